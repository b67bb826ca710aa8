//! The tables of figures.

use crate::document::{Block, Cell, Table, Tone, section};
use crate::measure::{self, Measure, Unit};
use crate::setup::{Setup, is_simulation};
use crate::warnings::SAMPLES_FOR_P90;
use crate::words::{self, count, duration, number, or_none, percent};
use crate::{Counts, Latency, Map};

pub const PERCENTILES: [&str; 5] = ["mean ms", "p50 ms", "p90 ms", "p99 ms", "max ms"];

/// One table for speed and, if anything was cached, one for the cache's part in it.
pub fn headline(setups: &[Setup]) -> Vec<Block> {
    let Some(first) = setups.first() else {
        return vec![Block::Paragraph("Nothing was measured.".into())];
    };
    if is_simulation(setups) {
        return Vec::new();
    }
    let named = first.first.throughput.as_ref();
    let named = named.filter(|_| setups.iter().all(|s| s.first.throughput.as_ref() == named));
    let terms = first.first.terms;
    let latencies = [
        measure::INTERACTION_MEAN,
        measure::INTERACTION_P90,
        measure::INTERACTION_P99,
        measure::QUERY_MEAN,
        measure::QUERY_P50,
        measure::QUERY_P99,
    ];
    // A static site sends no queries.
    let only_files =
        |s: &Setup| s.first.measured.mirrors.is_some() && s.first.conflict_map.is_empty();
    let latencies = &latencies[..if setups.iter().all(only_files) { 3 } else { 6 }];
    let title = |latency: &Measure| {
        terms.reword(&format!("{} ms", latency.name.trim_start_matches("interaction ")))
    };
    let mut speed = Table::new(["variant"])
        .numbers([named.map_or("ok/s", |throughput| &throughput.name)])
        .numbers(["failed", "unanswered", "dropped"])
        .numbers(latencies.iter().map(title));
    for setup in setups {
        let all = &setup.total.interactions;
        let start = [(&setup.label).into(), estimate(setup, measure::THROUGHPUT)];
        let counts = start.into_iter().chain(lost_cells(all.failed, all.unanswered(), all.dropped));
        speed.row(counts.chain(latencies.iter().map(|latency| estimate(setup, *latency))));
    }

    let mut blocks = vec![Block::Table(speed)];
    let mut notes = Vec::new();
    if setups.iter().any(|setup| setup.first.answers_reads()) {
        blocks.push(Block::Table(cache(setups)));
        notes.extend(setups.iter().filter_map(audit));
    }
    notes.extend(repeats_note(setups));
    notes.extend(named.map(|throughput| format!("{}: {}", throughput.name, throughput.note)));
    blocks.extend(notes.into_iter().map(Block::Note));
    blocks
}

pub fn repeats_note(setups: &[Setup]) -> Option<String> {
    let most = setups.iter().map(|setup| setup.repeats.len()).max().filter(|&most| most > 1)?;
    let all = setups.iter().all(|setup| setup.repeats.len() == most);
    Some(format!(
        "Figures and counts are of {} {most} repeats together; ± is a 95% interval from the \
         spread between them.",
        if all { "all" } else { "up to" }
    ))
}

fn cache(setups: &[Setup]) -> Table {
    let mut table = Table::new(["variant"])
        .numbers(["miss %", "hit %", "outdated %", "update %", "max staleness"])
        .numbers(
            ["own writes missed", "origin queries", "invalidation messages"]
                .map(|it| setups[0].first.terms.reword(it)),
        );
    for setup in setups {
        let consistency = &setup.total.consistency;
        let shares = [measure::MISS, measure::HIT, measure::OUTDATED, measure::UPDATE];
        let cells = [(&setup.label).into()].into_iter().chain(shares.map(|s| estimate(setup, s)));
        table.row(cells.chain([
            or_none(consistency.staleness_ms.max_ms(), duration).into(),
            count(consistency.own_writes_missed).into(),
            count(setup.total.origin_queries).into(),
            count(setup.total.invalidation_messages).into(),
        ]));
    }
    table
}

fn audit(setup: &Setup) -> Option<String> {
    let consistency = &setup.total.consistency;
    Some(format!(
        "Audit of {}: {} answers from an edge were compared with the {}'s; {} hits and {} \
         outdated ones differed.",
        setup.label,
        count(consistency.audited.filter(|_| setup.first.answers_reads())?),
        setup.first.terms.database(),
        or_none(consistency.wrong_hits, count),
        or_none(consistency.wrong_outdated, count)
    ))
}

/// With its interval where there are repeats. Shares are in percent, without the sign.
pub fn estimate(setup: &Setup, measure: Measure) -> Cell {
    let show = |value: f64| match (measure.unit, setup.margin(measure)) {
        (Unit::Share, None) => percent(value).replace('%', ""),
        (Unit::Share, Some(margin)) => {
            format!("{} ± {:.1}", percent(value).replace('%', ""), 100.0 * margin)
        }
        (_, None) => number(value),
        (_, Some(margin)) => words::with_error(value, margin),
    };
    or_none(setup.value(measure), show).into()
}

/// Results count the unanswered among the failed. Here each request is in one column.
pub fn lost_cells(failed: u64, unanswered: u64, dropped: u64) -> [Cell; 3] {
    let cell = |lost: u64| if lost > 0 { Tone::Bad } else { Tone::Plain }.cell(count(lost));
    [failed.saturating_sub(unanswered), unanswered, dropped].map(cell)
}

pub fn limits(setups: &[&Setup]) -> Vec<Block> {
    let interactions = setups.iter().flat_map(|setup| &setup.total.interactions.by_name);
    let limits: Map<f64> = interactions
        .filter_map(|(name, figures)| Some((name.clone(), figures.limit_ms?)))
        .collect();
    let mut table = Table::new(["interaction"])
        .numbers(["limit"])
        .numbers(setups.iter().map(|setup| &setup.label));
    let mut any_rough = false;
    for (name, limit) in limits {
        let mut row = vec![Cell::from(&name), words::round_duration(limit).into()];
        for setup in setups {
            let figures = setup.total.interactions.by_name.get(&name);
            let measured = figures.and_then(|f| Some((f, f.latency_ms.quantile_ms(0.9)?)));
            row.push(measured.map_or(Tone::Faint.cell(words::NONE), |(figures, p90)| {
                let rough = figures.latency_ms.count() < SAMPLES_FOR_P90;
                any_rough |= rough;
                let text = format!("{}{}", if rough { "~" } else { "" }, duration(p90));
                match figures.within_limit {
                    Some(false) => Tone::Bad.cell(format!("OVER {text}")),
                    _ => text.into(),
                }
            }));
        }
        table.row(row);
    }
    let note = format!("~ marks a percentile of fewer than {SAMPLES_FOR_P90} samples.");
    section("Each interaction's p90 against its limit", table, if any_rough { &note } else { "" })
}

pub fn read_shares(counts: Counts) -> [String; 3] {
    [counts.miss, counts.hit, counts.outdated].map(|part| or_none(counts.share(part), percent))
}

pub fn percentiles(latency: &Latency) -> [String; 5] {
    let [p50, p90, p99] = [0.5, 0.9, 0.99].map(|quantile| latency.quantile_ms(quantile));
    [latency.mean_ms(), p50, p90, p99, latency.max_ms()].map(|ms| or_none(ms, number))
}
