//! A finding in words, with what to try.

use super::cause::Finding;
use super::evidence::Evidence;
use super::plan::reads_whole_table;
use super::trial::{Trial, seconds};
use super::{COMMIT, Database};
use crate::words::{count, counted, duration, shortened, whole_percent};
use crate::{Cause, CauseKind, Wait};

/// Connections beyond those that are busy on average, so that chance makes no queue.
const HEADROOM: f64 = 1.5;

pub(super) fn in_words(finding: Finding, trial: &Trial, evidence: &Evidence) -> Cause {
    let terms = trial.variant.terms;
    let of_slow =
        |share| format!("{} of the slow {}' time", whole_percent(share), terms.transactions());
    let more_cores = format!(
        "These figures are not the database's limit. Give flashbench a machine of its own with more \
         cores, or lower {}.",
        terms.key(if trial.variant.closed_loop { "count" } else { "rate" })
    );
    let (kind, statement, share, summary, advice) = match finding {
        Finding::Outage(share) => (
            CauseKind::Outage,
            None,
            Some(share),
            format!("the database answered nothing for {} of the run", whole_percent(share)),
            "Look in the server's log for a crash, a restart or a failover, and check the network."
                .into(),
        ),
        Finding::GeneratorLate(share) => {
            let summary = format!("flashbench itself sent its requests late, {}", of_slow(share));
            (CauseKind::Generator, None, Some(share), summary, more_cores)
        }
        Finding::GeneratorBusy(share) => {
            let summary =
                format!("flashbench itself was out of CPU, {} of the time", whole_percent(share));
            (CauseKind::Generator, None, Some(share), summary, more_cores)
        }
        Finding::Errors { are_conflicts } => return errors(trial, are_conflicts),
        Finding::Waited { wait, statement, share } => {
            let summary =
                format!("{}, {} of the database's time", doing(wait, trial), whole_percent(share));
            (wait.kind(), Some(statement), Some(share), summary, remedy(wait, statement, trial))
        }
        Finding::Unseen(costliest) => {
            let summary = costliest.map_or("not known".into(), |(_, share)| {
                format!(
                    "not known, but clients waited {} of the database's time",
                    whole_percent(share)
                )
            });
            let (statement, share) = costliest.unzip();
            (CauseKind::Unknown, statement, share, summary, how_to_see(trial))
        }
        Finding::Connections(share) => {
            let (summary, advice) = more_connections(trial, evidence);
            let summary =
                format!("{summary}, {}, at a database with room to spare", of_slow(share));
            (CauseKind::Connections, None, Some(share), summary, advice)
        }
        Finding::Network(share) => (
            CauseKind::Network,
            None,
            Some(share),
            format!("the way to the database and back, {}", of_slow(share)),
            "Send fewer statements in each, fetch fewer rows, or move the clients nearer.".into(),
        ),
        Finding::Outside(share) => (
            CauseKind::Unknown,
            None,
            Some(share),
            format!("not a database, as {} went by outside one", of_slow(share)),
            match trial.database {
                _ if terms.is_scripted => {
                    "Shorten the scripts' sleeps, or allow for them in --goal."
                }
                Database::None => "See how full the links were, in the table of mirrors.",
                _ => "The edges did that work: try more of them, with --set topology.edges=N.",
            }
            .into(),
        ),
    };
    let template = statement.and_then(|id| trial.variant.conflict_map.get(id as usize));
    let commit = || (statement == Some(COMMIT)).then(|| "COMMIT".to_owned());
    let shows_plan = matches!(kind, CauseKind::Cpu | CauseKind::Io | CauseKind::Unknown);
    let plan = statement.filter(|_| shows_plan).and_then(|id| trial.timeline.plans.get(&id));
    Cause {
        kind,
        template: template.map(|it| it.name.clone()).or_else(commit),
        sql: template.map(|it| it.sql.clone()).or_else(commit),
        share,
        summary,
        advice,
        plan: plan.cloned().unwrap_or_default(),
    }
}

fn doing(wait: Wait, trial: &Trial) -> &'static str {
    match wait {
        Wait::Cpu if trial.database == Database::Simulated => "using the modelled CPU",
        Wait::Cpu => "using the CPU",
        Wait::RowLock => "waiting for a row lock",
        Wait::TableLock => "waiting for a table lock",
        Wait::OtherLock if trial.database != Database::Server => "waiting for SQLite's one writer",
        Wait::OtherLock => "waiting for a lock",
        Wait::Io => "waiting for the disk",
        Wait::Commit => "committing",
        Wait::Sleep => "sleeping at the server",
        Wait::Network => "sending rows to the client",
        Wait::Other => "waiting inside the server",
    }
}

fn remedy(wait: Wait, statement: u32, trial: &Trial) -> String {
    let plan = trial.timeline.plans.get(&statement).map_or(&[][..], Vec::as_slice);
    let advice = match wait {
        Wait::Cpu | Wait::Io if reads_whole_table(plan) => {
            "Its plan reads a whole table: try an index on the columns that it filters or sorts by."
        }
        Wait::Cpu => "Make it cheaper, run it less often, or give the database more cores.",
        Wait::Io => "Have it read less, or give the database more memory or a faster disk.",
        Wait::RowLock => {
            "Shorten the time from this statement to COMMIT, or spread the writes over more rows. \
             More connections will not help."
        }
        Wait::OtherLock if trial.database != Database::Server => {
            "A server takes many writers at once: try one with --db."
        }
        Wait::TableLock | Wait::OtherLock => {
            "Have whoever takes that lock keep it for less time, or take it outside busy hours."
        }
        Wait::Commit => {
            "Check how long the log's disk takes to sync, any synchronous replica, and deferred \
             triggers; or commit more rows at a time."
        }
        Wait::Sleep => "Take the sleep out, or allow for it in --goal.",
        Wait::Network => "Fetch fewer rows or columns, or use a faster link.",
        Wait::Other => "Watch the server's wait events or process list during another run.",
    };
    if wait.kind() != CauseKind::Lock {
        return advice.into();
    }
    let holder = trial.timeline.lock_holders.iter().max_by_key(|(_, seen)| **seen);
    let holder = holder.map(|(holder, _)| format!("The lock was mostly held by {holder}. "));
    let grant = trial.timeline.sampling.as_ref().and_then(|sampling| sampling.grant.as_ref());
    let grant = grant.map(|grant| format!(" To see more of who holds it, run: {grant}"));
    format!("{}{advice}{}", holder.unwrap_or_default(), grant.unwrap_or_default())
}

fn how_to_see(trial: &Trial) -> String {
    match &trial.timeline.sampling {
        None if trial.database == Database::Server => {
            "The server was not sampled: run again with --set database.sample=true.".into()
        }
        Some(crate::Sampling { problem: Some(problem), .. }) => {
            format!("The server was not sampled throughout: {problem}.")
        }
        Some(sampling) if sampling.behind_pooler => {
            "The server did not show that time, so it may have gone by in the pooler: raise its \
             pool size, or connect directly."
                .into()
        }
        _ => "The samples do not show what it waited for. Check the network, any proxy, and both \
              machines' CPU, or run for longer."
            .into(),
    }
}

fn more_connections(trial: &Trial, evidence: &Evidence) -> (String, String) {
    let (time, terms, edges) =
        (&evidence.due.time, trial.variant.terms, trial.variant.edges.max(1));
    let each_s = time.active() / time.transactions.max(1) as f64;
    let offered = evidence.due.due.counts.all() as f64 / evidence.due_seconds;
    let has = u64::from(trial.connections) * u64::from(edges);
    let needs = ((HEADROOM * offered * each_s).ceil() as u64).max(2 * has);
    let pool = format!("--set database.connections={}", needs.div_ceil(edges.into()));
    let lacks_clients = seconds(time.connection_ns) < time.active() / 10.0;
    let (waiting, flags) = match &trial.open_group {
        Some(_) if terms.has_flags => {
            (format!("one of {}", counted(has, "connection")), format!("-c {needs}"))
        }
        Some((group, clients)) if lacks_clients => (
            format!("one of {} {}s", count(u64::from(*clients)), terms.client()),
            format!(
                "--set browsers.{group}.max_browsers={} {pool}",
                needs.max(2 * u64::from(*clients))
            ),
        ),
        _ => (format!("one of {}", counted(has, "connection")), pool),
    };
    let advice = format!(
        "Each is taken for {} at a time. Try {flags}, or hold them for less time.",
        duration(1e3 * each_s)
    );
    (format!("waiting for {waiting}"), advice)
}

fn errors(trial: &Trial, are_conflicts: bool) -> Cause {
    let total = &trial.variant.measured.total;
    let commonest = total.interactions.failures.values().max_by_key(|failure| failure.count);
    let example = shortened(commonest.map_or("", |failure| &failure.example), 200);
    let failing = total.queries.by_template.iter().filter(|(_, it)| it.counts.failed > 0);
    let failing = failing.max_by_key(|(_, it)| it.counts.failed).map(|(name, _)| name);
    let template = trial.variant.conflict_map.iter().find(|it| Some(&it.name) == failing);
    Cause {
        kind: if are_conflicts { CauseKind::Lock } else { CauseKind::Unknown },
        template: template.map(|it| it.name.clone()),
        sql: template.map(|it| it.sql.clone()),
        summary: format!("errors, such as \"{example}\""),
        advice: match are_conflicts {
            true => "Have transactions take their rows in one order, and keep them short.",
            false => "Remove the cause of that error, and run again.",
        }
        .into(),
        ..Cause::default()
    }
}
