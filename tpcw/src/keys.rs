//! The keys of app tpcw.

use std::sync::Arc;

use config::kinds::{Any, Or, ValueKind};
use config::{Error, Result, within};
use workload::{Context, Workload};

use crate::{Mix, Settings};

type Items = within!(crate::ITEMS);
type Customers = within!(crate::CUSTOMERS);
type Promotions = Or<within!(crate::PROMOTIONS), Any>;

const MIXES: [(&str, Mix); 3] =
    [("browsing", Mix::Browsing), ("shopping", Mix::Shopping), ("ordering", Mix::Ordering)];

config::section! {
    #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
    #[serde(default)]
    pub struct Keys {
        /// Browsing, shopping (the default) or ordering.
        #[schemars(extend("enum" = MIXES.map(|mix| mix.0)))]
        mix: Option<String> = Some("shopping".into()),
        /// Books in the catalogue.
        #[serde(with = "Items")]
        items: u32 = Settings::default().items,
        /// Registered customers.
        #[serde(with = "Customers")]
        customers: u32 = Settings::default().customers,
        /// Promotions come from a set of this many books, or from any book.
        #[serde(with = "Promotions")]
        promotions: Option<u32>,
        /// Whether browsers fetch each page's images.
        images: Option<bool> = Some(false),
    }
}

impl workload::Keys for Keys {
    fn build(self, context: &Context) -> Result<Arc<dyn Workload>> {
        let Self { mix, items, customers, promotions, images } = self;
        if promotions > Some(items) {
            let problem =
                format!("is more than the {items} books; lower it, or raise workload.items");
            return Err(Error::of_value("workload.promotions", promotions, problem));
        }
        let (mix, images) = (context.mix(mix, &MIXES)?, images == Some(true));
        Ok(crate::workload(Settings { mix, items, customers, promotions, images }, context.seed))
    }
}
