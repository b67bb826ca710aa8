//! `[adapt]`: how the edges respond to their load while a variant runs.

use std::time::Duration;

use config::kinds::{Auto, DAY_MS, Given, Never, Or, Real, SECOND_MS, Span, ValueKind, Whole};
use config::limits;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

config::section! {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Adapt {
        /// How often the load is sampled and acted on.
        #[serde(with = "Span::<50, DAY_MS>")]
        pub interval: Duration = Duration::from_secs(1),
        /// Interactions a second that one edge can take. On the virtual clock, its modelled capacity.
        #[serde(with = "Or::<Real<1, 100_000_000>, Auto>")]
        pub capacity: Option<f64>,
        /// Above this share of their capacity, the edges in service are overloaded.
        #[serde(with = "Real::<1, 1>")]
        pub upper: f64 = 0.8,
        /// Below this share, their load is light.
        #[serde(with = "Real::<0, 1>")]
        pub lower: f64 = 0.5,
        /// Edges that are always in service. The rest of topology.edges are spare. Default: all.
        #[serde(with = "Given::<Whole<u32, 1, { limits::EDGES }>>")]
        #[serde(skip_serializing_if = "Option::is_none")]
        pub home_edges: Option<u32>,
        /// How long a spare edge is paid for before it serves.
        #[serde(with = "Span::<0>")]
        pub boot: Duration = Duration::ZERO,
        /// How long a spare edge is paid for after its sessions were told to leave.
        #[serde(with = "Span::<0>")]
        pub drain: Duration = Duration::from_secs(5),
        /// Acts on the predictor's alarm and on the trend, and not only on overload.
        pub predict: bool = true,
        /// Whether the edges cache all the time, or only under heavy load.
        pub caching: Caching = Caching::Always,
        /// The time to invalidate while a crowd lasts. Default: cache.tti throughout.
        #[serde(with = "Given::<Or<Span, Never>>", skip_serializing_if = "Option::is_none")]
        pub crowd_tti: Option<Option<Duration>>,
        /// Who may write: any edge, only home edges, or while caching only requests that bypass it.
        pub writes: Writes = Writes::Anywhere,
        /// Mode ttl: the spare edges share one cache.
        pub shared_cache: bool = false,
        /// The round trip from a spare edge to the shared cache.
        #[serde(with = "Span::<0, { 4 * SECOND_MS }>")]
        pub shared_cache_rtt: Duration = Duration::from_millis(1),
        /// A session that changes edge is not answered from entries older than its last write.
        pub read_your_writes: bool = true,
        /// The goal: the longest that interactions may take, at `percentile`. These two default to [goal]'s.
        #[serde(with = "Span::<1>")]
        pub latency: Duration = Duration::from_secs(1),
        /// Which interaction latency the goal is for.
        #[serde(with = "Real::<1000, 100>")]
        pub percentile: f64 = 99.0,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Caching {
    Always,
    OnDemand,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Writes {
    Anywhere,
    Home,
    Refuse,
}
