//! The charts that overlay variants.

use std::collections::BTreeSet;

use plotters::style::RGBColor;

use crate::chart::{self, Caption, Chart, PALETTE};
use crate::setup::{Setup, grouped, is_simulation};
use crate::{Event, Figures, Latency, Point, Variant};

/// A long series is drawn in wider steps, so that its trend shows rather than its noise.
const MOST_STEPS: usize = 100;
const MOST_MARKS: usize = 24;

/// As many setups as one chart can tell apart.
pub struct Panel<'a> {
    pub title: String,
    pub setups: Vec<&'a Setup<'a>>,
    /// Its place among the panels.
    pub index: usize,
    modelled: bool,
}

/// A figure over time, as the two sums whose ratio it is.
pub type Fraction = fn(&Point) -> (f64, f64);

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
pub fn mean_latency(point: &Point) -> (f64, f64) {
    let latency = &point.figures.interaction_latency_ms;
    (latency.total_ms(), latency.count() as f64)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    let distributions = DISTRIBUTIONS.into_iter().map(|(name, ..)| name);
    distributions.chain([SHARES])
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
                panels.push(Self { title, setups: chunk.to_vec(), index: panels.len(), modelled });
            }
        }
        panels
    }

    pub fn distributions(&self) -> Vec<Chart> {
        let overlay = |(name, title, x_title, of): (&str, &str, &str, Histogram)| {
            let curve =
                |(s, colour): (&'a Setup, RGBColor)| (s.label.clone(), colour, of(&s.total));
            let curves: Vec<_> = self.coloured().map(curve).collect();
            let x_title = self.setups[0].first.terms.reword(x_title);
            chart::distribution(self.caption(name, title), &x_title, &curves)
        };
        let counts: Vec<_> =
            self.setups.iter().map(|s| (s.label.clone(), s.total.queries.counts)).collect();
        let shares = chart::shares(self.caption(SHARES, "How queries were answered"), &counts);
        let [queries, interactions, staleness] = DISTRIBUTIONS.map(overlay);
        [interactions, queries, shares.filter(|_| self.has_cache()), staleness]
            .into_iter()
            .flatten()
            .collect()
    }

    pub fn has_cache(&self) -> bool {
        self.setups.iter().any(|setup| setup.first.answers_reads())
    }

    pub fn coloured(&self) -> impl Iterator<Item = (&'a Setup<'a>, RGBColor)> {
        self.setups.iter().copied().zip(PALETTE)
    }

    pub fn caption(&self, name: &str, title: &str) -> Caption {
        let name = format!("{name}{}", file_suffix(self.index));
        Caption { name, title: self.setups[0].first.terms.reword(title), modelled: self.modelled }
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

pub fn steps(setup: &Setup, fraction: Fraction) -> Vec<(f64, Option<f64>)> {
    steps_by(setup, |points| {
        let (part, whole) =
            points.iter().map(|it| fraction(it)).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        (whole > 0.0).then(|| part / whole)
    })
}

/// Gives `value` the repeats' points together, and as many neighbours as it takes.
pub fn steps_by(
    setup: &Setup,
    value: impl Fn(&[&Point]) -> Option<f64>,
) -> Vec<(f64, Option<f64>)> {
    let all = || setup.repeats.iter().map(|variant| &variant.measured.series);
    let longest = all().max_by_key(|series| series.len()).map_or(&[][..], Vec::as_slice);
    let width = longest.len().div_ceil(MOST_STEPS).max(1);
    let usual_seconds = longest.iter().map(|point| point.seconds).fold(0.0, f64::max);
    let step = |(index, span): (usize, &[Point])| {
        let seconds: f64 = span.iter().map(|point| point.seconds).sum();
        let points: Vec<_> =
            all().flat_map(|series| series.iter().skip(index * width).take(width)).collect();
        // A sliver of an interval gives a wild rate.
        (seconds >= usual_seconds / 4.0).then(|| (span[0].start_s + seconds / 2.0, value(&points)))
    };
    longest.chunks(width).enumerate().filter_map(step).collect()
}

pub fn decision_name(kind: &str) -> String {
    kind.replace('_', " ").replace("tti ", "TTI ")
}
