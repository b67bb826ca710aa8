//! The values, spread over many locks so that hits seldom meet.
//!
//! A hit clones its value under an exclusive lock, because a cache is `Sync` even if its values are
//! not.

use std::collections::hash_map::{Entry, HashMap};
use std::hash::{BuildHasherDefault, Hasher};

use foldhash::fast::RandomState;
use parking_lot::{Mutex, MutexGuard};

use super::Padded;
use crate::Time;
use crate::store::{Key, KeyRef, Listing, Place, Slot};

const SHELVES: usize = 64;

pub struct Shards<V> {
    shards: Box<[Padded<Mutex<Shard<V>>>; SHELVES]>,
    /// The store's, so that its hashes are good here.
    hasher: RandomState,
}

/// By the key's hash. Of two keys that share all 64 bits, only one can be cached at a time.
type Shard<V> = HashMap<u64, Item<V>, BuildHasherDefault<AlreadyHashed>>;

struct Item<V> {
    key: Key,
    tor: Time,
    slot: Slot,
    /// `None` while it is only on disk.
    value: Option<V>,
}

pub struct Found<V> {
    pub place: Place,
    pub value: Option<V>,
}

impl<V: Clone> Shards<V> {
    pub fn new(hasher: RandomState) -> Self {
        Self { shards: Box::new(std::array::from_fn(|_| Padded::default())), hasher }
    }

    /// The entry for `key`, if its TOR is after `floor`.
    #[inline]
    pub fn find(&self, key: KeyRef, floor: Option<Time>) -> Option<Found<V>> {
        let hash = key.hash(&self.hasher);
        let shard = self.lock(hash);
        let item = shard.get(&hash)?;
        (key.is(&item.key) && floor.is_none_or(|floor| item.tor > floor))
            .then(|| Found { place: Place { hash, slot: item.slot }, value: item.value.clone() })
    }

    pub fn slot_of(&self, hash: u64) -> Option<Slot> {
        self.lock(hash).get(&hash).map(|item| item.slot)
    }

    /// Gives the slot and value of the entry that had this hash before.
    pub fn put(&self, Listing { key, tor, place }: Listing, value: V) -> Option<(Slot, Option<V>)> {
        let item = Item { key, tor, slot: place.slot, value: Some(value) };
        self.lock(place.hash).insert(place.hash, item).map(|item| (item.slot, item.value))
    }

    /// Gives the value that the entry had.
    pub fn set_value(&self, place: Place, value: Option<V>) -> Option<V> {
        match self.lock(place.hash).get_mut(&place.hash) {
            Some(item) if item.slot == place.slot => std::mem::replace(&mut item.value, value),
            _ => value,
        }
    }

    pub fn remove(&self, place: Place) -> Option<V> {
        match self.lock(place.hash).entry(place.hash) {
            Entry::Occupied(item) if item.get().slot == place.slot => item.remove().value,
            _ => None,
        }
    }

    #[inline]
    fn lock(&self, hash: u64) -> MutexGuard<'_, Shard<V>> {
        // A table uses the lowest and the highest bits.
        self.shards[(hash >> 40) as usize % SHELVES].0.lock()
    }
}

#[derive(Default)]
struct AlreadyHashed(u64);

impl Hasher for AlreadyHashed {
    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, _: &[u8]) {
        unreachable!("a shard's keys are of type u64");
    }

    #[inline]
    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }
}
