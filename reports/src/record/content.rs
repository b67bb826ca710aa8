//! How the edges' local databases answered, in mode `content-aware`.

use serde::{Deserialize, Serialize};

use super::merge::max;
use crate::{Latency, Map, mergeable};

mergeable! {
    /// The first four add up to the variant's hits and outdated hits.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct ContentAware {
        /// Answered from the result of the very same query, as a content-blind cache would have.
        pub same_query: u64,
        /// Answered from a result with wider conditions or more columns.
        pub narrower: u64,
        /// Answered from a result that differs only in LIMIT and OFFSET.
        pub shorter_limit: u64,
        /// Answered from a row that another query brought.
        pub key_lookup: u64,
        /// The last three together, by the template that was answered.
        pub contained_by_template: Map<u64>,
        pub merged_rows: u64,
        /// Those that the local database had already.
        pub shared_rows: u64,
        /// The largest that one edge's was seen to be.
        pub max_database_bytes: u64 = max,
        /// A local query, with its containment check.
        pub query_ms: Latency,
        pub failed_check_ms: Latency,
        /// Merging a result, and deleting those dropped since the last.
        pub merge_ms: Latency,
    }
}
