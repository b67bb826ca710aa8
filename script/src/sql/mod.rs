//! As much of SQL as it takes to run a script. The database does the real parsing.

pub mod binding;
pub mod columns;
pub mod role;
pub mod split;

pub use ::sql::lexer;
