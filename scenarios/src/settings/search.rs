//! `[search]`: the goal that a load must meet, and the loads to try.

use std::time::Duration;

use config::kinds::{Absence, Or, Real, Span, ValueKind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

struct Mean;

impl Absence for Mean {
    const WORD: &str = "mean";
}

config::section! {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Search {
        /// The goal: the longest that interactions may take, at `percentile`. These three default to [goal]'s.
        #[serde(with = "Span::<0>")]
        pub latency: Duration = Duration::from_secs(1),
        /// Which interaction latency the goal is for, such as 90 or 99.9, or "mean".
        #[serde(with = "Or::<Real<1000, 100>, Mean>")]
        pub percentile: Option<f64> = Some(99.0),
        /// The goal: the share of interactions that may fail, from 0 to 1.
        #[serde(with = "Real::<0, 1>")]
        pub errors: f64 = 0.01,
        /// Whether the goal must hold before, during and after a crowd, and not only over all.
        pub each_phase: bool = false,
        /// The groups whose count or rate is scaled. All of them, if it is empty.
        pub groups: Vec<String>,
        /// The load is multiplied by this until the goal breaks, or divided until it holds.
        #[serde(with = "Real::<1010, 100>")]
        pub growth: f64 = 2.0,
        /// The search ends once a load that broke is within this share of one that held.
        #[serde(with = "Real::<1, 100>")]
        pub precision: f64 = 0.05,
        /// The lowest multiple of the written load to try.
        #[serde(with = "Real::<1, 1>")]
        pub min_scale: f64 = 1.0 / 16.0,
        /// The highest multiple of the written load to try.
        #[serde(with = "Real::<1000, 1_000_000>")]
        pub max_scale: f64 = 1024.0,
    }
}
