//! What is counted for a whole variant, a group, an edge, an agent or an interval.
//!
//! Counts and histograms merge exactly and in any order. Rates, shares and verdicts are derived
//! from them by `finish`, and are out of date after a `merge` until it is called again.

use serde::{Deserialize, Serialize};

use super::{Latency, Map, Served};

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
    pub per_second: f64,
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub by_name: Map<InteractionFigures>,
    /// By cause.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub failures: Map<Failure>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct InteractionFigures {
    pub ok: u64,
    pub failed: u64,
    pub retried: u64,
    pub per_second: f64,
    pub latency_ms: Latency,
    /// The 90th percentile that the workload's standard allows.
    pub limit_ms: Option<f64>,
    pub within_limit: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub count: u64,
    pub example: String,
}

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

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Queries {
    #[serde(flatten)]
    pub counts: Counts,
    pub miss_share: Option<f64>,
    pub hit_share: Option<f64>,
    pub outdated_share: Option<f64>,
    pub update_share: Option<f64>,
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub by_template: Map<TemplateFigures>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TemplateFigures {
    #[serde(flatten)]
    pub counts: Counts,
    pub latency_ms: Latency,
    /// Time at the origin, of the queries that went there.
    pub origin_ms: Latency,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Consistency {
    pub own_writes_missed: u64,
    pub max_staleness_ms: f64,
    pub staleness_ms: Latency,
    pub flushes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audited: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wrong_hits: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wrong_outdated: Option<u64>,
}

pub(super) fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// Saturates, since the counts may come from a file or a peer.
macro_rules! add_counts {
    ($to:expr, $from:expr, $($field:ident),+) => {
        $($to.$field = $to.$field.saturating_add($from.$field);)+
    };
}
pub(super) use add_counts;

impl Figures {
    pub fn merge(&mut self, other: &Self) {
        self.interactions.merge(&other.interactions);
        self.queries.counts.merge(&other.queries.counts);
        merge_maps(&mut self.queries.by_template, &other.queries.by_template, |a, b| a.merge(b));
        self.query_latency_ms.merge(&other.query_latency_ms);
        self.interaction_latency_ms.merge(&other.interaction_latency_ms);
        self.consistency.merge(&other.consistency);
        add_counts!(self, other, invalidation_messages, origin_queries);
        if let Some(served) = &other.served {
            self.served.get_or_insert_default().merge(served);
        }
    }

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

    /// See [`Latency::compact`].
    pub fn compact(&mut self) {
        self.query_latency_ms.compact();
        self.interaction_latency_ms.compact();
        self.consistency.staleness_ms.compact();
        for interaction in self.interactions.by_name.values_mut() {
            interaction.latency_ms.compact();
        }
        for template in self.queries.by_template.values_mut() {
            template.latency_ms.compact();
            template.origin_ms.compact();
        }
    }
}

impl Interactions {
    fn merge(&mut self, other: &Self) {
        add_counts!(self, other, ok, failed, retried, dropped, unknown);
        merge_maps(&mut self.by_name, &other.by_name, InteractionFigures::merge);
        merge_maps(&mut self.failures, &other.failures, Failure::merge);
    }
}

impl InteractionFigures {
    pub fn merge(&mut self, other: &Self) {
        add_counts!(self, other, ok, failed, retried);
        self.latency_ms.merge(&other.latency_ms);
        self.limit_ms = self.limit_ms.or(other.limit_ms);
    }
}

impl Failure {
    pub fn merge(&mut self, other: &Self) {
        add_counts!(self, other, count);
        // The alphabetically first, so that the order of merging does not show.
        if !other.example.is_empty() && (self.example.is_empty() || other.example < self.example) {
            self.example.clone_from(&other.example);
        }
    }
}

impl Counts {
    pub fn merge(&mut self, other: &Self) {
        add_counts!(self, other, miss, hit, outdated, update, bypassed, joined, evicted, failed);
    }

    /// M + H + O + U: every query that succeeded.
    pub fn total(&self) -> u64 {
        [self.miss, self.hit, self.outdated, self.update].into_iter().fold(0, u64::saturating_add)
    }

    pub(crate) fn share(&self, part: u64) -> Option<f64> {
        (self.total() > 0).then(|| part as f64 / self.total() as f64)
    }
}

impl TemplateFigures {
    pub fn merge(&mut self, other: &Self) {
        self.counts.merge(&other.counts);
        self.latency_ms.merge(&other.latency_ms);
        self.origin_ms.merge(&other.origin_ms);
    }
}

impl Consistency {
    fn merge(&mut self, other: &Self) {
        add_counts!(self, other, own_writes_missed, flushes);
        self.staleness_ms.merge(&other.staleness_ms);
        for (to, from) in [
            (&mut self.audited, other.audited),
            (&mut self.wrong_hits, other.wrong_hits),
            (&mut self.wrong_outdated, other.wrong_outdated),
        ] {
            *to = to.iter().copied().chain(from).reduce(u64::saturating_add);
        }
    }
}

pub(super) fn merge_maps<T: Default>(to: &mut Map<T>, from: &Map<T>, merge: fn(&mut T, &T)) {
    for (name, figures) in from {
        merge(to.entry(name.clone()).or_default(), figures);
    }
}

fn per_second(count: u64, seconds: f64) -> f64 {
    Some(count as f64 / seconds).filter(|rate| rate.is_finite()).unwrap_or(0.0)
}
