use std::{sync::Arc, time::Duration};

use capture::{Kind, file::Capture};
use flashbench_querylog::{
    Log,
    advice::{Analysis, Outcome, Trace, Trial},
    capture,
};
use flashcbc::{Config, Dialect, Mode, Template, TemplateId, Templates, Tti};
use sql::{Engine, Isolation};

pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

pub fn read(text: &str) -> Log {
    Log::of_text(text.as_bytes()).unwrap()
}

/// Lines of `SESSION MILLISECOND SQL`, as that server logs them. For SQL, a message may be given whole.
pub fn log_of(engine: Engine, lines: &str) -> Log {
    let line = |line: &str| {
        let [session, ms, sql] = line.trim().splitn(3, ' ').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let ms: u32 = ms.parse().unwrap();
        let time = format!("2030-01-31T12:00:{:02}.{:03}Z", ms / 1000, ms % 1000);
        match engine {
            Engine::MySql => format!("{time}\t   {session} Query\t{sql}\n"),
            _ if sql.contains(":  ") => format!("{time} [{session}] {sql}\n"),
            _ => format!("{time} [{session}] LOG:  statement: {sql}\n"),
        }
    };
    read(&lines.trim().lines().map(line).collect::<String>())
}

pub fn captured(log: &Log) -> Capture {
    capture(log, None, &vec![None; log.templates.len()]).unwrap().file
}

/// Each visit's statements as they would be sent, with its settings before a `|`.
pub fn visits(log: &Log) -> Vec<String> {
    let file = captured(log);
    let sent = |at: &u32| {
        let (template, values) = &file.statements[*at as usize];
        let values: Vec<_> = values.iter().cloned().map(Into::into).collect();
        db::Statement::new(log.engine, &file.templates[*template as usize].sql)
            .pasting(&[])
            .pasted(&values)
            .unwrap()
    };
    let visit = |visit: &capture::file::Visit| {
        let interaction = &file.interactions[visit.0 as usize];
        let settings = interaction.settings.iter().map(|at| sent(at) + " | ");
        settings.collect::<String>()
            + &interaction.statements.iter().map(sent).collect::<Vec<_>>().join("; ")
    };
    file.visits.iter().map(visit).collect()
}

pub fn trace(log: &Log) -> Trace {
    let is_mysql = log.engine == Engine::MySql;
    let builder = Templates::builder(if is_mysql { Dialect::MySql } else { Dialect::Postgres });
    let add = |builder: flashcbc::TemplatesBuilder, it: &flashbench_querylog::Template| {
        builder.add(Template::new(&it.name, &it.sql))
    };
    let templates = log.templates.iter().fold(builder.settings_in_keys(), add).build().unwrap();
    let id = |(at, it): (usize, &flashbench_querylog::Template)| {
        (it.kind.is_query() || it.kind == Kind::Definition)
            .then_some((TemplateId::from_index(at), TemplateId::from_index(at)))
    };
    let analysis = Analysis {
        templates: Arc::new(templates),
        ids: log.templates.iter().enumerate().map(id).collect(),
        has_catalogue: false,
        default_isolation: if is_mysql {
            Isolation::RepeatableRead
        } else {
            Isolation::ReadCommitted
        },
        lag: Duration::from_secs(60),
    };
    Trace::of(log, None, analysis).unwrap()
}

/// With a TTI and a TTL of 1 s.
pub fn play(log: &Log, mode: Mode, edges: u32, in_transactions: bool) -> Outcome {
    let second = Duration::from_secs(1);
    let config = Config::new(mode).tti(Tti::After(second)).ttl(second);
    let has_invalidator = matches!(mode, Mode::GlobeCbcStrong | Mode::GlobeCbcWeak);
    let trial = Trial {
        config,
        has_invalidator,
        heeds_costs: false,
        edges,
        in_transactions,
        length: u64::MAX,
        explains: true,
    };
    trace(log).play(&trial).unwrap()
}
