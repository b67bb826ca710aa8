//! The `[mirrors]` section, and which variants send static files through the origin's link.

use std::time::Duration;

use mirror::hot_spot::Thresholds;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::spelling::{DAY_MS, Never, Or, Real, Size, Span, Spelling, Whole};
use crate::units::{bandwidth_text, duration_text};
use crate::{App, Error, Result, Settings};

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

impl Settings {
    /// Whether browsers ask the origin for static files. Otherwise images come from their edge.
    pub fn sends_files(&self) -> bool {
        let asked = self.mirrors.is_some() || self.topology.origin_bandwidth.is_some();
        match self.workload.app {
            App::Static => true,
            App::Tpcw => asked && self.workload.images == Some(true),
            App::Rubbos | App::Sql => false,
        }
    }
}

/// Called for every variant, with or without the section.
pub(crate) fn check(settings: &Settings) -> Result<()> {
    if !settings.sends_files() {
        return refuse_idle_keys(settings);
    }
    if settings.workload.app == App::Static {
        refuse_keys_of_applications(settings)?;
    }
    let Some(mirrors) = &settings.mirrors else { return Ok(()) };
    let wrong = |key, value, problem: &str, other| {
        let problem = problem.replace("{}", &duration_text(other));
        Err(Error::of_value(key, duration_text(value), problem))
    };
    let Mirrors { copy_at, redirect_at, serve_at, .. } = *mirrors;
    if redirect_at > copy_at {
        let problem = "is longer than copy_at, {}, but a file is copied first; shorten it, or \
                       lengthen mirrors.copy_at";
        return wrong("mirrors.redirect_at", redirect_at, problem, copy_at);
    } else if serve_at <= copy_at {
        let problem = "is not longer than copy_at, {}, so no file would ever be cold; lengthen it";
        return wrong("mirrors.serve_at", serve_at, problem, copy_at);
    }

    let Some(Outage { edges, start, stop }) = &mirrors.outage else { return Ok(()) };
    let (count, end) = (settings.topology.edges, settings.warmup + settings.duration);
    if edges.is_empty() || edges.iter().any(|edge| *edge >= count) {
        let problem = format!("must list edges from 0 to {}, as in [0]", count - 1);
        Err(Error::of_value("mirrors.outage.edges", edges.clone(), problem))
    } else if *start >= end {
        let problem = "is not before the run's end at {}; start earlier, or lengthen the run";
        wrong("mirrors.outage.start", *start, problem, end)
    } else if let Some(stop) = stop.filter(|stop| stop <= start) {
        wrong("mirrors.outage.stop", stop, "is not after the start at {}; stop later", *start)
    } else {
        Ok(())
    }
}

fn refuse_keys_of_applications(settings: &Settings) -> Result<()> {
    if settings.cache.mode.answers_reads {
        let problem = "has no effect: app static sends no queries; use mode none, and [mirrors]";
        Err(Error::of_value("cache.mode", settings.cache.mode.as_str(), problem))
    } else if let Some(workers) = settings.topology.edge_workers {
        let problem = "has no effect: in app static no edge makes a page; use edge_bandwidth";
        Err(Error::of_value("topology.edge_workers", workers, problem))
    } else {
        Ok(())
    }
}

fn refuse_idle_keys(settings: &Settings) -> Result<()> {
    let problem = "has no effect: no file comes from the origin; use workload.app = \"static\", \
                   or tpcw with workload.images = true and a [mirrors] section";
    let links = [
        ("topology.origin_bandwidth", settings.topology.origin_bandwidth),
        ("topology.edge_bandwidth", settings.topology.edge_bandwidth),
    ];
    match links.into_iter().find_map(|(key, rate)| Some((key, rate?))) {
        _ if settings.mirrors.is_some() => Err(Error::of_key("mirrors", problem)),
        Some((key, rate)) if settings.placement.is_none() => {
            Err(Error::of_value(key, bandwidth_text(rate), problem))
        }
        _ => Ok(()),
    }
}
