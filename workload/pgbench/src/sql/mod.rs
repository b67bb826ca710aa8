//! As much of SQL as it takes to run a script. The database does the real parsing.

pub mod binding;
pub mod columns;
pub mod filling;
mod literal;
mod places;
pub mod role;
mod shape;

pub use ::sql::{lexer, split};
