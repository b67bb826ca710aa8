//! What a statement may do to its session, and whether what it writes can outlast a failure.
//!
//! It is judged by its words, and by those of the routines it names. In doubt it has the effect.

mod mysql;
mod postgres;
mod routines;
mod scan;
mod sqlite;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

pub use routines::{Routine, Routines};

/// State that can be read from one connection and made on another. It sorts in the order in which
/// it must be made.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Setting {
    /// MySQL's active roles, which may be what gives access to the database.
    Roles,
    /// MySQL's default database.
    Database,
    /// In lower case.
    Named(String),
    /// PostgreSQL's session user and role, which may lack the right to make the others.
    SessionUser,
    Role,
    /// MySQL's `@name`, in lower case.
    UserVariable(String),
}

/// State that cannot be moved to another connection.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Held {
    /// By name, in lower case.
    Temporary(String),
    Prepared(String),
    Cursor(String),
    /// With the SQL for its name, where the server cannot list locks.
    Lock(Option<String>),
    TableLocks,
    Listener,
    Attachment,
    /// Modes for the next transaction only.
    NextTransaction,
    /// A setting that cannot be named or read, which any result may depend on.
    UnknownSetting,
    /// A seed for random numbers, or the next generated key.
    Counter,
}

/// What a statement reads of those that came before it on its connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LookBack {
    /// `LAST_INSERT_ID()`, `lastval()` and their like.
    Key,
    /// `ROW_COUNT()` or `changes()`.
    RowCount,
    /// `FOUND_ROWS()` or the warnings, which reads leave behind too.
    Read,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Effects {
    /// What it may change for the rest of the session.
    pub sets: BTreeSet<Setting>,
    /// The parameters, from 0, that name further settings.
    pub sets_named_by: Vec<usize>,
    /// It may put any setting back to its default.
    pub resets: bool,
    /// The same text always leads from the same settings to the same settings.
    pub is_constant: bool,
    /// It may change what later statements' text means, if only until its transaction ends.
    pub reinterprets: bool,
    /// What it takes (true) and lets go of (false), in order.
    pub holds: Vec<(Held, bool)>,
    pub looks_back: BTreeSet<LookBack>,
    /// It names one of MySQL's `@variables` itself, rather than through a routine.
    pub has_variable: bool,
    /// It may generate a key; `Some(true)` if it is sure to try.
    pub generates_key: Option<bool>,
    /// It may change a table's rows.
    pub writes: bool,
    /// It may commit, without being a COMMIT.
    pub commits: bool,
    /// It takes effect in pieces, and those before a failure stay.
    pub is_piecemeal: bool,
    /// It may change which columns a query gives.
    pub changes_tables: bool,
    /// It may change what a write sets off, or what a name stands for.
    pub redefines: bool,
    /// What it runs is pasted in, so only the text that is sent can tell.
    pub is_open: bool,
    /// The routines it reaches whose bodies this user cannot see.
    pub hidden: BTreeSet<String>,
    /// Every name in it, in lower case.
    pub names: BTreeSet<String>,
}

impl Effects {
    /// Whether a later statement of its session could tell that it ran, other than by the data.
    pub fn changes_session(&self) -> bool {
        self.reinterprets || self.outlasts_transaction()
    }

    /// Whether one of a later transaction could.
    pub fn outlasts_transaction(&self) -> bool {
        self.resets
            || !(self.sets.is_empty() && self.sets_named_by.is_empty() && self.holds.is_empty())
    }
}

impl Setting {
    /// A parameter of PostgreSQL's, by any of its spellings.
    pub fn of_postgres(name: &str) -> Self {
        match name.to_lowercase().as_str() {
            "role" => Self::Role,
            "session_authorization" => Self::SessionUser,
            name => Self::Named(name.into()),
        }
    }

    /// Whether a prepared statement keeps the meaning that its text had under the old value.
    pub fn reinterprets(&self, engine: crate::Engine) -> bool {
        match (self, engine) {
            (Self::Database | Self::Named(_), crate::Engine::MySql) => true,
            (Self::Named(name), crate::Engine::Postgres) => postgres::is_read_when_parsing(name),
            _ => false,
        }
    }
}

impl Held {
    /// For messages.
    pub fn what(&self) -> &'static str {
        match self {
            Self::Temporary(_) => "a temporary table",
            Self::Prepared(_) => "a prepared statement",
            Self::Cursor(_) => "a cursor",
            Self::Lock(_) | Self::TableLocks => "a session lock",
            Self::Listener => "a LISTEN",
            Self::Attachment => "an attached database",
            Self::NextTransaction => "modes for its next transaction",
            Self::UnknownSetting => "a setting that cannot be read back",
            Self::Counter => "a seed or counter of its own",
        }
    }
}
