//! TPC-W: a bookstore, its data, and the browsers that shop in it.
//!
//! Internal to flashbench, with no stable interface.

mod browser;
mod calendar;
mod data;
mod interaction;
mod keys;
mod mix;
mod money;
mod pictures;
mod scale;
mod site;
mod verify;
mod vocabulary;

use std::{ops::RangeInclusive, sync::Arc};

pub use keys::Keys;
pub use mix::Mix;
use workload::{
    App, BoxFuture, Browser, Data, Effects, Files, Inspector, Interaction, Invariant, Result,
    Template, Visitor, Workload,
};

use crate::{
    browser::{BrowsingModel, Shopper},
    data::Bookstore,
    interaction::Kind,
    scale::Scale,
    site::Shop,
};

pub const ITEMS: RangeInclusive<u32> = 100..=10_000_000;
pub const CUSTOMERS: RangeInclusive<u32> = 100..=100_000_000;
/// More promotions than items means any book.
pub const PROMOTIONS: RangeInclusive<u32> = 1..=*ITEMS.end();

/// The names of the effects that browsers report and `verify` counts.
const PURCHASE: &str = "purchase";
const REGISTRATION: &str = "registration";

config::section! {
    #[derive(Clone, Debug, PartialEq, Eq)]
    pub struct Settings {
        pub mix: Mix = Mix::Shopping,
        pub items: u32 = 10_000,
        pub customers: u32 = 28_800,
        /// The size of the set that promotions are drawn from; `None` for any book.
        pub promotions: Option<u32>,
        /// Whether browsers fetch a page's images.
        pub images: bool = false,
    }
}

/// # Panics
/// If a size is outside [`ITEMS`], [`CUSTOMERS`] or [`PROMOTIONS`]: check users' values first.
pub fn workload(settings: Settings, data_seed: u64) -> Arc<dyn Workload> {
    let scale = Scale::new(&settings, data_seed);
    Arc::new(Tpcw {
        scale,
        mix: settings.mix,
        model: Arc::new(BrowsingModel::new(scale, &settings)),
        shop: Arc::new(Shop::new(scale)),
    })
}

struct Tpcw {
    scale: Scale,
    mix: Mix,
    model: Arc<BrowsingModel>,
    shop: Arc<Shop>,
}

impl Workload for Tpcw {
    fn data(&self) -> Data {
        Data::Generated(Arc::new(Bookstore(self.scale)))
    }

    fn templates(&self) -> Vec<Template> {
        site::queries().map(Template::from).collect()
    }

    fn interactions(&self) -> Vec<Interaction> {
        let describe =
            |kind: Kind| Interaction { name: kind.name().into(), limit: Some(kind.limit()) };
        Kind::ALL.map(describe).into()
    }

    fn browser(&self, visitor: Visitor) -> Box<dyn Browser> {
        Box::new(Shopper::new(self.model.clone(), visitor))
    }

    fn app(&self) -> Option<Arc<dyn App>> {
        Some(self.shop.clone())
    }

    fn files(&self) -> Option<Arc<dyn Files>> {
        Some(self.shop.images.clone())
    }

    fn verify<'a>(
        &'a self,
        db: &'a mut dyn Inspector,
        effects: Option<&'a Effects>,
    ) -> BoxFuture<'a, Result<Vec<Invariant>>> {
        Box::pin(verify::all(self.scale, db, effects))
    }

    fn throughput_name(&self) -> Option<(String, String)> {
        let note = "derived from TPC-W; not an audited TPC result";
        Some((self.mix.throughput_name().into(), note.into()))
    }
}
