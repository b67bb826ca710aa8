//! `[goal]`: what a variant must meet to hold.

use std::time::Duration;

use config::kinds::{Real, Span, ValueKind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

config::section! {
    #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Goal {
        /// The longest that transactions or interactions may take, at `percentile`.
        #[serde(with = "Span::<0>")]
        pub latency: Duration = Duration::from_secs(1),
        /// Which percentile of their latency the goal is for, such as 90 or 99.9.
        #[serde(with = "Real::<1000, 100>")]
        pub percentile: f64 = 99.0,
        /// The share of them that may fail, be dropped or go unanswered, from 0 to 1.
        #[serde(with = "Real::<0, 1>")]
        pub errors: f64 = 0.01,
    }
}
