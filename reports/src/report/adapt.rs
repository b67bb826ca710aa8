//! What adapting cost and bought, with the edges and the tail latency over time.

use super::charts::{decision_name, file_suffix, marks};
use crate::chart::{Axis, Caption, Chart, Line, PALETTE, Plot};
use crate::document::{Block, Table, section};
use crate::measure::Unit;
use crate::setup::Setup;
use crate::words::{count, duration, number, or_none, percent, round_duration, round_number};
use crate::{Adapt, Point, Variant};

pub const CHARTS: &[&str] = &["edges-over-time", "tail-latency-over-time"];

pub fn blocks(setups: &[Setup], modelled: bool) -> Vec<Block> {
    let adapting: Vec<_> = setups.iter().filter(|s| s.first.measured.adapt.is_some()).collect();
    let note = "An edge counts while it starts and drains. A point of the series is over the goal \
                if too many requests due in it were slow, failed or were dropped. With repeats, these \
                are means, and the charts are of the first.";
    let mut blocks = section("Adapting", summary(&adapting), note);
    for (index, some) in adapting.chunks(PALETTE.len() - 1).enumerate() {
        blocks.push(Block::Charts(charts(some, index, modelled)));
    }
    for setup in adapting {
        let decisions = setup.first.measured.adapt.as_ref().map(decisions);
        let table = decisions.filter(|table| !table.is_empty()).map(Block::Table);
        blocks.extend(
            table.map(|table| Block::Fold(format!("Decisions of {}", setup.label), vec![table])),
        );
    }
    blocks
}

/// The start of a variant's finding, unless it is swept.
pub fn finding(points: &[&Setup]) -> Option<String> {
    let [setup] = points else { return None };
    let within = mean(setup, |adapt| adapt.share_within_goal)?;
    let minutes = mean(setup, |adapt| Some(adapt.edge_minutes))?;
    Some(format!(
        "it met the goal {} of the time, on {} edge-minutes; ",
        percent(within),
        number(minutes)
    ))
}

/// Over the repeats.
fn mean(setup: &Setup, of: fn(&Adapt) -> Option<f64>) -> Option<f64> {
    let values = setup.repeats.iter().map(|variant| of(variant.measured.adapt.as_ref()?));
    Some(values.sum::<Option<f64>>()? / setup.repeats.len() as f64)
}

fn summary(setups: &[&Setup]) -> Table {
    let mut table = Table::new(["variant", "goal"]).numbers([
        "within it",
        "over it",
        "edge-minutes",
        "most edges",
        "redirects",
        "refused",
    ]);
    for setup in setups {
        let Some(first) = &setup.first.measured.adapt else { continue };
        let mean = |of| mean(setup, of);
        let whole = |value: f64| count(value.round() as u64);
        table.row([
            setup.label.clone(),
            format!("p{} in {}", first.percentile, round_duration(first.goal_ms)),
            or_none(mean(|adapt| adapt.share_within_goal), percent),
            or_none(mean(|adapt| Some(adapt.seconds_over_goal)), |s| {
                format!("{} s", round_number(s))
            }),
            or_none(mean(|adapt| Some(adapt.edge_minutes)), number),
            or_none(mean(|adapt| Some(adapt.most_edges.into())), round_number),
            or_none(mean(|adapt| Some(adapt.redirects as f64)), whole),
            or_none(mean(|adapt| Some(adapt.refused_writes as f64)), whole),
        ]);
    }
    table
}

fn decisions(adapt: &Adapt) -> Table {
    let mut table = Table::new(["decision"]).numbers(["at", "load", "edges", "in service"]);
    for decision in &adapt.decisions {
        table.row([
            decision_name(&decision.kind),
            duration(decision.at_s * 1e3),
            Unit::PerSecond.show(decision.per_second),
            count(decision.edges.into()),
            count(decision.serving.into()),
        ]);
    }
    table
}

fn charts(setups: &[&Setup], index: usize, modelled: bool) -> Vec<Chart> {
    let firsts = || setups.iter().map(|setup| setup.first);
    let points = firsts().flat_map(|variant| &variant.measured.series);
    let end = points.map(|point| point.start_s + point.seconds).fold(0.0, f64::max);
    let warmup = firsts().map(|variant| variant.warmup_s).fold(end, f64::min);
    type Curve = fn(&Variant, &Adapt, f64) -> Vec<(f64, Option<f64>)>;
    let lines = |curve: Curve| {
        let of = |(setup, colour): (&&Setup, _)| {
            let points = curve(setup.first, setup.first.measured.adapt.as_ref()?, end);
            Some(Line::new(&setup.label, colour, points))
        };
        setups.iter().zip(PALETTE.into_iter().skip(1)).filter_map(of).collect::<Vec<_>>()
    };
    let draw = |name: &str, title: &str, unit, lines| {
        let plot = Plot::new(Axis::time(end), "time from the start of warm-up", unit, lines);
        let caption =
            Caption { name: name.to_owned() + &file_suffix(index), title: title.into(), modelled };
        Plot { warmup, marks: marks(firsts(), end), ..plot }.draw(caption)
    };
    let edges = draw(CHARTS[0], "Edges paid for", Unit::Ratio, lines(edge_steps));
    let mut tails = lines(tail);
    let goal = setups[0].first.measured.adapt.as_ref().map(|adapt| adapt.goal_ms);
    if firsts().all(|variant| variant.measured.adapt.as_ref().map(|adapt| adapt.goal_ms) == goal) {
        tails.push(Line::new("goal", PALETTE[0], vec![(0.0, goal), (end, goal)]));
    }
    // An overload's queue would flatten everything near the goal.
    let ceiling = 4.0
        * firsts().filter_map(|v| v.measured.adapt.as_ref()).map(|a| a.goal_ms).fold(0.0, f64::max);
    for (_, value) in tails.iter_mut().flat_map(|line| &mut line.points) {
        *value = value.map(|ms| ms.min(ceiling));
    }
    let title = format!("Latency at the goal's percentile, cut off at {}", round_duration(ceiling));
    edges.into_iter().chain(draw(CHARTS[1], &title, Unit::Milliseconds, tails)).collect()
}

fn edge_steps(_: &Variant, adapt: &Adapt, end: f64) -> Vec<(f64, Option<f64>)> {
    let ends = adapt.edges.iter().skip(1).map(|step| step.at_s).chain([end]);
    let steps = adapt.edges.iter().zip(ends).filter(|(step, _)| step.at_s < end);
    let level = |(step, until): (&crate::EdgeStep, f64)| {
        [step.at_s, until.min(end)].map(|at| (at, Some(step.edges.into())))
    };
    steps.flat_map(level).collect()
}

fn tail(variant: &Variant, adapt: &Adapt, _: f64) -> Vec<(f64, Option<f64>)> {
    let at = |point: &Point| {
        let latency = &point.figures.interaction_latency_ms;
        (point.start_s + point.seconds / 2.0, latency.quantile_ms(adapt.percentile / 100.0))
    };
    variant.measured.series.iter().map(at).collect()
}
