//! How far the edges' replicas were behind the origin.

use serde::{Deserialize, Serialize};

use super::merge::max;
use crate::{Latency, Map, mergeable};

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct Replica {
        /// From a commit at the origin until a replica was known to show it.
        pub lag_ms: Latency,
        pub lag_ms_by_edge: Map<Latency>,
        /// By how much each lag may be too long. Empty on the embedded database, where it is exact.
        pub error_ms: Latency,
        /// The age of the oldest commit that a replica lacked, even if it never applied it.
        pub max_behind_ms: f64 = max,
    }
}
