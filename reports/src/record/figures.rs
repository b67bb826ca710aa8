//! What is counted for a whole variant, a group, an edge, an agent or an interval.
//!
//! Counts and histograms merge exactly and in any order. Rates, shares and verdicts are derived
//! from them by `finish`, and are out of date after a `merge` until it is called again.

use serde::{Deserialize, Serialize};

use super::merge::{Merge, derived, first_given, ratio};
use super::{Latency, Map, Served, TimeSplit};
use crate::mergeable;

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Figures {
        pub interactions: Interactions,
        pub queries: Queries,
        #[serde(default)]
        pub query_latency_ms: Latency,
        #[serde(default)]
        pub interaction_latency_ms: Latency,
        #[serde(default)]
        pub consistency: Consistency,
        #[serde(default)]
        pub invalidation_messages: u64,
        #[serde(default)]
        pub origin_queries: u64,
        /// In a placement simulation.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub served: Option<Served>,
    }
}

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Interactions {
        pub ok: u64,
        pub failed: u64,
        pub retried: u64,
        /// Due in an open loop, and never sent.
        pub dropped: u64,
        /// Those of `failed` that may have committed.
        pub unknown: u64,
        /// Of `ok`.
        pub per_second: f64 = derived,
        #[serde(default, skip_serializing_if = "Map::is_empty")]
        pub by_name: Map<InteractionFigures>,
        /// By cause.
        #[serde(default, skip_serializing_if = "Map::is_empty")]
        pub failures: Map<Failure>,
    }
}

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct InteractionFigures {
        pub ok: u64,
        pub failed: u64,
        pub retried: u64,
        pub per_second: f64 = derived,
        pub latency_ms: Latency,
        /// Of all that ended, well or not.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub time: Option<TimeSplit>,
        /// The 90th percentile that the workload's standard allows.
        pub limit_ms: Option<f64> = first_given,
        pub within_limit: Option<bool> = derived,
    }
}

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Failure {
        pub count: u64,
        pub example: String = first_in_alphabet,
    }
}

mergeable! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
    pub struct Counts {
        pub miss: u64,
        pub hit: u64,
        pub outdated: u64,
        pub update: u64,
        /// Those of `miss` that skipped the cache.
        pub bypassed: u64,
        /// Those of `miss` that shared another's fetch.
        pub joined: u64,
        /// Those of `miss` that a cache without limits would have hit, as far as that is known.
        #[serde(default, skip_serializing_if = "is_zero")]
        pub evicted: u64,
        /// In none of the other counts.
        pub failed: u64,
    }
}

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Queries {
        #[serde(flatten)]
        pub counts: Counts,
        pub miss_share: Option<f64> = derived,
        pub hit_share: Option<f64> = derived,
        pub outdated_share: Option<f64> = derived,
        pub update_share: Option<f64> = derived,
        #[serde(default, skip_serializing_if = "Map::is_empty")]
        pub by_template: Map<TemplateFigures>,
    }
}

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct TemplateFigures {
        #[serde(flatten)]
        pub counts: Counts,
        pub latency_ms: Latency,
        /// Time at the origin, of the queries that went there.
        pub origin_ms: Latency,
    }
}

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Consistency {
        pub own_writes_missed: u64,
        pub max_staleness_ms: f64 = derived,
        pub staleness_ms: Latency,
        pub flushes: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub audited: Option<u64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub wrong_hits: Option<u64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub wrong_outdated: Option<u64>,
    }
}

pub(super) fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Figures {
    /// Fills in the derived fields, for figures that were gathered over `seconds`.
    pub fn finish(&mut self, seconds: f64) {
        self.interactions.per_second = per_second(self.interactions.ok, seconds);
        for interaction in self.interactions.by_name.values_mut() {
            interaction.per_second = per_second(interaction.ok, seconds);
            let p90 = interaction.latency_ms.quantile_ms(0.9);
            interaction.within_limit = p90.zip(interaction.limit_ms).map(|(p90, max)| p90 <= max);
        }
        let queries = &mut self.queries;
        let counts = queries.counts;
        queries.miss_share = counts.share(counts.miss);
        queries.hit_share = counts.share(counts.hit);
        queries.outdated_share = counts.share(counts.outdated);
        queries.update_share = counts.share(counts.update);
        self.consistency.max_staleness_ms = self.consistency.staleness_ms.max_ms().unwrap_or(0.0);
        self.served.iter_mut().for_each(Served::finish);
    }

    /// Each that is always there, by its path in results.json.
    pub(crate) fn all_counters(&self) -> Vec<(String, u64)> {
        let mut found = Vec::new();
        self.counters("", &mut found);
        // `counts` is flattened.
        found.into_iter().map(|(path, count)| (path.replace(".counts.", "."), count)).collect()
    }
}

impl Interactions {
    /// The cause of failure of one that was still waiting when the run ended.
    pub const UNANSWERED: &str = "unanswered";

    pub(crate) fn unanswered(&self) -> u64 {
        self.failures.get(Self::UNANSWERED).map_or(0, |failure| failure.count)
    }
}

impl Counts {
    /// M + H + O + U: every query that succeeded.
    pub fn total(&self) -> u64 {
        [self.miss, self.hit, self.outdated, self.update].into_iter().fold(0, u64::saturating_add)
    }

    /// The share of the queries that the cache answered, and that one without limits would have.
    pub(crate) fn answered_and_unlimited(&self) -> Option<(f64, f64)> {
        let hits = self.hit.saturating_add(self.outdated);
        self.share(hits).zip(self.share(hits.saturating_add(self.evicted)))
    }

    pub(crate) fn share(&self, part: u64) -> Option<f64> {
        ratio(part, self.total())
    }
}

/// So that the order of merging does not show.
fn first_in_alphabet(own: &mut String, other: &String) {
    if !other.is_empty() && (own.is_empty() || other < own) {
        own.clone_from(other);
    }
}

fn per_second(count: u64, seconds: f64) -> f64 {
    Some(count as f64 / seconds).filter(|rate| rate.is_finite()).unwrap_or(0.0)
}
