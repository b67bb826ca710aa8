//! The charts that overlay variants.

use std::collections::BTreeSet;

use plotters::style::RGBColor;

use crate::chart::{self, Axis, Caption, Chart, Line, PALETTE, Plot};
use crate::measure::Unit;
use crate::setup::{Setup, grouped, is_simulation};
use crate::{Event, Figures, Latency, Point, Variant};

/// A long series is drawn in wider steps, so that its trend shows rather than its noise.
const MOST_STEPS: usize = 100;
const MOST_MARKS: usize = 24;

/// As many setups as one chart can tell apart.
pub struct Panel<'a> {
    pub title: String,
    pub setups: Vec<&'a Setup<'a>>,
    file_suffix: String,
    modelled: bool,
}

/// A figure over time, as the two sums whose ratio it is.
type Fraction = fn(&Point) -> (f64, f64);

type Histogram = fn(&Figures) -> &Latency;

const SHARES: &str = "queries";
const DISTRIBUTIONS: [(&str, &str, &str, Histogram); 3] = [
    ("query-latency", "Queries answered within a given time", "query latency (log scale)", |f| {
        &f.query_latency_ms
    }),
    (
        "interaction-latency",
        "Interactions finished within a given time",
        "interaction latency (log scale)",
        |f| &f.interaction_latency_ms,
    ),
    ("staleness", "Outdated answers up to a given age", "staleness (log scale)", |f| {
        &f.consistency.staleness_ms
    }),
];
const SERIES: [(&str, &str, Unit, Fraction); 4] = [
    ("throughput-over-time", "Interactions per second", Unit::PerSecond, |point| {
        (point.figures.interactions.ok as f64, point.seconds)
    }),
    ("latency-over-time", "Mean interaction latency", Unit::Milliseconds, mean_latency),
    ("misses-over-time", "Misses, as a share of queries", Unit::Share, |point| {
        let counts = point.figures.queries.counts;
        (counts.miss as f64, counts.total() as f64)
    }),
    ("origin-over-time", "Queries per second at the origin", Unit::PerSecond, |point| {
        (point.figures.origin_queries as f64, point.seconds)
    }),
];

pub fn mean_latency(point: &Point) -> (f64, f64) {
    let latency = &point.figures.interaction_latency_ms;
    (latency.total_ms(), latency.count() as f64)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    let distributions = DISTRIBUTIONS.into_iter().map(|(name, ..)| name);
    distributions.chain(SERIES.map(|(name, ..)| name)).chain([SHARES])
}

impl<'a> Panel<'a> {
    /// When there are too many setups, the variants of each sweep point stay together.
    pub fn all(setups: &'a [Setup<'a>], modelled: bool) -> Vec<Self> {
        if is_simulation(setups) {
            return Vec::new();
        }
        let one_name = setups.iter().all(|setup| setup.first.name == setups[0].first.name);
        let split = setups.len() > PALETTE.len() && !one_name;
        let groups = grouped(setups, |setup| split.then_some(&setup.swept));
        let mut panels = Vec::new();
        for (point, members) in &groups {
            for chunk in members.chunks(PALETTE.len()) {
                let title = match point {
                    Some(point) if !point.is_empty() && chunk.len() == members.len() => {
                        Variant::describe(point)
                    }
                    _ if chunk.len() == 1 => chunk[0].label.clone(),
                    _ => format!("{} to {}", chunk[0].label, chunk[chunk.len() - 1].label),
                };
                let file_suffix = file_suffix(panels.len());
                panels.push(Self { title, setups: chunk.to_vec(), file_suffix, modelled });
            }
        }
        panels
    }

    pub fn distributions(&self) -> Vec<Chart> {
        let overlay = |(name, title, x_title, of): (&str, &str, &str, Histogram)| {
            let curve =
                |(s, colour): (&'a Setup, RGBColor)| (s.label.clone(), colour, of(&s.total));
            let curves: Vec<_> = self.coloured().map(curve).collect();
            chart::distribution(self.caption(name, title), x_title, &curves)
        };
        let counts: Vec<_> =
            self.setups.iter().map(|s| (s.label.clone(), s.total.queries.counts)).collect();
        let shares = chart::shares(self.caption(SHARES, "How queries were answered"), &counts);
        let [queries, interactions, staleness] = DISTRIBUTIONS.map(overlay);
        [queries, interactions, shares, staleness].into_iter().flatten().collect()
    }

    pub fn series(&self) -> Vec<Chart> {
        let repeats = || self.setups.iter().flat_map(|setup| &setup.repeats);
        let points = repeats().flat_map(|variant| &variant.measured.series);
        let end = points.map(|point| point.start_s + point.seconds).fold(0.0, f64::max);
        // Only the time in which every variant was warming up is shaded.
        let warmup = repeats().map(|variant| variant.warmup_s).fold(end, f64::min);
        let draw = |(name, title, unit, fraction): (&str, &str, Unit, Fraction)| {
            let line = |(s, colour): (&Setup, _)| Line::new(&s.label, colour, steps(s, fraction));
            let lines = self.coloured().map(line).collect();
            let plot = Plot::new(Axis::time(end), "time from the start of warm-up", unit, lines);
            Plot { warmup, marks: marks(repeats().copied(), end), ..plot }
                .draw(self.caption(name, title))
        };
        let only_files =
            repeats().all(|v| v.measured.mirrors.is_some() && v.conflict_map.is_empty());
        let series =
            SERIES.into_iter().filter(|(name, ..)| !only_files || *name != "origin-over-time");
        series.filter_map(draw).collect()
    }

    fn coloured(&self) -> impl Iterator<Item = (&'a Setup<'a>, RGBColor)> {
        self.setups.iter().copied().zip(PALETTE)
    }

    fn caption(&self, name: &str, title: &str) -> Caption {
        let name = format!("{name}{}", self.file_suffix);
        Caption { name, title: title.into(), modelled: self.modelled }
    }
}

/// Those alike that nearly coincide are marked once. Every decision of `[adapt]` is marked, but
/// not every one of a flood of other events.
pub fn marks<'a>(variants: impl Iterator<Item = &'a Variant>, end: f64) -> Vec<(f64, String)> {
    let mut events: Vec<(&Event, bool)> = Vec::new();
    for Variant { measured, .. } in variants {
        let decisions = measured.adapt.as_ref().map_or(&[][..], |adapt| &adapt.decisions);
        let kinds: BTreeSet<_> = decisions.iter().map(|decision| &decision.kind).collect();
        events.extend(measured.events.iter().map(|event| (event, kinds.contains(&event.kind))));
    }
    events.retain(|(event, _)| event.at_s > 0.0 && event.at_s < end);
    events.sort_by(|a, b| a.0.at_s.total_cmp(&b.0.at_s));
    let (mut marks, mut others) = (Vec::<(f64, String)>::new(), 0);
    for (event, decided) in events {
        let label = match event.kind.as_str() {
            "group_start" => format!("{} arrives", event.detail),
            "group_ramp_end" => format!("{} all in", event.detail),
            "group_stop" => format!("{} leaves", event.detail),
            // A site has many files, and the first tells the story.
            "file_hot" if marks.iter().all(|mark| mark.1 != "first hot file") => {
                "first hot file".into()
            }
            "file_hot" | "file_cold" => continue,
            kind => decision_name(kind),
        };
        let near = end / if decided { 1000.0 } else { 50.0 };
        let mut lately = marks.iter().rev().take_while(|(at, _)| event.at_s - at < near);
        if !lately.any(|(_, other)| *other == label) && (decided || others < MOST_MARKS) {
            others += usize::from(!decided);
            marks.push((event.at_s, label));
        }
    }
    marks
}

/// Nothing for the first chart of a kind, then `-2`, `-3` and so on.
pub fn file_suffix(index: usize) -> String {
    if index == 0 { String::new() } else { format!("-{}", index + 1) }
}

/// Adds up the repeats' points, and as many neighbours as it takes.
pub fn steps(setup: &Setup, fraction: Fraction) -> Vec<(f64, Option<f64>)> {
    let all = || setup.repeats.iter().map(|variant| &variant.measured.series);
    let longest = all().max_by_key(|series| series.len()).map_or(&[][..], Vec::as_slice);
    let width = longest.len().div_ceil(MOST_STEPS).max(1);
    let usual_seconds = longest.iter().map(|point| point.seconds).fold(0.0, f64::max);
    let step = |(index, span): (usize, &[Point])| {
        let seconds: f64 = span.iter().map(|point| point.seconds).sum();
        let points = all().flat_map(|series| series.iter().skip(index * width).take(width));
        let (part, whole) = points.map(fraction).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        // A sliver of an interval gives a wild rate.
        (seconds >= usual_seconds / 4.0)
            .then(|| (span[0].start_s + seconds / 2.0, (whole > 0.0).then(|| part / whole)))
    };
    longest.chunks(width).enumerate().filter_map(step).collect()
}

pub fn decision_name(kind: &str) -> String {
    kind.replace('_', " ").replace("tti ", "TTI ")
}
