//! Mode `replica`: each edge reads from a full copy of the database next to it.
//!
//! A replica has a *horizon*: every commit dated before it is certain to show there. A read takes
//! the horizon before it begins, and the ledger judges it as a hit on a result of that age. The
//! horizon may be too early but never too late, so no outdated read passes for a fresh one.

mod embedded;
mod meter;
mod server;

use std::sync::Arc;

use db::{Connector, Engine, Rows, Settings};
use flashcbc::TemplateId;
use scenarios::Mode;

pub(super) use self::embedded::Captured;
use self::meter::Meter;
use super::{Call, Edge, Entry, Pool, cache_params, origin::Errand};
use crate::{
    blueprint::Blueprint,
    clock::{Clock, MILLISECOND, Nanos, nanos},
    failure::Result,
    measure::{Fact, Provenance, Recorder, Sample, Window},
};

const REPORT_EVERY: Nanos = 100 * MILLISECOND;

pub struct Replica {
    pool: Pool,
    follower: Follower,
}

#[derive(Clone)]
enum Follower {
    Embedded(Arc<embedded::Follower>),
    Server(Arc<server::Follower>),
}

/// The replicas of one process's edges: connected, but not yet following the origin. Only mode
/// `replica` has any.
pub struct Replicas(Option<Box<Connected>>);

struct Connected {
    edges: Vec<u32>,
    pools: Vec<Pool>,
    source: Source,
}

enum Source {
    Embedded(embedded::Copies),
    Server(server::Gauges),
}

impl Replicas {
    pub async fn open(blueprint: &Blueprint, edges: &[u32], origin: &Connector) -> Result<Self> {
        let settings = &blueprint.settings;
        if settings.cache.mode != Mode::Replica || edges.is_empty() {
            return Ok(Self(None));
        }
        let (source, connectors) = if origin.engine() == Engine::Sqlite {
            let copies = embedded::Copies::make(origin, edges.len()).await?;
            let connectors = copies.connectors(origin);
            (Source::Embedded(copies), connectors)
        } else {
            let connectors = server::connectors(settings, edges, origin)?;
            let gauges = Box::pin(server::Gauges::open(blueprint, origin, &connectors)).await?;
            (Source::Server(gauges), connectors)
        };
        let mut pools = Vec::new();
        for connector in connectors {
            pools.push(Pool::open(connector, settings.database.connections as usize).await?);
        }
        Ok(Self(Some(Box::new(Connected { edges: edges.into(), pools, source }))))
    }

    /// Gives a replica for each edge, in order. `doubt` is how much too early a commit may be dated.
    pub fn start(
        self,
        blueprint: &Blueprint,
        clock: &Clock,
        recorder: &Recorder,
        window: Window,
        doubt: Nanos,
    ) -> Vec<Replica> {
        let Some(Connected { edges, pools, source }) = self.0.map(|it| *it) else {
            return Vec::new();
        };
        let settings = &blueprint.settings;
        let one_way = nanos(settings.topology.wan_rtt) / 2;
        let meter = |edge: &u32| Meter::new(*edge as u16, recorder.clone(), window);
        let meters: Vec<_> = edges.iter().map(meter).collect();
        let followers: Vec<_> = match source {
            Source::Embedded(copies) => {
                let workers = clock.is_virtual().then_some(settings.database.workers as usize);
                copies.start(clock, &meters, one_way, workers).map(Follower::Embedded).collect()
            }
            Source::Server(gauges) => {
                gauges.start(clock, &meters, doubt).map(Follower::Server).collect()
            }
        };
        for (follower, meter) in followers.iter().zip(meters) {
            tokio::spawn(follower.clone().keep_reporting(clock.clone(), meter));
        }
        pools
            .into_iter()
            .zip(followers)
            .map(|(pool, follower)| Replica { pool, follower })
            .collect()
    }
}

/// How far a replica has got.
#[derive(Clone, Copy)]
struct Progress {
    horizon: Nanos,
    /// Whether a commit is known to be missing, rather than not known to be there.
    behind: bool,
}

impl Follower {
    async fn keep_reporting(self, clock: Clock, meter: Meter) {
        loop {
            let progress = match &self {
                Follower::Embedded(follower) => follower.progress(),
                Follower::Server(follower) => follower.progress(),
            };
            meter.progress(clock.now(), progress);
            clock.sleep(REPORT_EVERY).await;
        }
    }
}

impl Edge {
    /// What a cache would not keep, the ledger could not judge, and a replica may get wrong.
    pub(super) fn needs_origin(&self, call: &Call) -> bool {
        self.blueprint.templates.uncached_reason(TemplateId::from_index(call.template)).is_some()
    }

    pub(super) async fn read_replica(
        &self,
        replica: &Replica,
        call: &Call<'_>,
        settings: &Settings,
    ) -> db::Result<Arc<Rows>> {
        let patience = nanos(self.blueprint.settings.database.query_timeout);
        let mut connection = replica.pool.lease(0, settings, &self.clock, patience).await?;
        let mut read = async |horizon: &(dyn Fn() -> db::Result<Nanos> + Sync)| {
            let served = self.clock.now();
            let template = TemplateId::from_index(call.template);
            let tags =
                self.blueprint.templates.read_tags(template, &cache_params(call.params)).collect();
            let source = Provenance::new(horizon()?, tags);
            // Before its hit, which may reach the ledger first from another thread.
            let fact = Sample::Fact(Fact::ReplicaRead(source.clone()));
            self.recorder.record(served.saturating_sub(1), fact);
            let rows = Arc::new(self.execute(&mut connection, call).await?);
            db::Result::Ok((Arc::new(Entry::new(rows, source)), served))
        };
        let (entry, served) = match &replica.follower {
            Follower::Server(follower) => read(&|| follower.horizon()).await?,
            Follower::Embedded(follower) => {
                let _worker = follower.worker().await;
                let still = follower.hold_still().await;
                let outcome = read(&|| follower.horizon()).await;
                drop(still);
                self.clock.sleep(self.origin.cost(Errand::Template(call.template))).await;
                outcome?
            }
        };
        Ok(self.count_hit(call, settings, &entry, served, self.clock.now()))
    }

    /// Takes what has just been committed on the embedded database. Call it with the write lock.
    pub(super) fn capture(&self, committed: bool) -> Option<Captured> {
        match &self.replica.as_ref()?.follower {
            Follower::Embedded(follower) => follower.feed.capture(committed),
            Follower::Server(_) => None,
        }
    }

    /// Sends it to every copy, which will pay for `errands` as the origin did. Gives its date.
    pub(super) fn ship(
        &self,
        captured: Option<Captured>,
        errands: impl IntoIterator<Item = Errand>,
    ) -> Option<Nanos> {
        Some(captured?.ship(errands.into_iter().map(|errand| self.origin.cost(errand)).sum()))
    }
}
