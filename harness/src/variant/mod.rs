//! A variant made ready for one database: its workload, statements and conflict map.

mod caveats;
mod clients;
mod conflicts;
mod look_back;
mod schema;
mod sessions;

use std::{sync::Arc, time::Duration};

pub use caveats::{escapes_read_only, excerpt};
pub use clients::{counts_interactions, members};
pub use conflicts::{analyse, cache_config, conflict_map, first_equals, missing_grants, tti};
use db::{Catalogue, ConnectionId, Connector, Defaults, Engine, Statement};
use flashcbc::{TemplateId, Templates};
use foldhash::HashMap;
use reports::TemplateInfo;
use scenarios::Settings;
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
        let templates = analyse(settings, engine, Some(&catalogue), &declared, &sessions)?;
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
            missing_grants: missing_grants(&catalogue),
            declared,
            engine,
            workload,
        };
        prepared.check_writes_are_seen()?;
        prepared.check_writes_can_be_refused()?;
        prepared.caveats = prepared.find_caveats(false);
        Ok(prepared)
    }

    /// Learns what the settings that matter are on a new connection.
    pub async fn read_defaults(&mut self, connector: &Connector) -> Result<()> {
        let connector = connector.clone().read_only(self.workload.is_read_only());
        if self.settings.cache.in_transactions || self.workload.is_read_only() {
            let mut connection = connector.connect().await.map_err(Failure::input)?;
            self.sessions.default_isolation = connection.default_isolation().await?;
            self.caveats = self.find_caveats(false);
        }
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
        conflict_map(&self.templates, &self.declared, &self.sessions, &self.missing_grants)
    }
}
