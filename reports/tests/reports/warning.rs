use flashbench_reports::WarningKind::*;
use flashbench_reports::*;

use crate::synthetic::{self, Model, event, files, flowed};

fn kinds(variant: &Variant) -> Vec<WarningKind> {
    warnings(variant, Clock::Real).iter().map(|warning| warning.kind).collect()
}

#[test]
fn healthy_runs_are_quiet() {
    for seed in 0..40 {
        let variant = Model { seconds: 10 + seed as u32 % 20, ..Model::default() }.run(seed);
        let open_loop = Variant { asked_per_second: Some(62.0), ..variant };
        assert_eq!(kinds(&open_loop), [], "seed {seed}");
    }
}

#[test]
fn each_warning_is_raised_alone_and_names_its_remedy() {
    type Spoil = fn(&mut Variant);
    let cases: [(WarningKind, Spoil); 18] = [
        (Incomplete, |v| v.complete = false),
        (GeneratorCpu, |v| v.generator_cpu_share = Some(0.97)),
        (GeneratorCpu, |v| generator(v).busiest_thread_share = Some(0.99)),
        (GeneratorCpu, |v| generator(v).saturated_s = v.measured_s / 3.0),
        (GeneratorPaused, |v| (generator(v).pauses, generator(v).paused_s) = (40, 0.42)),
        (BehindSchedule, |v| {
            generator(v).short_delays =
                ShortDelays { count: 500_000, asked_s: 10.0, overrun_s: 25.0 };
        }),
        (BehindSchedule, |v| v.measured.schedule_lag_ms.record(400_000_000)),
        (RateNotReached, |v| v.asked_per_second = Some(100.0)),
        (RateNotReached, |v| v.measured.total.interactions.dropped = 1),
        (Errors, |v| {
            let interactions = &mut v.measured.total.interactions;
            (interactions.failed, interactions.unknown) = (7, 1);
            let failure = Failure { count: 6, example: "no answer in 30 s".into() };
            interactions.failures.insert("timeout".into(), failure);
        }),
        (ShortRun, |v| v.tti_ms = Some(60_000.0)),
        (Flushes, |v| v.measured.total.consistency.flushes = 2),
        (WrongHits, |v| v.measured.total.consistency.wrong_hits = Some(3)),
        (ThinAudit, |v| v.measured.total.consistency.audited = Some(12)),
        (ThinAudit, |v| {
            v.measured.total.consistency.audited = Some(0);
            let counts = &mut v.measured.total.queries.counts;
            (counts.hit, counts.outdated) = (0, 0);
        }),
        (OwnWritesMissed, |v| v.measured.total.consistency.own_writes_missed = 2),
        (LateCommits, |v| v.cluster = Some(Cluster { late_commits: 4, ..synthetic::cluster() })),
        (MalformedMessages, |v| {
            v.cluster = Some(Cluster { malformed_messages: 1, ..synthetic::cluster() });
        }),
    ];
    let healthy = Model::default().run(1);
    let spoilt = cases.map(|(kind, spoil)| {
        let mut variant = healthy.clone();
        spoil(&mut variant);
        (kind, variant)
    });
    let sparse = (FewSamples, Model { per_second: 5.0, ..Model::default() }.run(1));
    let mut messages = String::new();
    for (kind, variant) in spoilt.into_iter().chain([sparse, (UnsettledWarmup, warming_up())]) {
        assert_eq!(kinds(&variant), [kind]);
        messages += &format!("{kind:?}: {}\n", warnings(&variant, Clock::Real)[0].message);
    }
    insta::assert_snapshot!(messages);
}

fn generator(variant: &mut Variant) -> &mut Generator {
    variant.measured.generator.get_or_insert_default()
}

#[test]
fn a_wide_audit_a_busy_moment_and_slightly_late_timers_need_no_warning() {
    let mut variant = Model::default().run(1);
    variant.measured.total.consistency.audited =
        Some(variant.measured.total.queries.counts.hit / 2);
    *generator(&mut variant) = Generator {
        busiest_thread_share: Some(0.6),
        saturated_s: 1.0,
        short_delays: ShortDelays { count: 500_000, asked_s: 500.0, overrun_s: 25.0 },
        ..Generator::default()
    };
    assert_eq!(kinds(&variant), []);
}

#[test]
fn an_audit_of_mode_none_is_warned_of_only_if_no_variant_has_a_cache() {
    let cached = Model::default().run(1);
    let mut plain = Variant { mode: "none".into(), ..cached.clone() };
    plain.measured.total.consistency.audited = Some(0);
    assert_eq!(warnings_of_run(&[plain.clone(), cached], Clock::Real), []);
    assert_eq!(warnings_of_run(&[plain], Clock::Real)[0].kind, ThinAudit);
}

fn warming_up() -> Variant {
    let model = Model { seconds: 16, ..Model::default() };
    model.run_changing(1, |second, model| model.cached *= (f64::from(second) / 8.0).min(1.0))
}

#[test]
fn a_crowd_that_comes_on_purpose_is_no_unsettled_warm_up() {
    let mut variant = Model { seconds: 20, crowd_at: Some(11), ..Model::default() }.run(1);
    assert_eq!(kinds(&variant), []);
    variant.measured.events = vec![event(0.0, "group_start")];
    assert_eq!(kinds(&variant), [UnsettledWarmup]);
    variant.measured.events.push(event(21.0, "group_ramp_end"));
    assert_eq!(kinds(&variant), []);

    let mut before_the_crowd = warming_up();
    before_the_crowd.measured.events = vec![event(17.0, "group_start")];
    assert_eq!(kinds(&before_the_crowd), [UnsettledWarmup]);
}

#[test]
fn a_busy_cpu_cannot_bend_virtual_time() {
    let busy = Variant { generator_cpu_share: Some(1.0), ..Model::default().run(1) };
    assert_eq!(warnings(&busy, Clock::Virtual), []);
}

#[test]
fn a_warning_reaches_the_terminal_the_json_and_the_report_with_its_element() {
    let mut variants = synthetic::sweep(&[10, 100], 2).variants;
    variants[7].measured.total.consistency.flushes = 2;
    let results = synthetic::results(variants, Clock::Virtual);
    let written = files(&results);
    assert!(written["results.json"].contains(r#""kind": "flushes""#));
    for text in [&flowed(&table(&results)), &written["summary.md"], &written["report.html"]] {
        assert!(
            text.contains("none (cache.entries=100), repeat 2")
                && text.contains("caches were emptied 2 times")
        );
    }
}
