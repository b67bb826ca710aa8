//! Figures by script or interaction, and by statement.

use super::tables::{PERCENTILES, percentiles, read_shares};
use crate::chart::PALETTE;
use crate::document::{Block, Cell, Table, Tone, section};
use crate::setup::{Setup, is_simulation};
use crate::words::{NONE, count, duration, number, or_none, shortened};
use crate::{Latency, Map, Measurements};

const COSTLIEST: usize = 8;
/// Of a built-in application's dozens.
const COSTLIEST_IN_TERMINAL: usize = 3;
/// Of a user's own. With more, as from a query log, only the costliest are shown there.
const MOST_IN_TERMINAL: usize = 24;
const LONGEST_SQL: usize = 240;
const COMMIT: &str = "COMMIT";

pub fn for_terminal(setups: &[Setup]) -> Vec<Block> {
    let fold = |setup: &Setup| match setup.first.terms.is_scripted {
        true if setup.total.queries.by_template.len() <= MOST_IN_TERMINAL => {
            Some(Block::Fold(titled(setup, setups, "Scripts and statements"), details(setup)))
        }
        false if setup.first.conflict_map.is_empty() || setups.len() > PALETTE.len() => None,
        is_scripted => {
            let most = if is_scripted { COSTLIEST } else { COSTLIEST_IN_TERMINAL };
            let table = by_statement(setup, &ranked(&[setup], most));
            (!table.is_empty()).then(|| {
                Block::Fold(
                    titled(setup, setups, "The costliest statements"),
                    vec![Block::Table(table)],
                )
            })
        }
    };
    setups.iter().filter(|_| !is_simulation(setups)).filter_map(fold).collect()
}

fn titled(setup: &Setup, all: &[Setup], title: &str) -> String {
    if all.len() == 1 {
        title.into()
    } else {
        format!("{title} of {}", crate::words::variants(&[&setup.label]))
    }
}

fn merged(setup: &Setup, of: fn(&Measurements) -> &Latency) -> Latency {
    let mut all = Latency::default();
    setup.repeats.iter().for_each(|repeat| all.merge(of(&repeat.measured)));
    all
}

/// Each statement's times at the origin, and COMMIT's.
fn at_origin(setup: &Setup) -> Map<Latency> {
    let templates = setup.total.queries.by_template.iter();
    let commit = (COMMIT.into(), merged(setup, |it| &it.commit_origin_ms));
    let all =
        templates.map(|(name, figures)| (name.clone(), figures.origin_ms.clone())).chain([commit]);
    all.filter(|(_, times)| !times.is_empty()).collect()
}

fn overall(setups: &[&Setup]) -> Map<Latency> {
    let mut overall = Map::new();
    setups.iter().for_each(|setup| crate::merge::Merge::add(&mut overall, &at_origin(setup)));
    overall
}

fn ranked(setups: &[&Setup], most: usize) -> Vec<String> {
    let mut ranked: Vec<_> = overall(setups).into_iter().collect();
    ranked.sort_by(|a, b| b.1.total_ms().total_cmp(&a.1.total_ms()));
    ranked.into_iter().take(most).map(|(name, _)| name).collect()
}

pub fn costliest(setups: &[&Setup]) -> Vec<Block> {
    let Some(terms) = setups.first().map(|setup| setup.first.terms) else { return Vec::new() };
    let (overall, each): (_, Vec<_>) =
        (overall(setups), setups.iter().map(|it| at_origin(it)).collect());
    let mut table = Table::new([terms.reword("template")])
        .numbers([terms.reword("mean at the origin")])
        .numbers(setups.iter().map(|setup| &setup.label))
        .texts(["SQL"]);
    for name in ranked(setups, COSTLIEST) {
        let load = |(setup, times): (&&Setup, &Map<Latency>)| {
            let all: f64 = times.values().map(Latency::total_ms).sum();
            let own = times.get(&name).filter(|_| all > 0.0 && setup.seconds > 0.0);
            or_none(own.map(Latency::total_ms), |ms| {
                format!("{} ({:.0}%)", number(ms / setup.seconds), 100.0 * ms / all)
            })
        };
        let template =
            setups.iter().flat_map(|setup| &setup.first.conflict_map).find(|it| it.name == name);
        let sql = template
            .map_or(&name, |template| &template.sql)
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        let start = [name.clone(), or_none(overall[&name].mean_ms(), duration)];
        let figures = start.into_iter().chain(setups.iter().zip(&each).map(load)).map(Cell::from);
        table.row(figures.chain([Tone::Code.cell(shortened(&sql, LONGEST_SQL))]));
    }
    let note = "Milliseconds at the origin per second of the run, and the template's share of \
                that variant's time there.";
    section(&terms.reword("The templates that cost the origin most"), table, &terms.reword(note))
}

pub fn details(setup: &Setup) -> Vec<Block> {
    let mut interactions =
        Table::new([if setup.first.terms.is_scripted { "script" } else { "interaction" }])
            .numbers(["ok", "per second", "failed", "retried"])
            .numbers(PERCENTILES);
    for (name, figures) in &setup.total.interactions.by_name {
        let (ok, retried) = (count(figures.ok), count(figures.retried));
        let start = [name.clone(), ok, number(figures.per_second), count(figures.failed), retried];
        interactions.row(start.into_iter().chain(percentiles(&figures.latency_ms)));
    }
    let names: Vec<_> =
        setup.total.queries.by_template.keys().cloned().chain([COMMIT.into()]).collect();
    let mut failures = Table::new(["cause of failure"]).numbers(["count"]).texts(["example"]);
    for (cause, failure) in &setup.total.interactions.failures {
        failures.row([cause.clone(), count(failure.count), failure.example.clone()]);
    }
    let tables = [interactions, by_statement(setup, &names), failures].into_iter();
    tables.filter(|table| !table.is_empty()).map(Block::Table).collect()
}

fn by_statement(setup: &Setup, names: &[String]) -> Table {
    let cached = setup.first.answers_reads();
    let mut table = Table::new([setup.first.terms.reword("template")])
        .numbers(["ok", "failed"])
        .numbers(["miss", "hit", "outdated"].into_iter().filter(|_| cached))
        .numbers(PERCENTILES);
    let commits = merged(setup, |it| &it.commit_latency_ms);
    let failed_commits =
        setup.repeats.iter().map(|it| it.measured.failed_commits).fold(0, u64::saturating_add);
    for name in names {
        let (ok, failed, shares, latency) = match setup.total.queries.by_template.get(name) {
            Some(it) => {
                (it.counts.total(), it.counts.failed, read_shares(it.counts), &it.latency_ms)
            }
            None if commits.is_empty() && failed_commits == 0 => continue,
            None => (commits.count(), failed_commits, [NONE; 3].map(String::from), &commits),
        };
        let start = [name.clone(), count(ok), count(failed)];
        table.row(
            start
                .into_iter()
                .chain(shares.into_iter().filter(|_| cached))
                .chain(percentiles(latency)),
        );
    }
    table
}
