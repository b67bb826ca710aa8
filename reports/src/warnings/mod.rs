//! Reasons not to take a result at face value, each with what to do about it.

mod cache;
mod distribution;
mod generator;
mod measurement;
mod placement;

pub(crate) use measurement::SAMPLES_FOR_P90;

use crate::{Clock, Variant, Warning, WarningKind};

type Check = fn(&Variant) -> Option<String>;

const CHECKS: [(WarningKind, Check); 24] = [
    (WarningKind::Incomplete, measurement::incomplete),
    (WarningKind::Errors, measurement::errors),
    (WarningKind::WrongHits, cache::wrong_hits),
    (WarningKind::ThinAudit, cache::thin_audit),
    (WarningKind::OwnWritesMissed, cache::own_writes_missed),
    (WarningKind::GeneratorCpu, generator::generator_cpu),
    (WarningKind::GeneratorPaused, generator::generator_paused),
    (WarningKind::BehindSchedule, generator::behind_schedule),
    (WarningKind::BehindSchedule, generator::delays_overran),
    (WarningKind::RateNotReached, generator::rate_not_reached),
    (WarningKind::WideInvalidation, cache::wide_invalidation),
    (WarningKind::CacheFull, cache::cache_full),
    (WarningKind::SessionState, generator::session_statements),
    (WarningKind::Flushes, distribution::flushes),
    (WarningKind::CacheFiles, cache::cache_files),
    (WarningKind::LateCommits, distribution::late_commits),
    (WarningKind::MalformedMessages, distribution::malformed_messages),
    (WarningKind::ReplicaLag, distribution::replica_fell_behind),
    (WarningKind::ReplicaLag, distribution::replica_too_near),
    (WarningKind::UnsettledWarmup, measurement::unsettled_warmup),
    (WarningKind::UnsettledWarmup, measurement::mirrors_still_filling),
    (WarningKind::IdleMirrors, distribution::idle_mirrors),
    (WarningKind::ShortRun, measurement::short_run),
    (WarningKind::FewSamples, measurement::few_samples),
];

/// The warnings about one element, under its bare name. [`warnings_of_run`] labels them in full.
pub fn warnings(variant: &Variant, clock: Clock) -> Vec<Warning> {
    let warning = |(kind, message)| Warning { kind, variant: Some(variant.name.clone()), message };
    if let Some(placement) = &variant.placement {
        let requests = variant.measured.total.interactions.ok;
        return placement::all(placement, requests).into_iter().map(warning).collect();
    }
    // Simulated time waits for the generator.
    let checks =
        CHECKS.iter().filter(|it| (it.0, clock) != (WarningKind::GeneratorCpu, Clock::Virtual));
    let found = checks.filter_map(|(kind, check)| Some((*kind, check(variant)?)));
    let scripts =
        variant.measured.script_warnings.iter().map(|it| (WarningKind::Script, it.clone()));
    let sessions = variant.caveats.iter().map(|it| (WarningKind::SessionState, it.clone()));
    scripts.chain(found).chain(sessions).map(warning).collect()
}

/// The warnings about all elements, each labelled with its sweep point and repeat.
pub fn warnings_of_run(run: &[Variant], clock: Clock) -> Vec<Warning> {
    let labelled = |variant: &Variant| {
        let label = Some(variant.label_with_repeat(run));
        warnings(variant, clock).into_iter().map(move |w| Warning { variant: label.clone(), ..w })
    };
    run.iter().flat_map(labelled).chain(cache::audit_without_cache(run)).collect()
}
