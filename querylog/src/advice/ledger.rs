//! When each thing that a read depends on was last written, and by which template.

use std::time::Duration;

use flashcbc::Tag;
use foldhash::HashMap;

/// Beyond this, commits that no cache can still be behind are forgotten.
const MOST_TAGS: usize = 2_000_000;

/// Its time in nanoseconds, which is never 0, and its template.
pub type Commit = (u64, u32);

pub struct Ledger {
    latest: HashMap<Tag, Commit>,
    /// The longest that a cache may be behind.
    lag: u64,
    limit: usize,
}

impl Ledger {
    pub fn new(lag: Duration) -> Self {
        let lag = lag.as_nanos().try_into().unwrap_or(u64::MAX);
        Self { latest: HashMap::default(), lag, limit: MOST_TAGS }
    }

    pub fn commit(&mut self, tags: impl Iterator<Item = Tag>, commit: Commit) {
        self.latest.extend(tags.map(|tag| (tag, commit)));
        if self.latest.len() > self.limit {
            self.latest.retain(|_, (time, _)| commit.0 - *time <= self.lag);
            self.limit = MOST_TAGS.max(2 * self.latest.len());
        }
    }

    #[inline]
    pub fn latest(&self, tags: &[Tag]) -> Commit {
        tags.iter().filter_map(|tag| self.latest.get(tag)).copied().max().unwrap_or_default()
    }
}
