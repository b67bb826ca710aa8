//! Everything that one variant runs with. Field comments become the JSON Schema's descriptions.

mod adapt;
mod derived;
mod goal;
mod mirrors;
pub(crate) mod outer;
mod placement;
mod search;
mod topology;
mod workload;

use std::{collections::BTreeMap, fmt, path::PathBuf, time::Duration};

use config::kinds::{
    Auto, DAY_MS, Given, Never, Nothing, Or, Real, Size, Span, Unlimited, ValueKind, Whole,
};
use config::limits;
use reports::{Clock, Mode, Protocol};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::{
    adapt::*, goal::Goal, mirrors::*, placement::*, search::*, topology::*, workload::Workload,
};

type AnyWhole = Whole<u64, 0, { u64::MAX }>;
type AnySpan = Span;
type SpanOrNever = Or<Span, Never>;
type Pool = Whole<u32, 1, 10_000>;
type Browsers = Whole<u32, 1, { limits::BROWSERS }>;
type Limit = Or<Whole<u64, 1, 1_000_000_000_000>, Unlimited>;
type MaxUpdates = Whole<u32, 1, 1_000_000_000>;

config::section! {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Settings {
        /// Decides the data and every random choice.
        #[serde(with = "AnyWhole")]
        pub seed: u64 = 1,
        /// Real time, or simulated time on the embedded database.
        pub clock: Clock = Clock::Real,
        /// Runs first, and is left out of the totals.
        #[serde(with = "AnySpan")]
        pub warmup: Duration = Duration::from_secs(5),
        /// The measured time, after the warm-up.
        #[serde(with = "Span::<1>")]
        pub duration: Duration = Duration::from_secs(20),
        /// The time that each point of the series covers.
        #[serde(with = "Span::<10, { 10 * DAY_MS }>")]
        pub series_interval: Duration = Duration::from_secs(1),
        /// Threads for flashbench itself.
        #[serde(with = "Or::<Whole<usize, 1, 1024>, Auto>")]
        pub threads: Option<usize>,
        pub database: Database,
        pub workload: Workload,
        pub topology: Topology,
        pub cache: Cache,
        /// Groups of browsers, each spread evenly over the edges.
        pub browsers: Vec<Group> = vec![Group { count: Some(Group::DEFAULT_COUNT), ..Group::default() }],
        /// What each variant is judged by. With this section, one that misses it makes the exit status 3.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub goal: Option<Goal>,
        /// Responds to the load during the run: caching on demand, spare edges, a longer TTI.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub adapt: Option<Adapt>,
        /// Raises the load until a goal breaks.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub search: Option<Search>,
        /// Copies static content that is in demand from the origin to the edges.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub mirrors: Option<Mirrors>,
        /// Simulates how mirrors' storage is used, over a trace.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub placement: Option<Placement>,
    }
}

config::section! {
    #[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Database {
        /// embedded, sqlite://PATH, postgres://..., mysql://..., local:postgres or local:mysql.
        pub url: String = "embedded".into(),
        /// Mode replica: addresses of the server's own replicas, which are dealt to the edges in turn.
        pub replicas: Vec<String>,
        /// Connections to the database from each edge.
        #[serde(with = "Pool")]
        pub connections: u32 = 8,
        /// A statement is cancelled after this long.
        #[serde(with = "Span::<1, { 10 * DAY_MS }>")]
        pub query_timeout: Duration = Duration::from_secs(30),
        /// Further attempts after a deadlock or a serialization failure.
        #[serde(with = "Whole::<u32, 0, 1_000_000>")]
        pub retries: u32 = 10,
        /// Watches the server on one more connection, and gets plans, to name what broke.
        pub sample: bool = true,
        /// Virtual clock: statements that the origin executes at a time.
        #[serde(with = "Pool")]
        pub workers: u32 = 4,
        /// Virtual clock: a saved real run, to take each statement's cost from.
        pub costs_from: Option<PathBuf>,
        /// Virtual clock: multiplies each statement's cost.
        #[serde(with = "Real::<1, 1_000_000>")]
        pub cost_scale: f64 = 1.0,
    }
}

impl Database {
    pub(crate) fn redacted(&self) -> Self {
        let replicas = self.replicas.iter().map(|url| db::redact(url)).collect();
        Self { url: db::redact(&self.url), replicas, ..self.clone() }
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "Database {}", serde_json::to_string(&self.redacted()).unwrap_or_default())
    }
}

config::section! {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Cache {
        /// How the edges' caches are kept consistent, or none for no cache.
        pub mode: Mode,
        /// Entries per edge. Unlimited by default when `bytes` is given.
        #[serde(with = "Limit")]
        pub entries: Option<u64> = Some(100),
        /// Size per edge.
        #[serde(with = "Or::<Size, Unlimited>")]
        pub bytes: Option<u64>,
        /// Which entry leaves a full cache.
        pub eviction: Eviction = Eviction::Lru,
        /// Where results are kept.
        pub storage: Storage = Storage::Memory,
        /// With storage on disk: how many results also stay in memory.
        #[serde(with = "Whole::<u64, 0, 1_000_000_000>")]
        pub memory_entries: u64 = 10,
        /// Mode ttl: how long an entry lives after it was fetched.
        #[serde(with = "Span::<1>")]
        pub ttl: Duration = Duration::from_secs(60),
        /// Time to invalidate: how long flashcbc and globecbc-weak hold an invalidation back.
        #[serde(with = "SpanOrNever")]
        pub tti: Option<Duration> = Some(Duration::from_secs(60)),
        /// globecbc-weak: sends a held invalidation early, once this many updates have gathered.
        #[serde(with = "Or::<MaxUpdates, Unlimited>")]
        pub max_updates: Option<u32>,
        /// Whether a write conflicts with reads of its tables, or only of its columns.
        pub conflicts: Conflicts = Conflicts::Columns,
        /// Invalidates only one key value's entries, where that is provably enough.
        pub by_id: bool = true,
        /// Lets concurrent misses of one entry share a fetch.
        pub coalesce: bool = true,
        /// Lets a READ COMMITTED transaction use the cache, for reads that its writes leave alone.
        pub in_transactions: bool,
        /// Rules for single templates, by the names that `flashbench check` prints.
        pub templates: BTreeMap<String, TemplateRule>,
    }
}

impl Cache {
    /// `None` in the modes that have no cache.
    pub fn protocol(&self) -> Option<flashcbc::Mode> {
        Some(match self.mode.protocol? {
            Protocol::Strong => flashcbc::Mode::GlobeCbcStrong,
            Protocol::Weak => flashcbc::Mode::GlobeCbcWeak,
            Protocol::FlashCbc => flashcbc::Mode::FlashCbc,
            Protocol::Ttl => flashcbc::Mode::Ttl,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Eviction {
    Lru,
    LeastCost,
    MostUpdated,
    GreedyCost,
    S3Fifo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Storage {
    Memory,
    Disk,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Conflicts {
    Tables,
    Columns,
}

/// What is left out follows the rest of the cache's settings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TemplateRule {
    /// For a read: false keeps it out of the cache.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<bool>,
    /// For an update: its own time to invalidate.
    #[serde(with = "Given::<SpanOrNever>", skip_serializing_if = "Option::is_none")]
    pub tti: Option<Option<Duration>>,
    /// For an update: its own max_updates.
    #[serde(with = "Given::<MaxUpdates>", skip_serializing_if = "Option::is_none")]
    pub max_updates: Option<u32>,
    /// The templates that it conflicts with, in place of those derived from the SQL.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflicts: Option<Vec<String>>,
}

config::section! {
    /// Has exactly one of `count` and `rate`; with neither written, `count` is 8.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Group {
        /// Names the group in overrides and in results.
        pub name: String = "normal".into(),
        /// Closed loop: browsers, each of which waits for its page and then thinks.
        #[serde(with = "Given::<Browsers>", skip_serializing_if = "Option::is_none")]
        pub count: Option<u32>,
        /// Open loop: interactions a second, however slow the answers are.
        #[serde(with = "Given::<Real<1, 100_000_000>>", skip_serializing_if = "Option::is_none")]
        pub rate: Option<f64>,
        /// Open loop: multiples of `rate`, one for each `curve_step` from the group's start.
        pub curve: Vec<f64>,
        /// The time between the points of `curve`. The rate moves evenly between them.
        #[serde(with = "Span::<1>")]
        pub curve_step: Duration = Duration::from_secs(60),
        /// Open loop: how arrivals are spaced.
        pub arrivals: Arrivals = Arrivals::Poisson,
        /// Open loop: the most interactions in flight at once.
        #[serde(with = "Browsers")]
        pub max_browsers: u32 = 1000,
        /// The exponent of the group's popularity law. With none it follows the workload's standard.
        #[serde(with = "Or::<Real<0, 100>, Nothing>")]
        pub zipf: Option<f64>,
        /// With zipf: the rank, from 0, that this group likes best.
        #[serde(with = "AnyWhole")]
        pub hot: u64 = 0,
        /// Mode ttl or [adapt]: the share of interactions that send Cache-Control: no-cache.
        #[serde(with = "Real::<0, 1>")]
        pub no_cache: f64 = 0.0,
        /// Closed loop: the mean of the exponential think time. 0s by default for app sql.
        #[serde(with = "AnySpan")]
        pub think: Duration = Duration::from_secs(7),
        /// When the group arrives, from the start of the warm-up.
        #[serde(with = "AnySpan")]
        pub start: Duration = Duration::ZERO,
        /// How long the group takes to grow to its full size.
        #[serde(with = "AnySpan")]
        pub ramp: Duration = Duration::ZERO,
        /// When the group leaves, from the start of the warm-up.
        #[serde(with = "SpanOrNever")]
        pub stop: Option<Duration>,
        /// Each browser stops after this many interactions.
        #[serde(with = "Limit")]
        pub interactions: Option<u64>,
    }
}

impl Group {
    pub(crate) const DEFAULT_COUNT: u32 = 8;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Arrivals {
    Poisson,
    Uniform,
}
