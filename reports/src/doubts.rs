//! Reasons not to take a result at face value, each with what to do about it.

use crate::measure::{MISS, Measure, QUERY_MEAN, THROUGHPUT, Unit};
use crate::stats::{Estimate, batches, mean};
use crate::words::{count, counted, duration, number, percent, round_duration};
use crate::{BUSY_SHARE, Clock, Event, Latency, Point, Variant, Warning, WarningKind};

/// Of the answers from the cache.
const ENOUGH_AUDITED: f64 = 0.1;
/// Of all queries.
const WORTH_MORE_ROOM: f64 = 0.1;
/// Timers and the scheduler alone can cause less than this.
const LATE_MS: f64 = 20.0;
const TTIS_TO_MEASURE: f64 = 3.0;
/// Five samples then lie beyond the percentile.
pub(crate) const SAMPLES_FOR_P99: u64 = 500;
pub(crate) const SAMPLES_FOR_P90: u64 = 50;

type Check = fn(&Variant) -> Option<String>;

const CHECKS: [(WarningKind, Check); 24] = [
    (WarningKind::Incomplete, incomplete),
    (WarningKind::Errors, errors),
    (WarningKind::WrongHits, wrong_hits),
    (WarningKind::ThinAudit, thin_audit),
    (WarningKind::OwnWritesMissed, own_writes_missed),
    (WarningKind::GeneratorCpu, generator_cpu),
    (WarningKind::GeneratorPaused, generator_paused),
    (WarningKind::BehindSchedule, behind_schedule),
    (WarningKind::BehindSchedule, delays_overran),
    (WarningKind::RateNotReached, rate_not_reached),
    (WarningKind::WideInvalidation, wide_invalidation),
    (WarningKind::CacheFull, cache_full),
    (WarningKind::SessionState, session_statements),
    (WarningKind::Flushes, flushes),
    (WarningKind::CacheFiles, cache_files),
    (WarningKind::LateCommits, late_commits),
    (WarningKind::MalformedMessages, malformed_messages),
    (WarningKind::ReplicaLag, replica_fell_behind),
    (WarningKind::ReplicaLag, replica_too_near),
    (WarningKind::UnsettledWarmup, unsettled_warmup),
    (WarningKind::UnsettledWarmup, mirrors_still_filling),
    (WarningKind::IdleMirrors, idle_mirrors),
    (WarningKind::ShortRun, short_run),
    (WarningKind::FewSamples, few_samples),
];

/// The warnings about one element, under its bare name. [`doubts_of_run`] labels them in full.
pub fn doubts(variant: &Variant, clock: Clock) -> Vec<Warning> {
    if let Some(placement) = &variant.placement {
        let warn = |(kind, message)| Warning { kind, variant: Some(variant.name.clone()), message };
        let requests = variant.measured.total.interactions.ok;
        return placement.doubts(requests).into_iter().map(warn).collect();
    }
    let warn = |(kind, check): (WarningKind, Check)| {
        // Simulated time waits for the generator.
        if (kind, clock) == (WarningKind::GeneratorCpu, Clock::Virtual) {
            return None;
        }
        Some(Warning { kind, variant: Some(variant.name.clone()), message: check(variant)? })
    };
    let said = |kind, messages: &[String]| {
        let warning = |message: &String| Warning {
            kind,
            variant: Some(variant.name.clone()),
            message: message.clone(),
        };
        messages.iter().map(warning).collect::<Vec<_>>()
    };
    let mut all = said(WarningKind::Script, &variant.measured.script_warnings);
    all.extend(CHECKS.into_iter().filter_map(warn));
    all.extend(said(WarningKind::SessionState, &variant.caveats));
    all
}

/// The warnings about all elements, each labelled with its sweep point and repeat.
pub fn doubts_of_run(run: &[Variant], clock: Clock) -> Vec<Warning> {
    let labelled = |variant: &Variant| {
        let label = Some(variant.label_with_repeat(run));
        doubts(variant, clock).into_iter().map(move |w| Warning { variant: label.clone(), ..w })
    };
    run.iter().flat_map(labelled).chain(audit_without_cache(run)).collect()
}

/// Beside variants that have a cache, nobody expects one in mode `none` to be audited.
fn audit_without_cache(run: &[Variant]) -> Option<Warning> {
    let audited = run.iter().any(|variant| variant.measured.total.consistency.audited.is_some());
    (audited && run.iter().all(|variant| !variant.answers_reads())).then(|| Warning {
        kind: WarningKind::ThinAudit,
        variant: None,
        message: "the audit compared nothing, as there was no cache; set `cache.mode`".into(),
    })
}

fn incomplete(variant: &Variant) -> Option<String> {
    let measured = duration(variant.measured_s * 1e3);
    (!variant.complete)
        .then(|| format!("it was cut short after {measured} of measurement; run it again"))
}

fn errors(variant: &Variant) -> Option<String> {
    let interactions = &variant.measured.total.interactions;
    if interactions.failed == 0 {
        return None;
    }
    let tried = interactions.ok.saturating_add(interactions.failed);
    let share = percent(interactions.failed as f64 / tried as f64);
    let mut message = format!(
        "{} of {} failed ({share})",
        count(interactions.failed),
        counted(tried, "interaction")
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

fn wrong_hits(variant: &Variant) -> Option<String> {
    let wrong = variant.measured.total.consistency.wrong_hits.filter(|&wrong| wrong > 0)?;
    Some(format!(
        "the audit found {} whose rows differ from the origin's, so the conflict map misses a \
         conflict or something else writes to the database; look at the map with `flashbench check`",
        counted(wrong, "hit")
    ))
}

fn thin_audit(variant: &Variant) -> Option<String> {
    let total = &variant.measured.total;
    let audited = total.consistency.audited.filter(|_| variant.answers_reads())?;
    let cached = total.queries.counts.hit.saturating_add(total.queries.counts.outdated);
    if cached == 0 {
        let message = "the audit compared nothing, as the cache answered no read; `flashbench \
                       check` shows which reads can be cached";
        return Some(message.into());
    }
    ((audited as f64) < ENOUGH_AUDITED * cached as f64).then(|| {
        format!(
            "the audit compared only {} of {} from the cache, so wrong ones may have gone unseen: \
             it leaves out those that come faster than it can repeat them, that a write overtakes, \
             or whose repeat fails; audit at a lower rate, or with fewer writes to the same rows",
            count(audited),
            counted(cached, "answer")
        )
    })
}

fn own_writes_missed(variant: &Variant) -> Option<String> {
    let missed = variant.measured.total.consistency.own_writes_missed;
    (missed > 0 && variant.promises_own_writes()).then(|| {
        format!(
            "{} missed their own session's write, which mode {} rules out; report this as a bug",
            counted(missed, "read"),
            variant.mode
        )
    })
}

fn generator_cpu(variant: &Variant) -> Option<String> {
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

fn generator_paused(variant: &Variant) -> Option<String> {
    let generator = variant.measured.generator.filter(|generator| generator.pauses > 0)?;
    Some(format!(
        "browsers paused {}, for {} in all, as samples came faster than they could be counted, so \
         {}/s is the generator's own limit; set `threads` below the number of cores, or add agents",
        counted(generator.pauses, "time"),
        duration(generator.paused_s * 1e3),
        number(variant.measured.total.interactions.per_second)
    ))
}

fn delays_overran(variant: &Variant) -> Option<String> {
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

fn behind_schedule(variant: &Variant) -> Option<String> {
    let lag = variant.measured.schedule_lag_ms.quantile_ms(0.99)?;
    let latency = variant.measured.total.interaction_latency_ms.quantile_ms(0.99).unwrap_or(0.0);
    (lag > LATE_MS && lag > latency / 10.0).then(|| {
        format!(
            "the generator was behind its schedule: 1 in 100 interactions began {} late or more, \
             which counts in their latency; lower `rate`, raise `max_browsers` or add cores",
            duration(lag)
        )
    })
}

fn rate_not_reached(variant: &Variant) -> Option<String> {
    let interactions = &variant.measured.total.interactions;
    let asked = variant.asked_per_second.unwrap_or(0.0);
    let due = asked * variant.measured_s;
    // Poisson arrivals fall short by chance too: allow four standard deviations.
    let shortfall = due - interactions.ok as f64;
    let short = shortfall > (0.05 * due).max(4.0 * due.sqrt());
    let dropped = counted(interactions.dropped, "due interaction");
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
    Some(
        found + ", so the latencies are those of an overload; lower `rate` or raise `max_browsers`",
    )
}

fn wide_invalidation(variant: &Variant) -> Option<String> {
    let by_template = &variant.measured.total.queries.by_template;
    let wide =
        variant.conflict_map.iter().filter(|it| !it.invalidates.is_empty()).filter_map(|it| {
            let why = it.invalidates_everything.as_ref()?;
            Some((by_template.get(&it.name)?.counts.update, &it.name, why))
        });
    let wide: Vec<_> = wide.filter(|it| it.0 > 0 && variant.answers_reads()).collect();
    let (runs, name, why) = wide.iter().max_by_key(|it| it.0)?;
    let others = match wide.len() - 1 {
        0 => "if it changes less, list its `conflicts` in `[cache.templates]`".into(),
        others => format!("the conflict map has {} like it", counted(others as u64, "more write")),
    };
    Some(format!(
        "{name}, which ran {}, is taken to outdate every cached result, as {why}; {others}",
        counted(*runs, "time")
    ))
}

/// A run that varies the size asks about it already.
fn cache_full(variant: &Variant) -> Option<String> {
    let counts = &variant.measured.total.queries.counts;
    let hits = counts.hit.saturating_add(counts.outdated);
    let (got, unlimited) =
        (counts.share(hits)?, counts.share(hits.saturating_add(counts.evicted))?);
    let (size, key) = match (variant.cache_entries, variant.cache_bytes) {
        (Some(entries), None) => (format!("{} entries", count(entries)), "`cache.entries`"),
        (None, Some(bytes)) => (format!("{} bytes", count(bytes)), "`cache.bytes`"),
        (entries, bytes) => (
            format!("{} entries or {} bytes", count(entries?), count(bytes?)),
            "`cache.entries` and `cache.bytes`",
        ),
    };
    let is_varied =
        ["cache.entries", "cache.bytes"].iter().any(|key| variant.settings.contains_key(*key));
    (unlimited - got >= WORTH_MORE_ROOM && !is_varied).then(|| {
        format!(
            "the cache of {size} was full: it answered {} of the queries, and an unlimited one \
             would have answered about {}; raise {key}",
            percent(got),
            percent(unlimited)
        )
    })
}

fn session_statements(variant: &Variant) -> Option<String> {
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

fn flushes(variant: &Variant) -> Option<String> {
    let flushes = variant.measured.total.consistency.flushes;
    (flushes > 0).then(|| {
        format!(
            "caches were emptied {} after lost messages or a silent peer, which adds misses; \
             check the network, the broker and the edges' CPU",
            counted(flushes, "time")
        )
    })
}

fn cache_files(variant: &Variant) -> Option<String> {
    let disk = variant.measured.disk.filter(|disk| disk.damaged > 0 || disk.failed_writes > 0)?;
    Some(format!(
        "the caches found {} damaged or missing and could not write {}, which adds misses; give \
         TMPDIR a folder with room that nothing else touches",
        counted(disk.damaged, "file"),
        count(disk.failed_writes)
    ))
}

fn late_commits(variant: &Variant) -> Option<String> {
    let cluster = variant.cluster.as_ref().filter(|cluster| cluster.late_commits > 0)?;
    Some(format!(
        "{} took more than {} to reach a ledger, so some outdated answers may be counted as \
         hits; check the broker and the agents' CPU",
        counted(cluster.late_commits, "commit"),
        round_duration(cluster.ledger_delay_ms)
    ))
}

fn malformed_messages(variant: &Variant) -> Option<String> {
    let dropped = variant.cluster.as_ref()?.malformed_messages;
    (dropped > 0).then(|| {
        let messages = counted(dropped, "malformed message");
        format!("{messages} had to be dropped; find out who else publishes on the broker")
    })
}

fn replica_fell_behind(variant: &Variant) -> Option<String> {
    let behind = variant.measured.replica.as_ref()?.max_behind_ms;
    (behind > variant.wan_rtt_ms + (100.0 * variant.measured_s).max(1e3)).then(|| {
        format!(
            "a replica fell {} behind, so staleness may grow with the length of the run; see \
             whether it is paused or delayed, or lower the load",
            duration(behind)
        )
    })
}

fn replica_too_near(variant: &Variant) -> Option<String> {
    let lag = variant.measured.replica.as_ref()?.lag_ms.quantile_ms(0.5)?;
    let one_way = variant.wan_rtt_ms / 2.0;
    (lag < 0.9 * one_way).then(|| {
        format!(
            "commits reached the replicas in {}, although the emulated WAN takes {} one way, so \
             they look fresher than they would at an edge; delay their replication by that much",
            duration(lag),
            round_duration(one_way)
        )
    })
}

/// Compares the first quarter of the measured time with its last half, up to the first event: what
/// changes after a crowd arrives is the experiment, not the warm-up.
/// Files turn hot at events, before the first of which `unsettled_warmup` stops looking.
fn mirrors_still_filling(variant: &Variant) -> Option<String> {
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

fn idle_mirrors(variant: &Variant) -> Option<String> {
    let mirrors = variant.measured.mirrors.as_ref()?;
    let (origin, copied) = (&mirrors.origin, mirrors.whole_run.pushes);
    let is_full = origin.link_busy_s? > 0.9 * mirrors.seconds;
    (is_full && copied > 0 && mirrors.all_mirrors.served < origin.served / 10).then(|| {
        format!(
            "the origin's link was full, yet after {} the mirrors served only {}; copies may be \
             outdated or evicted as fast as they arrive, so see `workload.change_every` and \
             `mirrors.storage`, or lengthen `warmup`",
            counted(copied, "upload"),
            counted(mirrors.all_mirrors.served, "file")
        )
    })
}

fn unsettled_warmup(variant: &Variant) -> Option<String> {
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
                 later; lengthen `warmup`",
                measure.name,
                measure.unit.show(at_first),
                measure.unit.show(settled.mean)
            )
        })
    };
    [MISS, THROUGHPUT, QUERY_MEAN].into_iter().find_map(still_improving)
}

fn short_run(variant: &Variant) -> Option<String> {
    let tti = variant.tti_ms?;
    // The measured time of a real run is a hair off the planned one.
    (variant.measured_s * 1e3 < 0.99 * TTIS_TO_MEASURE * tti).then(|| {
        format!(
            "{} of measurement is less than {TTIS_TO_MEASURE} TTIs of {}, so misses and staleness \
             may be too low; set `duration` to {} or more",
            round_duration(variant.measured_s * 1e3),
            round_duration(tti),
            round_duration(TTIS_TO_MEASURE * tti)
        )
    })
}

fn few_samples(variant: &Variant) -> Option<String> {
    let total = &variant.measured.total;
    let (samples, what) = match total.query_latency_ms.count() {
        queries if queries > 0 && queries < total.interaction_latency_ms.count() => {
            (queries, "query")
        }
        _ => (total.interaction_latency_ms.count(), "interaction"),
    };
    (samples < SAMPLES_FOR_P99).then(|| {
        format!(
            "the {what} p99 rests on {}, and needs {SAMPLES_FOR_P99}; lengthen `duration` or add \
             browsers",
            counted(samples, "sample")
        )
    })
}
