//! Drives the workload's browsers against the edges, and times them.

mod closed;
mod cpu;
mod emulated;
mod open;
mod pacing;
mod redirects;
mod share;
mod transport;

use std::sync::Arc;

pub use pacing::expected_arrivals;
use serde::{Deserialize, Serialize};
pub use share::Share;
use tokio::task::JoinSet;
pub use transport::{HttpEdge, IMAGES_AT_ONCE, Transport, root_cause, transports};
use workload::Site;

use self::cpu::GeneratorMeter;
use crate::{
    measure::{Recorder, Window},
    runtime::{Clock, Failure, MILLISECOND, Nanos, Result, Shards, Stop, nanos},
    variant::{PreparedVariant, counts_interactions, members},
};

const LOOK_EVERY: Nanos = 50 * MILLISECOND;
/// How long interactions that are under way get to finish after an early stop.
const STOP_GRACE: Nanos = 500 * MILLISECOND;

/// What all the browsers of a process have in common.
pub struct LoadGenerator {
    pub prepared: Arc<PreparedVariant>,
    pub clock: Clock,
    pub recorder: Recorder,
    pub window: Window,
    /// By edge. `None` for one that this process's browsers do not visit.
    pub transports: Vec<Option<Transport>>,
    pub files: Option<Arc<dyn FileSource>>,
    pub stop: Stop,
}

/// Serves static files from elsewhere than a browser's edge.
pub trait FileSource: Send + Sync {
    /// What a browser of that edge sees: pages from there, and files from here.
    fn site<'a>(&'a self, edge: &'a mut dyn Site, number: u16) -> Box<dyn Site + 'a>;
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ending {
    /// When the browsers were stopped, if that was early.
    pub stopped: Option<Nanos>,
    pub cpu_share: Option<f64>,
}

impl LoadGenerator {
    /// Runs this process's browsers until each has had its last answer. Those that have not by the
    /// query timeout after the end, or soon after `stop` is requested, are cut off at the time that it gives.
    pub async fn drive(
        self: &Arc<Self>,
        share: &Share,
        shards: &Shards,
        stop: &Stop,
    ) -> Result<(Ending, Nanos)> {
        let (settings, window) = (&self.prepared.settings, self.window);
        let mut browsers = self.release(share, shards);
        let (mut deadline, mut meter) = (self.deadline(), None);
        let mut ending = Ending { stopped: None, cpu_share: None };
        loop {
            while let Some(finished) = browsers.try_join_next() {
                finished.map_err(|error| {
                    Failure::run(format!("a browser crashed ({error}); please report this"))
                })?;
            }
            let now = self.clock.now();
            let may_end =
                now >= window.end || counts_interactions(settings) || ending.stopped.is_some();
            let is_over = now >= deadline || (may_end && browsers.is_empty());
            if now >= window.warmup && ending.cpu_share.is_none() && !self.clock.is_virtual() {
                let start = || GeneratorMeter::start(&self.prepared, &self.clock);
                meter.get_or_insert_with(start).sample(&self.recorder);
                // Waiting for the last answers would dilute the shares.
                let done = meter.take_if(|_| is_over || now >= window.end);
                ending.cpu_share = done.map(|meter| meter.finish(&self.recorder));
            }
            if is_over {
                break;
            }
            if stop.is_requested() && ending.stopped.is_none() {
                self.stop.request();
                (ending.stopped, deadline) = (Some(now), deadline.min(now + STOP_GRACE));
            }
            self.clock.sleep_until(deadline.min(now + LOOK_EVERY)).await;
        }
        browsers.shutdown().await;
        // An open loop's browsers have tasks of their own, and each holds `self` until what it left
        // undone has been counted.
        while Arc::strong_count(self) > 1 {
            self.clock.sleep(MILLISECOND).await;
        }
        Ok((ending, deadline))
    }

    /// Each task ends when its browsers have sent their last request and had it answered.
    fn release(self: &Arc<Self>, share: &Share, shards: &Shards) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        for (group, (settings, ids)) in members(&self.prepared.settings).enumerate() {
            let group = group as u16;
            if settings.rate.is_some() {
                tasks.spawn(open::run(self.clone(), group, ids, share.clone()));
                continue;
            }
            for id in ids.clone().filter(|id| share.has(*id)) {
                let ramp =
                    nanos(settings.ramp.mul_f64(f64::from(id - ids.start) / ids.len() as f64));
                let browser = closed::run(self.clone(), group, id, nanos(settings.start) + ramp);
                let edges = self.prepared.settings.topology.edges;
                tasks.spawn_on(browser, shards.of(id % edges, (id / edges) as usize));
            }
        }
        tasks
    }

    /// When interactions that are still under way are given up.
    fn deadline(&self) -> Nanos {
        self.window.end.saturating_add(self.prepared.query_timeout().map_or(Nanos::MAX, nanos))
    }

    fn group(&self, group: u16) -> &scenarios::Group {
        &self.prepared.settings.browsers[usize::from(group)]
    }

    /// When a group stops sending.
    fn end_of(&self, group: u16) -> Nanos {
        self.group(group).stop.map_or(self.window.end, |stop| nanos(stop).min(self.window.end))
    }
}
