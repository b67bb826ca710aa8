//! A variant made ready for one database: its workload, statements and conflict map.

mod caveats;
mod clients;
mod look_back;
mod schema;
mod sessions;

use std::{sync::Arc, time::Duration};

pub use caveats::excerpt;
pub use clients::{counts_interactions, members};
use db::{Catalogue, ConnectionId, Connector, Defaults, Engine, Statement};
use flashcbc::{Dialect, TemplateId, Templates, Tti, Unbounded, Uncached};
use foldhash::HashMap;
use reports::{Conflict, TemplateInfo};
use scenarios::{Conflicts, Settings};
pub use schema::schema_of_unloaded;
pub use sessions::{Durability, Sessions};
use workload::{Data, Template, Workload};

use crate::{
    measure::{Layout, Recorder, Window},
    runtime::{Clock, Failure, Nanos, Result, nanos},
};

pub struct PreparedVariant {
    pub settings: Settings,
    /// Drives the browsers. The data always comes from the scenario's own seed.
    pub seed: u64,
    pub workload: Arc<dyn Workload>,
    pub declared: Vec<Template>,
    pub engine: Engine,
    pub positions: HashMap<String, usize>,
    pub statements: Vec<Statement>,
    pub templates: Arc<Templates>,
    /// For each template, the first with the same text, whose cached results it shares.
    pub cached_as: Vec<TemplateId>,
    pub sessions: Sessions,
    /// What the run must say of its clients' sessions.
    pub caveats: Vec<String>,
    /// By table, in lower case: the GRANT without which it is taken to have triggers.
    missing_grants: HashMap<String, String>,
}

/// What all the parts of a running variant share within a process.
#[derive(Clone)]
pub struct RunContext {
    pub prepared: Arc<PreparedVariant>,
    pub clock: Clock,
    pub recorder: Recorder,
    pub window: Window,
    /// How far apart two machines' clocks may be.
    pub clock_margin: Nanos,
}

impl PreparedVariant {
    /// Repeats count from 1, and each has its own seed.
    pub fn new(
        settings: &Settings,
        repeat: u32,
        engine: Engine,
        mut catalogue: Catalogue,
    ) -> Result<Self> {
        let workload = settings.workload.build(engine, settings.seed)?;
        let declared = workload.templates();
        if matches!(workload.data(), Data::Generated(_)) {
            // We made these tables, and gave them no triggers.
            catalogue.relations.iter_mut().for_each(|relation| relation.grant_for_triggers = None);
        }
        let sessions = Sessions::new(settings, engine, &catalogue, &declared, workload.scripts());
        let templates = analyse(settings, engine, &catalogue, &declared, &sessions)?;
        let missing_grants = catalogue.relations.into_iter().filter_map(|relation| {
            Some((relation.name.to_lowercase(), relation.grant_for_triggers?))
        });
        let mut prepared = Self {
            settings: settings.clone(),
            seed: settings.seed.wrapping_add(repeat.saturating_sub(1).into()),
            positions: declared
                .iter()
                .enumerate()
                .map(|(index, template)| (template.name.clone(), index))
                .collect(),
            statements: declared.iter().map(|template| template.statement(engine)).collect(),
            cached_as: first_equals(&declared, &templates, engine),
            templates: Arc::new(templates),
            sessions,
            caveats: Vec::new(),
            missing_grants: missing_grants.collect(),
            declared,
            engine,
            workload,
        };
        prepared.check_writes_are_seen()?;
        prepared.caveats = prepared.find_caveats(false);
        Ok(prepared)
    }

    /// Learns what the settings that scripts change are on a new connection.
    pub async fn read_defaults(&mut self, connector: &Connector) -> Result<()> {
        if self.sessions.statements().any(|(_, effects)| effects.outlasts_transaction()) {
            let mut connection = connector.connect().await?;
            self.sessions.defaults =
                Defaults::read(&mut connection, self.sessions.settings()).await?;
            self.caveats = self.find_caveats(connection.identity() == ConnectionId::Pooled);
        }
        Ok(())
    }

    pub fn is_simulated(&self) -> bool {
        self.settings.clock == scenarios::Clock::Virtual
    }

    /// Whether the scenario wants a server watched.
    pub fn is_sampled(&self) -> bool {
        self.engine != Engine::Sqlite
            && self.settings.database.sample
            && self.settings.workload.app.sends_queries
    }

    /// A simulated origin always answers, and nobody waits for its time to pass.
    pub fn query_timeout(&self) -> Option<Duration> {
        (!self.is_simulated()).then_some(self.settings.database.query_timeout)
    }

    pub fn template_names(&self) -> Vec<String> {
        self.declared.iter().map(|template| template.name.clone()).collect()
    }

    pub fn layout(&self, window: Window) -> Layout {
        Layout {
            groups: self.settings.browsers.iter().map(|group| group.name.clone()).collect(),
            templates: self.template_names(),
            interactions: self
                .workload
                .interactions()
                .into_iter()
                .map(|interaction| interaction.name)
                .collect(),
            window,
            adapt_goal: self.settings.adapt.as_ref().map(|adapt| nanos(adapt.latency)),
            goal: nanos(self.settings.goal_in_force().latency),
            crowd: self.settings.crowd().map(|crowd| nanos(crowd.start)..nanos(crowd.end)),
            is_embedded: self.engine == Engine::Sqlite,
            same_text: self.same_text(),
        }
    }

    fn same_text(&self) -> Vec<u32> {
        let mut first = HashMap::default();
        let texts = (0..).zip(&self.statements);
        texts.map(|(at, statement)| *first.entry(statement.text().trim()).or_insert(at)).collect()
    }

    pub fn conflict_map(&self) -> Vec<TemplateInfo> {
        let templates = &self.templates;
        let describe = |(id, declared): (TemplateId, &Template)| TemplateInfo {
            name: declared.name.clone(),
            sql: declared.sql.clone(),
            update: templates.invalidates(id),
            uncached: templates.uncached_reason(id).filter(|_| !templates.is_update(id)).map(
                |why| {
                    let own = self.sessions.handling[id.index()].uncached.clone();
                    own.filter(|_| *why == Uncached::OptedOut).unwrap_or_else(|| why.to_string())
                },
            ),
            invalidates_everything: templates.unbounded_reason(id).map(|why| self.explain(why)),
            invalidates: (templates.conflicts(id))
                .map(|conflict| Conflict {
                    template: templates.name(conflict.read).into(),
                    by: conflict.by.map(Into::into),
                })
                .collect(),
        };
        templates.ids().zip(&self.declared).map(describe).collect()
    }

    fn explain(&self, why: &Unbounded) -> String {
        match why {
            Unbounded::Triggers(table)
                if let Some(grant) = self.missing_grants.get(&table.to_lowercase()) =>
            {
                format!("this user cannot see whether {table} has triggers; run {grant}")
            }
            other => other.to_string(),
        }
    }
}

fn analyse(
    settings: &Settings,
    engine: Engine,
    catalogue: &Catalogue,
    declared: &[Template],
    sessions: &Sessions,
) -> Result<Templates> {
    let builder = Templates::builder(match engine {
        Engine::Postgres => Dialect::Postgres,
        Engine::MySql => Dialect::MySql,
        Engine::Sqlite => Dialect::Sqlite,
    });
    let builder = builder.settings_in_keys().by_id(settings.cache.by_id);
    let builder = builder.conflicts(match settings.cache.conflicts {
        Conflicts::Tables => flashcbc::Conflicts::Tables,
        Conflicts::Columns => flashcbc::Conflicts::Columns,
    });
    let builder =
        declared.iter().zip(&sessions.handling).fold(builder, |all, (declared, handling)| {
            let template = for_cache(declared, settings);
            all.add(if handling.uncached.is_some() { template.uncached() } else { template })
        });
    let build = |routines| builder.clone().schema(schema::for_cache(catalogue, routines)).build();
    let stay_as_they_are = !sessions.statements().any(|(_, effects)| effects.redefines);
    // The scenario's rules may take a statement for a write that only calls a reading function.
    build(Some(&sessions.routines).filter(|_| stay_as_they_are))
        .or_else(|_| build(None))
        .map_err(|error| Failure::input(format!("cache.templates: {error}")))
}

/// Reads are equal if they have the same tokens, and the same writes drop their results.
fn first_equals(declared: &[Template], templates: &Templates, engine: Engine) -> Vec<TemplateId> {
    let mut writers = vec![Vec::new(); declared.len()];
    for write in templates.ids() {
        templates.conflicts(write).for_each(|it| writers[it.read.index()].push((write, it.by)));
    }
    let mut first = HashMap::default();
    let first_equal = |((id, template), writers): ((TemplateId, _), _)| {
        let template: &Template = template;
        if templates.uncached_reason(id).is_some() {
            return id;
        }
        let tokens = sql::lexer::Tokens::new(&template.sql, engine).0;
        let words: Vec<_> = tokens.iter().map(|token| token.text.to_owned()).collect();
        *first.entry((words, writers)).or_insert(id)
    };
    templates.ids().zip(declared).zip(writers).map(first_equal).collect()
}

pub fn tti(delay: Option<Duration>) -> Tti {
    delay.map_or(Tti::Never, Tti::After)
}

fn for_cache(declared: &Template, settings: &Settings) -> flashcbc::Template {
    let mut template = flashcbc::Template::new(&declared.name, &declared.sql);
    if declared.for_update {
        template = template.locking();
    }
    if declared.textual {
        template = template.opaque();
    }
    if let Some(column) = &declared.generated_key {
        template = template.generating(column);
    }
    let Some(rule) = settings.cache.templates.get(&declared.name) else { return template };
    if rule.cache == Some(false) {
        template = template.uncached();
    }
    if let Some(delay) = rule.tti {
        template = template.tti(tti(delay));
    }
    if let Some(limit) = rule.max_updates {
        template = template.max_updates(limit);
    }
    if let Some(reads) = &rule.conflicts {
        template = template.conflicts_with(reads);
    }
    template
}
