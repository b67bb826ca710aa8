//! What a cache's main lock guards, and how the shards are kept in step with it.

use std::sync::Arc;
use std::task::Waker;

use foldhash::HashMap;

use super::files::ResultFile;
use super::flight::Flight;
use super::shards::Shards;
use crate::store::{Listing, Lru, Place, Slot};
use crate::{DiskStats, Edge, FetchId, Time};

pub struct State<V> {
    /// It decides what is cached; the values are in the shards.
    pub edge: Edge<()>,
    /// The fetches that someone has joined.
    pub flights: HashMap<FetchId, Arc<Flight<V>>>,
    /// The deadline that `tick` last returned.
    pub promised: Option<Time>,
    pub ticker: Option<Waker>,
    pub tier: Option<Tier>,
    pub disk_stats: DiskStats,
    pub trash: Trash<V>,
}

/// What is dropped once the lock is free.
pub struct Trash<V> {
    values: Vec<V>,
    files: Vec<Arc<ResultFile>>,
}

impl<V> Default for Trash<V> {
    fn default() -> Self {
        Self { values: Vec::new(), files: Vec::new() }
    }
}

/// Each entry's file, and which entries are in memory too.
#[derive(Default)]
pub struct Tier {
    files: HashMap<Slot, (Place, Arc<ResultFile>)>,
    in_memory: Lru,
    count: u64,
    limit: u64,
}

impl Tier {
    pub fn new(limit: u64) -> Self {
        Self { limit, ..Self::default() }
    }
}

impl<V: Clone> State<V> {
    pub fn new(edge: Edge<()>) -> Self {
        Self {
            edge,
            flights: HashMap::default(),
            promised: None,
            ticker: None,
            tier: None,
            disk_stats: DiskStats::default(),
            trash: Trash::default(),
        }
    }

    pub fn deadline_moved(&self) -> bool {
        self.edge.next_deadline().is_some_and(|next| next < self.promised.unwrap_or(Time::MAX))
    }

    #[inline]
    pub fn touch(&mut self, slot: Slot) {
        self.edge.store().touch(slot);
        if let Some(tier) = &mut self.tier {
            tier.in_memory.touch(slot);
        }
    }

    pub fn file(&self, slot: Slot) -> Option<&Arc<ResultFile>> {
        self.tier.as_ref()?.files.get(&slot).map(|(_, file)| file)
    }

    /// Lets hits find an entry that the edge has just stored.
    pub fn publish(
        &mut self,
        shards: &Shards<V>,
        listing: Listing,
        value: V,
        file: Option<Arc<ResultFile>>,
    ) {
        let place = listing.place;
        if let Some((displaced, value)) = shards.put(listing, value) {
            self.edge.store().discard(displaced);
            self.trash.values.extend(value);
        }
        self.sweep(shards);
        if let (Some(tier), Some(file)) = (&mut self.tier, file) {
            tier.files.insert(place.slot, (place, file));
            self.keep_in_memory(shards, place.slot);
        }
    }

    /// Puts a value that was read from its file back in memory.
    pub fn restore(&mut self, shards: &Shards<V>, place: Place, value: V) {
        self.edge.store().touch(place.slot);
        self.trash.values.extend(shards.set_value(place, Some(value)));
        self.keep_in_memory(shards, place.slot);
    }

    /// Takes what the edge has dropped out of the shards.
    pub fn sweep(&mut self, shards: &Shards<V>) {
        for place in self.edge.store().departed() {
            self.trash.values.extend(shards.remove(place));
            if let Some(tier) = &mut self.tier {
                tier.count -= u64::from(tier.in_memory.remove(place.slot));
                self.trash.files.extend(tier.files.remove(&place.slot).map(|(_, file)| file));
            }
        }
    }

    fn keep_in_memory(&mut self, shards: &Shards<V>, slot: Slot) {
        let Some(tier) = &mut self.tier else { return };
        tier.count += u64::from(!tier.in_memory.remove(slot));
        tier.in_memory.insert(slot);
        if tier.count > tier.limit
            && let Some(oldest) = tier.in_memory.oldest()
        {
            tier.in_memory.remove(oldest);
            tier.count -= 1;
            self.trash.values.extend(shards.set_value(tier.files[&oldest].0, None));
        }
    }
}
