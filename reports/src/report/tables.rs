//! The tables of figures.

use crate::document::{Block, Cell, Table, Tone, section};
use crate::measure::{self, Measure, Unit};
use crate::setup::{Setup, is_simulation};
use crate::warnings::SAMPLES_FOR_P90;
use crate::words::{self, count, duration, number, or_none, percent};
use crate::{Counts, Latency, Map, Results, TemplateFigures};

const COSTLY_TEMPLATES: usize = 8;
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
    let latencies = [
        measure::QUERY_MEAN,
        measure::QUERY_P50,
        measure::QUERY_P99,
        measure::INTERACTION_MEAN,
        measure::INTERACTION_P90,
        measure::INTERACTION_P99,
    ];
    // A static site sends no queries.
    let only_files =
        |s: &Setup| s.first.measured.mirrors.is_some() && s.first.conflict_map.is_empty();
    let latencies = &latencies[if setups.iter().all(only_files) { 3 } else { 0 }..];
    let mut speed = Table::new(["variant"])
        .numbers([named.map_or("ok per second", |throughput| &throughput.name), "failed"])
        .numbers(latencies.iter().map(|latency| format!("{} ms", latency.name)));
    for setup in setups {
        let failed = alarming(setup.total.interactions.failed);
        let start = [(&setup.label).into(), estimate(setup, measure::THROUGHPUT), failed];
        speed.row(start.into_iter().chain(latencies.iter().map(|l| estimate(setup, *l))));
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
        .numbers(["own writes missed", "origin queries", "invalidation messages"]);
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
        "Audit of {}: {} answers from an edge were compared with the origin's; {} hits and {} \
         outdated ones differed.",
        setup.label,
        count(consistency.audited.filter(|_| setup.first.answers_reads())?),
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

fn alarming(failures: u64) -> Cell {
    if failures > 0 { Tone::Bad } else { Tone::Plain }.cell(count(failures))
}

pub fn costly_templates(setups: &[&Setup]) -> Vec<Block> {
    let mut overall: Map<TemplateFigures> = Map::new();
    for (name, figures) in setups.iter().flat_map(|setup| &setup.total.queries.by_template) {
        overall.entry(name.clone()).or_default().origin_ms.merge(&figures.origin_ms);
    }
    let mut ranked: Vec<_> = overall.iter().filter(|(_, t)| !t.origin_ms.is_empty()).collect();
    ranked.sort_by(|a, b| b.1.origin_ms.total_ms().total_cmp(&a.1.origin_ms.total_ms()));

    let mut table = Table::new(["template"])
        .numbers(["mean at the origin"])
        .numbers(setups.iter().map(|setup| &setup.label));
    for (name, overall) in ranked.into_iter().take(COSTLY_TEMPLATES) {
        let load = |setup: &&Setup| {
            let templates = &setup.total.queries.by_template;
            let all: f64 = templates.values().map(|t| t.origin_ms.total_ms()).sum();
            let own = templates.get(name).filter(|_| all > 0.0 && setup.seconds > 0.0);
            or_none(own.map(|template| template.origin_ms.total_ms()), |ms| {
                format!("{} ({:.0}%)", number(ms / setup.seconds), 100.0 * ms / all)
            })
        };
        let start = [name.clone(), or_none(overall.origin_ms.mean_ms(), duration)];
        table.row(start.into_iter().chain(setups.iter().map(load)));
    }
    let note = "Milliseconds at the origin per second of the run, and the template's share of \
                that variant's time there.";
    section("The templates that cost the origin most", table, note)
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

pub fn details(results: &Results, setup: &Setup) -> Vec<Block> {
    let scripted = results.app().is_scripted;
    let mut interactions = Table::new([if scripted { "script" } else { "interaction" }])
        .numbers(["ok", "per second", "failed", "retried"])
        .numbers(PERCENTILES);
    for (name, figures) in &setup.total.interactions.by_name {
        let (ok, retried) = (count(figures.ok), count(figures.retried));
        let start = [name.clone(), ok, number(figures.per_second), count(figures.failed), retried];
        interactions.row(start.into_iter().chain(percentiles(&figures.latency_ms)));
    }

    let cached = setup.first.answers_reads();
    let mut templates = Table::new([if scripted { "statement" } else { "template" }])
        .numbers(["ok", "failed"])
        .numbers(["miss", "hit", "outdated"].into_iter().filter(|_| cached))
        .numbers(PERCENTILES);
    for (name, figures) in &setup.total.queries.by_template {
        let start = [name.clone(), count(figures.counts.total()), count(figures.counts.failed)];
        let shares = read_shares(figures.counts).into_iter().filter(|_| cached);
        templates.row(start.into_iter().chain(shares).chain(percentiles(&figures.latency_ms)));
    }

    let mut failures = Table::new(["cause of failure"]).numbers(["count"]).texts(["example"]);
    for (cause, failure) in &setup.total.interactions.failures {
        failures.row([cause.clone(), count(failure.count), failure.example.clone()]);
    }
    let tables = [interactions, templates, failures].into_iter();
    tables.filter(|table| !table.is_empty()).map(Block::Table).collect()
}

pub fn read_shares(counts: Counts) -> [String; 3] {
    [counts.miss, counts.hit, counts.outdated].map(|part| or_none(counts.share(part), percent))
}

pub fn percentiles(latency: &Latency) -> [String; 5] {
    let [p50, p90, p99] = [0.5, 0.9, 0.99].map(|quantile| latency.quantile_ms(quantile));
    [latency.mean_ms(), p50, p90, p99, latency.max_ms()].map(|ms| or_none(ms, number))
}
