//! Where a log's advice may mislead, and what it takes for granted.

use db::Engine;
use querylog::{
    Log, MOST_SESSIONS, MOST_TEMPLATES,
    advice::{MOST_ENTRIES, Totals},
};
use reports::{
    queries::Advice,
    words::{count, counted, duration, list, percent},
};

use super::Server;

/// Any whole log has a quicker statement than this, in microseconds.
const SLOW: u64 = 500;

/// Why the log seems not to hold every statement.
fn why_partial(log: &Log, totals: &Totals) -> Option<String> {
    let signs = &log.signs;
    Some(match signs.shortest_duration {
        _ if signs.says_it_is_sampled => "it says that it is a sample".into(),
        Some(shortest @ SLOW..) => {
            format!(
                "its quickest statement took {}, as if only slow ones are logged",
                duration(shortest as f64 / 1e3)
            )
        }
        // A prepared statement has up to three durations.
        _ if signs.bare_durations > 3 * log.statements() + 10 => {
            "it has durations of statements that it lacks".into()
        }
        _ if totals.pairing.unpaired >= 5
            && totals.pairing.unpaired > log.sessions.min(totals.pairing.transactions / 5)
            && !signs.lacks_sessions =>
        {
            format!(
                "{} BEGINs and COMMITs lack their other half, as in a sample",
                count(totals.pairing.unpaired)
            )
        }
        _ if totals.reads == 0 && totals.updates > 0 => {
            "it has writes and no reads, as with log_statement = mod".into()
        }
        _ => return None,
    })
}

pub fn add(advice: &mut Advice, log: &Log, totals: &Totals, server: Option<&Server>) {
    let (mut said, signs) = (Vec::new(), &log.signs);
    if let Some(why) = why_partial(log, totals) {
        advice.is_partial = true;
        said.push(format!(
            "The log seems to hold only some statements: {why}. Without all reads and writes, the shares \
             here may be far too high or too low. {}",
            log.settings_to_use()
        ));
    }
    for input in advice.inputs.iter().filter(|input| input.skipped_lines > 0) {
        let first: Vec<_> = input.first_skipped_lines.iter().map(u64::to_string).collect();
        let (lines, first) = (counted(input.skipped_lines, "line"), list(&first, 5));
        said.push(format!("{}: {lines} could not be read, first at line {first}.", input.name));
    }
    if totals.incomplete > 0 {
        let remedy = match log.engine {
            Engine::Postgres => " Set log_parameter_max_length = -1.",
            _ => "",
        };
        said.push(format!(
            "In {} the values were cut short or not logged. Such a read counts as a miss, such a write may \
             invalidate more than it would, and neither is replayed.{remedy}",
            counted(totals.incomplete, "statement")
        ));
    }
    if signs.lacks_sessions {
        said.push("The log does not tell sessions apart, so its transactions and settings may be mixed up. On PostgreSQL, put %p or %c into log_line_prefix.".into());
    }
    if log.seconds.is_none() {
        said.push("The log has no times, so nothing is said of what depends on a TTI or TTL. Put %m into log_line_prefix.".into());
    }
    if signs.steps_back > 0 {
        said.push(format!(
            "Time goes back in the log ({}). If it holds the same traffic twice, as a copy or in two \
             formats, its keys repeat and the shares are too high.",
            counted(signs.steps_back, "time")
        ));
    }
    if signs.forgotten_sessions > 0 {
        said.push(format!(
            "Over {} sessions seemed open at once, so the {} that had been idle longest were taken to have \
             ended. Log disconnections, or cut the log in parts.",
            count(MOST_SESSIONS as u64),
            count(signs.forgotten_sessions)
        ));
    }
    let beyond = log
        .templates
        .iter()
        .zip(&totals.tallies)
        .filter(|it| it.0.is_overflow)
        .map(|it| it.1.count)
        .sum();
    if beyond > 0 {
        said.push(format!(
            "The log has over {} different statements, or 64 MiB of them. The {} beyond that count as misses, \
             or as writes that invalidate everything, so the shares are too low. Pick a --database, or a shorter log.",
            count(MOST_TEMPLATES as u64),
            count(beyond)
        ));
    }
    if advice.caches.iter().any(|cache| cache.was_cut) {
        said.push(format!(
            "No more than {} results are simulated, over all edges, and a larger cache might answer more.",
            count(MOST_ENTRIES)
        ));
    }
    let is_missing = |why: &Option<String>| {
        why.as_ref().is_some_and(|why| why.contains("not among the database's own"))
    };
    let missing = advice
        .templates
        .iter()
        .filter(|it| is_missing(&it.uncached) || is_missing(&it.invalidates_everything));
    let missing = missing.map(|template| template.count).sum::<u64>() as f64
        / (totals.reads + totals.updates).max(1) as f64;
    if server.is_some() && missing > 0.2 {
        said.push(format!(
            "{} of the queries name tables that --db does not have, so they are never cached. Is it the logged database?",
            percent(missing)
        ));
    }
    advice.warnings = said;
}

pub fn assumptions(
    log: &Log,
    totals: &Totals,
    server: Option<&Server>,
    chosen: Option<u32>,
) -> Vec<String> {
    let mut said = Vec::new();
    let named = || (1..).zip(&log.databases[1..]).filter(|(_, database)| database.1 > 0);
    let others: u64 =
        named().filter(|(at, _)| Some(*at) != chosen).map(|(_, database)| database.1).sum();
    match chosen.map(|at| &log.databases[at as usize].0) {
        Some(name) if others > 0 => said.push(format!(
            "Only database {name} is judged, and {} for others left out. --database picks another.",
            counted(others, "statement")
        )),
        None if named().count() > 1 => said.push(format!(
            "The log has {} databases. Each has its own results, but a write invalidates those of like-named \
             tables in all, and a scenario takes the busiest. --database picks one.",
            named().count()
        )),
        _ => {}
    }
    if server.is_none() {
        let level = if log.engine == Engine::MySql { "REPEATABLE READ" } else { "READ COMMITTED" };
        said.push(format!(
            "Without --db, every name is assumed to be a plain table, with no view, trigger or cascade; only \
             whole numbers are keys; an unknown function may write anything; and transactions are {level} \
             unless they say otherwise."
        ));
    }
    if totals.pairing.taken_for_manual > 0 {
        said.push(format!(
            "{} sent COMMIT or ROLLBACK without BEGIN, so autocommit is taken to be off there from then on.",
            counted(totals.pairing.taken_for_manual, "session")
        ));
    }
    if log.seconds.is_some() && !log.signs.has_fractions {
        said.push("The log's times are whole seconds, so what depends on a TTI or TTL of a few seconds is rough.".into());
    }
    said.push(
        "Caches start empty, sessions are dealt to the edges in turn, and every write is in the log. A session \
         that began before the log has the default settings."
            .into(),
    );
    said
}
