//! A session's state, and what outlasts a rollback.
