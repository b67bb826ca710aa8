//! The keys around the settings, which no variant can change.

use config::kinds::{ValueKind, Whole};
use config::limits;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const OUTER_KEYS: [&str; 8] =
    ["name", "description", "repeat", "format", "variants", "sweep", "thresholds", "$schema"];

config::section! {
    #[derive(Serialize, Deserialize, JsonSchema)]
    #[serde(default)]
    pub struct Metadata {
        /// The version of the scenario format.
        #[serde(with = "Whole::<u32, 1, { limits::FORMAT as u64 }>")]
        pub format: u32 = limits::FORMAT,
        /// By default, the file's name without its ending.
        pub name: String,
        /// What the scenario is for. The report shows it.
        pub description: String,
        /// How many times each variant runs.
        #[serde(with = "Whole::<u32, 1, 1_000>")]
        pub repeat: u32 = 1,
    }
}

/// Needs `min`, `max` or both. A breach makes the run exit with status 3.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Threshold {
    /// A path in a variant's result, such as query_latency_ms.p99.
    pub metric: String,
    /// Judges only the variant of this name.
    pub variant: Option<String>,
    /// The lowest value that passes.
    pub min: Option<f64>,
    /// The highest value that passes.
    pub max: Option<f64>,
}
