//! The `static` workload: pages with embedded objects, and the browsers that view them.
//!
//! Internal to flashbench, with no stable interface.

mod browser;
mod content;
mod from_log;
mod keys;
mod listing;
mod synthetic;

use std::{ops::RangeInclusive, sync::Arc, time::Duration};

pub use from_log::listing_of_log;
pub use keys::Keys;
pub use listing::Listing;
pub use synthetic::Shape;
use workload::{Browser, Data, Files, Interaction, Template, Visitor, Workload};

use crate::{browser::Viewer, content::Content};

pub const PAGES: RangeInclusive<u32> = 1..=20_000;
/// In one page.
pub const OBJECTS: RangeInclusive<u32> = 0..=50;
/// A file is held whole in memory while it is sent.
pub const LARGEST_FILE: u64 = 16 << 20;

/// With `change_every`, each file is replaced that often, each at its own moment.
pub fn workload(listing: Listing, change_every: Option<Duration>, seed: u64) -> Arc<dyn Workload> {
    Arc::new(StaticSite(Arc::new(Content::new(listing, change_every, seed))))
}

struct StaticSite(Arc<Content>);

impl Workload for StaticSite {
    fn data(&self) -> Data {
        Data::Users { setup: Vec::new() }
    }

    fn templates(&self) -> Vec<Template> {
        Vec::new()
    }

    fn interactions(&self) -> Vec<Interaction> {
        browser::INTERACTIONS.map(|name| Interaction { name: name.into(), limit: None }).into()
    }

    fn browser(&self, visitor: Visitor) -> Box<dyn Browser> {
        Box::new(Viewer::new(self.0.clone(), visitor))
    }

    fn files(&self) -> Option<Arc<dyn Files>> {
        Some(self.0.clone())
    }
}
