//! Whether a run can be trusted, and whether it passed.

use crate::document::{Block, Table, Tone, section};
use crate::setup::{Setup, grouped};
use crate::words::{counted, duration, list, or_none, round_duration, variants};
use crate::{Results, Warning, WarningKind};

/// What affects every figure of the run.
pub fn alerts(results: &Results) -> Vec<String> {
    let incomplete = "This run is incomplete: it shows only what was measured before it stopped.";
    let notes = [(!results.complete).then_some(incomplete), results.modelled_note()];
    notes.into_iter().flatten().map(String::from).collect()
}

pub fn failures(results: &Results) -> Vec<String> {
    let breached = results.thresholds.iter().filter(|verdict| !verdict.passed).count();
    let invariants = results.variants.iter().flat_map(|variant| &variant.invariants);
    let broken = invariants.filter(|invariant| !invariant.holds).count();
    let failed = [(breached, "threshold check"), (broken, "invariant check")];
    let sentence = |(count, what)| format!("{} failed; see below.", counted(count as u64, what));
    failed.into_iter().filter(|&(count, _)| count > 0).map(sentence).collect()
}

/// The first of each kind in full, and where else it applies.
pub fn warnings(results: &Results) -> Vec<Block> {
    let by_kind = grouped(&results.warnings, |warning| {
        use WarningKind::{Connection, Other, Script, SessionState};
        let stands_alone = matches!(warning.kind, Other | Connection | Script | SessionState);
        (warning.kind, stands_alone.then_some(&warning.message))
    });
    let summary = |(_, alike): (_, Vec<&Warning>)| {
        let variants = grouped(alike.iter().map(|w| w.variant.as_deref()), |&variant| variant);
        let others: Vec<&str> = variants[1..].iter().filter_map(|&(variant, _)| variant).collect();
        let first = format!("Warning: {}.", in_full(alike[0]).trim_end_matches('.'));
        match others.as_slice() {
            [] => first,
            others => format!("{first} Likewise in {}.", crate::words::variants(others)),
        }
    };
    let summaries: Vec<String> = by_kind.into_iter().map(summary).collect();
    if summaries.is_empty() { Vec::new() } else { vec![Block::Alerts(summaries)] }
}

pub fn in_full(warning: &Warning) -> String {
    match &warning.variant {
        Some(variant) => format!("in {}, {}", variants(&[variant]), warning.message),
        None => warning.message.clone(),
    }
}

/// The interactions whose 90th percentile is over the limit of the workload's standard.
pub fn limits(setups: &[Setup]) -> Vec<Block> {
    let mut judged = false;
    let mut over = Vec::new();
    for setup in setups {
        let mut slow = Vec::new();
        for (name, interaction) in &setup.total.interactions.by_name {
            judged |= interaction.within_limit.is_some();
            if interaction.within_limit == Some(false) {
                let p90 = or_none(interaction.latency_ms.quantile_ms(0.9), duration);
                slow.push(format!(
                    "{name} ({p90} against {})",
                    or_none(interaction.limit_ms, round_duration)
                ));
            }
        }
        if !slow.is_empty() {
            over.push(format!("{}: {}", setup.label, list(&slow, 4)));
        }
    }
    match (judged, over.is_empty()) {
        (false, _) => Vec::new(),
        (true, true) => {
            vec![Block::Paragraph(
                "Every interaction that ran has its p90 within its limit.".into(),
            )]
        }
        (true, false) => {
            vec![Block::Heading("Interactions with a p90 over the limit".into()), Block::List(over)]
        }
    }
}

pub fn invariants(results: &Results) -> Vec<Block> {
    let run = &results.variants;
    let mut broken = Table::new(["broken invariant", "variant", "found"]);
    for variant in run {
        for invariant in variant.invariants.iter().filter(|invariant| !invariant.holds) {
            let label = variant.label_with_repeat(run);
            broken.row([Tone::Bad.cell(&invariant.name), label.into(), (&invariant.detail).into()]);
        }
    }
    let checks: usize = run.iter().map(|variant| variant.invariants.len()).sum();
    if checks > 0 && broken.is_empty() {
        let checks = counted(checks as u64, "check");
        return vec![Block::Paragraph(format!("The data's invariants hold ({checks})."))];
    }
    section("Invariants", broken, "")
}

pub fn thresholds(results: &Results) -> Vec<Block> {
    let mut table = Table::new(["verdict", "variant", "metric", "must be"]).numbers(["found"]);
    let mut verdicts: Vec<_> = results.thresholds.iter().collect();
    verdicts.sort_by_key(|verdict| verdict.passed);
    for verdict in &verdicts {
        let outcome = if verdict.passed { Tone::Good.cell("pass") } else { Tone::Bad.cell("FAIL") };
        let texts = [&verdict.variant, &verdict.metric, &verdict.limits(), &verdict.found()];
        table.row([outcome].into_iter().chain(texts.map(Into::into)));
    }
    let repeated = verdicts.iter().any(|verdict| verdict.repeats > 1);
    let note = "A threshold must hold in every repeat; the worst repeat is shown.";
    section("Thresholds", table, if repeated { note } else { "" })
}
