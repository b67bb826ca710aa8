//! A client sees what it would on a connection of its own.
