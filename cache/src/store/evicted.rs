//! The entries that went for lack of room, and that a cache without limits would still have.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::{Tag, Time};

#[derive(Default)]
pub struct Evicted {
    /// By the hash of the key: the TOR and the tags.
    entries: HashMap<u64, (Time, SmallVec<[Tag; 4]>)>,
    /// For each of their tags, the latest TOR that has been dropped.
    dropped: HashMap<Tag, Option<Time>>,
    limit: usize,
}

impl Evicted {
    pub fn new(limit: usize) -> Self {
        Self { limit, ..Self::default() }
    }

    /// An earlier record of the key stays, as its entry would have.
    pub fn add(&mut self, hash: u64, tor: Time, tags: impl Iterator<Item = Tag>) {
        if self.limit == 0 || self.tor(hash).is_some() {
            return;
        }
        if self.entries.len() >= self.limit {
            self.clear();
        }
        let tags: SmallVec<_> = tags.collect();
        tags.iter().for_each(|tag| _ = self.dropped.entry(*tag).or_default());
        self.entries.insert(hash, (tor, tags));
    }

    pub fn tor(&self, hash: u64) -> Option<Time> {
        let (tor, tags) = self.entries.get(&hash)?;
        tags.iter().all(|tag| self.dropped[tag] < Some(*tor)).then_some(*tor)
    }

    pub fn drop_tagged(&mut self, tag: Tag, until: Time) {
        if let Some(dropped) = self.dropped.get_mut(&tag) {
            *dropped = Some(until).max(*dropped);
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.dropped.clear();
    }
}
