//! The database, real or simulated, and the way there and back over the emulated WAN.

pub mod costs;
mod pool;
mod queue;
pub mod target;

use std::sync::Arc;

use db::{Connector, Engine};
pub use pool::{Lease, Pool};
pub use queue::Queue;
use reports::TimeSplit;
use tokio::sync::OwnedMutexGuard;

use self::costs::Costs;
use crate::{
    runtime::{Clock, Nanos, Result, nanos},
    variant::{PreparedVariant, RunContext},
};

/// Connections of the audit's own, so that no browser waits for it.
pub const AUDIT_CONNECTIONS: usize = 2;

/// Shared by all the edges of a process.
pub struct Origin {
    clock: Clock,
    wan_rtt: Nanos,
    model: Option<Model>,
    /// SQLite has one writer. Waiting for it here is fair, and blocks no thread.
    write_lock: Option<Arc<tokio::sync::Mutex<()>>>,
}

struct Model {
    costs: Costs,
    workers: Queue,
}

/// What the origin is asked to do.
#[derive(Clone, Copy, Debug)]
pub enum OriginOp {
    Template(usize),
    Commit,
    /// BEGIN, ROLLBACK and the like.
    Control,
}

/// A statement that the origin has finished, and whose answer has yet to travel back.
pub struct RoundTrip {
    /// The statement's own time at the origin, without any wait for a modelled worker.
    pub took: Nanos,
    pub finished: Nanos,
    op: OriginOp,
    pub sent: Nanos,
    stayed: Nanos,
    rtt: Nanos,
    home: Nanos,
}

/// Makes connections that suit the variant's clock.
pub fn connector(prepared: &PreparedVariant, plain: Connector) -> Connector {
    let plain = plain.read_only(prepared.workload.is_read_only());
    match prepared.query_timeout() {
        Some(timeout) => plain.with_query_timeout(timeout),
        None => plain.inline(),
    }
}

impl Origin {
    pub fn of(RunContext { prepared, clock, .. }: &RunContext) -> Result<Self> {
        let settings = &prepared.settings;
        let costs =
            prepared.is_simulated().then(|| Costs::of(settings, &prepared.template_names()));
        let model = costs.transpose()?.map(|costs| (costs, settings.database.workers));
        let (wan_rtt, embedded) =
            (nanos(settings.topology.wan_rtt), prepared.engine == Engine::Sqlite);
        Ok(Self::new(clock.clone(), wan_rtt, embedded, model))
    }

    fn new(clock: Clock, wan_rtt: Nanos, embedded: bool, model: Option<(Costs, u32)>) -> Self {
        let model = model.map(|(costs, workers)| Model { costs, workers: Queue::new(workers) });
        Self { clock, wan_rtt, model, write_lock: embedded.then(Arc::default) }
    }

    /// With the real time that it took. `None` on the servers, which do their own locking.
    pub async fn lock_for_writing(&self) -> Option<(OwnedMutexGuard<()>, Nanos)> {
        let (lock, asked) = (self.write_lock.clone()?, std::time::Instant::now());
        let guard = lock.lock_owned().await;
        Some((guard, if self.clock.is_virtual() { 0 } else { nanos(asked.elapsed()) }))
    }

    /// The modelled time of an operation: none on the real clock.
    pub fn cost(&self, op: OriginOp) -> Nanos {
        self.model.as_ref().map_or(0, |model| model.cost(op))
    }

    /// Leaves the edge at `sent`, and does `work` at the origin. A statement that is `riding` in
    /// a pipeline has no round trip of its own.
    pub async fn send<T>(
        &self,
        op: OriginOp,
        sent: Nanos,
        riding: bool,
        work: impl Future<Output = T>,
    ) -> (T, RoundTrip) {
        let rtt = if riding { 0 } else { self.wan_rtt };
        let mut arrived = sent;
        if rtt > 0 {
            self.clock.sleep_until(sent + rtt / 2).await;
            arrived = self.clock.now();
        }
        let turn = self.model.as_ref().map(|model| model.book(arrived, op));
        if let Some((start, _)) = turn {
            self.clock.sleep_until(start).await;
        }
        let outcome = work.await;
        if let Some((start, cost)) = turn {
            self.clock.sleep_until(start + cost).await;
        }
        let finished = self.clock.now();
        let stayed = finished.saturating_sub(arrived);
        // Counted from `sent`, so that the way back makes up for a late wake-up on the way there.
        let home = sent + rtt + stayed;
        let took = turn.map_or(stayed, |(_, cost)| cost);
        (outcome, RoundTrip { took, finished, op, sent, stayed, rtt, home })
    }

    /// Travels back, adds the whole trip to `time`, and gives the time of arrival.
    pub async fn travel_back(&self, trip: &RoundTrip, time: &mut TimeSplit) -> Nanos {
        let mut arrived = trip.finished;
        if trip.home > trip.finished {
            self.clock.sleep_until(trip.home).await;
            arrived = self.clock.now();
        }
        self.clock.note_delay(trip.rtt, trip.home);
        time.wan_ns += arrived.saturating_sub(trip.sent + trip.stayed);
        match trip.op {
            OriginOp::Commit => time.commit_ns += trip.stayed,
            _ => time.statements_ns += trip.stayed,
        }
        arrived
    }
}

impl Model {
    fn cost(&self, op: OriginOp) -> Nanos {
        match op {
            OriginOp::Template(template) => self.costs.templates[template],
            OriginOp::Commit => self.costs.commit,
            OriginOp::Control => self.costs.control,
        }
    }

    /// Gives the start and the cost.
    fn book(&self, arrived: Nanos, op: OriginOp) -> (Nanos, Nanos) {
        let cost = self.cost(op);
        (self.workers.book(arrived, cost), cost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::MILLISECOND;

    #[tokio::test(start_paused = true)]
    async fn a_query_waits_for_the_wan_a_worker_and_its_cost() {
        let costs = Costs { templates: vec![10 * MILLISECOND], ..Costs::default() };
        let origin = Origin::new(Clock::simulated(), 100 * MILLISECOND, true, Some((costs, 2)));
        let query = || async {
            let ((), trip) = origin.send(OriginOp::Template(0), 0, false, async {}).await;
            let mut time = TimeSplit::default();
            let back = origin.travel_back(&trip, &mut time).await;
            [trip.finished, back, time.wan_ns, time.statements_ns]
                .map(|it| (it + 5000) / MILLISECOND)
        };
        let mut times = futures_util::future::join_all([query(), query(), query()]).await;
        times.sort();
        assert_eq!(times, [[60, 110, 100, 10], [60, 110, 100, 10], [70, 120, 100, 20]]);
    }
}
