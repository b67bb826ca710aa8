//! One measured happening.

use std::sync::Arc;

use reports::{TimeSplit, Wait, verdict::Timeline};

use super::{Fact, Provenance};
use crate::runtime::Nanos;

/// On whose behalf an edge works.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Caller {
    pub edge: u16,
    pub group: u16,
    pub browser: u32,
    /// Counts the browser's sessions.
    pub session: u32,
    /// The interaction began after the warm-up, so it and all its queries count in the totals.
    pub measured: bool,
}

/// Recorded with the time at which it ended.
pub enum Sample {
    Query(QuerySample),
    /// Recorded with the time at which it was served.
    Hit {
        source: Arc<Provenance>,
        caller: Caller,
        template: u32,
        latency: Nanos,
    },
    Interaction(InteractionSample),
    Fact(Fact),
    Commit(CommitSample),
    /// A wait for SQLite's one writer.
    LockedOut {
        template: u32,
        waited: Nanos,
    },
    /// What the server's sessions were doing, which stands for the time since the last look.
    Sessions {
        since: Nanos,
        waits: Vec<(u32, Wait)>,
    },
    /// For this long, the generator was out of CPU.
    Saturated(Nanos),
    /// How late an open loop let a request go.
    Lag {
        lag: Nanos,
        measured: bool,
    },
    Dropped {
        caller: Caller,
        due: Nanos,
        count: u64,
    },
    /// Adds to a counter of the results, for an edge.
    Count {
        edge: u16,
        add: fn(&mut reports::Figures),
    },
    Flush {
        edge: u16,
        count: u64,
    },
    Event(Box<reports::Event>),
    Amend(Box<dyn FnOnce(&mut reports::Measurements) + Send>),
    Observe(Box<dyn FnOnce(&mut Timeline) + Send>),
}

pub struct CommitSample {
    pub origin: Nanos,
    pub latency: Nanos,
    pub failed: bool,
    pub measured: bool,
}

impl Sample {
    pub fn invalidation(edge: u16) -> Self {
        Self::Count { edge, add: |figures| figures.invalidation_messages += 1 }
    }
}

pub struct QuerySample {
    pub caller: Caller,
    pub template: u32,
    pub kind: QueryKind,
    pub latency: Nanos,
    /// The time at the origin, for a query that went there.
    pub origin: Nanos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryKind {
    /// The ledger counts it later, as a hit, as outdated, or as a miss that joined another.
    Cached,
    Fetched,
    /// Fetched again, only because the cache was full.
    Evicted,
    Bypassed,
    Update,
    Failed,
}

pub struct InteractionSample {
    pub caller: Caller,
    pub interaction: u32,
    pub latency: Nanos,
    /// `None` for one that was cut off.
    pub time: Option<TimeSplit>,
    pub retries: u32,
    pub effect: Option<&'static str>,
    pub failed: Option<Box<Failed>>,
}

pub struct Failed {
    pub cause: String,
    pub message: String,
    pub may_have_committed: bool,
}
