//! A measurement that is cut short, unsettled or too thin.

use crate::measure::{MISS, Measure, QUERY_MEAN, THROUGHPUT, Unit};
use crate::stats::{Estimate, batches, mean};
use crate::words::{count, counted, duration, percent, round_duration};
use crate::{Event, Latency, Point, Variant};

const TTIS_TO_MEASURE: f64 = 3.0;
/// Five samples then lie beyond the percentile.
pub(crate) const SAMPLES_FOR_P99: u64 = 500;
pub(crate) const SAMPLES_FOR_P90: u64 = 50;

pub fn incomplete(variant: &Variant) -> Option<String> {
    let measured = duration(variant.measured_s * 1e3);
    (!variant.complete)
        .then(|| format!("it was cut short after {measured} of measurement; run it again"))
}

pub fn errors(variant: &Variant) -> Option<String> {
    let interactions = &variant.measured.total.interactions;
    if interactions.failed == 0 {
        return None;
    }
    let tried = interactions.ok.saturating_add(interactions.failed);
    let share = percent(interactions.failed as f64 / tried as f64);
    let mut message = format!(
        "{} of {} failed ({share})",
        count(interactions.failed),
        counted(tried, variant.terms.transaction())
    );
    if let Some((cause, failure)) = interactions.failures.iter().max_by_key(|(_, f)| f.count) {
        let example = crate::words::shortened(&failure.example, 200);
        message += &format!(", {} with {cause} ({example})", count(failure.count));
    }
    if interactions.unknown > 0 {
        message += &format!(", and {} may have committed", count(interactions.unknown));
    }
    Some(message + "; throughput and latency leave failures out, so remove the cause and run again")
}

/// Files turn hot at events, before the first of which `unsettled_warmup` stops looking.
pub fn mirrors_still_filling(variant: &Variant) -> Option<String> {
    variant.measured.mirrors.as_ref().filter(|mirrors| mirrors.whole_run.pushes > 0)?;
    let planned =
        |event: &Event| event.kind.starts_with("group_") && event.at_s >= variant.warmup_s;
    let points = variant.measured_points();
    let mean_ms = |points: &[&Point]| {
        let latencies = || points.iter().map(|point| &point.figures.interaction_latency_ms);
        latencies().map(Latency::total_ms).sum::<f64>()
            / latencies().map(|l| l.count() as f64).sum::<f64>()
    };
    let (early, late) =
        (mean_ms(&points[..points.len() / 4]), mean_ms(&points[points.len() / 2..]));
    (early > 2.0 * late && !variant.measured.events.iter().any(planned)).then(|| {
        format!(
            "the mirrors were still filling: mean latency fell from {} early in the measurement \
             to {} later; lengthen `warmup`",
            duration(early),
            duration(late)
        )
    })
}

/// Compares the first quarter of the measured time with its last half, up to the first event: what
/// changes after a crowd arrives is the experiment, not the warm-up.
pub fn unsettled_warmup(variant: &Variant) -> Option<String> {
    let mut points = variant.measured_points();
    let start = points.first()?.start_s;
    // Groups that are there from the beginning announce no change.
    let planned = || variant.measured.events.iter().filter(|e| e.at_s >= start && e.at_s > 0.0);
    let first_event = planned().min_by(|a, b| a.at_s.total_cmp(&b.at_s));
    let ramping_at_start = planned().filter(|end| end.kind == "group_ramp_end").any(|end| {
        end.at_s > start && !planned().any(|e| e.kind == "group_start" && e.detail == end.detail)
    });
    points.retain(|point| first_event.is_none_or(|e| point.start_s + point.seconds <= e.at_s));
    if ramping_at_start || points.len() < 8 {
        return None;
    }
    let batches = batches(&points, 24);
    let still_improving = |measure: Measure| {
        let values: Vec<f64> = batches.iter().map(measure.of).collect::<Option<_>>()?;
        let (early, late) = (&values[..values.len() / 4], &values[values.len() / 2..]);
        let settled = Estimate::of_correlated(late)?;
        let at_first = mean(early);
        let (gain, enough) = match measure.unit {
            Unit::PerSecond => (settled.mean - at_first, 0.2 * settled.mean),
            Unit::Share => (at_first - settled.mean, 0.1),
            _ => (at_first - settled.mean, 0.25 * at_first),
        };
        // Had it settled, the early values would scatter as the late ones do.
        let variance = settled.variance * (1.0 + late.len() as f64 / early.len() as f64);
        (gain > enough && gain > Estimate { variance, ..settled }.margin(0.005)).then(|| {
            format!(
                "the warm-up had not settled: {} went from {} early in the measurement to {} \
                 later; lengthen {}",
                variant.terms.reword(measure.name),
                measure.unit.show(at_first),
                measure.unit.show(settled.mean),
                variant.terms.key("warmup")
            )
        })
    };
    [MISS, THROUGHPUT, QUERY_MEAN].into_iter().find_map(still_improving)
}

pub fn short_run(variant: &Variant) -> Option<String> {
    let tti = variant.tti_ms?;
    // The measured time of a real run is a hair off the planned one.
    (variant.measured_s * 1e3 < 0.99 * TTIS_TO_MEASURE * tti).then(|| {
        format!(
            "{} of measurement is less than {TTIS_TO_MEASURE} TTIs of {}, so misses and staleness \
             may be too low; set {} to {} or more",
            round_duration(variant.measured_s * 1e3),
            round_duration(tti),
            variant.terms.key("duration"),
            round_duration(TTIS_TO_MEASURE * tti)
        )
    })
}

pub fn few_samples(variant: &Variant) -> Option<String> {
    let total = &variant.measured.total;
    let (samples, what) = match total.query_latency_ms.count() {
        queries if queries > 0 && queries < total.interaction_latency_ms.count() => {
            (queries, "query")
        }
        _ => (total.interaction_latency_ms.count(), "interaction"),
    };
    (samples < SAMPLES_FOR_P99).then(|| {
        format!(
            "the {} p99 rests on {}, and needs {SAMPLES_FOR_P99}; lengthen {} or add {}s",
            variant.terms.reword(what),
            counted(samples, "sample"),
            variant.terms.key("duration"),
            variant.terms.client()
        )
    })
}
