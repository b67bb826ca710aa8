//! An edge's cache: how it is set up, and what it holds.

mod disk;

use std::{sync::Arc, time::Duration};

use db::Rows;
pub use disk::{DiskMeter, take_file_time};
use flashcbc::{Config, Time};
use scenarios::Storage;

use crate::{
    measure::{Provenance, Sample},
    runtime::{Failure, Nanos, Outbox, Result},
    variant::{PreparedVariant, RunContext, cache_config},
};

/// Over all edges, to tell how much more a larger cache would hit.
const REMEMBER_EVICTED: usize = 200_000;

pub type Cache = flashcbc::Cache<Arc<Entry>>;

pub struct Entry {
    pub rows: Arc<Rows>,
    pub source: Arc<Provenance>,
    /// In mode `content-aware` the rows are in the local database, and `rows` is empty.
    pub(super) held: Option<Box<containment::Held>>,
}

impl Entry {
    pub(super) fn new(rows: Arc<Rows>, source: Arc<Provenance>) -> Self {
        Self { rows, source, held: None }
    }
}

impl PreparedVariant {
    /// `None` in the modes that have no cache.
    pub(super) fn cache_config(&self, clock_margin: Nanos) -> Option<Config> {
        let config = cache_config(&self.settings.cache)?
            .remember_evicted(REMEMBER_EVICTED / self.settings.topology.edges as usize);
        Some(config.clock_margin(Duration::from_nanos(clock_margin)))
    }
}

/// Edge `id`'s, in a mode that has one.
pub fn open(id: u32, context: &RunContext, outbox: &Outbox) -> Result<Arc<Cache>> {
    let RunContext { prepared, clock, recorder, .. } = context;
    let config = prepared.cache_config(context.clock_margin).expect("the mode has a protocol");
    let peers = 0..prepared.settings.topology.edges;
    let core =
        flashcbc::Edge::new(id, peers, prepared.templates.clone(), config, Time::from_nanos(0));
    let (clock, recorder, outbox) = (clock.clone(), recorder.clone(), outbox.clone());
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
    let (settings, parent) = (&prepared.settings.cache, std::env::temp_dir());
    match settings.storage {
        Storage::Memory => Ok(Arc::new(cache)),
        Storage::Disk => {
            cache.on_disk(&parent, settings.memory_entries).map(Arc::new).map_err(|error| {
                Failure::input(format!(
                    "cache.storage \"disk\" cannot make a folder in {}: {error}; set TMPDIR to one \
                 that can be written",
                    parent.display()
                ))
            })
        }
    }
}
