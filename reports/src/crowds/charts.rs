//! The load with its crowds and alarms, and the thesis's three views of locality.

use std::ops::Range;

use logs::{Episode, Findings, Localities};

use crate::{
    chart::{Axis, Band, Caption, Chart, Line, PALETTE, Plot},
    measure::Unit,
    words::round_number,
};

/// About one for each pixel.
const COLUMNS: i64 = 380;
const MOST_CROWDS: usize = 24;
/// Places in the palette.
const GREY: usize = 0;
const BLUE: usize = 1;
const AMBER: usize = 2;
const RED: usize = 4;
const PINK: usize = 5;

pub fn overview(found: &Findings) -> Vec<Chart> {
    let load = load(found, found.series.span(), "Requests a second");
    let locality = found.locality.iter().flat_map(|locality| misses(found, locality));
    [load].into_iter().chain(locality).flatten().collect()
}

pub fn crowds(found: &Findings) -> Vec<Chart> {
    let mut crowds: Vec<_> = (1..).zip(&found.history.crowds).collect();
    crowds.sort_by(|a, b| b.1.peak_per_second.total_cmp(&a.1.peak_per_second));
    crowds.truncate(MOST_CROWDS);
    crowds.sort_by_key(|&(number, _)| number);
    let close_up = |(number, crowd)| {
        load(found, found.surroundings(crowd), &format!("Crowd {number}: requests a second"))
    };
    crowds.into_iter().filter_map(close_up).collect()
}

fn load(found: &Findings, samples: Range<i64>, title: &str) -> Option<Chart> {
    let peak =
        |column: Range<i64>| (second(found, column.start), Some(found.series.peak(column).1));
    let level =
        |rate| [samples.start, samples.end].map(|sample| (second(found, sample), Some(rate)));
    let label = if samples.end - samples.start > COLUMNS { "load, at its highest" } else { "load" };
    let lines = vec![
        Line::new("capacity", PALETTE[GREY], level(found.rules.capacity).into()),
        Line::new(label, PALETTE[BLUE], columns(samples.clone()).map(peak).collect()),
    ];
    over_time(found, samples, Unit::PerSecond, lines).draw(caption(title))
}

fn misses(found: &Findings, locality: &Localities) -> [Option<Chart>; 3] {
    let ratios = &locality.miss_ratios;
    let mean = |column: Range<i64>| {
        let place = |sample| ratios.partition_point(|ratio| ratio.0 < sample);
        let within = &ratios[place(column.start)..place(column.end)];
        let sum: f64 = within.iter().map(|ratio| ratio.1).sum();
        (!within.is_empty()).then(|| (second(found, column.start), Some(sum / within.len() as f64)))
    };
    let label = format!("LRU cache of {} URLs", locality.cache.entries);
    let smoothed =
        Line::new(&label, PALETTE[BLUE], columns(found.series.span()).filter_map(mean).collect());
    let by_time = over_time(found, found.series.span(), Unit::Share, vec![smoothed]);

    let crowds = &found.history.crowds;
    let is_inside = |sample: i64| {
        let next = crowds.get(crowds.partition_point(|crowd| crowd.calm <= sample));
        next.is_some_and(|crowd| crowd.start <= sample)
    };
    let highest = ratios.iter().map(|ratio| found.series.rate(ratio.0)).fold(0.0, f64::max);
    let x = Axis::from_zero(highest, round_number);
    let by_rate = |unit, y: fn(f64, f64) -> f64| {
        let dots = |(label, colour, inside)| {
            let chosen = ratios.iter().filter(|ratio| is_inside(ratio.0) == inside);
            let rated = chosen.map(|&(sample, ratio)| (found.series.rate(sample), ratio));
            Line::new(
                label,
                PALETTE[colour],
                rated.map(|(rate, ratio)| (rate, Some(y(rate, ratio)))).collect(),
            )
        };
        let lines = [("outside crowds", BLUE, false), ("in a crowd", RED, true)].map(dots);
        Plot { scattered: true, ..Plot::new(x.clone(), "requests a second", unit, lines.into()) }
    };
    // On the same scale as the requests, so that the diagonal is the load without a cache.
    let origin = Plot { y: x.clone(), ..by_rate(Unit::PerSecond, |rate, ratio| rate * ratio) };
    [
        by_time.draw(caption("Miss ratio")),
        by_rate(Unit::Share, |_, ratio| ratio).draw(caption("Miss ratio against load")),
        origin.draw(caption("Misses a second against load")),
    ]
}

fn over_time(found: &Findings, samples: Range<i64>, unit: Unit, lines: Vec<Line>) -> Plot {
    let band = |label: &str, colour: usize, stretches: Vec<Range<i64>>| {
        let shown = stretches.iter().filter(|s| s.end > samples.start && s.start < samples.end);
        let stretches = shown.map(|s| (second(found, s.start), second(found, s.end))).collect();
        Band { label: label.into(), colour: PALETTE[colour], stretches }
    };
    let whole = |episodes: &[Episode]| episodes.iter().map(|e| e.start..e.end).collect();
    let history = &found.history;
    let bands = vec![
        band("alarm", AMBER, history.alarms.clone()),
        band("burst", GREY, whole(&history.bursts)),
        band("crowd", PINK, whole(&history.crowds)),
    ];
    let x = calendar(second(found, samples.start)..second(found, samples.end));
    Plot { bands, ..Plot::new(x, &format!("UTC, from {}", found.when(samples.start)), unit, lines) }
}

/// Over exactly `range` of Unix seconds, with ticks at round times of UTC.
fn calendar(range: Range<f64>) -> Axis {
    const DAY: f64 = 86_400.0;
    let span = range.end - range.start;
    let within_a_day = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600];
    let mut steps = within_a_day.into_iter().chain([43_200]).map(f64::from);
    let step = steps.find(|step| span / step <= 5.0).unwrap_or((span / 5.0 / DAY).ceil() * DAY);
    let tick = |number: i64| {
        let second = number as f64 * step;
        let format = match step {
            ..60.0 => "%H:%M:%S",
            _ if span > 300.0 * DAY => "%b %Y",
            _ if second % DAY == 0.0 => "%-d %b",
            _ => "%H:%M",
        };
        let time = jiff::Timestamp::from_second(second as i64).ok()?;
        Some((second, time.strftime(format).to_string()))
    };
    let numbers = (range.start / step).ceil() as i64..=(range.end / step).floor() as i64;
    let ticks = numbers.filter_map(tick).collect();
    Axis::over(range, ticks)
}

fn columns(samples: Range<i64>) -> impl Iterator<Item = Range<i64>> {
    let width = (samples.end - samples.start - 1) / COLUMNS + 1;
    samples
        .clone()
        .step_by(width as usize)
        .map(move |first| first..(first + width).min(samples.end))
}

fn second(found: &Findings, sample: i64) -> f64 {
    found.series.start_ms(sample) as f64 / 1e3
}

fn caption(title: &str) -> Caption {
    Caption { name: "logs".into(), title: title.into(), modelled: false }
}
