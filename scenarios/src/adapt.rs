//! `[adapt]`: how the edges respond to their load while a variant runs.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::spelling::{Auto, DAY_MS, Given, Never, Or, Real, SECOND_MS, Span, Spelling, Whole};
use crate::units::duration_text;
use crate::{Clock, Error, Result, Settings, limits};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Adapt {
    /// How often the load is sampled and acted on.
    #[serde(with = "Span::<50, DAY_MS>")]
    pub interval: Duration,
    /// Interactions a second that one edge can take. On the virtual clock, its modelled capacity.
    #[serde(with = "Or::<Real<1, 100_000_000>, Auto>")]
    pub capacity: Option<f64>,
    /// Above this share of their capacity, the edges in service are overloaded.
    #[serde(with = "Real::<1, 1>")]
    pub upper: f64,
    /// Below this share, their load is light.
    #[serde(with = "Real::<0, 1>")]
    pub lower: f64,
    /// Edges that are always in service. The rest of topology.edges are spare. Default: all.
    #[serde(with = "Given::<Whole<u32, 1, { limits::EDGES }>>")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub home_edges: Option<u32>,
    /// How long a spare edge is paid for before it serves.
    #[serde(with = "Span::<0>")]
    pub boot: Duration,
    /// How long a spare edge is paid for after its sessions were told to leave.
    #[serde(with = "Span::<0>")]
    pub drain: Duration,
    /// Acts on the predictor's alarm and on the trend, and not only on overload.
    pub predict: bool,
    /// Whether the edges cache all the time, or only under heavy load.
    pub caching: Caching,
    /// The time to invalidate while a crowd lasts. Default: cache.tti throughout.
    #[serde(with = "Given::<Or<Span, Never>>", skip_serializing_if = "Option::is_none")]
    pub crowd_tti: Option<Option<Duration>>,
    /// Who may write: any edge, only home edges, or while caching only requests that bypass it.
    pub writes: Writes,
    /// Mode ttl: the spare edges share one cache.
    pub shared_cache: bool,
    /// The round trip from a spare edge to the shared cache.
    #[serde(with = "Span::<0, { 4 * SECOND_MS }>")]
    pub shared_cache_rtt: Duration,
    /// A session that changes edge is not answered from entries older than its last write.
    pub read_your_writes: bool,
    /// The goal: the longest that interactions may take, at `percentile`.
    #[serde(with = "Span::<1>")]
    pub latency: Duration,
    /// Which interaction latency the goal is for.
    #[serde(with = "Real::<1000, 100>")]
    pub percentile: f64,
}

impl Default for Adapt {
    fn default() -> Self {
        Self {
            interval: Duration::from_secs(1),
            capacity: None,
            upper: 0.8,
            lower: 0.5,
            home_edges: None,
            boot: Duration::ZERO,
            drain: Duration::from_secs(5),
            predict: true,
            caching: Caching::Always,
            crowd_tti: None,
            writes: Writes::Anywhere,
            shared_cache: false,
            shared_cache_rtt: Duration::from_millis(1),
            read_your_writes: true,
            latency: Duration::from_secs(1),
            percentile: 99.0,
        }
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

impl Settings {
    /// The edges that are in service from the start, which are the first.
    pub fn home_edges(&self) -> u32 {
        self.adapt.as_ref().and_then(|adapt| adapt.home_edges).unwrap_or(self.topology.edges)
    }

    pub fn has_spare_edges(&self) -> bool {
        self.home_edges() < self.topology.edges
    }

    /// Whether anything depends on the load. `[adapt]` may only state a goal.
    pub fn adapts(&self) -> bool {
        let tunes_cache =
            |adapt: &Adapt| adapt.caching == Caching::OnDemand || adapt.crowd_tti.is_some();
        self.has_spare_edges() || self.adapt.as_ref().is_some_and(tunes_cache)
    }

    /// `None` for an edge that has a cache of its own.
    pub fn shared_cache_rtt(&self, edge: u32) -> Option<Duration> {
        let adapt = self.adapt.as_ref().filter(|_| edge >= self.home_edges())?;
        adapt.shared_cache.then_some(adapt.shared_cache_rtt)
    }

    /// Interactions a second, if it is stated or modelled.
    pub fn edge_capacity(&self) -> Option<f64> {
        let modelled = self.topology.edge_workers.filter(|_| self.clock == Clock::Virtual);
        let page = self.topology.page_cost.as_secs_f64().max(1e-6);
        self.adapt.as_ref()?.capacity.or(modelled.map(|workers| f64::from(workers) / page))
    }

    /// Whether a request's Cache-Control header can keep it from the cache.
    pub fn heeds_cache_control(&self) -> bool {
        let mode = self.cache.mode;
        mode.has_ttl() || (self.adapt.is_some() && mode.has_cache() && mode.can_adapt)
    }
}

/// Called for every variant, with or without the section.
pub(crate) fn check(settings: &Settings) -> Result<()> {
    let Some(adapt) = &settings.adapt else { return Ok(()) };
    let (mode, edges) = (settings.cache.mode, settings.topology.edges);
    let static_content = settings.workload.app.as_str() == "static";
    if settings.placement.is_some() || settings.mirrors.is_some() || static_content {
        let problem = "is for query caches, not for static content and mirrors; remove it";
        return Err(Error::of_key("adapt", problem));
    }
    if !mode.can_adapt {
        let problem = "cannot adapt during a run; use another mode, or remove [adapt]";
        return Err(Error::of_value("cache.mode", mode.as_str(), problem));
    }
    if settings.home_edges() > edges {
        let problem = format!(
            "is more than topology.edges = {edges}, which counts the spare edges too; lower it, or raise that"
        );
        return Err(Error::of_value("adapt.home_edges", settings.home_edges(), problem));
    }
    if adapt.lower >= adapt.upper {
        let problem = format!("is not below adapt.upper = {}; lower it", adapt.upper);
        return Err(Error::of_value("adapt.lower", adapt.lower, problem));
    }
    let decides = settings.adapts();
    if decides && settings.edge_capacity().is_none() {
        let problem = "is needed to tell how loaded the edges are; give the interactions a second \
                       that one edge can take, or on the virtual clock topology.edge_workers";
        return Err(Error::of_key("adapt.capacity", problem));
    }
    if decides && adapt.interval >= settings.warmup + settings.duration {
        let problem = "leaves no time for a decision; shorten it, or lengthen the run";
        return Err(Error::of_value("adapt.interval", duration_text(adapt.interval), problem));
    }
    let calm = settings.cache.tti.unwrap_or(Duration::MAX);
    if let Some(shorter) = adapt.crowd_tti.flatten().filter(|tti| mode.has_tti() && *tti < calm) {
        let problem =
            "is shorter than cache.tti, which a crowd can only lengthen; raise it, or lower that";
        return Err(Error::of_value("adapt.crowd_tti", duration_text(shorter), problem));
    }
    if adapt.shared_cache && mode.has_cache() && !mode.has_ttl() {
        let problem = format!(
            "needs cache.mode = \"ttl\", since in mode {} each edge answers for its own cache; change one of the two",
            mode.as_str()
        );
        return Err(Error::of_value("adapt.shared_cache", true, problem));
    }
    Ok(())
}

/// The keys that do nothing in this variant, each with the reason.
pub(crate) fn idle_keys(settings: &Settings) -> Vec<(&'static str, &'static str)> {
    let Some(adapt) = &settings.adapt else { return Vec::new() };
    let (mode, no_spares) = (settings.cache.mode, !settings.has_spare_edges());
    let uncached = "cache.mode is \"none\"";
    let spareless = "there are no spare edges; set adapt.home_edges below topology.edges";
    let keys = [
        ("adapt.caching", adapt.caching == Caching::OnDemand && !mode.has_cache(), uncached),
        (
            "adapt.crowd_tti",
            adapt.crowd_tti.is_some() && !mode.has_tti(),
            "only flashcbc and globecbc-weak have a TTI",
        ),
        (
            "adapt.writes",
            adapt.writes == Writes::Refuse && !mode.has_cache() && no_spares,
            uncached,
        ),
        ("adapt.writes", adapt.writes == Writes::Home && no_spares, spareless),
        ("adapt.shared_cache", adapt.shared_cache && !mode.has_cache(), uncached),
        ("adapt.shared_cache", adapt.shared_cache && no_spares, spareless),
        ("adapt.boot", !adapt.boot.is_zero() && no_spares, spareless),
    ];
    keys.into_iter().filter_map(|(key, idle, reason)| idle.then_some((key, reason))).collect()
}
