//! What follows from the keys of several sections.

use std::{ops::Range, time::Duration};

use config::limits;

use crate::{Adapt, Caching, Clock, Goal, Group, Search, Settings, Workload};

/// The range of a group's `rate`.
const RATES: std::ops::RangeInclusive<f64> = 0.001..=100_000_000.0;

impl Settings {
    /// `[goal]`, or else what `[search]` or `[adapt]` aims at, or else the default.
    pub fn goal_in_force(&self) -> Goal {
        let usual = Goal::default();
        let of_search =
            self.search.as_ref().map(|&Search { latency, percentile, errors, .. }| Goal {
                latency,
                percentile: percentile.unwrap_or(usual.percentile),
                errors,
            });
        let of_adapt = (self.adapt.as_ref()).map(|&Adapt { latency, percentile, .. }| Goal {
            latency,
            percentile,
            ..usual
        });
        self.goal.or(of_search).or(of_adapt).unwrap_or(usual)
    }

    /// From the start of the warm-up: the time of the groups that come late or leave early, and
    /// of the peaks of curves.
    pub fn crowd(&self) -> Option<Range<Duration>> {
        let end = self.warmup + self.duration;
        let visit = |group: &Group| {
            let stop = group.stop.unwrap_or(end).min(end);
            let visit =
                group.peak().map_or(group.start..stop, |peak| peak.start..peak.end.min(stop));
            let is_measured = visit.end > visit.start.max(self.warmup);
            (is_measured && (visit.start > self.warmup || visit.end < end)).then_some(visit)
        };
        let visits = self.browsers.iter().filter_map(visit);
        visits.reduce(|all, visit| all.start.min(visit.start)..all.end.max(visit.end))
    }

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

    /// Whether browsers ask the origin for static files. Otherwise images come from their edge.
    pub fn sends_files(&self) -> bool {
        let asked = self.mirrors.is_some() || self.topology.origin_bandwidth.is_some();
        let Workload { app, keys, .. } = &self.workload;
        !app.sends_queries
            || asked && app.files_key.is_some_and(|key| keys.get(key) == Some(&true.into()))
    }
}

impl Search {
    /// The settings of the step at this multiple of the written load.
    pub fn scaled(&self, settings: &Settings, scale: f64) -> Settings {
        let mut settings = settings.clone();
        for group in settings.browsers.iter_mut().filter(|group| self.scales(group)) {
            group.count = group.count.map(|count| (f64::from(count) * scale).round().max(1.0) as _);
            group.rate = group.rate.map(|rate| (rate * scale).clamp(*RATES.start(), *RATES.end()));
        }
        settings
    }

    /// `max_scale`, or less if that would take more browsers than a run may have.
    pub fn highest_scale(&self, settings: &Settings) -> f64 {
        let (mut growing, mut fixed) = (0, 0);
        for group in &settings.browsers {
            match group.count {
                Some(count) if self.scales(group) => growing += u64::from(count),
                count => fixed += u64::from(count.unwrap_or(group.max_browsers)),
            }
        }
        if growing == 0 {
            return self.max_scale;
        }
        // Each group may be rounded up by one.
        let room = limits::BROWSERS.saturating_sub(fixed + settings.browsers.len() as u64);
        (room as f64 / growing as f64).clamp(1.0, self.max_scale)
    }

    fn scales(&self, group: &Group) -> bool {
        self.groups.is_empty() || self.groups.contains(&group.name)
    }
}

impl Group {
    /// While a curve that at least doubles is above the lowest quarter of its range.
    fn peak(&self) -> Option<Range<Duration>> {
        let points = || self.curve.iter().copied();
        let (lowest, highest) = (points().reduce(f64::min)?, points().reduce(f64::max)?);
        let is_high =
            |point: f64| highest >= 2.0 * lowest && point > lowest + (highest - lowest) / 4.0;
        let (first, last) = (points().position(is_high)?, points().rposition(is_high)?);
        let at =
            |point: usize| self.start.saturating_add(self.curve_step.saturating_mul(point as u32));
        // The rate moves towards a point from the one before it, and stays at the last.
        Some(
            at(first.saturating_sub(1))..if last + 1 == self.curve.len() {
                Duration::MAX
            } else {
                at(last + 1)
            },
        )
    }

    /// The most interactions a second that an open loop asks for, at the top of its curve.
    pub fn peak_rate(&self) -> f64 {
        self.rate.unwrap_or(0.0) * self.curve.iter().copied().reduce(f64::max).unwrap_or(1.0)
    }
}
