//! A store whose values someone else keeps and finds by key. It logs the entries that go, so that
//! their values can follow.

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{Entry, Key, Place, Policy, Slot, Store};
use crate::Time;

/// What a hit must know of an entry.
pub(crate) struct Listing {
    pub key: Key,
    pub tor: Time,
    pub place: Place,
}

impl<V> Store<V> {
    /// Takes the values out. Slots stay as they are, so tickets stay good.
    pub fn detach(self) -> (Store<()>, Vec<(Listing, V)>) {
        let mut values = Vec::new();
        let empty = |(slot, entry): (usize, Entry<V>)| {
            let listing = entry.listing(slot as Slot);
            let Entry { key, value, hash, fetch, tor, bytes, chain } = entry;
            let value = value.map(|value| values.push((listing, value)));
            (slot, Entry { key, value, hash, fetch, tor, bytes, chain })
        };
        let store = Store {
            entries: self.entries.into_iter().map(empty).collect(),
            filled: HashTable::new(),
            joinable: self.joinable,
            hasher: self.hasher,
            by_tag: self.by_tag,
            policy: self.policy,
            evicted: self.evicted,
            size: self.size,
            limit: self.limit,
            coalesce: self.coalesce,
            ttl: self.ttl,
            fetches: self.fetches,
            writes: self.writes,
            latest_tor: self.latest_tor,
            stats: self.stats,
            departed: Some(Vec::new()),
        };
        (store, values)
    }

    pub fn hasher(&self) -> RandomState {
        self.hasher.clone()
    }

    /// Whether it needs to hear of hits.
    pub fn evicts(&self) -> bool {
        !matches!(self.policy, Policy::Idle)
    }

    #[inline]
    pub fn touch(&mut self, slot: Slot) {
        self.policy.touch(slot);
    }

    pub fn listing(&self, slot: Slot) -> Listing {
        self.entries[slot as usize].listing(slot)
    }

    /// Drops an entry, unless it has just gone.
    pub fn discard(&mut self, slot: Slot) {
        if self.entries.contains(slot as usize) {
            self.remove(slot);
        }
    }

    pub fn departed(&mut self) -> impl Iterator<Item = Place> {
        self.departed.iter_mut().flat_map(|departed| departed.drain(..))
    }
}

impl<V> Entry<V> {
    fn listing(&self, slot: Slot) -> Listing {
        Listing { key: self.key.clone(), tor: self.tor, place: Place { hash: self.hash, slot } }
    }
}
