//! A session's settings, in a form that can be compared, and made on another connection.

use std::{collections::BTreeMap, sync::Arc};

use sha2::{Digest, Sha256};
use sql::{Isolation, effects::Setting};

use crate::Engine;

/// Those that differ from a new connection's. Cheap to clone and to compare.
#[derive(Clone, Debug, Default)]
pub struct Settings(Option<Arc<Changed>>);

#[derive(Debug)]
struct Changed {
    changes: Changes,
    all: u128,
    key: Option<u128>,
    meaning: Option<u128>,
    isolation: Option<Isolation>,
    reads_uncommitted: bool,
}

pub(super) type Changes = BTreeMap<Setting, Change>;

/// Two statements.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Change {
    pub make: String,
    /// `None` if only a new connection can be without it.
    pub undo: Option<String>,
}

impl Settings {
    pub(super) fn new(changes: Changes, engine: Engine) -> Self {
        let digest = |counts: &dyn Fn(&Setting) -> bool| {
            let mut counted = changes.iter().filter(|(setting, _)| counts(setting)).peekable();
            counted.peek()?;
            Some(digest(counted.map(|(_, change)| change.make.as_bytes())))
        };
        let (key, meaning) =
            (digest(&|it| !is_user_variable(it)), digest(&|it| it.reinterprets(engine)));
        let isolation = changes.iter().find_map(|(setting, change)| match setting {
            Setting::Named(name) if name.ends_with("_isolation") => isolation(&change.make),
            _ => None,
        });
        let reads_uncommitted =
            engine == Engine::MySql && isolation == Some(Isolation::ReadUncommitted);
        let Some(all) = digest(&|_| true) else { return Self(None) };
        Self(Some(Arc::new(Changed { changes, all, key, meaning, isolation, reads_uncommitted })))
    }

    /// What a cached result's key needs besides the statement. `None` for a new connection's.
    #[inline]
    pub fn key(&self) -> Option<u128> {
        self.0.as_ref()?.key
    }

    /// That of a transaction which names none, unless it is a new connection's.
    pub fn isolation(&self) -> Option<Isolation> {
        self.0.as_ref()?.isolation
    }

    /// Whether a result may show rows that are never committed.
    #[inline]
    pub fn reads_uncommitted(&self) -> bool {
        self.0.as_ref().is_some_and(|changed| changed.reads_uncommitted)
    }

    #[inline]
    pub(super) fn digest(&self) -> Option<u128> {
        self.0.as_ref().map(|changed| changed.all)
    }

    /// Equal where a statement's text means the same.
    #[inline]
    pub(super) fn meaning(&self) -> Option<u128> {
        self.0.as_ref()?.meaning
    }

    pub(super) fn changes(&self) -> &Changes {
        static NONE: Changes = Changes::new();
        self.0.as_ref().map_or(&NONE, |changed| &changed.changes)
    }

    /// The statements that lead to `other`. `None` if that takes a new connection.
    pub(super) fn steps_to<'a>(&'a self, other: &'a Self, engine: Engine) -> Option<Vec<&'a str>> {
        let (old, new) = (self.changes(), other.changes());
        // A role may lack the right to change the others.
        let goes = |it: &Setting| {
            matches!(it, Setting::Role | Setting::SessionUser) || !new.contains_key(it)
        };
        let undone = old.iter().filter(|(setting, _)| goes(setting));
        let mut steps: Vec<_> =
            undone.map(|(_, old)| old.undo.as_deref()).collect::<Option<_>>()?;
        if engine == Engine::Postgres {
            steps.reverse();
        }
        // One setting can change another, so all are made again.
        let made = new.iter().filter(|(it, new)| !is_user_variable(it) || old.get(it) != Some(new));
        steps.extend(made.map(|(_, new)| new.make.as_str()));
        Some(steps)
    }
}

impl PartialEq for Settings {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.digest() == other.digest()
    }
}

/// A statement that reads one is never cached, so they are carried along but are in no key.
pub(super) fn is_user_variable(setting: &Setting) -> bool {
    matches!(setting, Setting::UserVariable(_))
}

/// The level that a statement of ours makes, in either engine's spelling.
fn isolation(make: &str) -> Option<Isolation> {
    Isolation::ALL.into_iter().find(|level| {
        let spellings = [level.sql().replace(' ', "-"), level.sql().to_lowercase()];
        spellings.iter().any(|it| make.to_uppercase().contains(&hex(it)) || make.contains(it))
    })
}

fn digest<'a>(parts: impl Iterator<Item = &'a [u8]>) -> u128 {
    let add =
        |hash: Sha256, part: &[u8]| hash.chain_update(part.len().to_le_bytes()).chain_update(part);
    let hash = parts.fold(Sha256::new(), add).finalize();
    hash.iter().take(16).fold(0, |bits, &byte| bits << 8 | u128::from(byte))
}

/// Text travels as hex digits, which mean the same under every setting.
pub(super) fn hex(text: &str) -> String {
    text.bytes().map(|byte| format!("{byte:02X}")).collect()
}
