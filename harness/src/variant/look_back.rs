//! Statements that read what an earlier one left on their connection, such as `FOUND_ROWS()`.
//!
//! From the last statement that is certain to leave it, the client keeps its connection. If reads
//! leave it too, those in between must reach the database.

use std::collections::{BTreeMap, BTreeSet};

use db::Engine;
use sql::effects::{Effects, LookBack};
use workload::Scripted;

#[derive(Debug, Default, PartialEq)]
pub struct LookBacks {
    /// The templates after which the client keeps its connection.
    pub awaited: BTreeSet<usize>,
    /// The templates that must not be answered from a cache.
    pub uncached: BTreeSet<usize>,
    /// By what it reads: a statement that may look back into an earlier script.
    pub across_scripts: BTreeMap<LookBack, String>,
}

impl LookBacks {
    pub fn of(scripts: &[Vec<(Scripted, Effects)>], engine: Engine) -> Self {
        let mut all = Self::default();
        for script in scripts {
            for (at, (statement, effects)) in script.iter().enumerate() {
                for &what in &effects.looks_back {
                    let Some(source) = source(&script[..at], what, engine) else {
                        all.across_scripts.insert(what, statement.sql.clone());
                        continue;
                    };
                    let between = script[source..at].iter().filter_map(|(it, _)| it.template);
                    all.awaited.extend(between.clone());
                    all.uncached.extend(between.filter(|_| is_left_by_reads(what, engine)));
                }
            }
        }
        if all.spans_reads(engine) {
            all.uncached.extend(scripts.iter().flatten().filter_map(|(it, _)| it.template));
        }
        all
    }

    /// Whether any statement at all, one of ours included, may spoil a later script's answer.
    pub fn spans_reads(&self, engine: Engine) -> bool {
        self.across_scripts.keys().any(|&what| is_left_by_reads(what, engine))
    }
}

fn is_left_by_reads(what: LookBack, engine: Engine) -> bool {
    what != LookBack::Key && engine == Engine::MySql
}

fn source(before: &[(Scripted, Effects)], what: LookBack, engine: Engine) -> Option<usize> {
    let last = |leaves: fn(&Effects) -> bool| {
        before.iter().rposition(|(statement, effects)| {
            statement.template.is_some()
                && statement.certain_until > before.len()
                && leaves(effects)
        })
    };
    match what {
        LookBack::Key => last(|it| it.generates_key == Some(true)),
        LookBack::RowCount if engine == Engine::Sqlite => last(|it| it.writes),
        LookBack::RowCount => last(|_| true),
        // A statement on no table leaves the warnings as they were.
        LookBack::Read => {
            last(|it| !it.writes && it.names.contains("from")).or_else(|| last(|_| true))
        }
    }
}
