use serde::{Deserialize, Serialize};

use crate::Tti;

/// A template's place in the order they were added to the builder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TemplateId(u32);

impl TemplateId {
    /// The id of the template added after `index` others.
    pub const fn from_index(index: usize) -> Self {
        Self(if index > u32::MAX as usize { u32::MAX } else { index as u32 })
    }

    /// How many templates were added before this one.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// One SQL statement that an application sends, with parameters in place of its values.
#[derive(Clone, Debug)]
#[must_use]
pub struct Template {
    pub(crate) name: String,
    pub(crate) sql: String,
    pub(crate) uncached: bool,
    pub(crate) locking: bool,
    pub(crate) opaque: bool,
    pub(crate) conflicts_with: Option<Vec<String>>,
    pub(crate) tti: Option<Tti>,
    pub(crate) max_updates: Option<u32>,
    pub(crate) generating: Option<String>,
}

impl Template {
    /// Parameters are written `$1`, `$2`, … (and may repeat) or `?`, in any dialect.
    pub fn new(name: impl Into<String>, sql: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            sql: sql.into(),
            uncached: false,
            locking: false,
            opaque: false,
            conflicts_with: None,
            tti: None,
            max_updates: None,
            generating: None,
        }
    }

    /// Never caches this read.
    pub fn uncached(self) -> Self {
        Self { uncached: true, ..self }
    }

    /// Marks a read that takes locks although its text does not show it.
    pub fn locking(self) -> Self {
        Self { locking: true, ..self }
    }

    /// Marks a statement whose text varies from call to call. It is never cached, and unless it is
    /// plainly a SELECT it conflicts with everything.
    pub fn opaque(self) -> Self {
        Self { opaque: true, ..self }
    }

    /// Replaces the derived conflicts: a write names its reads, a read its writes. A named pair
    /// that was derived to conflict by id still does. Where both have a list, one mention is enough.
    pub fn conflicts_with(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { conflicts_with: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Gives a write its own [`Config::tti`](crate::Config::tti).
    pub fn tti(self, tti: Tti) -> Self {
        Self { tti: Some(tti), ..self }
    }

    /// Gives a write its own [`Config::max_updates`](crate::Config::max_updates).
    pub fn max_updates(self, limit: u32) -> Self {
        Self { max_updates: Some(limit), ..self }
    }

    /// Marks a one-row INSERT whose key, in `column`, the database assigns. The caller gives
    /// [`Templates::write`](crate::Templates::write) that key as one more parameter.
    pub fn generating(self, column: impl Into<String>) -> Self {
        Self { generating: Some(column.into()), ..self }
    }
}

/// Why a template's results are not cached.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Uncached {
    /// It changes data.
    #[error("it writes")]
    Write,
    /// [`Template::uncached`] says so.
    #[error("caching is turned off for it")]
    OptedOut,
    /// It must reach the database to take its locks.
    #[error("it locks rows")]
    Locking,
    /// [`Template::opaque`] says so.
    #[error("its text varies from call to call")]
    Opaque,
    /// It is a statement such as SET, SHOW or SELECT INTO.
    #[error("it is not a plain query")]
    NotAQuery,
    /// What it reads is unknown, for this reason.
    #[error("its SQL was not understood: {0}")]
    Unparsed(String),
    /// It uses this function, variable or literal.
    #[error("it uses {0}, which can change without a write")]
    Varies(String),
    /// It calls this function, which is unknown or volatile.
    #[error("it calls {0}(), which may write")]
    MayWrite(String),
    /// It reads this system, temporary or missing relation.
    #[error("it reads {0}, which is not among the database's own tables")]
    UnknownRelation(String),
    /// It reads this [other relation](crate::Relation::other).
    #[error("it reads {0}, which is not a plain table and can change unseen")]
    NotATable(String),
    /// It reads this view.
    #[error("it reads the view {0}, whose definition is missing or was not understood")]
    View(String),
    /// It reads this table.
    #[error("it reads {0}, which has row-level security")]
    RowSecurity(String),
    /// This other template changes a connection's schema, role or time zone.
    #[error("{0} changes the schema, role or time zone that its result depends on")]
    Session(String),
}

/// Why a write conflicts with every read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unbounded {
    /// It writes to this table.
    #[error("it writes to {0}, which has triggers or rules")]
    Triggers(String),
    /// It writes to this view or [other relation](crate::Relation::other).
    #[error("it writes to {0}, which is not a plain table")]
    NotATable(String),
    /// It writes to this system, temporary or missing relation.
    #[error("it writes to {0}, which is not among the database's own tables")]
    UnknownRelation(String),
    /// It calls this function, which is unknown or volatile.
    #[error("it calls {0}(), which may write")]
    MayWrite(String),
    /// [`Template::opaque`] says so.
    #[error("its text varies from call to call")]
    Opaque,
    /// It is DDL, a CALL or the like.
    #[error("it is not an INSERT, UPDATE, DELETE or MERGE")]
    OtherStatement,
    /// What it changes is unknown, for this reason.
    #[error("its SQL was not understood: {0}")]
    Unparsed(String),
}
