//! Figures that may be flashbench's own, rather than the database's.

use crate::words::{count, counted, duration, number, round_duration};
use crate::{BUSY_SHARE, CauseKind, Variant};

/// Timers and the scheduler alone can cause less than this.
const LATE_MS: f64 = 20.0;

pub fn generator_cpu(variant: &Variant) -> Option<String> {
    let generator = variant.measured.generator.unwrap_or_default();
    let busy = |share: Option<f64>| Some(100.0 * share.filter(|&share| share >= BUSY_SHARE)?);
    let (found, remedy) = if let Some(percent) = busy(variant.generator_cpu_share) {
        (format!("the generator used {percent:.0}% of its CPU"), "cores or agents")
    } else if let Some(percent) = busy(generator.busiest_thread_share) {
        let found =
            format!("a thread of the generator ran or waited for a core {percent:.0}% of the time");
        (found, "clients and threads, or cores of its own")
    } else if generator.saturated_s >= (variant.measured_s / 5.0).max(2.0) {
        let [saturated, all] =
            [generator.saturated_s, variant.measured_s].map(|s| duration(s * 1e3));
        (format!("the generator was saturated for {saturated} of {all}"), "cores or agents")
    } else {
        return None;
    };
    Some(format!(
        "{found}, so {}/s may be its own limit rather than the database's; give it more {remedy}",
        number(variant.measured.total.interactions.per_second)
    ))
}

pub fn generator_paused(variant: &Variant) -> Option<String> {
    let generator = variant.measured.generator.filter(|generator| generator.pauses > 0)?;
    let threads = variant.terms.key("threads");
    Some(format!(
        "{}s paused {}, for {} in all, as samples came faster than they could be counted, so \
         {}/s is the generator's own limit; set {threads} below the number of cores, or add agents",
        variant.terms.client(),
        counted(generator.pauses, "time"),
        duration(generator.paused_s * 1e3),
        number(variant.measured.total.interactions.per_second)
    ))
}

pub fn delays_overran(variant: &Variant) -> Option<String> {
    let delays = variant.measured.generator?.short_delays;
    let waited_s = variant.measured.total.interaction_latency_ms.total_ms() / 1e3;
    let mean = |seconds: f64| round_duration(seconds * 1e3 / delays.count as f64);
    (delays.overrun_s > (delays.asked_s / 10.0).max(waited_s / 20.0)).then(|| {
        format!(
            "round trips, sleeps or think times that were to take {} on average took {}, as timers \
             wake late here; lengthen them, free some cores, or set `clock` to \"virtual\"",
            mean(delays.asked_s),
            mean(delays.asked_s + delays.overrun_s)
        )
    })
}

pub fn behind_schedule(variant: &Variant) -> Option<String> {
    let lag = variant.measured.schedule_lag_ms.quantile_ms(0.99)?;
    let latency = variant.measured.total.interaction_latency_ms.quantile_ms(0.99).unwrap_or(0.0);
    (lag > LATE_MS && lag > latency / 10.0).then(|| {
        format!(
            "the generator was behind its schedule: 1 in 100 {} began {} late or more, \
             which counts in their latency; lower {}, or add cores",
            variant.terms.transactions(),
            duration(lag),
            variant.terms.key("rate")
        )
    })
}

pub fn rate_not_reached(variant: &Variant) -> Option<String> {
    let interactions = &variant.measured.total.interactions;
    let asked = variant.asked_per_second.unwrap_or(0.0);
    let due = asked * variant.measured_s;
    // Poisson arrivals fall short by chance too: allow four standard deviations.
    let shortfall = due - interactions.ok as f64;
    let short = shortfall > (0.05 * due).max(4.0 * due.sqrt());
    let dropped = counted(interactions.dropped, &variant.terms.reword("due interaction"));
    let found = match (short, interactions.dropped) {
        (false, 0) => return None,
        (false, _) => format!("{dropped} could not be sent"),
        (true, never_sent) => format!(
            "only {}/s of the {}/s asked for succeeded{}",
            number(interactions.per_second),
            number(asked),
            if never_sent > 0 {
                format!(" and {dropped} could not be sent")
            } else {
                String::new()
            }
        ),
    };
    let [rate, clients] = ["rate", "max_browsers"].map(|key| variant.terms.key(key));
    let remedy = match variant.verdict.as_ref().and_then(|verdict| verdict.cause.as_ref()) {
        Some(cause) if cause.kind != CauseKind::Unknown => {
            format!("remove the cause, or lower {rate}")
        }
        _ => format!("lower {rate} or raise {clients}"),
    };
    Some(format!("{found}, so the latencies are those of an overload; {remedy}"))
}

pub fn session_statements(variant: &Variant) -> Option<String> {
    let (extra, asked) =
        (variant.measured.session_statements, variant.measured.total.origin_queries);
    (extra > (asked / 10).max(100)).then(|| {
        format!(
            "beside its {}, the database got {} of flashbench's own, to carry or read clients' \
             settings, and they count in the latency; with a connection for each client, and plain \
             SETs, next to none are needed",
            counted(asked, "statement"),
            count(extra)
        )
    })
}
