//! How well flashbench itself kept up, on the real clock.

use serde::{Deserialize, Serialize};

use super::merge::max;
use crate::mergeable;

/// From this share of the time on, a thread or a process counts as saturated.
pub const BUSY_SHARE: f64 = 0.9;

mergeable! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct Generator {
        /// Of the measured time, running or waiting for a core. `None` if that was too short to tell.
        pub busiest_thread_share: Option<f64> = max,
        /// For how long a thread or all the cores were saturated, on the agent where that was longest.
        pub saturated_s: f64 = max,
        /// How often a browser waited for the collector of samples, and for how long in all.
        pub pauses: u64,
        pub paused_s: f64,
        pub short_delays: ShortDelays,
    }
}

mergeable! {
    /// Round trips, sleeps and think times so short that a late timer matters. The times are sums.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct ShortDelays {
        pub count: u64,
        pub asked_s: f64,
        pub overrun_s: f64,
    }
}
