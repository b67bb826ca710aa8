//! An edge's cache: how it is set up, and what it holds.

mod disk;

use std::{sync::Arc, time::Duration};

use db::Rows;
pub use disk::DiskMeter;
use flashcbc::{Cache, Config, Time};
use scenarios::{Eviction, Mode, Storage};

use crate::{
    blueprint::{Blueprint, tti},
    clock::Clock,
    failure::{Failure, Result},
    measure::{Provenance, Recorder, Sample},
    post::Outbox,
};

/// Over all edges, to tell how much more a larger cache would hit.
const REMEMBER_EVICTED: usize = 200_000;

pub struct Entry {
    pub(super) rows: Arc<Rows>,
    pub(super) source: Arc<Provenance>,
    /// In mode `content-aware` the rows are in the local database, and `rows` is empty.
    pub(super) held: Option<Box<containment::Held>>,
}

impl Entry {
    pub(super) fn new(rows: Arc<Rows>, source: Arc<Provenance>) -> Self {
        Self { rows, source, held: None }
    }
}

impl Blueprint {
    /// `None` in the modes that have no cache.
    pub fn cache_config(&self, clock_margin: Duration) -> Option<Config> {
        let cache = &self.settings.cache;
        let mode = match cache.mode {
            Mode::None | Mode::Replica => return None,
            Mode::GlobecbcStrong | Mode::ContentAware => flashcbc::Mode::GlobeCbcStrong,
            Mode::GlobecbcWeak => flashcbc::Mode::GlobeCbcWeak,
            Mode::Flashcbc => flashcbc::Mode::FlashCbc,
            Mode::Ttl => flashcbc::Mode::Ttl,
        };
        let config = Config::new(mode).tti(tti(cache.tti)).max_updates(cache.max_updates);
        Some(
            config
                .ttl(cache.ttl)
                .eviction(eviction(cache.eviction))
                .entries(cache.entries)
                .bytes(cache.bytes)
                .coalesce(cache.coalesce)
                .remember_evicted(REMEMBER_EVICTED / self.settings.topology.edges as usize)
                .clock_margin(clock_margin),
        )
    }
}

fn eviction(policy: Eviction) -> flashcbc::Eviction {
    match policy {
        Eviction::Lru => flashcbc::Eviction::Lru,
        Eviction::LeastCost => flashcbc::Eviction::LeastCost,
        Eviction::MostUpdated => flashcbc::Eviction::MostUpdated,
        Eviction::GreedyCost => flashcbc::Eviction::GreedyCost,
        Eviction::S3Fifo => flashcbc::Eviction::S3Fifo,
    }
}

pub fn cache(
    id: u32,
    blueprint: &Blueprint,
    config: Config,
    clock: &Clock,
    recorder: &Recorder,
    outbox: Outbox,
) -> Result<Cache<Arc<Entry>>> {
    let peers = 0..blueprint.settings.topology.edges;
    let core =
        flashcbc::Edge::new(id, peers, blueprint.templates.clone(), config, Time::from_nanos(0));
    let (clock, recorder) = (clock.clone(), recorder.clone());
    let cache = Cache::new(
        core,
        Arc::new(move || Time::from_nanos(clock.now())),
        move |destination, message| {
            // Other messages count at the edge that receives them; these go to no edge.
            let counts_here =
                destination == flashcbc::Destination::Invalidator && message.is_invalidation();
            let sent = outbox.send((destination, message));
            if counts_here {
                recorder.record(sent, Sample::invalidation(id as u16));
            }
        },
    );
    let (settings, parent) = (&blueprint.settings.cache, std::env::temp_dir());
    match settings.storage {
        Storage::Memory => Ok(cache),
        Storage::Disk => cache.on_disk(&parent, settings.memory_entries).map_err(|error| {
            Failure::input(format!(
                "cache.storage \"disk\" cannot make a folder in {}: {error}; set TMPDIR to one \
                 that can be written",
                parent.display()
            ))
        }),
    }
}
