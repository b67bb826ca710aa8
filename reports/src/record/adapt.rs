//! What a variant with `[adapt]` decided, what that cost, and what it bought.

use serde::{Deserialize, Serialize};

use super::merge::derived;
use crate::mergeable;

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct Adapt {
        /// Over the measured time. An edge counts while it starts and drains.
        pub edge_minutes: f64 = derived,
        pub most_edges: u32 = derived,
        pub goal_ms: f64 = derived,
        pub percentile: f64 = derived,
        /// The length of the series' measured points that missed the goal.
        pub seconds_over_goal: f64 = derived,
        pub share_within_goal: Option<f64> = derived,
        /// The scenario let sessions move without the time of their last write.
        pub forgets_writes: bool = derived,
        pub redirects: u64,
        pub refused_writes: u64,
        /// The edges paid for, from each moment on.
        pub edges: Vec<EdgeStep> = derived,
        /// Warm-up included.
        pub decisions: Vec<Decision>,
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EdgeStep {
    pub at_s: f64,
    pub edges: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub at_s: f64,
    /// As in the event of the same moment.
    pub kind: String,
    /// The load that led to it.
    pub per_second: f64,
    /// In service or starting, afterwards.
    pub edges: u32,
    pub serving: u32,
}
