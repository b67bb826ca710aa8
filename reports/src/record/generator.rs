//! How well flashbench itself kept up, on the real clock.

use serde::{Deserialize, Serialize};

/// From this share of the time on, a thread or a process counts as saturated.
pub const BUSY_SHARE: f64 = 0.9;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Generator {
    /// Of the measured time, running or waiting for a core. `None` if that was too short to tell.
    pub busiest_thread_share: Option<f64>,
    /// For how long a thread or all the cores were saturated, on the agent where that was longest.
    pub saturated_s: f64,
    /// How often a browser waited for the collector of samples, and for how long in all.
    pub pauses: u64,
    pub paused_s: f64,
    pub short_delays: ShortDelays,
}

/// Round trips, sleeps and think times so short that a late timer matters. The times are sums.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ShortDelays {
    pub count: u64,
    pub asked_s: f64,
    pub overrun_s: f64,
}

impl Generator {
    pub fn merge(&mut self, other: &Self) {
        let shares = [self.busiest_thread_share, other.busiest_thread_share];
        self.busiest_thread_share = shares.into_iter().flatten().reduce(f64::max);
        self.saturated_s = self.saturated_s.max(other.saturated_s);
        self.pauses = self.pauses.saturating_add(other.pauses);
        self.paused_s += other.paused_s;
        let (delays, other) = (&mut self.short_delays, other.short_delays);
        delays.count = delays.count.saturating_add(other.count);
        delays.asked_s += other.asked_s;
        delays.overrun_s += other.overrun_s;
    }
}
