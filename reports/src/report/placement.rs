//! What is said about a placement simulation, which has objects where other runs have queries.

use super::charts::{file_suffix, mean_latency, steps};
use super::tables::{self, estimate};
use crate::chart::{self, Axis, Caption, Chart, Line, PALETTE, Plot};
use crate::document::{Block, Cell, Table};
use crate::measure::{
    BYTE_HITS, INTERACTION_MEAN, INTERACTION_P90, INTERACTION_P99, OBJECT_HITS, Unit,
};
use crate::setup::{Setup, grouped, is_simulation};
use crate::words::{count, counted, duration, list, number, or_none, percent};
use crate::{Placement, Served, Variant};

/// The names of the charts that this file draws.
pub const CHARTS: &[&str] = &[DISTRIBUTION, OVER_TIME];
const DISTRIBUTION: &str = "response-time";
const OVER_TIME: &str = "response-over-time";

/// What was played, and for each point of the sweep which variant did best.
pub fn findings(setups: &[Setup]) -> [Block; 2] {
    let traces = grouped(setups, |setup| match &setup.first.placement {
        Some(Placement { log, .. }) if !log.is_empty() => format!("the log {log}"),
        _ => "a synthetic trace".into(),
    });
    let traces: Vec<String> = traces.into_iter().map(|(trace, _)| trace).collect();
    let played = format!(
        "The requests came from {}. Their first part was for training, and is in no figure.",
        list(&traces, 3)
    );
    let finding = |(point, members): (String, Vec<&Setup>)| {
        let valued = |measure| members.iter().filter_map(move |s| Some((s.value(measure)?, *s)));
        let fastest = valued(INTERACTION_MEAN).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let most_hits = valued(OBJECT_HITS).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let (mean, hits) = (duration(fastest.0), percent(most_hits.0));
        if let [only] = members[..] {
            let text = format!("the mean response time was {mean}, and the hit ratio {hits}.");
            return Some((only.label.clone(), text));
        }
        let text = format!(
            "the lowest mean response time was {mean} ({}), and the highest hit ratio {hits} ({}).",
            fastest.1.first.name, most_hits.1.first.name
        );
        Some((if point.is_empty() { "Of all variants".into() } else { point }, text))
    };
    [
        Block::Paragraph(played),
        Block::Findings(points(setups).into_iter().filter_map(finding).collect()),
    ]
}

fn points<'a>(setups: &'a [Setup<'a>]) -> Vec<(String, Vec<&'a Setup<'a>>)> {
    grouped(setups, |setup| Variant::describe(&setup.swept))
}

pub fn blocks(setups: &[Setup], modelled: bool) -> Vec<Block> {
    if !is_simulation(setups) {
        return Vec::new();
    }
    let measures = [INTERACTION_MEAN, INTERACTION_P90, INTERACTION_P99, OBJECT_HITS, BYTE_HITS];
    let mut speed = Table::new(["variant"]).numbers([
        "requests",
        "mean ms",
        "p90 ms",
        "p99 ms",
        "hit %",
        "byte hit %",
    ]);
    let mut sources = Table::new(["variant"])
        .numbers(["storage in replicas", "from peers", "from the origin"])
        .numbers(["origin's link", "busiest mirror's"]);
    let mut notes = vec![
        "A hit is answered from the mirror's own storage. A link's figure is the share of the \
         measured time that it needed for sending."
            .to_owned(),
    ];
    for setup in setups {
        let start: [Cell; 2] = [(&setup.label).into(), count(setup.total.interactions.ok).into()];
        speed.row(start.into_iter().chain(measures.map(|measure| estimate(setup, measure))));

        let served = setup.total.served.clone().unwrap_or_default();
        let shares = [
            mean(setup, |placement| Some(placement.replica_share)),
            served.share(served.peer),
            served.share(served.origin),
            mean(setup, |placement| placement.origin_load),
            mean(setup, |placement| placement.busiest_mirror_load),
        ];
        sources.row([setup.label.clone()].into_iter().chain(shares.map(|s| or_none(s, percent))));
    }
    let policies =
        || setups.iter().filter_map(|s| Some(s.first.placement.as_ref()?.policy.as_str()));
    if policies().any(|policy| policy != "caching") {
        notes.push(
            "The choice of replicas and the hybrid are approximations of algorithms that the SRC \
             paper only cites."
                .into(),
        );
    }
    notes.extend(tables::repeats_note(setups));
    let mut blocks = vec![Block::Table(speed), Block::Table(sources)];
    blocks.extend(notes.into_iter().map(Block::Note));
    blocks.push(Block::Charts(charts(setups, modelled)));
    blocks
}

/// Over the repeats.
fn mean(setup: &Setup, of: fn(&Placement) -> Option<f64>) -> Option<f64> {
    let values = setup.repeats.iter().map(|repeat| of(repeat.placement.as_ref()?));
    values.collect::<Option<Vec<_>>>().map(|values| crate::stats::mean(&values))
}

/// The variants of each point of the sweep are drawn together, unless each point has only one.
fn charts(setups: &[Setup], modelled: bool) -> Vec<Chart> {
    let mut groups = points(setups);
    let by_point = groups.len() < setups.len();
    if !by_point {
        groups = vec![(String::new(), setups.iter().collect())];
    }
    let panels = (groups.iter()).flat_map(|(point, members)| {
        members.chunks(PALETTE.len()).map(move |chunk| (point, chunk))
    });
    let mut charts = Vec::new();
    for (index, (point, members)) in panels.enumerate() {
        let caption = |name: &str, title: &str| Caption {
            name: format!("{name}{}", file_suffix(index)),
            title: if point.is_empty() { title.into() } else { format!("{title} ({point})") },
            modelled,
        };
        let label = |setup: &Setup| if by_point { &setup.first.name } else { &setup.label }.clone();
        let coloured = || members.iter().zip(PALETTE);

        let curves: Vec<_> = coloured()
            .map(|(s, colour)| (label(s), colour, &s.total.interaction_latency_ms))
            .collect();
        let within = caption(DISTRIBUTION, "Requests answered in a given time");
        charts.extend(chart::distribution(within, "response time (log scale)", &curves));

        let lines =
            coloured().map(|(s, colour)| Line::new(&label(s), colour, steps(s, mean_latency)));
        let repeats = members.iter().flat_map(|setup| &setup.repeats);
        let time = Axis::time(repeats.map(|repeat| repeat.measured_s).fold(0.0, f64::max));
        let plot =
            Plot::new(time, "time from the end of training", Unit::Milliseconds, lines.collect());
        charts.extend(plot.draw(caption(OVER_TIME, "Mean response time")));
    }
    charts
}

/// What the mirrors were given, and each one's figures.
pub fn breakdown(setup: &Setup) -> Vec<Block> {
    let Some(placement) = &setup.first.placement else { return Vec::new() };
    let megabytes = |bytes: u64| format!("{} MB", number(bytes as f64 / 1e6));
    let given = format!(
        "{}{} for training asked for {} of objects. Each mirror had {}, and together they held {}.{}",
        if setup.repeats.len() > 1 { "In the first repeat, " } else { "" },
        counted(placement.training_requests, "request"),
        megabytes(placement.site_bytes),
        megabytes(placement.storage_bytes),
        counted(placement.replicas, "replica"),
        placement.similarity.map_or(String::new(), |similarity| {
            format!(" The mean placement similarity was {}.", number(similarity))
        }),
    );
    let mut mirrors = Table::new(["mirror"])
        .numbers(["requests", "replica", "cache", "peer", "origin"])
        .numbers(tables::PERCENTILES);
    for (name, figures) in setup.parts(|measured| &measured.by_edge) {
        let served @ Served { replica, cache, peer, origin, .. } =
            figures.served.unwrap_or_default();
        let shares = [replica, cache, peer, origin].map(|n| or_none(served.share(n), percent));
        let start = [name, count(figures.interactions.ok)].into_iter().chain(shares);
        mirrors.row(start.chain(tables::percentiles(&figures.interaction_latency_ms)));
    }
    vec![Block::Paragraph(given), Block::Table(mirrors)]
}
