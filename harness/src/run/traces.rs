//! `--trace`: one file for each variant and repeat, in the run's folder.

use reports::Variant;
use scenarios::{Plan, Scenario};
use tempfile::TempPath;

use super::Options;
use crate::{
    origin::costs::Costs,
    runtime::{Failure, MILLISECOND, Result, nanos},
    trace::{self, Recording, Summary, TemplateCost},
    variant::PreparedVariant,
};

const LONGEST_NAME: usize = 80;

pub fn check(scenario: &Scenario, options: &Options) -> Result<()> {
    let problem = if options.cluster.is_some() {
        "cannot record queries on agents; record on one machine, without --nats"
    } else if scenario.plans.iter().any(|plan| plan.settings.placement.is_some()) {
        "has nothing to record in a scenario with [placement], which sends no queries; leave it out"
    } else {
        return Ok(());
    };
    if options.trace { Err(Failure::input(format!("--trace {problem}"))) } else { Ok(()) }
}

pub fn cannot_write(error: std::io::Error) -> Failure {
    Failure::run(format!("cannot write the trace ({error}); make room, or name another --out"))
}

pub fn finish(
    recording: Recording,
    prepared: &PreparedVariant,
    variant: &Variant,
) -> Result<TempPath> {
    let names = prepared.template_names();
    // For a template that went to the origin only in the warm-up, or never.
    let modelled = Costs::of(&prepared.settings, &names)?.templates;
    let cost = |(name, modelled): (String, u64)| {
        let figures = variant.measured.total.queries.by_template.get(&name);
        let measured = figures.and_then(|figures| figures.origin_ms.mean_ms());
        let cost_ns = measured.map_or(modelled, |ms| (ms * MILLISECOND as f64).round() as u64);
        TemplateCost { name, cost_ns }
    };
    let summary = Summary {
        variant: variant.name.clone(),
        wan_rtt_ns: nanos(prepared.settings.topology.wan_rtt),
        templates: names.into_iter().zip(modelled).map(cost).collect(),
    };
    recording.finish(&summary).map_err(cannot_write)
}

/// The variant's name, after its number in the run if the name alone would not be unique.
pub fn file_name(scenario: &Scenario, plan: &Plan, index: usize) -> String {
    let stem = |plan: &Plan| -> String {
        let safe = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '-' };
        plan.name.to_lowercase().chars().map(safe).take(LONGEST_NAME).collect()
    };
    let stems: std::collections::BTreeSet<_> = scenario.plans.iter().map(stem).collect();
    let unique = scenario.repeat == 1 && stems.len() == scenario.plans.len();
    let number = if unique { String::new() } else { format!("{}-", index + 1) };
    format!("{number}{}.{}", stem(plan), trace::EXTENSION)
}
