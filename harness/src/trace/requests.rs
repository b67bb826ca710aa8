//! A trace in memory, in one form for every format. Belady's optimum needs all of it at once.

use std::{sync::OnceLock, time::Duration};

use flashcbc::Tag;
use foldhash::HashMap;

use crate::runtime::{Failure, Result};

/// Stands for no later read.
pub const NEVER: u32 = u32::MAX;

#[derive(Default)]
pub struct Trace {
    /// Each edge has a cache of its own. Only a recorded trace has several.
    pub edges: Vec<Vec<Read>>,
    /// Every one of them reaches every edge at once.
    pub commits: Vec<Tagged>,
    /// By key. Empty unless the trace was recorded by a run.
    pub results: Vec<Tagged>,
    /// The mean time at the origin, by template.
    pub costs: Vec<Duration>,
    /// The measured queries that no cache can answer, by template.
    pub bypassed: HashMap<u32, u64>,
    pub updates: HashMap<u32, u64>,
    pub wan_rtt: Option<Duration>,
    pub has_sizes: bool,
    pub skipped_lines: u64,
    futures: OnceLock<Vec<Future>>,
}

#[derive(Clone, Copy)]
pub struct Read {
    pub bytes: u64,
    /// In a recorded trace, an index into `results`.
    pub key: u64,
    pub commits_before: u32,
    /// A read of the warm-up fills the cache, and is not counted.
    pub measured: bool,
}

pub struct Future {
    /// For each read, the position of its key's next one, unless a commit drops the result first.
    pub reused_at: Vec<u32>,
    keys: u32,
}

pub struct Tagged {
    pub template: u32,
    pub tags: Box<[Tag]>,
}

impl Trace {
    pub fn template(&self, read: &Read) -> u32 {
        self.results.get(read.key as usize).map_or(0, |result| result.template)
    }

    pub fn tags(&self, read: &Read) -> &[Tag] {
        self.results.get(read.key as usize).map_or(&[], |result| &result.tags)
    }

    pub fn cost(&self, template: u32) -> Duration {
        self.costs.get(template as usize).copied().unwrap_or_default()
    }

    /// The measured reads, whether or not a cache may answer them.
    pub fn requests(&self) -> u64 {
        let cacheable = self.edges.iter().flatten().filter(|read| read.measured).count();
        cacheable as u64 + self.bypassed.values().sum::<u64>()
    }

    /// The distinct keys of the edge that has most.
    pub fn most_keys(&self) -> u32 {
        self.futures().iter().map(|future| future.keys).max().unwrap_or(0)
    }

    /// By edge. Worked out on first use, so that the policies, which need none, do not wait for it.
    pub fn futures(&self) -> &[Future] {
        self.futures.get_or_init(|| self.edges.iter().map(|reads| self.future(reads)).collect())
    }

    /// Goes backwards, so that whatever comes after a read is known on reaching it.
    fn future(&self, reads: &[Read]) -> Future {
        let mut reused_at = vec![NEVER; reads.len()];
        let mut next_read = HashMap::<u64, u32>::default();
        let (mut next_commit, mut passed) = (HashMap::<Tag, u32>::default(), self.commits.len());
        for (position, read) in reads.iter().enumerate().rev() {
            while passed > read.commits_before as usize {
                passed -= 1;
                next_commit
                    .extend(self.commits[passed].tags.iter().map(|tag| (*tag, passed as u32)));
            }
            let Some(next) = next_read.insert(read.key, position as u32) else { continue };
            let mut drops = self.tags(read).iter().filter_map(|tag| next_commit.get(tag));
            if drops.all(|commit| *commit >= reads[next as usize].commits_before) {
                reused_at[position] = next;
            }
        }
        Future { reused_at, keys: next_read.len() as u32 }
    }

    /// Adds a read of a trace that has one cache, no warm-up and no updates.
    pub fn request(&mut self, key: u64, bytes: u64) -> Result<()> {
        self.read(0, key, bytes, true)
    }

    #[inline]
    pub fn read(&mut self, edge: usize, key: u64, bytes: u64, measured: bool) -> Result<()> {
        if edge >= self.edges.len() {
            self.edges.resize_with(edge + 1, Vec::new);
        }
        let (reads, commits) = (&mut self.edges[edge], self.commits.len());
        if reads.len().max(commits) >= NEVER as usize || reads.try_reserve(1).is_err() {
            return Err(too_long(reads.len()));
        }
        reads.push(Read { key, bytes, commits_before: commits as u32, measured });
        Ok(())
    }
}

#[cold]
fn too_long(taken: usize) -> Failure {
    Failure::input(format!(
        "the trace is too long to hold: there is no room after {taken} requests; replay a part of it"
    ))
}
