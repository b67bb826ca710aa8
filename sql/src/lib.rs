//! SQL text as tokens, and what the tokens alone can tell.
//!
//! Internal to flashbench, with no stable interface.

pub mod effects;
mod isolation;
pub mod lexer;
pub mod split;

pub use isolation::Isolation;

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

impl std::fmt::Display for Engine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Engine::Postgres => "PostgreSQL",
            Engine::MySql => "MySQL",
            Engine::Sqlite => "SQLite",
        })
    }
}
