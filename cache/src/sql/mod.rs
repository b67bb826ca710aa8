//! What a statement reads and what it changes. Wherever that is in doubt, a read is not cached and
//! a write conflicts with more.

mod catalogue;
mod functions;
mod pins;
mod scope;
mod tokens;
mod visit;
mod walk;
mod writes;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use sqlparser::ast::{Ident, Statement};

use self::catalogue::Catalogue;
pub(crate) use self::catalogue::Table;
pub(crate) use self::functions::names_a_moment;
pub(crate) use self::pins::Pin;
use self::tokens::{Shape, Tokens};
use crate::{Schema, Template, Unbounded, Uncached};

/// How deep views may be built on views.
const MAX_VIEW_DEPTH: usize = 16;

/// The database whose SQL the templates are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// PostgreSQL.
    Postgres,
    /// MySQL or MariaDB.
    MySql,
    /// SQLite.
    Sqlite,
}

impl Dialect {
    /// A name from the catalogue, in the form in which names are compared.
    fn fold(self, name: &str) -> String {
        match self {
            Self::Postgres => name.to_owned(),
            Self::MySql => name.to_lowercase(),
            Self::Sqlite => name.to_ascii_lowercase(),
        }
    }

    /// A name from a statement, in that form.
    fn name(self, ident: &Ident) -> String {
        match (self, ident.quote_style) {
            (Self::Postgres, None) => ident.value.to_ascii_lowercase(),
            _ => self.fold(&ident.value),
        }
    }

    /// Whether two aliases are certainly one. In MySQL their case may matter.
    fn same_alias(self, a: &Ident, b: &Ident) -> bool {
        if self == Self::MySql { a.value == b.value } else { self.name(a) == self.name(b) }
    }
}

/// One place where a statement reads or changes a table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Access {
    pub table: Table,
    /// The columns it uses or sets; `None` for whole rows.
    pub columns: Option<BTreeSet<String>>,
    /// What is known of every row it touches.
    pub pins: Vec<Pin>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Analysis {
    pub is_update: bool,
    pub uncached: Option<Uncached>,
    pub reads: Vec<Access>,
    pub writes: Vec<Access>,
    /// Why it may change tables that `writes` does not list.
    pub unbounded: Option<Unbounded>,
    /// A parameter such as 'now' could make it read the clock.
    pub parses_times: bool,
    /// It changes what other statements on its connection mean.
    pub changes_session: bool,
}

impl Analysis {
    fn refuse(&mut self, reason: Uncached) {
        self.uncached.get_or_insert(reason);
    }
}

pub(crate) struct Analyser {
    dialect: Dialect,
    catalogue: Catalogue,
    views: RefCell<BTreeMap<usize, Analysis>>,
}

impl Analyser {
    pub fn new(dialect: Dialect, schema: Option<Schema>) -> Self {
        Self { dialect, catalogue: Catalogue::new(dialect, schema), views: RefCell::default() }
    }

    pub fn analyse(&self, template: &Template) -> Analysis {
        let tokens = Tokens::new(self.dialect, &template.sql);
        let parsed = if template.opaque { Err(Uncached::Opaque) } else { tokens.parse() };
        let mut analysis = match parsed {
            Ok(
                statement @ (Statement::Query(_)
                | Statement::Insert(_)
                | Statement::Update(_)
                | Statement::Delete(_)
                | Statement::Merge(_)),
            ) => walk::walk(self, &statement, &tokens, template.generating.as_deref(), 0),
            Ok(_) => self.guess(&tokens, Uncached::NotAQuery),
            Err(reason) => self.guess(&tokens, reason),
        };
        analysis.changes_session = tokens.changes_session();
        if analysis.is_update {
            analysis.uncached = Some(Uncached::Write);
        } else if template.locking {
            analysis.refuse(Uncached::Locking);
        } else if template.uncached {
            analysis.refuse(Uncached::OptedOut);
        }
        analysis
    }

    /// Judges a statement by its words alone.
    fn guess(&self, tokens: &Tokens, reason: Uncached) -> Analysis {
        let shape = tokens.shape();
        let may_write = |(name, is_keyword): &(&str, bool)| {
            functions::may_write_by_name(&self.catalogue, name, *is_keyword)
        };
        let unbounded = match (shape, &reason) {
            (Shape::Harmless, _) => None,
            (Shape::Read, _) => {
                tokens.calls().find(may_write).map(|(name, _)| Unbounded::MayWrite(name.into()))
            }
            (Shape::Write, Uncached::Opaque) => Some(Unbounded::Opaque),
            (Shape::Write, Uncached::Unparsed(why)) => Some(Unbounded::Unparsed(why.clone())),
            (Shape::Write, _) => Some(Unbounded::OtherStatement),
        };
        let reason = match shape {
            Shape::Read if tokens.locks() => Uncached::Locking,
            Shape::Read if tokens.evaluates() => Uncached::NotAQuery,
            Shape::Harmless => Uncached::NotAQuery,
            _ => reason,
        };
        Analysis {
            is_update: shape == Shape::Write,
            unbounded,
            uncached: Some(reason),
            ..Analysis::default()
        }
    }

    /// What reading a view reads. `depth` also ends a circle of views.
    fn view(&self, index: usize, name: &str, definition: Option<&str>, depth: usize) -> Analysis {
        if let Some(known) = self.views.borrow().get(&index) {
            return known.clone();
        }
        let tokens = Tokens::new(self.dialect, definition.unwrap_or_default());
        let query = match tokens.parse() {
            _ if depth >= MAX_VIEW_DEPTH => None,
            Ok(Statement::Query(query)) => Some(query),
            Ok(Statement::CreateView(view)) => Some(view.query),
            _ => None,
        };
        let analysis = match query {
            Some(query) => walk::walk(self, &Statement::Query(query), &tokens, None, depth + 1),
            None => Analysis { uncached: Some(Uncached::View(name.into())), ..Analysis::default() },
        };
        self.views.borrow_mut().insert(index, analysis.clone());
        analysis
    }
}
