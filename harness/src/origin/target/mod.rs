//! The database that a command works on: opened, checked, claimed, and given its data.

mod claim;
mod limits;
mod replicas;
mod schema;

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use claim::KeptClaim;
use db::{DataState, Database, Location, Prepared, ServerInfo, schema::DataSet};
pub use limits::raise_open_files;
pub use replicas::replica_connectors;
use scenarios::{Clock, Scenario, Settings};
pub use schema::{prepare_variant, schema_of_unloaded};
use workload::{Data, Effects, Workload};

use crate::runtime::{
    Failure, Result, Stop,
    console::{self, Progress},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// Checks all that a run would need, and changes nothing.
    Check,
    /// Loads or verifies data.
    Data,
    Run {
        audit: bool,
        edges_here: bool,
    },
}

pub struct Target {
    claim: Option<KeptClaim>,
    database: Database,
    /// As the user wrote it.
    location: Location,
    server: ServerInfo,
    restrictions: Vec<String>,
    reload: bool,
    can_sample: bool,
    /// A data set that this command loaded, it may also replace for its next variant.
    loaded_here: AtomicBool,
    /// Simulated variants run side by side, but take turns to copy the data.
    copying: tokio::sync::Mutex<()>,
}

impl Target {
    /// Whatever is wrong at this stage is bad input: no load has started.
    pub async fn open(scenario: &Scenario, usage: Use, reload: bool) -> Result<Self> {
        let location = parse_location(&scenario.base.database.url)?;
        let engine = location.engine();
        let mut data_sets = Vec::new();
        let mut needs = db::Needs {
            connections: limits::connections(scenario, usage, engine),
            // Nobody else knows the way to a throwaway database.
            claimed: usage != Use::Check && !location.is_throwaway(),
            ..Default::default()
        };
        for plan in &scenario.plans {
            let workload = plan.settings.workload.build(engine, plan.settings.seed)?;
            needs.statements = needs.statements.max(workload.templates().len());
            if let Data::Generated(data) = workload.data()
                && data_sets
                    .iter()
                    .all(|seen: &Arc<dyn DataSet>| seen.identity() != data.identity())
            {
                data_sets.push(data);
            }
        }
        needs.creates_tables = !data_sets.is_empty();
        limits::check_open_files(scenario, usage, engine)?;

        print_notes(&location);
        let database =
            Database::open(&location, needs.connections + 1).await.map_err(Failure::input)?;
        let claim = match needs.claimed {
            true => Some(KeptClaim::new(database.claim().await.map_err(Failure::input)?)),
            false => None,
        };
        let can_sample = matches!(usage, Use::Run { .. })
            && scenario.plans.iter().any(|plan| plan.settings.database.sample)
            && database.preflight(db::Needs { watchers: 1, ..needs }).await.is_ok();
        if !can_sample {
            database.preflight(needs).await.map_err(Failure::input)?;
        }
        let server = database.info().await.map_err(Failure::input)?;
        let mut restrictions = Vec::new();
        if usage != Use::Data {
            replicas::check(&database, scenario, needs.statements).await?;
            let timeouts = scenario.plans.iter().map(|plan| plan.settings.database.query_timeout);
            restrictions = database.restrictions(timeouts.max().unwrap_or_default()).await?;
            restrictions.iter().for_each(|warning| console::note(format!("warning: {warning}")));
        }
        // For every variant's data at once, so that a run does not fail at its last variant.
        if matches!(usage, Use::Run { .. }) {
            for data in data_sets {
                let state = database.state(&*data).await.map_err(Failure::input)?;
                state.check(&data.identity(), reload).map_err(Failure::input)?;
            }
        }
        let loaded_here = AtomicBool::new(false);
        let target = Self {
            claim,
            database,
            location,
            server,
            restrictions,
            reload,
            can_sample,
            loaded_here,
            copying: Default::default(),
        };
        if matches!(usage, Use::Run { .. }) && uses_database(scenario) {
            console::note(format!("Using {}", target.describe()));
        }
        Ok(target)
    }

    pub fn database(&self) -> &Database {
        &self.database
    }

    /// Whether the server has a connection to spare for the sampler.
    pub fn can_sample(&self) -> bool {
        self.can_sample
    }

    pub fn location(&self) -> &Location {
        &self.location
    }

    pub fn server(&self) -> &ServerInfo {
        &self.server
    }

    /// With all that decides where it is, whether the user wrote it or the environment did.
    pub fn name(&self) -> String {
        match &self.location {
            Location::Server(_) if self.location.password().is_none() => self.database.url(false),
            Location::Server(_) => self.database.location().to_string(),
            other => other.to_string(),
        }
    }

    pub fn describe(&self) -> String {
        let ServerInfo { product, version, tls, .. } = &self.server;
        reports::words::database(&self.name(), &format!("{product} {version}"), *tls)
    }

    /// About the server and the claim on it, so far.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.restrictions.iter().cloned().chain(self.claim.as_ref().and_then(KeptClaim::warning))
    }

    /// Takes the claim again if a server restart has cost it.
    pub async fn keep_claim(&self) -> Result<()> {
        match &self.claim {
            Some(claim) => claim.renew().await,
            None => Ok(()),
        }
    }

    /// Keeps the claim while `work` runs, or else stops it and says why.
    pub async fn claimed<T>(
        &self,
        stop: &Stop,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        match &self.claim {
            Some(claim) => claim.during(stop, work).await,
            None => work.await,
        }
    }

    /// Leaves the workload's starting data in the database.
    pub async fn prepare(&self, workload: &dyn Workload) -> Result<()> {
        match workload.data() {
            Data::Generated(data) => self.load(data).await,
            Data::Users { setup } => run_setup(&self.database, &setup).await,
        }
    }

    pub async fn begin_variant(&self, workload: &dyn Workload, settings: &Settings) -> Result<()> {
        self.database.stop_replicas().await?;
        self.prepare(workload).await?;
        if let Data::Generated(data) = workload.data() {
            self.database.mark_used(&*data).await?;
        }
        replicas::make_ready(&self.database, &self.location, settings).await
    }

    /// Readies the database itself for a variant, or gives a simulated one a copy.
    pub async fn fresh_data(&self, settings: &Settings) -> Result<Option<Database>> {
        let _turn = self.copying.lock().await;
        let workload = settings.workload.build(self.database.engine(), settings.seed)?;
        match settings.clock {
            Clock::Real => self.begin_variant(&*workload, settings).await.map(|()| None),
            Clock::Virtual => self.private_copy(&*workload).await.map(Some),
        }
    }

    /// The workload's starting data in a database of its own, which leaves this one unchanged.
    async fn private_copy(&self, workload: &dyn Workload) -> Result<Database> {
        match workload.data() {
            Data::Generated(data) => {
                self.load(data).await?;
                Ok(self.database.fork().await?)
            }
            Data::Users { setup } => {
                let copy = self.database.fork().await?;
                run_setup(&copy, &setup).await?;
                Ok(copy)
            }
        }
    }

    async fn load(&self, data: Arc<dyn DataSet>) -> Result<()> {
        let identity = data.identity();
        let expected: u64 = data.tables().iter().map(|table| data.expected_rows(table)).sum();
        let in_the_way = matches!(self.database.state(&*data).await?, DataState::Other(_));
        let reload = if self.loaded_here.load(Relaxed) { in_the_way } else { self.reload };
        let (rows, began) = (Arc::new(AtomicU64::new(0)), std::time::Instant::now());
        let prepare = self.database.prepare(data, reload, rows.clone());
        let status = || {
            (
                rows.load(Relaxed) as f64 / expected.max(1) as f64,
                format!("{} rows", rows.load(Relaxed)),
            )
        };
        let prepared = Progress::new(format!("Preparing {}", identity.workload))
            .follow(prepare, status)
            .await?;
        let (what, took) =
            (format!("{} ({})", identity.workload, identity.scale), began.elapsed().as_secs_f64());
        match prepared {
            Prepared::Loaded => {
                self.loaded_here.store(true, Relaxed);
                console::note(format!("Loaded {what}: {} rows in {took:.1} s", rows.load(Relaxed)));
            }
            Prepared::Restored => console::note(format!("Restored {what} in {took:.1} s")),
            Prepared::Unchanged => {}
        }
        Ok(())
    }
}

pub fn parse_location(url: &str) -> Result<Location> {
    url.parse().map_err(|error| Failure::input(format!("--db (database.url): {error}")))
}

/// A location that cannot be completed is reported when it is opened.
pub fn print_notes(location: &Location) {
    let completed = location.with_environment(&|name| std::env::var(name).ok());
    let notes = completed.as_ref().unwrap_or(location).notes();
    notes.iter().for_each(|note| console::note(format!("note: {note}")));
}

/// Static sites and placements do not.
pub fn uses_database(scenario: &Scenario) -> bool {
    scenario
        .plans
        .iter()
        .any(|plan| plan.settings.placement.is_none() && plan.settings.workload.app.sends_queries)
}

async fn run_setup(database: &Database, statements: &[String]) -> Result<()> {
    let mut connection = database.connector().connect().await?;
    for (number, statement) in (1..).zip(statements) {
        connection.query(statement, &[]).await.map_err(|error| {
            let start: String = statement.chars().take(60).collect();
            Failure::input(format!(
                "workload.setup, statement {number} ({start:?}): {error}; mend the setup"
            ))
        })?;
    }
    Ok(())
}

pub async fn verify(
    database: &Database,
    workload: &dyn Workload,
    effects: Option<&Effects>,
) -> Result<Vec<reports::Invariant>> {
    let checked =
        async { workload.verify(&mut database.unlimited_connection().await?, effects).await };
    let invariants =
        checked.await.map_err(|error| Failure::run(format!("cannot verify the data: {error}")))?;
    let saved =
        |workload::Invariant { name, holds, detail }| reports::Invariant { name, holds, detail };
    Ok(invariants.into_iter().map(saved).collect())
}
