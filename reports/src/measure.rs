//! The headline figures, defined once for tables, charts, warnings and comparisons.

pub use crate::merge::ratio;
use crate::{Figures, words};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// The only one of which more is better.
    PerSecond,
    Milliseconds,
    /// From 0 to 1.
    Share,
    Ratio,
}

#[derive(Clone, Copy, Debug)]
pub struct Measure {
    pub name: &'static str,
    pub unit: Unit,
    pub of: fn(&Figures) -> Option<f64>,
}

impl Unit {
    pub fn show(self, value: f64) -> String {
        match self {
            Self::PerSecond => format!("{}/s", words::number(value)),
            Self::Milliseconds => words::duration(value),
            Self::Share => words::percent(value),
            Self::Ratio => words::number(value),
        }
    }
}

const fn measure(name: &'static str, unit: Unit, of: fn(&Figures) -> Option<f64>) -> Measure {
    Measure { name, unit, of }
}

const fn time(name: &'static str, of: fn(&Figures) -> Option<f64>) -> Measure {
    measure(name, Unit::Milliseconds, of)
}

const fn share(name: &'static str, of: fn(&Figures) -> Option<f64>) -> Measure {
    measure(name, Unit::Share, of)
}

pub const THROUGHPUT: Measure =
    measure("throughput", Unit::PerSecond, |f| Some(f.interactions.per_second));
pub const QUERY_MEAN: Measure = time("query mean", |f| f.query_latency_ms.mean_ms());
pub const QUERY_P50: Measure = time("query p50", |f| f.query_latency_ms.quantile_ms(0.5));
pub const QUERY_P99: Measure = time("query p99", |f| f.query_latency_ms.quantile_ms(0.99));
pub const INTERACTION_MEAN: Measure =
    time("interaction mean", |f| f.interaction_latency_ms.mean_ms());
pub const INTERACTION_P90: Measure =
    time("interaction p90", |f| f.interaction_latency_ms.quantile_ms(0.9));
pub const INTERACTION_P99: Measure =
    time("interaction p99", |f| f.interaction_latency_ms.quantile_ms(0.99));
pub const STALENESS_MEAN: Measure =
    time("mean staleness", |f| f.consistency.staleness_ms.mean_ms());
pub const MISS: Measure = share("miss share", |f| f.queries.counts.share(f.queries.counts.miss));
pub const HIT: Measure = share("hit share", |f| f.queries.counts.share(f.queries.counts.hit));
pub const OUTDATED: Measure =
    share("outdated share", |f| f.queries.counts.share(f.queries.counts.outdated));
pub const UPDATE: Measure =
    share("update share", |f| f.queries.counts.share(f.queries.counts.update));
pub const OWN_WRITES_MISSED: Measure =
    share("own writes missed", |f| f.queries.counts.share(f.consistency.own_writes_missed));
pub const FAILED_OR_DROPPED: Measure = share("failed or dropped", |f| {
    let lost = f.interactions.failed.saturating_add(f.interactions.dropped);
    ratio(lost, lost.saturating_add(f.interactions.ok))
});
/// Per interaction, because in a closed loop a faster site is also asked for more.
pub const ORIGIN_LOAD: Measure = measure("origin queries per interaction", Unit::Ratio, |f| {
    ratio(f.origin_queries, f.interactions.ok)
});
pub const OBJECT_HITS: Measure = share("hit ratio", |f| f.served.as_ref()?.hit_ratio);
pub const BYTE_HITS: Measure = share("byte hit ratio", |f| f.served.as_ref()?.byte_hit_ratio);
/// For comparisons, in which less of a share is better.
pub const OBJECT_MISSES: Measure = share("miss ratio", |f| Some(1.0 - (OBJECT_HITS.of)(f)?));
pub const BYTE_MISSES: Measure = share("byte miss ratio", |f| Some(1.0 - (BYTE_HITS.of)(f)?));
