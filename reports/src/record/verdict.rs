//! Whether a variant met the goal, and if not, why.

use serde::{Deserialize, Serialize};

use super::{Latency, merge::ratio};
use crate::mergeable;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    /// Whether every phase met the goal.
    pub held: bool,
    pub goal: Goal,
    /// In order of time. One in which no request fell due is left out.
    pub phases: Vec<Phase>,
    /// From the crowd's end until the goal held again. `None` if it never did, or nothing followed.
    pub recovery_s: Option<f64>,
    /// How long the database answered nothing. `None` if that is not known.
    pub unavailable_s: Option<f64>,
    pub cause: Option<Cause>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sampling: Option<Sampling>,
    /// Made from results that do not say when requests were due.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub approximate: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub latency_ms: f64,
    pub percentile: f64,
    /// The share of requests that may fail, be dropped or go unanswered.
    pub errors: f64,
    /// The user gave it, so missing it fails the command.
    pub given: bool,
}

impl Default for Goal {
    fn default() -> Self {
        Self { latency_ms: 1000.0, percentile: 99.0, errors: 0.01, given: false }
    }
}

impl Goal {
    pub(crate) fn allows_slow(&self, due: &DueCounts) -> bool {
        // The margin is for 100 - 99.9, which is not quite 0.1.
        100.0 * due.slow as f64 <= (100.0 - self.percentile + 1e-9) * due.ok as f64
    }

    pub(crate) fn allows_lost(&self, due: &DueCounts) -> bool {
        ratio(due.lost(), due.all()).is_none_or(|share| share <= self.errors && share < 1.0)
    }

    pub(crate) fn is_met(&self, due: &DueCounts) -> bool {
        self.allows_slow(due) && self.allows_lost(due)
    }
}

/// Of the requests that were due in it, whenever they ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Phase {
    pub name: PhaseName,
    pub held: bool,
    /// From the start of warm-up.
    pub start_s: f64,
    pub seconds: f64,
    pub offered_per_second: f64,
    pub ok_per_second: f64,
    /// Successes that ended within it, whenever they were due.
    pub completed_per_second: f64,
    /// Of those that succeeded.
    pub p50_ms: Option<f64>,
    pub p99_ms: Option<f64>,
    /// At the goal's percentile.
    pub latency_ms: Option<f64>,
    #[serde(flatten)]
    pub counts: DueCounts,
    /// How long a closed loop got nothing done. It sends few requests meanwhile, so no percentile
    /// would show it.
    pub stalled_s: f64,
    pub time: Option<TimeSplit>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PhaseName {
    Before,
    During,
    After,
    #[default]
    #[serde(other)]
    All,
}

mergeable! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct DueCounts {
        pub ok: u64,
        /// Those of `ok` that took longer than the goal.
        pub slow: u64,
        pub failed: u64,
        /// Those of `failed` that were still waiting when the run ended.
        pub unanswered: u64,
        pub dropped: u64,
    }
}

impl DueCounts {
    pub fn lost(&self) -> u64 {
        self.failed.saturating_add(self.dropped)
    }

    pub fn all(&self) -> u64 {
        self.ok.saturating_add(self.lost())
    }

    /// Slow or lost.
    pub(crate) fn missed(&self) -> u64 {
        self.slow.saturating_add(self.lost())
    }
}

mergeable! {
    /// What became of the requests that were due in some stretch of time.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Due {
        #[serde(flatten)]
        pub counts: DueCounts,
        pub latency_ms: Latency,
    }
}

mergeable! {
    /// Where transactions' time went, summed over them.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct TimeSplit {
        pub transactions: u64,
        /// From when it was due until a client was free to send it.
        pub start_ns: u64,
        pub connection_ns: u64,
        /// Waiting for another client's query, whose result a cache shares.
        pub shared_ns: u64,
        /// The emulated one. A real network's time is in the statements'.
        pub wan_ns: u64,
        pub statements_ns: u64,
        pub commit_ns: u64,
        /// A script's sleeps, hits, and the application's own work.
        pub other_ns: u64,
    }
}

impl TimeSplit {
    /// In the order of the fields.
    pub fn parts(&self) -> [u64; 7] {
        let Self { start_ns, connection_ns, shared_ns, wan_ns, statements_ns, .. } = *self;
        [start_ns, connection_ns, shared_ns, wan_ns, statements_ns, self.commit_ns, self.other_ns]
    }

    pub fn total_ns(&self) -> u64 {
        self.parts().into_iter().fold(0, u64::saturating_add)
    }
}

/// What a session at the database is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Wait {
    Cpu,
    RowLock,
    TableLock,
    OtherLock,
    Io,
    Commit,
    Sleep,
    Network,
    #[serde(other)]
    Other,
}

/// How the server was watched.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Sampling {
    pub samples: u64,
    /// The quickest round trip to the server.
    pub ping_ms: f64,
    pub behind_pooler: bool,
    /// What would let it say more of locks.
    pub grant: Option<String>,
    /// Why there are no samples, or fewer.
    pub problem: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cause {
    pub kind: CauseKind,
    pub template: Option<String>,
    pub sql: Option<String>,
    /// Of the time that `summary` names.
    pub share: Option<f64>,
    pub summary: String,
    pub advice: String,
    /// The lines of an EXPLAIN of the statement.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plan: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CauseKind {
    Lock,
    Cpu,
    Io,
    Commit,
    Connections,
    Network,
    Outage,
    Generator,
    #[default]
    #[serde(other)]
    Unknown,
}

impl Cause {
    /// `lock, in buy.2`
    pub fn in_short(&self) -> String {
        let place = self.template.as_ref().map(|name| format!(", in {name}"));
        self.kind.as_str().to_owned() + &place.unwrap_or_default()
    }
}

impl CauseKind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Lock => "lock",
            Self::Cpu => "cpu",
            Self::Io => "io",
            Self::Commit => "commit",
            Self::Connections => "connections",
            Self::Network => "network",
            Self::Outage => "outage",
            Self::Generator => "generator",
            Self::Unknown => "unknown",
        }
    }
}

impl Verdict {
    /// The phase that missed the goal by most, or else the slowest.
    pub fn worst_phase(&self) -> Option<&Phase> {
        let badness = |phase: &Phase| {
            let missed = ratio(phase.counts.missed(), phase.counts.all()).unwrap_or(1.0);
            (!phase.held, phase.name == PhaseName::During && !phase.held, missed, phase.latency_ms)
        };
        let order = |a: &&Phase, b: &&Phase| badness(a).partial_cmp(&badness(b));
        self.phases.iter().max_by(|a, b| order(a, b).unwrap_or(std::cmp::Ordering::Equal))
    }

    pub fn phase(&self, name: PhaseName) -> Option<&Phase> {
        self.phases.iter().find(|phase| phase.name == name)
    }
}
