//! A verdict for results that were saved without one.
//!
//! Their series says when requests ended and not when they were due, and nothing of what the
//! server did.

use std::ops::Range;

use super::trial::{SECOND, Trial};
use super::{Database, Timeline};
use crate::{Cause, CauseKind, Due, DueCounts, Figures, Goal, Variant, Verdict};

const LOST_CONNECTION: [&str; 2] = ["cannot_connect", "connection_lost"];

/// The goal that a variant's search or adapting had, or else the default one.
pub fn goal_of(variant: &Variant) -> Goal {
    let usual = Goal::default();
    match (&variant.search, &variant.measured.adapt) {
        (Some(crate::Search { goal, .. }), _) => Goal {
            latency_ms: goal.latency_ms,
            percentile: goal.percentile.unwrap_or(usual.percentile),
            errors: goal.errors,
            ..usual
        },
        (_, Some(adapt)) => {
            Goal { latency_ms: adapt.goal_ms, percentile: adapt.percentile, ..usual }
        }
        _ => usual,
    }
}

pub fn from_series(variant: &Variant, goal: Goal) -> Verdict {
    let nanos = |seconds: f64| (seconds.clamp(0.0, 1e9) * SECOND as f64).round() as u64;
    let points: Vec<_> = variant.measured.series.iter().filter(|point| !point.warmup).collect();
    let start = nanos(variant.warmup_s);
    let end = points.last().map_or(start, |last| nanos(last.start_s + last.seconds)).max(start);
    let (mut timeline, mut in_series) = (Timeline::default(), Due::default());
    for point in &points {
        let (from, figures) = (nanos(point.start_s), &point.figures);
        let slice = timeline.slices.entry(from).or_default();
        (slice.due, slice.completed) = (due(figures, goal), figures.interactions.ok);
        in_series.merge(&slice.due);
        let failures = &figures.interactions.failures;
        let was_refused = LOST_CONNECTION.iter().any(|cause| failures.contains_key(*cause));
        let mut mark = |ticks: fn(&mut Timeline) -> &mut super::Ticks, happened: bool| {
            if happened && point.seconds <= 3600.0 {
                ticks(&mut timeline)
                    .mark_span(from, (from + nanos(point.seconds)).saturating_sub(1));
            }
        };
        mark(|it| &mut it.answered, figures.origin_queries > 0);
        mark(|it| &mut it.refused, was_refused);
        mark(|it| &mut it.succeeded, figures.interactions.ok > 0);
        mark(|it| &mut it.overdue, was_refused);
    }
    // Those that ended after the last point are only in the totals.
    if let Some(last) = timeline.slices.values_mut().next_back() {
        let (all, seen) = (due(&variant.measured.total, goal), in_series.counts);
        let counts = DueCounts {
            ok: all.counts.ok.saturating_sub(seen.ok),
            slow: all.counts.slow.saturating_sub(seen.slow),
            failed: all.counts.failed.saturating_sub(seen.failed),
            unanswered: 0,
            dropped: all.counts.dropped.saturating_sub(seen.dropped),
        };
        last.due.merge(&Due { counts, latency_ms: all.latency_ms.without(&in_series.latency_ms) });
    }

    let at_point = |at_s: f64| {
        let later = points.iter().map(|point| nanos(point.start_s + point.seconds / 2.0));
        let index = later.take_while(|middle| *middle < nanos(at_s)).count();
        points.get(index).map_or(end, |point| nanos(point.start_s))
    };
    let trial = Trial {
        variant,
        timeline: &timeline,
        goal,
        measured: start..end,
        crowd: crowd(variant).map(|crowd| at_point(crowd.start)..at_point(crowd.end)),
        step: points.first().map_or(SECOND, |point| nanos(point.seconds)),
        database: Database::Server,
        connections: 0,
        open_group: None,
    };
    let verdict = super::judge(&trial);
    let unknown = || Cause {
        summary: "not known, as these results do not say where the time went".into(),
        advice: "Run it again to find out.".into(),
        ..Cause::default()
    };
    Verdict {
        // A server that hung left no trace but its silence.
        unavailable_s: verdict.unavailable_s.filter(|seconds| *seconds > 0.0),
        cause: verdict.cause.map(|it| if it.kind == CauseKind::Outage { it } else { unknown() }),
        approximate: true,
        ..verdict
    }
}

fn due(figures: &Figures, goal: Goal) -> Due {
    let (interactions, latency) = (&figures.interactions, &figures.interaction_latency_ms);
    let counts = DueCounts {
        ok: interactions.ok,
        slow: latency.count_above(goal.latency_ms),
        failed: interactions.failed,
        unanswered: interactions.unanswered(),
        dropped: interactions.dropped,
    };
    Due { counts, latency_ms: latency.clone() }
}

/// In seconds, from the groups that came and went.
fn crowd(variant: &Variant) -> Option<Range<f64>> {
    let events = &variant.measured.events;
    let stop_of = |group: &str| {
        let stop = events.iter().find(|event| event.kind == "group_stop" && event.detail == group);
        stop.map_or(f64::MAX, |stop| stop.at_s)
    };
    let starts = events.iter().filter(|event| event.kind == "group_start");
    let spans = starts.map(|start| start.at_s..stop_of(&start.detail));
    let spans = spans.filter(|span| span.start > variant.warmup_s || span.end < f64::MAX);
    spans.reduce(|all, span| all.start.min(span.start)..all.end.max(span.end))
}
