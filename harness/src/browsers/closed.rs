//! A closed loop: a browser waits for its answer, thinks, and asks again.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;
use workload::seeded;

use super::{Crowd, emulated::Emulated};
use crate::clock::{Nanos, nanos};

/// TPC-W's cap on a think time, as a multiple of the mean.
const LONGEST_THOUGHT: f64 = 10.0;

pub async fn run(crowd: Arc<Crowd>, group: u16, id: u32, start: Nanos) {
    let Some(mut browser) = Emulated::new(&crowd, group, id) else { return };
    let (think, end) = (nanos(crowd.group(group).think), crowd.end_of(group));
    let mut thoughts = seeded(crowd.blueprint.seed, "think", id.into());
    let mut ready = start;
    for _ in 0..crowd.group(group).interactions.unwrap_or(u64::MAX) {
        // Also before the first request, or a whole group would send it in the same instant.
        if think > 0 {
            ready += (thoughts.sample::<f64, _>(Exp1).min(LONGEST_THOUGHT) * think as f64) as Nanos;
        }
        let mut now = crowd.clock.now();
        if now < ready && ready < end {
            crowd.clock.sleep_until(ready).await;
            now = crowd.clock.now();
        }
        if now.max(ready) >= end || crowd.stop.is_requested() {
            return;
        }
        crowd.clock.note_delay(think, ready);
        ready = browser.interact(now, now).await;
    }
}
