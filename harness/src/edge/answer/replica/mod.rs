//! Mode `replica`: each edge reads from a full copy of the database next to it.
//!
//! A replica has a *horizon*: every commit dated before it is certain to show there. A read takes
//! the horizon before it begins, and the ledger judges it as a hit on a result of that age. The
//! horizon may be too early but never too late, so no outdated read passes for a fresh one.

mod embedded;
mod meter;
mod server;

use std::sync::Arc;

use db::{Connector, Engine, Rows};
use flashcbc::TemplateId;
use workload::Reply;

use self::meter::Meter;
use super::{Answer, Call, Client, Edge, Start, UndatedCommit};
use crate::{
    edge::{Entry, cache_params},
    measure::{Fact, Provenance, Sample},
    origin::{OriginOp, Pool},
    runtime::{Clock, MILLISECOND, Nanos, Result, nanos},
    variant::{PreparedVariant, RunContext},
};

const REPORT_EVERY: Nanos = 100 * MILLISECOND;

struct Replica {
    pool: Pool,
    follower: Follower,
}

#[derive(Clone)]
enum Follower {
    Embedded(Arc<embedded::Follower>),
    Server(Arc<server::Follower>),
}

enum Source {
    Embedded(embedded::Copies),
    Server(server::Gauges),
}

pub async fn connect(
    prepared: &PreparedVariant,
    edges: &[u32],
    origin: &Connector,
) -> Result<Start> {
    let settings = &prepared.settings;
    let (source, connectors) = if origin.engine() == Engine::Sqlite {
        let copies = embedded::Copies::make(origin, edges.len()).await?;
        let connectors = copies.connectors(origin);
        (Source::Embedded(copies), connectors)
    } else {
        let connectors = server::connectors(settings, edges, origin)?;
        (Source::Server(server::Gauges::open(prepared, origin, &connectors).await?), connectors)
    };
    let (mut pools, edges) = (Vec::new(), edges.to_vec());
    for connector in connectors {
        pools.push(Pool::open(connector, settings.database.connections as usize).await?);
    }
    Ok(Box::new(move |context, _| {
        let replicas = pools.into_iter().zip(source.follow(&edges, context));
        Ok(replicas.map(|(pool, follower)| Box::new(Replica { pool, follower }) as _).collect())
    }))
}

impl Source {
    fn follow(self, edges: &[u32], context: &RunContext) -> Vec<Follower> {
        let (settings, clock) = (&context.prepared.settings, &context.clock.for_polling());
        let meter = |edge: &u32| Meter::new(*edge as u16, context.recorder.clone(), context.window);
        let meters: Vec<_> = edges.iter().map(meter).collect();
        let followers: Vec<_> = match self {
            Source::Embedded(copies) => {
                let one_way = nanos(settings.topology.wan_rtt) / 2;
                let workers =
                    context.prepared.is_simulated().then_some(settings.database.workers as usize);
                copies.start(clock, &meters, one_way, workers).map(Follower::Embedded).collect()
            }
            Source::Server(gauges) => {
                gauges.start(clock, &meters, context.clock_margin).map(Follower::Server).collect()
            }
        };
        for (follower, meter) in followers.iter().zip(meters) {
            tokio::spawn(follower.clone().keep_reporting(clock.clone(), meter));
        }
        followers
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

impl Answer for Replica {
    fn read<'a>(&'a self, edge: &'a Edge, call: Call<'a>, client: &'a mut Client) -> Reply<'a> {
        // What a cache would not keep, the ledger could not judge, and a replica may get wrong.
        match edge.prepared.templates.uncached_reason(TemplateId::from_index(call.template)) {
            Some(_) => edge.read_origin(call, client),
            None => edge.reply(call, self.query(edge, call, client)),
        }
    }

    /// Every copy gets what has been committed, and pays for it as the origin did.
    fn on_commit(&self, has_committed: bool) -> Option<UndatedCommit> {
        let Follower::Embedded(follower) = &self.follower else { return None };
        let captured = follower.feed.capture(has_committed)?;
        Some(Box::new(|cost| captured.ship(cost)))
    }
}

impl Replica {
    async fn query(
        &self,
        edge: &Edge,
        call: Call<'_>,
        client: &mut Client,
    ) -> db::Result<Arc<Rows>> {
        let Client { settings, time, .. } = client;
        let patience = nanos(edge.prepared.settings.database.query_timeout);
        let mut connection =
            self.pool.lease(0, settings, &edge.clock, patience, &mut time.connection_ns).await?;
        let mut read = async |horizon: &(dyn Fn() -> db::Result<Nanos> + Sync)| {
            let served = edge.clock.now();
            let template = TemplateId::from_index(call.template);
            let tags =
                edge.prepared.templates.read_tags(template, &cache_params(call.params)).collect();
            let source = Provenance::new(horizon()?, tags);
            // Before its hit, which may reach the ledger first from another thread.
            let fact = Sample::Fact(Fact::ReplicaRead(source.clone()));
            edge.recorder.record(served.saturating_sub(1), fact);
            let rows = Arc::new(edge.execute(&mut connection, &call).await?);
            db::Result::Ok((Arc::new(Entry::new(rows, source)), served))
        };
        let (entry, served) = match &self.follower {
            Follower::Server(follower) => read(&|| follower.horizon()).await?,
            Follower::Embedded(follower) => {
                let _worker = follower.worker().await;
                let still = follower.hold_still().await;
                let outcome = read(&|| follower.horizon()).await;
                drop(still);
                edge.clock.sleep(edge.origin.cost(OriginOp::Template(call.template))).await;
                outcome?
            }
        };
        let answered = edge.clock.now();
        time.statements_ns += answered.saturating_sub(served);
        Ok(edge.count_hit(&call, settings, &entry, served, answered))
    }
}
