//! PostgreSQL, MySQL and SQLite behind one interface.
//!
//! Internal to flashbench, with no stable interface.

mod error;
mod rows;
pub mod schema;
mod value;

pub use error::{Error, ErrorKind, Result};
pub use rows::{FromValue, Row, Rows};
pub use value::{Date, DateTime, Decimal, Value};

/// A kind of database server. MariaDB counts as MySQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Engine {
    Postgres,
    MySql,
    Sqlite,
}

impl Engine {
    pub const ALL: [Engine; 3] = [Engine::Postgres, Engine::MySql, Engine::Sqlite];
}
