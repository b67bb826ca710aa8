//! Whether one step met the goal, and if not, whether flashbench itself may be why.

use reports::{
    Breach, CauseKind, GeneratorLimit, Latency, SearchGoal, SearchStep, Variant, WarningKind,
};
use rustix::io::Errno;
use scenarios::Settings;

use crate::{
    load::expected_arrivals,
    measure::Window,
    run::Pass,
    runtime::{MILLISECOND, Nanos},
};

/// Poisson arrivals begin to queue for a browser well before all of them are busy on average.
const CROWDED: f64 = 0.75;

pub fn step(goal: SearchGoal, scale: f64, settings: &Settings, pass: &Pass) -> SearchStep {
    let total = &pass.variant.measured.total;
    let (interactions, latency) = (&total.interactions, &total.interaction_latency_ms);
    let tried = interactions.ok + interactions.failed;
    let failed_share = interactions.failed as f64 / tried.max(1) as f64;
    let latency_ms = match goal.percentile {
        Some(percentile) => latency.quantile_ms(percentile / 100.0),
        None => latency.mean_ms(),
    };
    let each_phase = settings.search.as_ref().is_some_and(|search| search.each_phase);
    let phases = pass.variant.verdict.iter().filter(|_| each_phase).flat_map(|verdict| {
        // The verdict's percentile is the only one that a phase has.
        let is_comparable = goal.percentile == Some(verdict.goal.percentile);
        verdict.phases.iter().map(move |phase| (phase.latency_ms.filter(|_| is_comparable), phase))
    });
    let latency_ms =
        phases.clone().filter_map(|(latency, _)| latency).chain(latency_ms).reduce(f64::max);
    let lost_shares = phases.map(|(_, phase)| {
        let failed = phase.counts.failed as f64 / phase.counts.all().max(1) as f64;
        failed.max(phase.stalled_s / phase.seconds)
    });
    let worst_share = lost_shares.fold(failed_share, f64::max);
    let breaches = [
        (Breach::Latency, latency_ms.is_some_and(|latency| latency > goal.latency_ms)),
        (Breach::Errors, worst_share > goal.errors || failed_share == 1.0),
        (Breach::Dropped, interactions.dropped > 0),
        (Breach::Backlog, backlog_grew(settings, pass)),
        (Breach::NothingMeasured, tried + interactions.dropped == 0),
    ];
    let broke: Vec<_> = breaches.into_iter().filter(|(_, found)| *found).map(|b| b.0).collect();
    // Only a variant on the real clock has a CPU share, so the clock given here changes nothing.
    let warnings = reports::warnings(&pass.variant, reports::Clock::Real);
    let warnings: Vec<_> = warnings.into_iter().map(|warning| warning.kind).collect();
    let closed = settings.browsers.iter().filter_map(|group| group.count).map(u64::from);
    SearchStep {
        scale,
        browsers: closed.reduce(|sum, count| sum + count),
        asked_per_second: pass.variant.asked_per_second,
        per_second: interactions.per_second,
        latency_ms,
        mean_latency_ms: latency.mean_ms(),
        failed_share,
        dropped: interactions.dropped,
        held: broke.is_empty(),
        generator_limit: generator_limit(&pass.variant, &warnings, pass.bottleneck.kind)
            .filter(|_| !broke.is_empty()),
        cause: (!broke.is_empty()).then_some(pass.bottleneck.kind),
        broke,
        warnings,
    }
}

/// A short step can end before an overload shows in its latency. But then more requests are open
/// at its end than the latency of its middle third explains, by more than chance.
fn backlog_grew(settings: &Settings, pass: &Pass) -> bool {
    if settings.browsers.iter().all(|group| group.rate.is_none()) {
        return false;
    }
    let measured = &pass.variant.measured;
    let points: Vec<_> = measured.series.iter().filter(|point| !point.warmup).collect();
    let mut middle = Latency::default();
    for point in &points[points.len() / 3..points.len() - points.len() / 3] {
        middle.merge(&point.figures.interaction_latency_ms);
    }
    let usual = middle.mean_ms().or(measured.total.interaction_latency_ms.mean_ms());
    let Some(usual_ms) = usual else { return false };
    let end = Window::of(settings).end;
    let since = end.saturating_sub((usual_ms * MILLISECOND as f64) as Nanos);
    let still_open = |group| {
        expected_arrivals(group, since, end).unwrap_or_else(|| {
            let figures = measured.by_group.get(&group.name);
            figures.map_or(0.0, |figures| figures.interactions.per_second * usual_ms / 1e3)
        })
    };
    let explained: f64 = settings.browsers.iter().map(still_open).sum();
    let answered = measured.total.interactions.ok as f64;
    pass.answered_late as f64 - explained > (0.01 * answered).max(2.0 * answered.sqrt())
}

fn generator_limit(
    variant: &Variant,
    warnings: &[WarningKind],
    cause: CauseKind,
) -> Option<GeneratorLimit> {
    let out_of_sockets = [Errno::MFILE, Errno::ADDRNOTAVAIL].map(|error| error.to_string());
    let mut failures = variant.measured.total.interactions.failures.values();
    if failures.any(|failure| out_of_sockets.iter().any(|text| failure.example.contains(text))) {
        Some(GeneratorLimit::Sockets)
    } else if warnings.contains(&WarningKind::GeneratorCpu) {
        Some(GeneratorLimit::Cpu)
    } else if warnings.contains(&WarningKind::BehindSchedule) {
        Some(GeneratorLimit::Schedule)
    } else {
        // A crowd may saturate it for too small a part of the run to raise a warning.
        (cause == CauseKind::Generator).then_some(GeneratorLimit::Cpu)
    }
}

/// Whether an open loop's browsers are too few for its rate even at the latency of a calm site.
/// That they were all busy says nothing: in an overload they are, whatever its cause.
pub fn lacks_browsers(settings: &Settings, calm_latency_ms: f64) -> bool {
    settings.browsers.iter().any(|group| {
        let busy = group.peak_rate() * calm_latency_ms / 1e3;
        busy >= CROWDED * f64::from(group.max_browsers)
    })
}
