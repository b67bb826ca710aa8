//! A closed loop: a browser waits for its answer, thinks, and asks again.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;
use workload::seeded;

use super::{LoadGenerator, emulated::Emulated};
use crate::runtime::{Nanos, nanos};

/// TPC-W's cap on a think time, as a multiple of the mean.
const LONGEST_THOUGHT: f64 = 10.0;

pub async fn run(generator: Arc<LoadGenerator>, group: u16, id: u32, start: Nanos) {
    let Some(mut browser) = Emulated::new(&generator, group, id) else { return };
    let (think, end) = (nanos(generator.group(group).think), generator.end_of(group));
    let mut thoughts = seeded(generator.prepared.seed, "think", id.into());
    let mut ready = start;
    for _ in 0..generator.group(group).interactions.unwrap_or(u64::MAX) {
        // Also before the first request, or a whole group would send it in the same instant.
        if think > 0 {
            ready += (thoughts.sample::<f64, _>(Exp1).min(LONGEST_THOUGHT) * think as f64) as Nanos;
        }
        let mut now = generator.clock.now();
        if now < ready && ready < end {
            generator.clock.sleep_until(ready).await;
            now = generator.clock.now();
        }
        if now.max(ready) >= end || generator.stop.is_requested() {
            return;
        }
        generator.clock.note_delay(think, ready);
        ready = browser.interact(now, now).await;
    }
}
