//! Follows a statement into the functions, procedures, views and triggers that it names.

use std::collections::{BTreeSet, HashMap};

use super::{Effects, Held, scan};
use crate::Engine;

/// Code that a statement runs by naming it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Routine {
    /// A trigger goes by its table's name.
    pub name: String,
    /// `None` if this user may not see it.
    pub body: Option<String>,
    pub is_trigger: bool,
}

pub struct Routines {
    engine: Engine,
    /// With whether each is a trigger.
    by_name: HashMap<String, Vec<(bool, Effects)>>,
}

impl Routines {
    pub fn new(engine: Engine, routines: impl IntoIterator<Item = Routine>) -> Self {
        let mut known = Self { engine, by_name: HashMap::new() };
        for Routine { name, body, is_trigger } in routines {
            let unseen = || Effects {
                writes: true,
                generates_key: Some(false),
                hidden: [name.clone()].into(),
                ..Effects::default()
            };
            let effects = body.map_or_else(unseen, |body| scan::effects(&body, engine, true));
            known.by_name.entry(name.to_lowercase()).or_default().push((is_trigger, effects));
        }
        known
    }

    /// If `statement` is a PREPARE, gives its effects to every statement that executes it.
    pub fn note_prepared(&mut self, statement: &str) {
        let mut effects = scan::effects(statement, self.engine, false);
        if let Some((Held::Prepared(name), true)) = effects.holds.first().cloned() {
            effects.holds.remove(0);
            if !std::mem::take(&mut effects.sets_named_by).is_empty() {
                effects.holds.push((Held::UnknownSetting, true));
            }
            self.by_name.entry(name).or_default().push((false, effects));
        }
    }

    /// Whether a call of this function may change a table, however indirectly.
    pub fn may_write(&self, function: &str) -> bool {
        let names = [function.to_lowercase()].into();
        self.follow(Effects { names, ..Effects::default() }).writes
    }

    /// Whether any routine or view that the statement names may change a table. Triggers aside.
    pub fn calls_writer(&self, statement: &str) -> bool {
        let names = scan::effects(statement, self.engine, false).names;
        self.follow(Effects { names, ..Effects::default() }).writes
    }

    pub fn effects(&self, statement: &str) -> Effects {
        self.follow(scan::effects(statement, self.engine, false))
    }

    fn follow(&self, mut all: Effects) -> Effects {
        let runs_block = all.is_piecemeal || all.names.iter().any(|it| it == "call" || it == "do");
        let mut pending: Vec<_> = all.names.iter().map(|name| (name.clone(), all.writes)).collect();
        let mut seen = BTreeSet::new();
        while let Some(named) = pending.pop() {
            let (name, by_writer) = &named;
            let Some(routines) = self.by_name.get(name).filter(|_| !seen.contains(&named)) else {
                continue;
            };
            for (_, inner) in routines.iter().filter(|(is_trigger, _)| *by_writer || !is_trigger) {
                pending.extend(inner.names.iter().map(|name| (name.clone(), inner.writes)));
                all.include(inner, runs_block);
            }
            seen.insert(named);
        }
        all.is_piecemeal |= all.commits && runs_block;
        all
    }
}

impl Effects {
    /// Only a procedure can commit, so `inner` does only if the statement `runs_block`.
    fn include(&mut self, inner: &Self, runs_block: bool) {
        self.is_constant &= !inner.changes_session();
        self.sets.extend(inner.sets.iter().cloned());
        self.resets |= inner.resets;
        self.reinterprets |= inner.reinterprets;
        self.holds.extend(inner.holds.iter().cloned());
        // A routine that inserts asks for its own key, and any routine for its own row counts.
        if inner.generates_key.is_none() {
            self.looks_back.extend(inner.looks_back.get(&super::LookBack::Key));
        }
        self.generates_key = self.generates_key.max(inner.generates_key.map(|_| false));
        self.writes |= inner.writes;
        self.commits |= inner.commits && runs_block;
        self.is_piecemeal |= inner.is_piecemeal;
        self.changes_tables |= inner.changes_tables;
        self.redefines |= inner.redefines;
        self.hidden.extend(inner.hidden.iter().cloned());
        self.names.extend(inner.names.iter().cloned());
    }
}
