//! The way to the origin and back: the emulated WAN, and on the virtual clock the origin's time.

use std::sync::Arc;

use tokio::sync::OwnedMutexGuard;

use super::queue::Queue;
use crate::{
    clock::{Clock, Nanos},
    costs::Costs,
};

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
pub enum Errand {
    Template(usize),
    Commit,
    /// BEGIN, ROLLBACK and the like.
    Control,
}

/// A statement that the origin has finished, and whose answer has yet to travel back.
pub struct Visit {
    /// The statement's own time at the origin, without any wait for a modelled worker.
    pub took: Nanos,
    pub finished: Nanos,
    rtt: Nanos,
    home: Nanos,
}

impl Origin {
    pub fn new(clock: Clock, wan_rtt: Nanos, embedded: bool, model: Option<(Costs, u32)>) -> Self {
        let model = model.map(|(costs, workers)| Model { costs, workers: Queue::new(workers) });
        Self { clock, wan_rtt, model, write_lock: embedded.then(Arc::default) }
    }

    /// `None` on the real servers, which do their own locking.
    pub async fn lock_for_writing(&self) -> Option<OwnedMutexGuard<()>> {
        Some(self.write_lock.clone()?.lock_owned().await)
    }

    /// The modelled time of an errand: none on the real clock.
    pub fn cost(&self, errand: Errand) -> Nanos {
        self.model.as_ref().map_or(0, |model| model.cost(errand))
    }

    /// Leaves the edge at `sent`, and does `work` at the origin. A statement that is `riding` in
    /// a pipeline has no round trip of its own.
    pub async fn visit<T>(
        &self,
        errand: Errand,
        sent: Nanos,
        riding: bool,
        work: impl Future<Output = T>,
    ) -> (T, Visit) {
        let rtt = if riding { 0 } else { self.wan_rtt };
        let mut arrived = sent;
        if rtt > 0 {
            self.clock.sleep_until(sent + rtt / 2).await;
            arrived = self.clock.now();
        }
        let turn = self.model.as_ref().map(|model| model.book(arrived, errand));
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
        (outcome, Visit { took: turn.map_or(stayed, |(_, cost)| cost), finished, rtt, home })
    }

    /// Travels back, and gives the time of arrival.
    pub async fn come_home(&self, visit: &Visit) -> Nanos {
        let mut arrived = visit.finished;
        if visit.home > visit.finished {
            self.clock.sleep_until(visit.home).await;
            arrived = self.clock.now();
        }
        self.clock.note_delay(visit.rtt, visit.home);
        arrived
    }
}

impl Model {
    fn cost(&self, errand: Errand) -> Nanos {
        match errand {
            Errand::Template(template) => self.costs.templates[template],
            Errand::Commit => self.costs.commit,
            Errand::Control => self.costs.control,
        }
    }

    /// Gives the start and the cost.
    fn book(&self, arrived: Nanos, errand: Errand) -> (Nanos, Nanos) {
        let cost = self.cost(errand);
        (self.workers.book(arrived, cost), cost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::MILLISECOND;

    #[tokio::test(start_paused = true)]
    async fn a_query_waits_for_the_wan_a_worker_and_its_cost() {
        let costs = Costs { templates: vec![10 * MILLISECOND], ..Costs::default() };
        let origin = Origin::new(Clock::simulated(), 100 * MILLISECOND, true, Some((costs, 2)));
        let query = || async {
            let ((), visit) = origin.visit(Errand::Template(0), 0, false, async {}).await;
            (visit.finished / MILLISECOND, (origin.come_home(&visit).await + 5000) / MILLISECOND)
        };
        let mut times = futures_util::future::join_all([query(), query(), query()]).await;
        times.sort();
        assert_eq!(times, [(60, 110), (60, 110), (70, 120)]);
    }
}
