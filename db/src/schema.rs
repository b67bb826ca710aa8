//! A data set as a workload describes it, in terms that every engine has.

use crate::{Result, Value};

/// Generated data that flashbench loads, marks as its own and restores between variants.
pub trait DataSet: Send + Sync {
    fn identity(&self) -> Identity;

    fn tables(&self) -> &'static [Table];

    /// Streams a table's rows, columns in declared order. Equal identities give equal rows.
    fn generate(&self, table: &Table, emit: &mut dyn FnMut(&[Value]) -> Result<()>) -> Result<()>;

    /// About how many rows `generate` gives, for the progress display.
    fn expected_rows(&self, table: &Table) -> u64;
}

/// Everything that decides a data set's contents.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    pub workload: String,
    /// Such as `items=10000 customers=28800`.
    pub scale: String,
    pub seed: u64,
    /// The version of the workload's tables and generator.
    pub layout: u32,
}

#[derive(Debug)]
pub struct Table {
    pub name: &'static str,
    pub columns: &'static [Column],
    pub primary_key: &'static [&'static str],
    /// The database assigns the one primary key column of new rows, above every loaded key.
    pub generated_key: bool,
    pub indexes: &'static [Index],
    pub changes: Changes,
}

/// What a run can do to a table, which is what a restore must undo.
#[derive(Debug)]
pub struct Changes {
    /// New rows have a first primary key column above that of every loaded row.
    pub inserts: bool,
    /// The columns of loaded rows that may be set.
    pub updates: &'static [&'static str],
    /// Loaded rows may be deleted.
    pub deletes: bool,
}

impl Changes {
    pub const NONE: Changes = Changes { inserts: false, updates: &[], deletes: false };
    pub const INSERTS: Changes = Changes { inserts: true, ..Changes::NONE };
}

/// No column holds NULL.
#[derive(Debug)]
pub struct Column(pub &'static str, pub Type);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int,
    /// Compared and sorted by code point on every engine, so that lists have one order.
    Varchar(u16),
    Text,
    /// Precision and scale. SQLite keeps it as text, which is exact but does not sort or add.
    Decimal(u8, u8),
    Date,
    /// Whole seconds, no time zone.
    Timestamp,
}

#[derive(Debug)]
pub struct Index {
    /// A column may be followed by ` DESC`.
    pub columns: &'static [&'static str],
    pub unique: bool,
}

impl Index {
    pub const fn on(columns: &'static [&'static str]) -> Self {
        Self { columns, unique: false }
    }

    pub const fn unique(columns: &'static [&'static str]) -> Self {
        Self { columns, unique: true }
    }
}
