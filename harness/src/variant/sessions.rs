//! What each statement may do to its client's session, and how it must therefore be sent.

use std::{collections::BTreeSet, sync::Arc};

use db::{Catalogue, Defaults, Engine, catalogue::RelationKind};
use foldhash::HashMap;
use parking_lot::RwLock;
use scenarios::Settings;
use sql::{
    Isolation,
    effects::{Effects, Held, Routine, Routines, Setting},
};
use workload::{Scripted, Template};

use super::look_back::LookBacks;

/// Beyond this, pasted texts are judged afresh.
const MAX_TEXTS: usize = 10_000;

pub struct Sessions {
    /// By template.
    pub handling: Vec<Handling>,
    pub scripts: Vec<Vec<(Scripted, Effects)>>,
    pub routines: Routines,
    pub defaults: Defaults,
    /// Of a transaction that names none, on a new connection. Only read where a cache needs it.
    pub default_isolation: Isolation,
    /// Whether an edge may have more clients than connections.
    pub shares_connections: bool,
    /// A statement because of which no client can ever give up its connection.
    pub kept_for_good: Option<String>,
    pub may_read_back: bool,
    /// A prepared statement may fail once because its table has changed. Inside a transaction
    /// that cannot be made good.
    pub prepares_in_transactions: bool,
    texts: RwLock<HashMap<String, Arc<Effects>>>,
}

pub struct Handling {
    pub effects: Effects,
    /// Whether it can be kept prepared, and leaves the session as it was.
    pub is_plain: bool,
    pub is_prepared: bool,
    /// A later statement of its script reads what it leaves on the connection.
    pub is_awaited: bool,
    /// Why the session keeps its results out of the cache.
    pub uncached: Option<String>,
    pub durability: Durability,
}

/// When what a statement writes inside a transaction comes to stay.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    AtCommit,
    /// Its tables have no transactions.
    AtOnce,
    /// Some of them may have none.
    Either,
}

impl Sessions {
    pub fn new(
        settings: &Settings,
        engine: Engine,
        catalogue: &Catalogue,
        templates: &[Template],
        scripts: Vec<Vec<Scripted>>,
    ) -> Self {
        let views = catalogue.relations.iter().filter_map(|relation| match &relation.kind {
            RelationKind::View { definition: body @ Some(_) } => {
                Some(Routine { name: relation.name.clone(), body: body.clone(), is_trigger: false })
            }
            _ => None,
        });
        let mut routines = Routines::new(engine, catalogue.routines.iter().cloned().chain(views));
        scripts.iter().flatten().for_each(|statement| routines.note_prepared(&statement.sql));
        let with_effects = |statement: Scripted| {
            let effects = routines.effects(&statement.sql);
            (statement, effects)
        };
        let scripts: Vec<Vec<_>> =
            scripts.into_iter().map(|it| it.into_iter().map(with_effects).collect()).collect();
        let all = || scripts.iter().flatten().map(|(_, effects)| effects);
        let look_backs = LookBacks::of(&scripts, engine);
        let temporary = Temporary::of(all());
        let lasting = Lasting::of(catalogue, all());
        let handle = |(index, template): (usize, &Template)| {
            let effects = routines.effects(&template.sql);
            let hides = temporary.named_in(&effects);
            // Some of these cannot be prepared, and a failed attempt would replace the warnings.
            let is_text = engine != Engine::Postgres
                && (effects.changes_session() || !effects.looks_back.is_empty())
                && !template.sql.contains("$1");
            // MySQL 8 would keep the type that a variable had when the statement was prepared.
            let is_prepared = hides.is_none() && !is_text && !effects.has_variable;
            let uncached = match hides {
                Some(name) => Some(format!("{name} may be a temporary table of its client's own")),
                None if effects.changes_session() => Some("it changes its session".into()),
                None if template.uncached.is_some() => template.uncached.clone(),
                None => (look_backs.uncached.contains(&index))
                    .then(|| "a later statement asks for its row count or its warnings".into()),
            };
            // A read-only connection must hear of code that could allow writes.
            let is_doubted = template.logged.is_some() && effects.writes;
            Handling {
                is_plain: is_prepared
                    && !effects.changes_session()
                    && !template.textual
                    && !is_doubted,
                is_prepared,
                is_awaited: look_backs.awaited.contains(&index),
                uncached,
                durability: lasting.durability(&effects, template.textual),
                effects,
            }
        };
        let clients = super::members(settings).last().map_or(0, |(_, ids)| ids.end);
        let moves = settings.adapt.is_some() && settings.topology.edges > 1;
        let per_edge = if moves { clients } else { clients.div_ceil(settings.home_edges()) };
        Self {
            handling: templates.iter().enumerate().map(handle).collect(),
            defaults: Defaults::default(),
            default_isolation: Isolation::Serializable,
            shares_connections: per_edge > settings.database.connections,
            kept_for_good: look_backs.across_scripts.values().next().cloned(),
            may_read_back: !look_backs.spans_reads(engine),
            prepares_in_transactions: engine != Engine::Postgres
                || !all().any(|it| it.changes_tables),
            texts: RwLock::default(),
            scripts,
            routines,
        }
    }

    pub fn statements(&self) -> impl Iterator<Item = &(Scripted, Effects)> {
        self.scripts.iter().flatten()
    }

    /// Those that are known by name before the run.
    pub fn settings(&self) -> BTreeSet<&Setting> {
        self.statements().flat_map(|(_, effects)| &effects.sets).collect()
    }

    /// Of a text that is only known as it is sent.
    pub fn effects_of(&self, text: &str) -> Arc<Effects> {
        if let Some(known) = self.texts.read().get(text) {
            return known.clone();
        }
        let (effects, mut texts) = (Arc::new(self.routines.effects(text)), self.texts.write());
        if texts.len() >= MAX_TEXTS {
            texts.clear();
        }
        texts.insert(text.into(), effects.clone());
        effects
    }
}

/// The names of the temporary tables that any script makes. Some are known by their start only.
struct Temporary<'a>(BTreeSet<&'a str>);

impl<'a> Temporary<'a> {
    fn of(all: impl Iterator<Item = &'a Effects>) -> Self {
        let made = all.flat_map(|effects| &effects.holds).filter_map(|hold| match hold {
            (Held::Temporary(name), true) => Some(name.as_str()),
            _ => None,
        });
        Self(made.collect())
    }

    fn named_in<'e>(&self, effects: &'e Effects) -> Option<&'e String> {
        let is = |name: &str, own: &str| {
            own.strip_suffix('*').map_or(name == own, |start| name.starts_with(start))
        };
        effects.names.iter().find(|name| self.0.iter().any(|own| is(name, own)))
    }
}

/// Which tables keep what is written to them, whatever becomes of the transaction.
struct Lasting {
    /// By name: whether a table of that name has transactions, and whether one has none.
    tables: HashMap<String, (bool, bool)>,
    /// Those that may write to others unseen.
    with_hidden_triggers: BTreeSet<String>,
    /// A script makes such a table.
    is_any: bool,
}

impl Lasting {
    fn of<'a>(catalogue: &Catalogue, mut all: impl Iterator<Item = &'a Effects>) -> Self {
        let (mut tables, mut with_hidden_triggers) = (HashMap::default(), BTreeSet::new());
        for relation in &catalogue.relations {
            let name = relation.name.to_lowercase();
            if relation.grant_for_triggers.is_some()
                || relation.kind == (RelationKind::View { definition: None })
            {
                with_hidden_triggers.insert(name.clone());
            }
            let (has, lacks): &mut (bool, bool) = tables.entry(name).or_default();
            *if relation.lacks_transactions { lacks } else { has } = true;
        }
        let makes_one = |it: &Effects| {
            let names = |word: &str| it.names.contains(word);
            it.commits && names("engine") && !names("innodb")
        };
        Self { tables, with_hidden_triggers, is_any: all.any(makes_one) }
    }

    fn durability(&self, effects: &Effects, is_pasted: bool) -> Durability {
        let named = || effects.names.iter().filter_map(|name| self.tables.get(name));
        let is_unseen = is_pasted
            || !effects.hidden.is_empty()
            || !effects.names.is_disjoint(&self.with_hidden_triggers);
        match (named().any(|it| it.0) || is_unseen, named().any(|it| it.1)) {
            _ if self.is_any => Durability::Either,
            (false, true) => Durability::AtOnce,
            (true, true) => Durability::Either,
            _ if is_unseen && self.tables.values().any(|it| it.1) => Durability::Either,
            _ => Durability::AtCommit,
        }
    }
}
