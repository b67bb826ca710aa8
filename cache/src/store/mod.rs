//! The entries of one edge.
//!
//! An entry joins the tag index when its fetch *begins*, not when the rows arrive. That gives two
//! things. Each tag's list is sorted by TOR, so an invalidation takes entries off the front and
//! stops at the first it may keep. And an invalidation removes a fetch in flight as it does any
//! entry, so no record of past invalidations is needed to recognise an overtaken one.

mod eviction;
mod index;
mod key;
#[cfg(test)]
mod tests;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use slab::Slab;

use self::eviction::Lru;
use self::index::{Chain, TagIndex};
use self::key::Key;
pub(crate) use self::key::KeyRef;
use crate::{Config, Stats, Tag, Time};

type Slot = u32;
const NONE: u32 = u32::MAX;

/// Names one fetch among all that an edge has begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FetchId(u64);

/// The duty to fetch a result, and then to call [`Edge::fill`](crate::Edge::fill) or
/// [`Edge::abandon`](crate::Edge::abandon) on the edge that gave it.
#[derive(Debug)]
#[must_use = "other readers wait for this fetch until it is filled or abandoned"]
pub struct Ticket {
    id: FetchId,
    slot: Slot,
    tor: Time,
}

impl Ticket {
    /// What readers that share this fetch are told to join.
    pub fn id(&self) -> FetchId {
        self.id
    }

    /// The time of request: the query must be sent after it.
    pub fn tor(&self) -> Time {
        self.tor
    }
}

struct Entry<V> {
    key: Key,
    /// `None` while the fetch is in flight.
    value: Option<V>,
    hash: u64,
    fetch: FetchId,
    tor: Time,
    bytes: u64,
    chain: Chain,
}

pub(crate) struct Store<V> {
    entries: Slab<Entry<V>>,
    /// Filled entries, and fetches that may be joined.
    by_key: HashTable<Slot>,
    hasher: RandomState,
    by_tag: TagIndex,
    eviction: Lru,
    max_entries: u64,
    max_bytes: u64,
    coalesce: bool,
    fetches: u64,
    latest_tor: Time,
    stats: Stats,
}

impl<V> Store<V> {
    pub fn new(config: &Config) -> Self {
        Self {
            entries: Slab::new(),
            by_key: HashTable::new(),
            hasher: RandomState::default(),
            by_tag: TagIndex::default(),
            eviction: Lru::default(),
            max_entries: config.entries.unwrap_or(u64::MAX),
            max_bytes: config.bytes.unwrap_or(u64::MAX),
            coalesce: config.coalesce,
            fetches: 0,
            latest_tor: Time::default(),
            stats: Stats::default(),
        }
    }

    /// The value under `key`, or the fetch that will bring it.
    #[inline]
    pub fn get(&mut self, key: KeyRef) -> Option<Result<&V, FetchId>> {
        let matches = |&slot: &Slot| key.is(&self.entries[slot as usize].key);
        let slot = *self.by_key.find(key.hash(&self.hasher), matches)?;
        let entry = &self.entries[slot as usize];
        if entry.value.is_some() {
            self.eviction.touch(slot);
        }
        Some(entry.value.as_ref().ok_or(entry.fetch))
    }

    /// Begins a fetch for a key that [`Self::get`] did not find.
    pub fn begin(&mut self, key: KeyRef, tags: &[Tag], now: Time) -> Ticket {
        self.fetches += 1;
        self.latest_tor = self.latest_tor.max(now);
        let (fetch, tor) = (FetchId(self.fetches), self.latest_tor);
        let slot = self.entries.vacant_key() as Slot;
        let (hash, chain) = (key.hash(&self.hasher), self.by_tag.add(slot, tags));
        let key = key.to_key();
        self.entries.insert(Entry { key, value: None, hash, fetch, tor, bytes: 0, chain });
        if self.coalesce {
            self.publish(slot);
        }
        Ticket { id: fetch, slot, tor }
    }

    pub fn fill(&mut self, ticket: Ticket, value: V, bytes: usize) -> bool {
        let Some(entry) = self.pending(&ticket) else {
            self.stats.overtaken += 1;
            return false;
        };
        let bytes = entry.key.bytes().saturating_add(bytes as u64);
        let fits = self.max_entries > 0 && bytes <= self.max_bytes;
        if !fits || !(self.coalesce || self.displace_twin(ticket.slot)) {
            self.remove(ticket.slot);
            return false;
        }
        while (self.stats.entries >= self.max_entries || self.stats.bytes > self.max_bytes - bytes)
            && let Some(victim) = self.eviction.victim()
        {
            self.remove(victim);
            self.stats.evictions += 1;
        }
        let entry = &mut self.entries[ticket.slot as usize];
        (entry.value, entry.bytes) = (Some(value), bytes);
        self.eviction.insert(ticket.slot);
        self.stats.entries += 1;
        self.stats.bytes += bytes;
        true
    }

    pub fn abandon(&mut self, ticket: Ticket) {
        if self.pending(&ticket).is_some() {
            self.remove(ticket.slot);
        }
    }

    /// Drops the entries and fetches with `tag` whose TOR is not after `until`.
    pub fn invalidate(&mut self, tag: Tag, until: Time) {
        while let Some(slot) = self.by_tag.first(tag)
            && self.entries[slot as usize].tor <= until
        {
            self.stats.invalidated += u64::from(self.entries[slot as usize].value.is_some());
            self.remove(slot);
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.by_key.clear();
        self.by_tag = TagIndex::default();
        self.eviction = Lru::default();
        (self.stats.entries, self.stats.bytes) = (0, 0);
    }

    pub fn stats(&self) -> Stats {
        self.stats
    }

    fn pending(&self, ticket: &Ticket) -> Option<&Entry<V>> {
        let entry = self.entries.get(ticket.slot as usize)?;
        (entry.fetch == ticket.id && entry.value.is_none()).then_some(entry)
    }

    fn publish(&mut self, slot: Slot) {
        let hash_of = |&slot: &Slot| self.entries[slot as usize].hash;
        self.by_key.insert_unique(hash_of(&slot), slot, hash_of);
    }

    /// Unshared fetches of one key can end in any order: the one begun last keeps the place.
    fn displace_twin(&mut self, slot: Slot) -> bool {
        let entry = &self.entries[slot as usize];
        let same_key = |&other: &Slot| self.entries[other as usize].key == entry.key;
        if let Some(&twin) = self.by_key.find(entry.hash, same_key) {
            if self.entries[twin as usize].fetch > entry.fetch {
                return false;
            }
            self.remove(twin);
        }
        self.publish(slot);
        true
    }

    fn remove(&mut self, slot: Slot) {
        let entry = self.entries.remove(slot as usize);
        self.by_tag.remove(entry.chain);
        if let Ok(found) = self.by_key.find_entry(entry.hash, |&other| other == slot) {
            found.remove();
        }
        if entry.value.is_some() {
            self.eviction.remove(slot);
            self.stats.entries -= 1;
            self.stats.bytes -= entry.bytes;
        }
    }
}
