//! What a cache would make of a query log. Its statements are analysed as a run's would be.

mod findings;
pub mod scenario;
mod trials;
mod warnings;

use std::sync::Arc;

use capture::{Kind, file::Writes};
use db::{Catalogue, Engine};
use flashcbc::TemplateId;
use querylog::{
    Captured, Log,
    advice::{Analysis, Trace},
};
use reports::{TemplateInfo, queries::Advice, words};
use scenarios::Settings;
use sql::Isolation;
pub use trials::modes;

use crate::{
    runtime::{Failure, Result},
    variant::{self, Sessions},
};

/// What `--db` has told.
pub struct Server {
    pub engine: Engine,
    pub name: String,
    pub catalogue: Catalogue,
    pub isolation: Isolation,
}

/// With `captures`, also what a scenario replays.
pub fn of(
    log: &Log,
    settings: &Settings,
    server: Option<&Server>,
    database: Option<&str>,
    captures: bool,
) -> Result<(Advice, Option<Captured>)> {
    if let Some(server) = server.filter(|server| server.engine != log.engine) {
        let (own, logs) = (server.engine, log.engine);
        return Err(Failure::input(format!(
            "--db is {own}, but the log is {logs}'s; name the logged database"
        )));
    }
    let named = |name: &str| {
        log.databases.iter().skip(1).position(|it| it.0 == name && it.1 > 0).map(|at| at as u32 + 1)
    };
    let busiest =
        (1..log.databases.len() as u32).rev().max_by_key(|at| log.databases[*at as usize].1);
    let chosen = match (database, server) {
        (Some(name), _) => Some(named(name).ok_or_else(|| no_such_database(log, name))?),
        (None, Some(server)) => named(&server.name).or(busiest),
        (None, None) => None,
    };

    let (analysis, conflicts, writes) = analyse(log, settings, server)?;
    let trace = Trace::of(log, chosen, analysis).map_err(Failure::input)?;
    let mut advice =
        findings::advice(log, &trace.totals, &conflicts, trials::run(&trace, log, settings)?);
    advice.assumptions = warnings::assumptions(log, &trace.totals, server, chosen);
    warnings::add(&mut advice, log, &trace.totals, server);
    let capture = || querylog::capture(log, chosen.or(busiest), &writes).map_err(Failure::input);
    Ok((advice, captures.then(capture).transpose()?))
}

fn no_such_database(log: &Log, name: &str) -> Failure {
    let known: Vec<_> = log
        .databases
        .iter()
        .skip(1)
        .filter(|it| it.1 > 0)
        .map(|it| words::printable(&it.0))
        .collect();
    Failure::input(match known.is_empty() {
        true => "--database: the log does not say which database a statement is for; leave it out"
            .into(),
        false => format!(
            "--database {name:?} has no statement in the log, which has {}",
            words::list(&known, 10)
        ),
    })
}

/// Both lists are by template of the log.
type Analysed = (Analysis, Vec<Option<TemplateInfo>>, Vec<Option<Writes>>);

fn analyse(log: &Log, settings: &Settings, server: Option<&Server>) -> Result<Analysed> {
    let engine = log.engine;
    let counts = |template: &&querylog::Template| {
        template.kind.is_query() || template.kind == Kind::Definition
    };
    let declared: Vec<_> = (log.templates.iter().filter(counts))
        .map(|template| {
            let mut declared = capture::declared(&template.recorded(), engine);
            // What cannot be parsed is taken to write anything.
            if template.kind == Kind::Definition && template.is_overflow {
                declared.sql = "CALL further_writes()".into();
            }
            declared
        })
        .collect();
    if let Some(name) =
        settings.cache.templates.keys().find(|name| declared.iter().all(|it| it.name != **name))
    {
        return Err(Failure::input(format!(
            "--set cache.templates: the log has no query named {name:?}; --json lists their names"
        )));
    }
    let (unknown, catalogue) = (Catalogue::default(), server.map(|server| &server.catalogue));
    let known = catalogue.unwrap_or(&unknown);
    let outline = capture::outline(&declared, [].into_iter(), engine);
    let sessions = Sessions::new(settings, engine, known, &declared, vec![outline]);
    let templates = variant::analyse(settings, engine, catalogue, &declared, &sessions)?;
    let cached_as = variant::first_equals(&declared, &templates, engine);
    let map =
        variant::conflict_map(&templates, &declared, &sessions, &variant::missing_grants(known));

    let (mut analysed, mut ids, mut infos, mut writes) =
        (map.into_iter().enumerate(), Vec::new(), Vec::new(), Vec::new());
    for template in &log.templates {
        let (at, info) = counts(&template).then(|| analysed.next()).flatten().unzip();
        ids.push(at.map(|at| (TemplateId::from_index(at), cached_as[at])));
        let is_read = matches!(template.kind, Kind::Read | Kind::Cursor);
        let effects = at.filter(|_| is_read).map(|at| &sessions.handling[at].effects);
        writes.push(match effects {
            Some(effects) if variant::escapes_read_only(effects).is_some() => Some(Writes::Likely),
            Some(_) if info.as_ref().is_some_and(|info| !info.update) => None,
            Some(effects) if effects.writes && effects.hidden.is_empty() => Some(Writes::Likely),
            Some(_) => Some(Writes::Perhaps),
            None => None,
        });
        infos.push(info);
    }
    let usual =
        if engine == Engine::MySql { Isolation::RepeatableRead } else { Isolation::ReadCommitted };
    let analysis = Analysis {
        templates: Arc::new(templates),
        ids,
        has_catalogue: catalogue.is_some(),
        default_isolation: server.map_or(usual, |server| server.isolation),
        lag: trials::longest_lag(&settings.cache),
    };
    Ok((analysis, infos, writes))
}
