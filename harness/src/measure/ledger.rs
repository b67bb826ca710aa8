//! Tells hits from outdated hits. It only measures: no cache ever reads it.
//!
//! Facts arrive late and out of order, from other threads and other machines. They wait here for a
//! short delay and are then played in order of time. A fetch watches its tags until the first
//! conflicting commit stamps it, so commits need not be kept, and memory follows the number of
//! entries that the caches hold rather than the length of the run.

mod history;

use std::{
    collections::VecDeque,
    sync::{
        Arc, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use flashcbc::Tag;
use foldhash::HashMap;
use smallvec::SmallVec;

use self::history::History;
use super::Caller;
use crate::runtime::{Nanos, SECOND};

/// A write conflicts with a read when they share a tag.
pub type Tags = SmallVec<[Tag; 4]>;

/// An audit that took longer than this is not compared, so that old writes can be forgotten.
const AUDIT_HORIZON: Nanos = 60 * SECOND;

/// Commits outlast a replica's horizon by this much, for a read that is reported late.
const HORIZON_GRACE: Nanos = 5 * SECOND;

/// Where a cached result came from.
pub struct Provenance {
    tor: Nanos,
    tags: Tags,
    first_missed_commit: AtomicU64,
}

impl Provenance {
    pub fn new(tor: Nanos, tags: Tags) -> Arc<Self> {
        Arc::new(Self { tor, tags, first_missed_commit: AtomicU64::new(Nanos::MAX) })
    }

    /// For an answer to another query, with these tags, that is drawn from this result.
    pub fn narrowed(&self, tags: Tags) -> Arc<Self> {
        Self::new(self.tor, tags)
    }

    fn staleness(&self, at: Nanos) -> Option<Nanos> {
        at.checked_sub(self.first_missed_commit.load(Relaxed))
    }
}

pub enum Fact {
    /// Dated as the origin gets the query.
    Fetch(Arc<Provenance>),
    /// Dated as it begins, and followed by its hit. Its time of request is the replica's horizon.
    ReplicaRead(Arc<Provenance>),
    /// An answer drawn from another query's result, followed by its hit. It has missed a commit only
    /// if both have: the tags of either may be wider than those of the other.
    Contained {
        container: Arc<Provenance>,
        source: Arc<Provenance>,
    },
    /// An edge's replica, or its local database, shows every commit from before `horizon`.
    Horizon {
        edge: u16,
        horizon: Nanos,
    },
    Hit {
        source: Arc<Provenance>,
        caller: Caller,
        template: u32,
    },
    /// Dated at its answer. It is outdated if a query of its own would have seen more.
    Join {
        source: Arc<Provenance>,
        caller: Caller,
        template: u32,
        asked: Nanos,
    },
    /// Dated at the origin. `writer` is `None` where no session here was told of its success.
    Commit {
        tags: Arc<[Tag]>,
        writer: Option<Caller>,
    },
    /// From here to `WriteEnded` the origin may or may not show the write. Only audits need these.
    WriteBegan(Arc<[Tag]>),
    WriteEnded(Arc<[Tag]>),
    /// Dated at the end of the repeat.
    Audit {
        source: Arc<Provenance>,
        caller: Caller,
        served: Nanos,
        differs: bool,
    },
}

#[derive(Debug, PartialEq, Eq)]
pub enum Finding {
    Hit {
        template: u32,
        staleness: Option<Nanos>,
    },
    /// A read that shared a fetch, and got fresh rows.
    Joined {
        template: u32,
    },
    OwnWriteMissed,
    Audited {
        outdated: bool,
        differs: bool,
    },
}

#[derive(Default)]
pub struct Ledger {
    /// How far apart two machines' clocks may be.
    clock_margin: Nanos,
    waiting: VecDeque<(Nanos, Fact)>,
    played_until: Nanos,
    watching: HashMap<Tag, Vec<Weak<Provenance>>>,
    outdated: Vec<Weak<Provenance>>,
    /// By browser and tag: the session and time of the latest commit.
    own_writes: HashMap<(u32, Tag), (u32, Nanos)>,
    /// By tag: the writes under way, and when the last one ended.
    unsettled: HashMap<Tag, (i64, Nanos)>,
    history: History,
    added_since_sweep: usize,
    kept_by_sweep: usize,
    /// Commits that came after hits of their time had been judged.
    pub late_commits: u64,
}

impl Ledger {
    pub fn new(clock_margin: Nanos) -> Self {
        Self { clock_margin, ..Self::default() }
    }

    pub fn add(&mut self, at: Nanos, fact: Fact) {
        if at < self.played_until && matches!(fact, Fact::Commit { .. }) {
            self.late_commits += 1;
        }
        let wait = match fact {
            Fact::Audit { .. } => self.clock_margin,
            Fact::Horizon { edge, .. } => {
                self.history.advance(edge, 0);
                HORIZON_GRACE
            }
            _ => 0,
        };
        self.waiting.push_back((at.saturating_add(wait), fact));
    }

    /// Plays every fact dated before `until`.
    pub fn play(&mut self, until: Nanos, mut found: impl FnMut(Nanos, Caller, Finding)) {
        self.waiting.make_contiguous().sort_by_key(|(at, _)| *at);
        while let Some((at, fact)) = self.waiting.pop_front_if(|(at, _)| *at < until) {
            self.play_one(at, fact, &mut found);
        }
        self.played_until = self.played_until.max(until);
        if self.added_since_sweep > self.kept_by_sweep.max(4096) {
            self.sweep();
        }
    }

    fn play_one(&mut self, at: Nanos, fact: Fact, found: &mut impl FnMut(Nanos, Caller, Finding)) {
        match fact {
            Fact::Fetch(source) => {
                for tag in &source.tags {
                    self.watching.entry(*tag).or_default().push(Arc::downgrade(&source));
                }
                self.added_since_sweep += source.tags.len();
            }
            Fact::ReplicaRead(source) => {
                if let Some(missed) = self.history.first_since(source.tor, &source.tags) {
                    source.first_missed_commit.store(missed, Relaxed);
                    self.outdated.push(Arc::downgrade(&source));
                    self.added_since_sweep += 1;
                }
            }
            Fact::Contained { container, source } => {
                let since = container.first_missed_commit.load(Relaxed);
                let is_forgotten = since < self.history.settled();
                let missed = self.history.first_since(since, &source.tags);
                if let Some(missed) = if is_forgotten { Some(since) } else { missed } {
                    source.first_missed_commit.store(missed, Relaxed);
                }
            }
            Fact::Horizon { edge, horizon } => self.history.advance(edge, horizon),
            Fact::Hit { source, caller, template } => {
                found(at, caller, Finding::Hit { template, staleness: source.staleness(at) });
                if self.missed_own_write(&source, caller, at) {
                    found(at, caller, Finding::OwnWriteMissed);
                }
            }
            Fact::Join { source, caller, template, asked } => {
                let finding = match source.staleness(asked) {
                    None => Finding::Joined { template },
                    staleness => Finding::Hit { template, staleness },
                };
                found(at, caller, finding);
                if self.missed_own_write(&source, caller, asked) {
                    found(at, caller, Finding::OwnWriteMissed);
                }
            }
            Fact::Commit { tags, writer } => {
                for tag in tags.iter() {
                    self.stamp_watchers(*tag, at);
                    self.history.commit(*tag, at);
                    if let Some(writer) = writer {
                        self.own_writes.insert((writer.browser, *tag), (writer.session, at));
                    }
                }
                self.added_since_sweep += tags.len();
            }
            Fact::WriteBegan(tags) => self.note_write(&tags, 1, at),
            Fact::WriteEnded(tags) => self.note_write(&tags, -1, at),
            Fact::Audit { source, caller, served, differs } => {
                let outdated = source.staleness(served).is_some();
                // For a fresh hit, a write within the margin of its TOR may lie on either side.
                let since = if outdated { served } else { source.tor };
                let overtaken =
                    source.tags.iter().filter_map(|tag| self.unsettled.get(tag)).any(
                        |(under_way, ended)| *under_way > 0 || ended + self.clock_margin >= since,
                    );
                if !overtaken && at.saturating_sub(served) < AUDIT_HORIZON {
                    found(served, caller, Finding::Audited { outdated, differs });
                }
            }
        }
    }

    fn stamp_watchers(&mut self, tag: Tag, at: Nanos) {
        let Some(watchers) = self.watching.get_mut(&tag) else { return };
        watchers.retain(|watcher| match watcher.upgrade() {
            Some(source) if source.tor > at => true,
            Some(source) => {
                if source.first_missed_commit.fetch_min(at, Relaxed) == Nanos::MAX {
                    self.outdated.push(watcher.clone());
                }
                false
            }
            None => false,
        });
    }

    fn missed_own_write(&self, source: &Provenance, caller: Caller, at: Nanos) -> bool {
        source.staleness(at).is_some()
            && source.tags.iter().any(|tag| {
                let latest = self.own_writes.get(&(caller.browser, *tag));
                latest.is_some_and(|(session, at)| *session == caller.session && *at >= source.tor)
            })
    }

    fn note_write(&mut self, tags: &[Tag], change: i64, at: Nanos) {
        for tag in tags {
            let (under_way, ended) = self.unsettled.entry(*tag).or_default();
            *under_way = (*under_way + change).max(0);
            *ended = at.max(*ended);
        }
        self.added_since_sweep += tags.len();
    }

    /// Forgets what no result that is still held anywhere can need.
    fn sweep(&mut self) {
        self.watching.retain(|_, watchers| {
            watchers.retain(|watcher| watcher.strong_count() > 0);
            !watchers.is_empty()
        });
        self.outdated.retain(|source| source.strong_count() > 0);
        let mut oldest_outdated = HashMap::<Tag, Nanos>::default();
        for source in self.outdated.iter().filter_map(Weak::upgrade) {
            for tag in &source.tags {
                let oldest = oldest_outdated.entry(*tag).or_insert(source.tor);
                *oldest = source.tor.min(*oldest);
            }
        }
        let settled = self.history.settled();
        self.own_writes.retain(|(_, tag), (_, at)| {
            *at >= settled || oldest_outdated.get(tag).is_some_and(|tor| tor <= at)
        });
        let horizon = self.played_until.saturating_sub(2 * AUDIT_HORIZON);
        self.unsettled.retain(|_, (under_way, ended)| *under_way > 0 || *ended > horizon);

        let watchers: usize = self.watching.values().map(Vec::len).sum();
        self.kept_by_sweep = watchers
            + self.outdated.len()
            + self.own_writes.len()
            + self.unsettled.len()
            + self.history.sweep();
        self.added_since_sweep = 0;
    }
}

#[cfg(test)]
mod tests;
