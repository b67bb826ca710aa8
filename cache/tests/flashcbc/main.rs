//! The library as its users see it.

mod analysis;
mod bookshop;
mod catalogue;
mod faults;
mod modes;
mod shell;
mod simulation;
mod sqlite;
mod store;
