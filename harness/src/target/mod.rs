//! The database that a command works on: opened, checked, claimed, and given its data.

mod limits;
mod replicas;
mod schema;

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use db::{Claim, DataState, Database, Location, Prepared, schema::DataSet};
pub use limits::raise_open_files;
pub use replicas::replica_connectors;
use scenarios::{Scenario, Settings};
pub use schema::{blueprint, schema_of_unloaded};
use tokio::sync::Mutex;
use workload::{Data, Effects, Workload};

use crate::{
    console::{self, Progress},
    failure::{Failure, Result},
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
    claim: Option<Mutex<Claim>>,
    database: Database,
    location: Location,
    reload: bool,
    /// A data set that this command loaded, it may also replace for its next variant.
    loaded_here: AtomicBool,
}

impl Target {
    /// Whatever is wrong at this stage is bad input: no load has started.
    pub async fn open(scenario: &Scenario, usage: Use, reload: bool) -> Result<Self> {
        let location = parse_location(&scenario.base.database.url)?;
        let engine = location.engine();
        let mut data_sets = Vec::new();
        let mut needs = db::Needs {
            connections: limits::connections(scenario, usage),
            statements: 0,
            creates_tables: false,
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

        let database =
            Database::open(&location, needs.connections).await.map_err(Failure::input)?;
        let claim = match usage {
            Use::Check => None,
            _ => Some(Mutex::new(database.claim().await.map_err(Failure::input)?)),
        };
        database.preflight(needs).await.map_err(Failure::input)?;
        if usage != Use::Data {
            replicas::check(&database, scenario, needs.statements).await?;
        }
        // For every variant's data at once, so that a run does not fail at its last variant.
        if matches!(usage, Use::Run { .. }) {
            for data in data_sets {
                let state = database.state(&*data).await.map_err(Failure::input)?;
                state.check(&data.identity(), reload).map_err(Failure::input)?;
            }
        }
        Ok(Self { claim, database, location, reload, loaded_here: AtomicBool::new(false) })
    }

    pub fn database(&self) -> &Database {
        &self.database
    }

    pub fn location(&self) -> &Location {
        &self.location
    }

    /// Takes the claim again if a server restart has cost it.
    pub async fn keep_claim(&self) -> Result<()> {
        match &self.claim {
            Some(claim) => claim.lock().await.renew().await.map_err(Failure::run),
            None => Ok(()),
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
        replicas::make_ready(&self.database, &self.location, settings).await?;
        // A throwaway server is restarted as it gains or loses replicas, which costs the claim.
        if matches!(self.location, Location::Local(_)) {
            self.keep_claim().await?;
        }
        Ok(())
    }

    /// The workload's starting data in a database of its own, which leaves this one unchanged.
    pub async fn private_copy(&self, workload: &dyn Workload) -> Result<Database> {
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
        async { workload.verify(&mut database.connector().connect().await?, effects).await };
    let invariants =
        checked.await.map_err(|error| Failure::run(format!("cannot verify the data: {error}")))?;
    let saved =
        |workload::Invariant { name, holds, detail }| reports::Invariant { name, holds, detail };
    Ok(invariants.into_iter().map(saved).collect())
}
