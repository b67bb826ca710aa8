//! Verdicts side by side.

use super::Judged;
use crate::document::{Block, Cell, Table, Tone, section};
use crate::report::tables::lost_cells;
use crate::setup::Setup;
use crate::words::{NONE, duration, number, or_none, round_duration, round_number};
use crate::{Phase, PhaseName};

fn held(held: bool) -> Cell {
    if held { Tone::Good.cell("yes") } else { Tone::Bad.cell("NO") }
}

fn name(phase: &Phase) -> &'static str {
    match phase.name {
        PhaseName::Before => "before",
        PhaseName::During => "during",
        PhaseName::After => "after",
        PhaseName::All => "all",
    }
}

fn tail_title(all: &[Judged]) -> String {
    let percentile = all[0].verdict.goal.percentile;
    match all.iter().all(|it| it.verdict.goal.percentile == percentile) {
        true => format!("p{}", round_number(percentile)),
        false => "goal's percentile".into(),
    }
}

/// Only where there was a crowd.
pub(super) fn phases(all: &[Judged]) -> Option<Block> {
    let mut table = Table::new(["variant", "crowd", "held"])
        .numbers(["offered per s", "completed per s", "p50", &tail_title(all)])
        .numbers(["failed", "unanswered", "dropped"]);
    for judged in all.iter().filter(|it| it.variant.search.is_none()) {
        for phase in judged.verdict.phases.iter().filter(|it| it.name != PhaseName::All) {
            let start = [(&judged.setup.label).into(), name(phase).into(), held(phase.held)];
            let rates = [phase.offered_per_second, phase.completed_per_second].map(number);
            let times = [phase.p50_ms, phase.latency_ms].map(|ms| or_none(ms, duration));
            let figures = rates.into_iter().chain(times).map(Into::into);
            let lost =
                lost_cells(phase.counts.failed, phase.counts.unanswered, phase.counts.dropped);
            table.row(start.into_iter().chain(figures).chain(lost));
        }
    }
    (!table.is_empty()).then_some(Block::Table(table))
}

/// A row for each, however many there are. Searches have a table of their own.
pub(super) fn overview(all: &[Judged]) -> Vec<Block> {
    let mut table =
        Table::new(["variant", "held"]).numbers([&tail_title(all), "recovery"]).texts(["cause"]);
    let loads = || all.iter().filter(|it| it.variant.search.is_none());
    for Judged { setup, verdict, .. } in loads() {
        let recovery = match verdict.phase(PhaseName::After).filter(|_| !verdict.held) {
            Some(_) => verdict.recovery_s.map_or("never".into(), |it| round_duration(it * 1e3)),
            None => NONE.into(),
        };
        let slowest = verdict.phases.iter().filter_map(|phase| phase.latency_ms).reduce(f64::max);
        let texts = [
            or_none(slowest, duration),
            recovery,
            or_none(verdict.cause.as_ref(), crate::Cause::in_short),
        ];
        table.row(
            [(&setup.label).into(), held(verdict.held)].into_iter().chain(texts.map(Into::into)),
        );
    }
    let (count, missed) = (loads().count(), loads().filter(|it| !it.verdict.held).count());
    let (tone, lead) = match missed {
        _ if count == 0 => return Vec::new(),
        0 => {
            return vec![Block::Verdict(
                Tone::Good,
                format!("All {count} variants held"),
                ".".into(),
                Vec::new(),
            )];
        }
        missed => (Tone::Bad, format!("{missed} of {count} variants did not hold")),
    };
    vec![Block::Verdict(tone, lead, ".".into(), Vec::new()), Block::Table(table)]
}

/// With `only_missed`, of the worst phase of those that did not hold.
pub fn time_split(setups: &[Setup], only_missed: bool) -> Vec<Block> {
    let all = Judged::all(setups);
    let mut rows = Vec::new();
    for judged in &all {
        let broken = judged.variant.search.as_ref().and_then(|search| search.broken.as_ref());
        let verdict = broken.map_or(judged.verdict, |step| &step.verdict);
        let label = judged.setup.label.clone()
            + if broken.is_some() { ", the load that broke" } else { "" };
        let worst = verdict.worst_phase().filter(|phase| !phase.held || broken.is_some());
        for phase in verdict.phases.iter().filter(|phase| !only_missed || Some(*phase) == worst) {
            let label = if phase.name == PhaseName::All {
                label.clone()
            } else {
                format!("{label}, {}", name(phase))
            };
            let each = |time: crate::TimeSplit| {
                time.parts().map(|ns| ns as f64 / 1e6 / time.transactions.max(1) as f64)
            };
            rows.extend(phase.time.map(|time| (label, each(time))));
        }
    }
    let titles = [
        "waiting to start",
        "for a connection",
        "for a shared result",
        "WAN",
        "statements",
        "commit",
        "the rest",
    ];
    let used: Vec<_> =
        (0..titles.len()).filter(|at| rows.iter().any(|row| row.1[*at] > 0.0)).collect();
    let mut table = Table::new(["variant"]).numbers(used.iter().map(|at| titles[*at]));
    for (label, parts) in rows {
        let shown =
            |at: &usize| if parts[*at] < 0.0005 { "0".into() } else { duration(parts[*at]) };
        table.row([label].into_iter().chain(used.iter().map(shown)));
    }
    let terms = all.first().map(|it| it.variant.terms).unwrap_or_default();
    section(&terms.reword("Where the average interaction's time went"), table, "")
}
