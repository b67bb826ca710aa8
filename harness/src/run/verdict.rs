//! Has a variant judged, and a finished run given its exit status.

use std::ops::Range;

use db::Engine;
use reports::{
    Cause, Goal, Results, Variant,
    verdict::{self, Database, Timeline, Trial},
};

use super::record::milliseconds;
use crate::{
    measure::Window,
    runtime::{Failure, Nanos, Result, nanos},
    variant::PreparedVariant,
};

/// Gives what held it back, which a search may ask even of a step that met the goal.
pub fn judge(
    variant: &mut Variant,
    prepared: &PreparedVariant,
    (timeline, measured): (Timeline, Range<Nanos>),
) -> Cause {
    let (settings, goal) = (&prepared.settings, prepared.settings.goal_in_force());
    let open_groups = settings.browsers.iter().filter(|group| group.rate.is_some());
    let busiest = open_groups.max_by(|a, b| a.peak_rate().total_cmp(&b.peak_rate()));
    let trial = Trial {
        variant,
        timeline: &timeline,
        goal: Goal {
            latency_ms: milliseconds(goal.latency),
            percentile: goal.percentile,
            errors: goal.errors,
            given: settings.goal.is_some(),
        },
        measured,
        crowd: settings.crowd().map(|crowd| nanos(crowd.start)..nanos(crowd.end)),
        step: Window::of(settings).step,
        database: match prepared.engine {
            _ if !settings.workload.app.sends_queries => Database::None,
            _ if prepared.is_simulated() => Database::Simulated,
            Engine::Sqlite => Database::Embedded,
            _ => Database::Server,
        },
        connections: settings.database.connections,
        open_group: busiest.map(|group| (group.name.clone(), group.max_browsers)),
    };
    let verdict = verdict::judge(&trial);
    let bottleneck = verdict.cause.clone().unwrap_or_else(|| verdict::explain(&trial));
    variant.verdict = Some(verdict);
    bottleneck
}

pub fn exit_status(results: &Results) -> Result<()> {
    let (run, terms) = (&results.variants, results.terms());
    for variant in run {
        let (label, interactions) = (variant.label(run), &variant.measured.total.interactions);
        // With a goal, an overload is an answer and not a broken run.
        let is_judged = variant.misses_given_goal() && interactions.ok > 0;
        if interactions.failed > interactions.ok && !is_judged {
            let commonest = interactions.failures.values().max_by_key(|failure| failure.count);
            let example = commonest.map_or("", |failure| &failure.example);
            return Err(Failure::run(format!(
                "most {} of {label} failed, for example: {example}",
                terms.transactions()
            )));
        }
        if interactions.ok == 0 {
            return Err(Failure::run(format!(
                "{label} measured no interaction; lengthen `duration`, or shorten `warmup` or `think`"
            )));
        }
        if let Some(broken) = variant.invariants.iter().find(|invariant| !invariant.holds) {
            return Err(Failure::check(format!(
                "after {label}, an invariant is broken: {} ({})",
                broken.name, broken.detail
            )));
        }
    }
    let failed = results.thresholds.iter().filter(|check| !check.passed).count();
    let mut missed: Vec<_> =
        run.iter().filter(|it| it.misses_given_goal()).map(|it| it.label(run)).collect();
    missed.sort();
    missed.dedup();
    let problems = [
        (!missed.is_empty())
            .then(|| format!("the goal was missed by {}", reports::words::variants(&missed))),
        (failed > 0)
            .then(|| format!("{failed} of {} threshold checks failed", results.thresholds.len())),
    ];
    match problems.into_iter().flatten().collect::<Vec<_>>().join(", and ") {
        none if none.is_empty() => Ok(()),
        problems => Err(Failure::check(problems)),
    }
}
