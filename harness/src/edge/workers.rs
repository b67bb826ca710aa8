//! The time that an edge's own work takes: modelled on the virtual clock, and else as it comes.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use scenarios::Topology;

use super::{Edge, cache::take_file_time};
use crate::{
    origin::{Queue, costs},
    runtime::{Nanos, nanos},
};

/// Work on pages, first come first served. A page that waits for the origin holds no worker.
pub struct Workers {
    page_cost: Nanos,
    /// `None` if there are as many as it takes.
    queue: Option<Queue>,
    owed: AtomicU64,
}

impl Workers {
    pub fn of(topology: &Topology) -> Self {
        Self {
            page_cost: nanos(topology.page_cost).max(costs::CHEAPEST_PAGE),
            queue: topology.edge_workers.map(Queue::new),
            owed: AtomicU64::new(0),
        }
    }

    /// Queues a page whose queries have been answered, and gives the time at which it is done.
    fn book(&self, now: Nanos, hits: u64) -> Nanos {
        self.book_work(now, self.page_cost + hits * costs::HIT + self.owed.swap(0, Relaxed))
    }

    /// The same for any other work of the edge's own.
    fn book_work(&self, now: Nanos, cost: Nanos) -> Nanos {
        self.queue.as_ref().map_or(now, |queue| queue.book(now, cost)) + cost
    }
}

impl Edge {
    pub(super) async fn finish_page(&self, hits: u64) {
        if let Some(workers) = &self.workers {
            self.clock.sleep_until(workers.book(self.clock.now(), hits)).await;
        }
    }

    /// When a hit that was looked up at `served` is answered.
    #[inline]
    pub(super) fn hit_done(&self, served: Nanos) -> Nanos {
        if self.workers.is_some() {
            served + costs::HIT + self.file_time()
        } else {
            self.clock.now()
        }
    }

    /// The modelled time of the files that the last call to the cache used. The caller cannot wait
    /// for a worker, so the next page does.
    pub(super) fn file_time(&self) -> Nanos {
        let Some(workers) = &self.workers else { return 0 };
        let time = take_file_time();
        workers.owed.fetch_add(time, Relaxed);
        time
    }

    /// Of a local database's work that has just been carried out: how long it took, and when it is
    /// done. It takes up a worker, but as in the other modes a page queues for one only once.
    pub(super) fn spend(&self, began: Nanos, modelled: Nanos) -> (Nanos, Nanos) {
        let Some(workers) = &self.workers else {
            let now = self.clock.now();
            return (now.saturating_sub(began), now);
        };
        let scale = self.prepared.settings.database.cost_scale;
        let modelled = ((modelled as f64 * scale) as Nanos).min(1 << 50);
        workers.book_work(began, modelled);
        (modelled, began + modelled)
    }

    pub(super) async fn wait(&self, done: Nanos) {
        if self.workers.is_some() {
            self.clock.sleep_until(done).await;
        }
    }

    /// On the virtual clock the origin's model alone says how long a statement takes.
    pub(super) fn ran_since(&self, start: Nanos) -> Nanos {
        if self.workers.is_some() { 0 } else { self.clock.now().saturating_sub(start) }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn workers(edge_workers: Option<u32>) -> Workers {
        let page_cost = Duration::from_micros(10);
        Workers::of(&Topology { edge_workers, page_cost, ..Topology::default() })
    }

    #[test]
    fn pages_wait_their_turn() {
        let two = workers(Some(2));
        assert_eq!([0, 2, 0, 0].map(|hits| two.book(0, hits)), [10_000, 12_000, 20_000, 22_000]);
        assert_eq!(two.book(100_000, 0), 110_000);
    }

    #[test]
    fn unlimited_workers_make_no_page_wait() {
        let plenty = workers(None);
        assert_eq!([0, 0, 0].map(|hits| plenty.book(0, hits)), [10_000; 3]);
    }
}
