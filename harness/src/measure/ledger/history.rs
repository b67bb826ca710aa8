//! The commits that some replica may not show yet.
//!
//! A cached result watches for commits from the moment it is fetched. A replica's answer is as old
//! as its horizon, which may lie far back, so its commits have to be looked up.

use std::collections::VecDeque;

use flashcbc::Tag;
use foldhash::HashMap;

use crate::runtime::Nanos;

/// Stays empty until it hears of a replica.
#[derive(Default)]
pub struct History {
    /// By edge. No later read there has an earlier horizon.
    horizons: HashMap<u16, Nanos>,
    /// In order of time.
    commits: HashMap<Tag, VecDeque<Nanos>>,
}

impl History {
    pub fn advance(&mut self, edge: u16, horizon: Nanos) {
        let known = self.horizons.entry(edge).or_default();
        *known = horizon.max(*known);
    }

    pub fn commit(&mut self, tag: Tag, at: Nanos) {
        if !self.horizons.is_empty() {
            let dates = self.commits.entry(tag).or_default();
            dates.insert(dates.partition_point(|date| *date <= at), at);
        }
    }

    pub fn first_since(&self, horizon: Nanos, tags: &[Tag]) -> Option<Nanos> {
        let first =
            |dates: &VecDeque<_>| dates.get(dates.partition_point(|at| *at < horizon)).copied();
        tags.iter().filter_map(|tag| first(self.commits.get(tag)?)).min()
    }

    /// Every replica shows the commits from before this time.
    pub fn settled(&self) -> Nanos {
        self.horizons.values().copied().min().unwrap_or(Nanos::MAX)
    }

    /// Gives the number of commits that are kept.
    pub fn sweep(&mut self) -> usize {
        let settled = self.settled();
        self.commits.retain(|_, dates| {
            dates.drain(..dates.partition_point(|at| *at < settled));
            !dates.is_empty()
        });
        self.commits.values().map(VecDeque::len).sum()
    }
}
