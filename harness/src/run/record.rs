//! Puts what was measured into the saved record.

use std::ops::Range;

use reports::{
    Environment, Event, Figures, Results, Throughput, Variant, Warning, WarningKind,
    verdict::Timeline,
};
use scenarios::{Plan, Scenario, Settings};

use crate::{
    load::expected_arrivals,
    measure::Window,
    node::Outcome,
    origin::target::Target,
    runtime::{Failure, Nanos, nanos, seconds, threads},
    variant::{PreparedVariant, counts_interactions},
};

pub fn begin(scenario: &Scenario, target: &Target, command: &str, uses_database: bool) -> Results {
    let server = target.server().clone();
    let mut results = Results {
        format: reports::FORMAT,
        name: scenario.name.clone(),
        description: scenario.description.clone(),
        started: format!("{:.0}", jiff::Timestamp::now()),
        command: Some(command.into()),
        scenario: scenario.resolved(),
        environment: Environment {
            flashbench: env!("CARGO_PKG_VERSION").into(),
            database: target.name(),
            tls: server.tls,
            server: format!("{} {}", server.product, server.version),
            server_settings: server.settings,
            os: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            cores: threads::cores() as u32,
            clock: scenario.base.clock,
        },
        ..Results::default()
    };
    if !uses_database {
        let Environment { database, server, server_settings, .. } = &mut results.environment;
        (*database, *server, *server_settings) = ("none".into(), "none".into(), Default::default());
        results.environment.tls = None;
    }
    results
}

/// A plan's name, with what tells it from others of that name.
pub fn title(plan: &Plan, scenario: &Scenario) -> String {
    let outline = |plan: &Plan| Variant {
        name: plan.name.clone(),
        settings: plan.overrides.clone(),
        ..Variant::default()
    };
    outline(plan).label(&scenario.plans.iter().map(outline).collect::<Vec<_>>())
}

/// With what its verdict rests on: the timeline, and the time in which measured requests fell due.
pub fn variant(
    plan: &Plan,
    repeat: u32,
    prepared: &PreparedVariant,
    outcome: Outcome,
    audit: bool,
) -> (Variant, (Timeline, Range<Nanos>)) {
    let Outcome { mut report, ending, cluster, .. } = outcome;
    let (settings, window) = (&plan.settings, Window::of(&plan.settings));
    let planned_end =
        if counts_interactions(settings) { report.last_answer.min(window.end) } else { window.end };
    let sending_ended = ending.stopped.map_or(planned_end, |stopped| stopped.min(window.end));
    let measured_s = report.measured_seconds(window.warmup, sending_ended);

    let scores = std::mem::take(&mut report.goal);
    let is_embedded = prepared.engine == db::Engine::Sqlite && settings.workload.app.sends_queries;
    let (mut measured, timeline) = report.into_measurements(window, sending_ended, is_embedded);
    measured.events.extend(group_events(settings, sending_ended));
    for edge in 0..settings.topology.edges {
        measured.by_edge.entry(edge.to_string()).or_default();
    }
    let groups = settings.browsers.iter().map(|group| &group.name);
    groups.for_each(|name| _ = measured.by_group.entry(name.clone()).or_default());
    list_everything(&mut measured.total, prepared);
    if audit {
        let parts = [&mut measured.by_group, &mut measured.by_edge, &mut measured.by_agent];
        for figures in
            parts.into_iter().flat_map(|part| part.values_mut()).chain([&mut measured.total])
        {
            let found = &mut figures.consistency;
            for count in [&mut found.audited, &mut found.wrong_hits, &mut found.wrong_outdated] {
                count.get_or_insert(0);
            }
        }
    }
    crate::adapt::conclude(&mut measured, &scores, settings, seconds(sending_ended));
    measured.finish(measured_s);

    let asked = settings
        .browsers
        .iter()
        .filter_map(|group| expected_arrivals(group, window.warmup, sending_ended));
    let asked = asked.reduce(|sum, group| sum + group).filter(|_| sending_ended > window.warmup);
    let cache = settings.cache.mode.protocol;
    let variant = Variant {
        name: plan.name.clone(),
        repeat,
        settings: plan.overrides.clone(),
        seed: prepared.seed,
        mode: settings.cache.mode.as_str().into(),
        tti_ms: settings.cache.tti.filter(|_| settings.cache.mode.has_tti()).map(milliseconds),
        cache_entries: cache.and(settings.cache.entries),
        cache_bytes: cache.and(settings.cache.bytes),
        wan_rtt_ms: milliseconds(settings.topology.wan_rtt),
        edges: settings.topology.edges,
        warmup_s: seconds(window.warmup),
        measured_s,
        closed_loop: settings.browsers.iter().any(|group| group.count.is_some()),
        asked_per_second: asked.map(|asked| asked / seconds(sending_ended - window.warmup)),
        generator_cpu_share: ending.cpu_share,
        throughput: prepared
            .workload
            .throughput_name()
            .map(|(name, note)| Throughput { name, note }),
        measured,
        conflict_map: prepared.conflict_map(),
        caveats: prepared.caveats.clone(),
        cluster,
        ..Variant::default()
    };
    (variant, (timeline, window.warmup..sending_ended))
}

/// A count of zero is a result too, and a threshold may ask for it.
fn list_everything(total: &mut Figures, prepared: &PreparedVariant) {
    for name in prepared.template_names() {
        total.queries.by_template.entry(name).or_default();
    }
    for interaction in prepared.workload.interactions() {
        total.interactions.by_name.entry(interaction.name).or_default().limit_ms =
            interaction.limit.map(milliseconds);
    }
}

pub fn milliseconds(duration: std::time::Duration) -> f64 {
    nanos(duration) as f64 / 1e6
}

fn group_events(settings: &Settings, until: Nanos) -> Vec<Event> {
    let mut events = Vec::new();
    for group in &settings.browsers {
        let ramp_end = (!group.ramp.is_zero()).then(|| group.start + group.ramp);
        let turn = group.curve.windows(2).position(|pair| pair[0] != pair[1]);
        let first_change = turn.map(|step| group.start + group.curve_step * (step as u32 + 1));
        for (kind, at) in [
            ("group_start", Some(group.start)),
            ("group_curve", first_change),
            ("group_ramp_end", ramp_end),
            ("group_stop", group.stop),
        ] {
            if let Some(at) = at.map(nanos).filter(|at| (1..until).contains(at)) {
                events.push(Event {
                    at_s: seconds(at),
                    kind: kind.into(),
                    detail: group.name.clone(),
                });
            }
        }
    }
    events
}

pub fn warn_of_connections(results: &mut Results, messages: impl IntoIterator<Item = String>) {
    let warning = |message| Warning { kind: WarningKind::Connection, variant: None, message };
    results.warnings.extend(messages.into_iter().map(warning));
}

pub fn conclude(results: &mut Results, scenario: &Scenario, failure: Option<&Failure>) {
    results.complete = failure.is_none();
    results.thresholds = reports::judge(&scenario.thresholds, &results.variants);
    if let Some(failure) = failure {
        let message = format!("the run did not finish: {failure}");
        results.warnings.push(Warning { kind: WarningKind::Incomplete, variant: None, message });
    }
    results.warnings.extend(reports::warnings_of_run(&results.variants, results.environment.clock));
}
