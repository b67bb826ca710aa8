//! The `[mirrors]` section.

use std::time::Duration;

use config::kinds::{DAY_MS, Never, Or, Real, Size, Span, ValueKind, Whole};
use mirroring::hot_spot::Thresholds;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

type Gap = Span<1, { 10 * DAY_MS }>;
type AnySpan = Span;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Mirrors {
    /// False leaves the origin to serve every file.
    pub enabled: bool,
    /// A file is copied to the mirrors once its requests are this close together.
    #[serde(with = "Gap")]
    pub copy_at: Duration,
    /// Requests are redirected once they are this close together.
    #[serde(with = "Gap")]
    pub redirect_at: Duration,
    /// The origin serves a file again once its requests are this far apart.
    #[serde(with = "Gap")]
    pub serve_at: Duration,
    /// The weight of the latest gap in the average time between requests.
    #[serde(with = "Real::<1, 1>")]
    pub smoothing: f64,
    /// The thresholds are multiplied by the logarithm, to this base, of 1 + size / size_unit.
    #[serde(with = "Real::<1001, 1000>")]
    pub size_base: f64,
    /// See size_base.
    #[serde(with = "Size")]
    pub size_unit: u64,
    /// How the origin chooses among the mirrors that hold a file.
    pub choice: MirrorChoice,
    /// The room for copies at each mirror.
    #[serde(with = "Size")]
    pub storage: u64,
    /// How many files the origin keeps statistics on.
    #[serde(with = "Whole::<usize, 100, 10_000_000>")]
    pub tracked: usize,
    /// How often the origin asks each mirror whether it is alive.
    #[serde(with = "Span::<10, { 10 * DAY_MS }>")]
    pub probe_every: Duration,
    /// A request for a file, or a push, is given up after this long.
    #[serde(with = "Gap")]
    pub timeout: Duration,
    /// Mirrors that die during the run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outage: Option<Outage>,
}

impl Default for Mirrors {
    fn default() -> Self {
        let usual = Thresholds::default();
        Self {
            enabled: true,
            copy_at: usual.copy,
            redirect_at: usual.redirect,
            serve_at: usual.serve,
            smoothing: usual.smoothing,
            size_base: usual.size_base,
            size_unit: usual.size_unit,
            choice: MirrorChoice::RoundRobin,
            storage: 64 << 20,
            tracked: 10_000,
            probe_every: Duration::from_secs(1),
            timeout: Duration::from_secs(60),
            outage: None,
        }
    }
}

impl Mirrors {
    pub fn thresholds(&self) -> Thresholds {
        Thresholds {
            copy: self.copy_at,
            redirect: self.redirect_at,
            serve: self.serve_at,
            smoothing: self.smoothing,
            size_base: self.size_base,
            size_unit: self.size_unit,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum MirrorChoice {
    RoundRobin,
    Random,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Outage {
    /// The edges, from 0, whose mirrors stop answering and lose their copies.
    pub edges: Vec<u32>,
    /// When they die, from the start of the warm-up.
    #[serde(with = "AnySpan")]
    pub start: Duration,
    /// When they are back.
    #[serde(with = "Or::<Span, Never>")]
    pub stop: Option<Duration>,
}
