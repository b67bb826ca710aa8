use std::time::Duration;

/// What happens after a commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Nothing is cached and nothing is sent.
    None,
    /// The edge tells the [`Invalidator`](crate::Invalidator), which tells every edge at once.
    GlobeCbcStrong,
    /// The same, but the invalidator holds each update template's invalidations for the TTI.
    GlobeCbcWeak,
    /// The edge drops its own entries at once, and tells the other edges after the TTI.
    FlashCbc,
    /// Nothing is dropped or sent: entries expire [`Config::ttl`] after their time of request.
    Ttl,
}

/// Which entry makes room in a full cache. Among equals the least recently used goes.
///
/// A template's cost is the mean time of its fetches on this edge, from the time of request until
/// the result is there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Eviction {
    /// The least recently used.
    #[default]
    Lru,
    /// One of the template that costs least.
    LeastCost,
    /// One of the template for which the most invalidations have come.
    MostUpdated,
    /// The one worth least. An entry is worth its template's cost when it is stored or hit, and
    /// each eviction takes the victim's worth off all the others.
    GreedyCost,
    /// S3-FIFO: new entries wait in a tenth of the cache, and only those that are hit there, or
    /// fetched again soon, get into the rest.
    S3Fifo,
}

/// Time to invalidate: how long an invalidation is held back, so that later ones can merge with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tti {
    /// This long after the first update that it covers.
    After(Duration),
    /// No timer runs.
    Never,
}

/// The settings of an edge or an invalidator. All nodes of one system should have the same.
#[derive(Clone, Debug)]
#[must_use]
pub struct Config {
    pub(crate) mode: Mode,
    pub(crate) tti: Tti,
    pub(crate) ttl: Duration,
    pub(crate) eviction: Eviction,
    pub(crate) max_updates: Option<u32>,
    pub(crate) entries: Option<u64>,
    pub(crate) bytes: Option<u64>,
    pub(crate) coalesce: bool,
    pub(crate) clock_margin: Duration,
    pub(crate) heartbeat: Duration,
    pub(crate) silence: Duration,
    pub(crate) max_held: usize,
    pub(crate) remember_evicted: usize,
}

impl Config {
    /// The defaults for `mode`.
    pub fn new(mode: Mode) -> Self {
        Self {
            mode,
            tti: Tti::After(Duration::from_secs(60)),
            ttl: Duration::from_secs(60),
            eviction: Eviction::Lru,
            max_updates: None,
            entries: None,
            bytes: None,
            coalesce: true,
            clock_margin: Duration::ZERO,
            heartbeat: Duration::from_secs(1),
            silence: Duration::from_secs(5),
            max_held: 100_000,
            remember_evicted: 0,
        }
    }

    /// The TTI of update templates that have none of their own. Default: 60 s.
    pub fn tti(self, tti: Tti) -> Self {
        Self { tti, ..self }
    }

    /// Under [`Mode::Ttl`], how long after its time of request an entry expires. Default: 60 s.
    pub fn ttl(self, ttl: Duration) -> Self {
        Self { ttl, ..self }
    }

    /// Which entry goes when a limit is reached. Default: the least recently used.
    pub fn eviction(self, eviction: Eviction) -> Self {
        Self { eviction, ..self }
    }

    /// Under [`Mode::GlobeCbcWeak`], how many updates of one template end its wait early.
    /// Default: no limit.
    pub fn max_updates(self, limit: impl Into<Option<u32>>) -> Self {
        Self { max_updates: limit.into(), ..self }
    }

    /// The most entries an edge keeps. Default: no limit.
    pub fn entries(self, limit: impl Into<Option<u64>>) -> Self {
        Self { entries: limit.into(), ..self }
    }

    /// The most bytes an edge keeps: the sizes given with the values, plus their keys.
    /// Default: no limit.
    pub fn bytes(self, limit: impl Into<Option<u64>>) -> Self {
        Self { bytes: limit.into(), ..self }
    }

    /// Whether concurrent misses of one key share a fetch. Default: they do.
    pub fn coalesce(self, coalesce: bool) -> Self {
        Self { coalesce, ..self }
    }

    /// The most by which two edges' clocks can differ. Default: zero, for edges that share a clock.
    pub fn clock_margin(self, clock_margin: Duration) -> Self {
        Self { clock_margin, ..self }
    }

    /// The time between heartbeats, at least 1 ms. A message that a heartbeat overtook has two such
    /// intervals to arrive. Default: 1 s.
    pub fn heartbeat(self, interval: Duration) -> Self {
        Self { heartbeat: interval.max(Duration::from_millis(1)), ..self }
    }

    /// How long a peer is trusted after its last heartbeat. It must exceed the heartbeat interval
    /// plus the longest delivery time. Default: 5 s.
    pub fn silence(self, silence: Duration) -> Self {
        Self { silence, ..self }
    }

    /// The most invalidations a node holds back; beyond it, some are sent early. Default: 100,000.
    pub fn max_held(self, max_held: usize) -> Self {
        Self { max_held, ..self }
    }

    /// How many evicted entries [`Cache::was_evicted`](crate::Cache::was_evicted) remembers, at
    /// about 100 bytes each. Beyond that it starts afresh. Default: none.
    pub fn remember_evicted(self, remember_evicted: usize) -> Self {
        Self { remember_evicted, ..self }
    }

    /// How long entries live, if they expire at all.
    pub(crate) fn lifetime(&self) -> Option<Duration> {
        (self.mode == Mode::Ttl).then_some(self.ttl)
    }
}
