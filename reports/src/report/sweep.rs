//! Charts of a figure against a swept setting.

use serde_json::Value;

use super::charts::file_suffix;
use crate::chart::{Axis, Caption, Chart, Line, PALETTE, Plot};
use crate::measure::{
    BYTE_HITS, INTERACTION_MEAN, MISS, Measure, OBJECT_HITS, OUTDATED, QUERY_MEAN, THROUGHPUT,
};
use crate::setup::{Setup, grouped, is_simulation};
use crate::{Variant, words};

/// A chart's name, its title, and what it shows.
type SweepChart = (&'static str, &'static str, Measure);

const OF_LOAD_TEST: [SweepChart; 4] = [
    ("sweep-latency", "Mean query latency", QUERY_MEAN),
    ("sweep-misses", "Misses, as a share of queries", MISS),
    ("sweep-throughput", "Interactions per second", THROUGHPUT),
    ("sweep-outdated", "Outdated answers, as a share of queries", OUTDATED),
];

const OF_SIMULATION: &[SweepChart] = &[
    ("sweep-response-time", "Mean response time", INTERACTION_MEAN),
    ("sweep-hits", "Hit ratio", OBJECT_HITS),
    ("sweep-byte-hits", "Byte hit ratio", BYTE_HITS),
];

pub fn names() -> impl Iterator<Item = &'static str> {
    OF_LOAD_TEST.iter().chain(OF_SIMULATION).map(|(name, ..)| *name)
}

/// The key with the most values runs along the x axis; any others tell the lines apart.
pub fn charts(setups: &[Setup], modelled: bool) -> Vec<Chart> {
    let by_key = grouped(setups.iter().flat_map(|setup| &setup.swept), |(key, _)| *key);
    let distinct = by_key.into_iter().map(|(key, uses)| {
        let values = grouped(uses, |(_, value)| *value).into_iter().map(|(value, _)| value);
        (key, values.collect::<Vec<&Value>>())
    });
    let longest = distinct.max_by_key(|(_, values)| (values.len(), values[0].is_number()));
    let Some((key, values)) = longest else { return Vec::new() };
    let places = places(&values);
    let x = Axis::through(places.iter().map(|&(x, value)| (x, words::setting(value))).collect());

    let curves = grouped(setups, |setup| {
        let others: Vec<_> = setup.swept.iter().copied().filter(|(k, _)| *k != key).collect();
        match others.as_slice() {
            [] => setup.first.name.clone(),
            others => format!("{} ({})", setup.first.name, Variant::describe(others)),
        }
    });
    let figures = if is_simulation(setups) { OF_SIMULATION } else { &OF_LOAD_TEST };
    let mut charts = Vec::new();
    for (index, curves) in curves.chunks(PALETTE.len()).enumerate() {
        for &(name, title, measure) in figures {
            let mut lines = Vec::new();
            for ((label, members), colour) in curves.iter().zip(PALETTE) {
                let mut line = Line::new(label, colour, Vec::new());
                for &(x, value) in &places {
                    let setup = members.iter().find(|s| s.first.settings.get(key) == Some(value));
                    let y = setup.and_then(|setup| setup.value(measure));
                    let margin = setup.and_then(|setup| setup.margin(measure));
                    line.points.push((x, y));
                    line.intervals.extend(y.zip(margin).map(|(y, m)| (x, y - m, y + m)));
                }
                lines.push(line);
            }
            let with_bars = lines.iter().any(|line| !line.intervals.is_empty());
            let scale = if x.logarithmic { " (log scale)" } else { "" };
            let bars = if with_bars { ", with 95% intervals" } else { "" };
            let x_title = format!("{key}{scale}{bars}");
            let plot = Plot { dotted: true, ..Plot::new(x.clone(), &x_title, measure.unit, lines) };
            let name = format!("{name}{}", file_suffix(index));
            charts.extend(plot.draw(Caption { name, title: title.into(), modelled }));
        }
    }
    charts
}

/// Numbers stand at their value. Anything else, such as `60s` or `never`, is spaced evenly in the
/// order of the sweep.
fn places<'a>(values: &[&'a Value]) -> Vec<(f64, &'a Value)> {
    let numbers: Option<Vec<_>> = values.iter().map(|&v| Some((v.as_f64()?, v))).collect();
    let mut places =
        numbers.unwrap_or_else(|| (0..).map(f64::from).zip(values.iter().copied()).collect());
    places.sort_by(|a, b| a.0.total_cmp(&b.0));
    places
}
