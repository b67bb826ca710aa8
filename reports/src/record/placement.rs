//! What a placement simulation saves.

use serde::{Deserialize, Serialize};

use super::merge::{derived, ratio};
use crate::mergeable;

/// How the mirrors were set up, and how hard their links were worked.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    pub policy: String,
    /// Empty for a synthetic trace.
    pub log: String,
    /// In no other figure.
    pub training_requests: u64,
    /// Of the objects that training asked for.
    pub site_bytes: u64,
    /// Of each mirror.
    pub storage_bytes: u64,
    /// Over all mirrors.
    pub replicas: u64,
    /// Of all the mirrors' storage.
    pub replica_share: f64,
    /// SRC's placement similarity, as the mean over the mirrors.
    pub similarity: Option<f64>,
    /// The time that a link spent sending, over the measured time. Above 1, it could not keep up.
    /// `None` for an unlimited link.
    pub origin_load: Option<f64>,
    pub busiest_mirror_load: Option<f64>,
}

mergeable! {
    /// Where requests for objects were answered from. Each is in one of the first four counts.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Served {
        pub replica: u64,
        pub cache: u64,
        pub peer: u64,
        pub origin: u64,
        /// Those of `peer` and `origin` that shared another's fetch.
        pub joined: u64,
        pub bytes: u64,
        /// Of `replica` and `cache`.
        pub hit_bytes: u64,
        pub hit_ratio: Option<f64> = derived,
        pub byte_hit_ratio: Option<f64> = derived,
    }
}

impl Served {
    pub(crate) fn finish(&mut self) {
        self.hit_ratio = self.share(self.replica.saturating_add(self.cache));
        self.byte_hit_ratio = ratio(self.hit_bytes, self.bytes);
    }

    pub(crate) fn share(&self, requests: u64) -> Option<f64> {
        let sources = [self.replica, self.cache, self.peer, self.origin];
        ratio(requests, sources.into_iter().fold(0, u64::saturating_add))
    }
}

impl Placement {
    /// Whether a simulation gives this metric a value. A threshold on any other would always pass.
    pub(crate) fn measures(metric: &str) -> bool {
        let of_mirror = metric.strip_prefix("by_edge.").and_then(|rest| rest.split_once('.'));
        let figure = of_mirror.map_or(metric, |(_, figure)| figure);
        ["interactions.ok", "interactions.per_second", "measured_s"].contains(&figure)
            || ["interaction_latency_ms.", "served.", "placement."]
                .iter()
                .any(|part| figure.starts_with(part))
    }
}
