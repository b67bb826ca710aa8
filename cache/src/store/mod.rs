//! The entries of one edge.
//!
//! An entry joins the tag index when its fetch *begins*, not when the rows arrive. That gives two
//! things. Each tag's list is sorted by TOR, so an invalidation takes entries off the front and
//! stops at the first it may keep. And an invalidation removes a fetch in flight as it does any
//! entry, so no record of past invalidations is needed to recognise an overtaken one.

mod detached;
mod evicted;
mod eviction;
mod index;
mod key;
mod size;
#[cfg(test)]
mod tests;

use std::time::Duration;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use slab::Slab;

pub(crate) use self::detached::Listing;
use self::evicted::Evicted;
pub(crate) use self::eviction::Lru;
use self::eviction::Policy;
use self::index::{Chain, TagIndex};
pub(crate) use self::key::{Key, KeyRef};
use self::size::Size;
use crate::{Config, Stats, Tag, TemplateId, Time};

pub(crate) type Slot = u32;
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
    template: TemplateId,
    key_bytes: u64,
    hash: u64,
    /// The entry that has its key now, if the store cannot find that out itself.
    twin: Option<Slot>,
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

    pub(crate) fn slot(&self) -> Slot {
        self.slot
    }

    pub(crate) fn hash(&self) -> u64 {
        self.hash
    }

    pub(crate) fn with_twin(self, twin: Option<Slot>) -> Self {
        Self { twin, ..self }
    }

    pub(crate) fn key_bytes(&self) -> u64 {
        self.key_bytes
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

/// Where a filled entry is, for those who keep its value elsewhere.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub hash: u64,
    pub slot: Slot,
}

pub(crate) struct Store<V> {
    entries: Slab<Entry<V>>,
    /// Empty if someone else keeps the values, and so can find them.
    filled: HashTable<Slot>,
    /// For each key, the latest fetch in flight. Empty unless fetches are shared.
    joinable: HashTable<Slot>,
    hasher: RandomState,
    by_tag: TagIndex,
    policy: Policy,
    evicted: Evicted,
    size: Size,
    limit: Size,
    coalesce: bool,
    ttl: Option<Duration>,
    fetches: u64,
    writes: u64,
    latest_tor: Time,
    stats: Stats,
    /// The filled entries that have gone, if someone keeps their values.
    departed: Option<Vec<Place>>,
}

impl<V> Store<V> {
    pub fn new(config: &Config) -> Self {
        let [entries, bytes] = [config.entries, config.bytes].map(|it| it.unwrap_or(u64::MAX));
        let limit = Size { entries, bytes };
        Self {
            entries: Slab::new(),
            filled: HashTable::new(),
            joinable: HashTable::new(),
            hasher: RandomState::default(),
            by_tag: TagIndex::default(),
            policy: Policy::new(config.eviction, limit),
            evicted: Evicted::new(config.remember_evicted),
            size: Size::default(),
            limit,
            coalesce: config.coalesce,
            ttl: config.lifetime(),
            fetches: 0,
            writes: 0,
            latest_tor: Time::default(),
            stats: Stats::default(),
            departed: None,
        }
    }

    /// The value under `key`, if its TOR is after `floor`.
    #[inline]
    pub fn get(&mut self, key: KeyRef, floor: Option<Time>) -> Option<&V> {
        let slot = self.find(&self.filled, key, floor)?;
        self.policy.touch(slot);
        self.entries[slot as usize].value.as_ref()
    }

    /// The fetch that will bring a value for `key`, if its TOR is after `floor`.
    pub fn joinable(&self, key: KeyRef, floor: Option<Time>) -> Option<FetchId> {
        Some(self.entries[self.find(&self.joinable, key, floor)? as usize].fetch)
    }

    pub fn was_evicted(&self, key: KeyRef) -> bool {
        self.evicted.tor(key.hash(&self.hasher)).is_some()
    }

    /// Begins a fetch. An older entry for its key stays until it is filled.
    pub fn begin(&mut self, key: KeyRef, tags: &[Tag], now: Time) -> Ticket {
        self.fetches += 1;
        self.latest_tor = self.latest_tor.max(now);
        let (fetch, tor, template) = (FetchId(self.fetches), self.latest_tor, key.template);
        let slot = self.entries.vacant_key() as Slot;
        let mortal = self.ttl.map(|_| Tag::MORTAL);
        let chain = self.by_tag.add(slot, tags.iter().copied().chain(mortal));
        let (hash, key) = (key.hash(&self.hasher), key.to_key());
        self.entries.insert(Entry { key, value: None, hash, fetch, tor, bytes: 0, chain });
        self.policy.fetch_began(template, tags);
        if self.coalesce {
            let entries = &self.entries;
            let is_twin = |&other: &Slot| entries[other as usize].key == entries[slot as usize].key;
            self.joinable.entry(hash, is_twin, |&it| entries[it as usize].hash).insert(slot);
        }
        let key_bytes = self.entries[slot as usize].key.bytes();
        Ticket { id: fetch, slot, tor, template, key_bytes, hash, twin: None }
    }

    /// Ends a fetch that took `cost`. `bytes` is all that the entry counts for.
    pub fn fill(&mut self, ticket: Ticket, value: V, bytes: u64, cost: Duration) -> bool {
        let Ticket { slot, template, hash, twin, .. } = ticket;
        self.policy.fetch_took(template, cost);
        if !self.is_pending(&ticket) {
            self.stats.overtaken += 1;
            return false;
        }
        if !Size::default().has_room(bytes, self.limit) {
            self.evict(slot);
            return false;
        }
        if !self.displace_twin(slot, twin) {
            self.remove(slot);
            return false;
        }
        self.policy.expect(hash);
        while !self.size.has_room(bytes, self.limit) {
            // Only without limits is there no victim: the sizes add up to more than a u64 holds.
            let Some(victim) = self.policy.victim().or_else(|| self.any_filled()) else { break };
            self.evict(victim);
            self.stats.evictions += 1;
        }
        unlist(&mut self.joinable, hash, slot);
        if self.departed.is_none() {
            self.filled.insert_unique(hash, slot, |&other| self.entries[other as usize].hash);
        }
        let entry = &mut self.entries[slot as usize];
        (entry.value, entry.bytes) = (Some(value), bytes);
        self.policy.insert(slot, template, hash, bytes);
        self.size.add(bytes);
        true
    }

    pub fn abandon(&mut self, ticket: Ticket) {
        if self.is_pending(&ticket) {
            self.remove(ticket.slot);
        }
    }

    /// Drops the entries and fetches that one write conflicts with, if their TOR is not after
    /// `until`.
    pub fn invalidate(&mut self, tags: impl IntoIterator<Item = Tag>, until: Time) {
        self.writes += 1;
        for tag in tags {
            self.policy.invalidated(self.writes, tag);
            self.stats.invalidated += self.drop_tagged(tag, until);
        }
    }

    /// Drops the entries and fetches whose time to live is over.
    pub fn expire(&mut self, now: Time) {
        if let Some(until) = self.ttl.and_then(|ttl| now.before(ttl)) {
            self.stats.expired += self.drop_tagged(Tag::MORTAL, until);
        }
    }

    pub fn next_expiry(&self) -> Option<Time> {
        let ttl = self.ttl?;
        Some(self.entries[self.by_tag.first(Tag::MORTAL)? as usize].tor + ttl)
    }

    /// The policy keeps what it has learnt about the templates.
    pub fn clear(&mut self) {
        let slots: Vec<_> = self.entries.iter().map(|(slot, _)| slot as Slot).collect();
        slots.into_iter().for_each(|slot| _ = self.remove(slot));
        self.evicted.clear();
    }

    pub fn stats(&self) -> Stats {
        Stats { entries: self.size.entries, bytes: self.size.bytes, ..self.stats }
    }

    #[inline]
    fn find(&self, table: &HashTable<Slot>, key: KeyRef, floor: Option<Time>) -> Option<Slot> {
        let matches = |&slot: &Slot| key.is(&self.entries[slot as usize].key);
        let slot = *table.find(key.hash(&self.hasher), matches)?;
        floor.is_none_or(|floor| self.entries[slot as usize].tor > floor).then_some(slot)
    }

    fn is_pending(&self, ticket: &Ticket) -> bool {
        let entry = self.entries.get(ticket.slot as usize);
        entry.is_some_and(|entry| entry.fetch == ticket.id && entry.value.is_none())
    }

    fn any_filled(&self) -> Option<Slot> {
        self.entries.iter().find_map(|(slot, entry)| entry.value.as_ref().map(|_| slot as Slot))
    }

    /// Fetches of one key can end in any order: the one begun last keeps the place.
    fn displace_twin(&mut self, slot: Slot, told: Option<Slot>) -> bool {
        let entry = &self.entries[slot as usize];
        let same_key = |&other: &Slot| self.entries[other as usize].key == entry.key;
        let told = told.filter(|&twin| self.entries.contains(twin as usize));
        let twin = told.or_else(|| self.filled.find(entry.hash, same_key).copied());
        let Some(twin) = twin else { return true };
        self.entries[twin as usize].fetch < entry.fetch && self.remove(twin)
    }

    /// Counts the filled entries among those dropped.
    fn drop_tagged(&mut self, tag: Tag, until: Time) -> u64 {
        self.evicted.drop_tagged(tag, until.min(self.latest_tor));
        let mut dropped = 0;
        while let Some(slot) = self.by_tag.first(tag)
            && self.entries[slot as usize].tor <= until
        {
            dropped += u64::from(self.remove(slot));
        }
        dropped
    }

    fn evict(&mut self, slot: Slot) {
        let Entry { hash, tor, chain, .. } = &self.entries[slot as usize];
        self.evicted.add(*hash, *tor, self.by_tag.tags(chain));
        self.remove(slot);
    }

    /// Says whether it was filled.
    fn remove(&mut self, slot: Slot) -> bool {
        let Entry { chain, hash, bytes, value, .. } = self.entries.remove(slot as usize);
        self.by_tag.remove(chain);
        if value.is_none() {
            unlist(&mut self.joinable, hash, slot);
            return false;
        }
        self.policy.remove(slot);
        self.size.remove(bytes);
        match &mut self.departed {
            Some(departed) => departed.push(Place { hash, slot }),
            None => unlist(&mut self.filled, hash, slot),
        }
        true
    }
}

fn unlist(table: &mut HashTable<Slot>, hash: u64, slot: Slot) {
    if let Ok(found) = table.find_entry(hash, |&other| other == slot) {
        found.remove();
    }
}
