//! Drives the workload's browsers against the edges, and times them.

mod closed;
mod emulated;
mod open;
mod pacing;
mod roaming;
mod share;
mod site;

use std::sync::Arc;

pub use pacing::expected_arrivals;
pub use share::{Share, members};
pub use site::{HttpEdge, IMAGES_AT_ONCE, Way, root_cause};
use tokio::task::JoinSet;

use crate::{
    blueprint::Blueprint,
    clock::{Clock, MILLISECOND, Nanos, nanos},
    desks::Seating,
    measure::{Recorder, Window},
    mirrors::FileService,
    stop::Stop,
};

/// What all the browsers of a process have in common.
pub struct Crowd {
    pub blueprint: Arc<Blueprint>,
    pub clock: Clock,
    pub recorder: Recorder,
    pub window: Window,
    /// By edge. `None` for one that this process's browsers do not visit.
    pub ways: Vec<Option<Way>>,
    pub files: Option<FileService>,
    pub stop: Stop,
}

impl Crowd {
    /// Each task ends when its browsers have sent their last request and had it answered.
    pub fn release(self: &Arc<Self>, share: &Share, seating: &Seating) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        for (group, (settings, ids)) in members(&self.blueprint.settings).enumerate() {
            let group = group as u16;
            if settings.rate.is_some() {
                tasks.spawn(open::run(self.clone(), group, ids, share.clone()));
                continue;
            }
            for id in ids.clone().filter(|id| share.has(*id)) {
                let ramp =
                    nanos(settings.ramp.mul_f64(f64::from(id - ids.start) / ids.len() as f64));
                let browser = closed::run(self.clone(), group, id, nanos(settings.start) + ramp);
                let edges = self.blueprint.settings.topology.edges;
                tasks.spawn_on(browser, seating.of(id % edges, (id / edges) as usize));
            }
        }
        tasks
    }

    /// When interactions that are still under way are given up. Nobody waits for simulated time.
    pub fn deadline(&self) -> Nanos {
        let timeout = nanos(self.blueprint.settings.database.query_timeout);
        if self.clock.is_virtual() { Nanos::MAX } else { self.window.end.saturating_add(timeout) }
    }

    /// Ends the tasks, and returns once all that they left undone has been counted.
    pub async fn cut_off(self: &Arc<Self>, mut tasks: JoinSet<()>) {
        tasks.shutdown().await;
        // An open loop's browsers have tasks of their own, and each holds the crowd until it ends.
        while Arc::strong_count(self) > 1 {
            self.clock.sleep(MILLISECOND).await;
        }
    }

    fn group(&self, group: u16) -> &scenarios::Group {
        &self.blueprint.settings.browsers[usize::from(group)]
    }

    /// When a group stops sending.
    fn end_of(&self, group: u16) -> Nanos {
        self.group(group).stop.map_or(self.window.end, |stop| nanos(stop).min(self.window.end))
    }
}
