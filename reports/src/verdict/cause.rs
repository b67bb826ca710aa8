//! From the evidence to what held a variant back.
//!
//! A queue is a symptom. Where slow transactions spent most of their time in one, the question is
//! what the connections were doing meanwhile; otherwise, what those transactions did themselves.

use super::evidence::Evidence;
use super::trial::{SECOND, Trial, overlap, seconds};
use super::{COMMIT, Database, UNNAMED};
use crate::{CauseKind, TimeSplit, Wait};

const MOST: f64 = 0.5;
/// With fewer sessions than this on its cores on average, a server is not short of them.
const ONE_BUSY_CORE: f64 = 0.7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Finding {
    /// With the share of the measured time.
    Outage(f64),
    /// With the share of the slow transactions' time.
    GeneratorLate(f64),
    GeneratorBusy(f64),
    /// Requests failed at once, rather than wait.
    Errors {
        are_conflicts: bool,
    },
    /// With the share of the database's time.
    Waited {
        wait: Wait,
        statement: u32,
        share: f64,
    },
    /// The statement took the time, but nothing shows on what.
    Unseen(Option<(u32, f64)>),
    /// With the queue's share of the slow transactions' time.
    Connections(f64),
    Network(f64),
    /// In a script's sleeps, or the application.
    Outside(f64),
}

impl Wait {
    pub(super) fn kind(self) -> CauseKind {
        match self {
            Wait::Cpu => CauseKind::Cpu,
            Wait::RowLock | Wait::TableLock | Wait::OtherLock => CauseKind::Lock,
            Wait::Io => CauseKind::Io,
            Wait::Commit => CauseKind::Commit,
            Wait::Network => CauseKind::Network,
            Wait::Sleep | Wait::Other => CauseKind::Unknown,
        }
    }

    /// Whether more sessions at once would only make it longer.
    fn is_work(self) -> bool {
        !matches!(self, Wait::Sleep | Wait::Network)
    }
}

impl TimeSplit {
    fn queued(&self) -> f64 {
        seconds(self.start_ns) + seconds(self.connection_ns) + seconds(self.shared_ns)
    }

    /// While the transaction had its turn.
    pub(super) fn active(&self) -> f64 {
        (seconds(self.total_ns()) - self.queued()).max(0.0)
    }

    fn at_database(&self) -> f64 {
        seconds(self.statements_ns) + seconds(self.commit_ns)
    }
}

fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).min(1.0) } else { 0.0 }
}

pub(super) fn find(trial: &Trial, evidence: &Evidence) -> Finding {
    let (due, counts) = (&evidence.due, evidence.due.due.counts);
    if let Some(share) = outage(trial, evidence) {
        return Finding::Outage(share);
    }
    let slow = if due.slow_time.transactions > 0 { &due.slow_time } else { &due.time };
    let late = share(seconds(due.late_ns), seconds(slow.total_ns()));
    if late >= MOST {
        return Finding::GeneratorLate(late);
    }
    let failed_slowly = due.slow_time.transactions.saturating_sub(counts.slow);
    let failed_at_once =
        counts.failed.saturating_sub(counts.unanswered.saturating_add(failed_slowly));
    if share(failed_at_once as f64, counts.missed() as f64) > MOST {
        return Finding::Errors { are_conflicts: due.conflicts > counts.failed / 2 };
    }
    // None of those that were still waiting at the end has told where its time went.
    if share(counts.unanswered as f64, counts.missed() as f64) > MOST || slow.transactions == 0 {
        return busiest(evidence, None).unwrap_or(Finding::Unseen(None));
    }
    let queued = share(slow.queued(), seconds(slow.total_ns()));
    let own_ms = 1e3 * slow.active() / slow.transactions as f64;
    if queued >= MOST && own_ms <= trial.goal.latency_ms {
        behind_queue(trial, evidence, queued)
    } else {
        in_itself(trial, evidence, slow)
    }
}

/// If most misses came in stretches that an outage began or filled.
fn outage(trial: &Trial, evidence: &Evidence) -> Option<f64> {
    let mut outages = trial.outages();
    outages.retain(|outage| outage.is_certain);
    let lead = trial.step.saturating_add(SECOND);
    let explained = evidence.spans.iter().filter(|(span, _)| {
        outages.iter().any(|outage| match overlap(&outage.span, span) {
            0 => false,
            common => {
                outage.span.start <= span.start + lead || common >= (span.end - span.start) / 4
            }
        })
    });
    let explained: f64 = explained.map(|(_, missed)| *missed as f64).sum();
    let down = outages.iter().map(|outage| overlap(&outage.span, &trial.measured)).sum();
    (share(explained, evidence.due.due.counts.missed() as f64) >= MOST)
        .then(|| share(seconds(down), seconds(overlap(&trial.measured, &trial.measured))))
}

/// How the time that clients waited for statements divides, as shares of it.
struct AtDatabase {
    work: f64,
    network: f64,
    /// Neither at the server nor on the way there.
    unseen: f64,
}

impl AtDatabase {
    fn of(trial: &Trial, evidence: &Evidence, only: Option<u32>) -> Self {
        let is_wanted = |statement: u32| only.is_none_or(|only| statement == only);
        let work = evidence.waited(|statement, wait| is_wanted(statement) && wait.is_work());
        let seen = evidence.waited(|statement, _| is_wanted(statement));
        let sending = evidence.waited(|id, wait| is_wanted(id) && wait == Wait::Network);
        let ping = trial.timeline.sampling.as_ref().map_or(0.0, |it| it.ping_ms / 1e3);
        let (mut whole, mut travel) = (0.0, 0.0);
        for (_, time) in evidence.meanwhile.statements.iter().filter(|it| is_wanted(*it.0)) {
            whole += seconds(time.total_ns);
            travel += ping * time.count as f64;
        }
        let whole = f64::max(whole, seen + travel);
        Self {
            work: share(work, whole),
            network: share(sending + travel, whole),
            unseen: share(whole - seen - travel, whole),
        }
    }
}

fn saturated(evidence: &Evidence) -> Option<Finding> {
    let saturated = share(seconds(evidence.meanwhile.saturated_ns), evidence.seconds);
    (saturated >= MOST).then_some(Finding::GeneratorBusy(saturated))
}

fn behind_queue(trial: &Trial, evidence: &Evidence, queued: f64) -> Finding {
    let all = &evidence.due.time;
    let at_database = share(all.at_database(), all.active());
    let parts = AtDatabase::of(trial, evidence, None);
    let on_cores = evidence.waited(|_, wait| wait == Wait::Cpu) / evidence.seconds;
    let found = busiest(evidence, None);
    let is_cpu = matches!(found, Some(Finding::Waited { wait: Wait::Cpu, .. }));
    let is_working = at_database * parts.work >= MOST && !(is_cpu && on_cores < ONE_BUSY_CORE);
    // A session that has yet to get a core, to read its statement with, shows as idle.
    let wants_cores = at_database * (parts.work + parts.unseen) >= MOST;
    // SQLite's statements take longer when the generator's threads are slow to fetch the answers.
    let is_apart = trial.database == Database::Server;
    match (found, saturated(evidence)) {
        (Some(found), None) if is_working => found,
        (Some(found), Some(_)) if is_working && is_apart => found,
        (_, Some(generator)) => generator,
        _ if trial.database == Database::None => Finding::Outside(1.0),
        _ if at_database < MOST => Finding::Connections(queued),
        _ if !evidence.is_watched(trial) => unseen(evidence, false),
        (Some(found), _) if is_cpu && on_cores >= 1.0 && wants_cores => found,
        _ if at_database * parts.unseen < MOST => Finding::Connections(queued),
        _ if u64::from(trial.connections) * u64::from(trial.variant.edges) == 1 => {
            Finding::Connections(queued)
        }
        _ => unseen(evidence, false),
    }
}

fn in_itself(trial: &Trial, evidence: &Evidence, slow: &TimeSplit) -> Finding {
    let suspect = evidence.costliest(true).or(evidence.costliest(false)).map(|(id, _)| id);
    // A routine's statements show under their own text, and one that timed out left no time.
    let mostly_seen =
        evidence.waited(|id, _| Some(id) == suspect) >= evidence.waited(|_, _| true) / 10.0;
    let only = suspect.filter(|_| mostly_seen);
    let parts = AtDatabase::of(trial, evidence, only);
    let at_database = share(slow.at_database(), slow.active());
    let network = share(seconds(slow.wan_ns), slow.active()) + at_database * parts.network;
    let outside = share(seconds(slow.other_ns), slow.active());
    if network >= MOST {
        return Finding::Network(network * share(slow.active(), seconds(slow.total_ns())));
    }
    if outside >= MOST {
        let outside = share(seconds(slow.other_ns), seconds(slow.total_ns()));
        return saturated(evidence).unwrap_or(Finding::Outside(outside));
    }
    match busiest(evidence, only) {
        Some(found) if parts.unseen < 0.8 => found,
        _ => saturated(evidence).unwrap_or_else(|| unseen(evidence, true)),
    }
}

fn unseen(evidence: &Evidence, long: bool) -> Finding {
    match evidence.costliest(long).or(evidence.costliest(false)) {
        Some((COMMIT, share)) if share >= MOST => {
            Finding::Waited { wait: Wait::Commit, statement: COMMIT, share }
        }
        costliest => Finding::Unseen(costliest),
    }
}

/// The kind of wait that sessions were in most, and the statement that was in it most.
fn busiest(evidence: &Evidence, only: Option<u32>) -> Option<Finding> {
    let is_wanted = |statement: u32| only.is_none_or(|only| statement == only);
    let of_kind = |kind| evidence.waited(|id, wait| is_wanted(id) && wait.kind() == kind);
    let seen = || evidence.waits.iter().filter(|((statement, _), _)| is_wanted(*statement));
    let kinds = seen().map(|((_, wait), _)| wait.kind());
    let kind = kinds.max_by(|a, b| of_kind(*a).total_cmp(&of_kind(*b)))?;
    let (&(statement, wait), time) =
        seen().filter(|((_, wait), _)| wait.kind() == kind).max_by(|a, b| a.1.total_cmp(b.1))?;
    let statement = match evidence.costliest(false) {
        Some((costliest, share)) if statement == UNNAMED && share >= MOST => costliest,
        _ => statement,
    };
    Some(Finding::Waited { wait, statement, share: share(*time, evidence.waited(|_, _| true)) })
}
