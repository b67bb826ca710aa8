//! The sizes that follow from the settings.

use workload::{Ranking, Rng, seeded};

use crate::{CUSTOMERS, ITEMS, PROMOTIONS, Settings};

/// Loaded ids run from 1 to these counts, without gaps.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub items: u32,
    pub customers: u32,
    pub promotions: u32,
    pub seed: u64,
}

impl Scale {
    pub fn new(settings: &Settings, seed: u64) -> Self {
        let Settings { items, customers, .. } = *settings;
        let promotions = settings.promotions.unwrap_or(items).min(items);
        assert!(
            ITEMS.contains(&items)
                && CUSTOMERS.contains(&customers)
                && PROMOTIONS.contains(&promotions),
            "TPC-W sizes out of range: {settings:?}"
        );
        Self { items, customers, promotions, seed }
    }

    pub fn authors(self) -> u32 {
        self.items / 4
    }

    pub fn addresses(self) -> u32 {
        self.customers * 2
    }

    pub fn orders(self) -> u32 {
        self.customers * 9 / 10
    }

    /// How many different words a title search can ask for.
    pub fn title_words(self) -> u32 {
        self.items / 5
    }

    /// How many different names an author search can ask for.
    pub fn author_words(self) -> u32 {
        self.items / 10
    }

    pub fn stream(self, purpose: &str) -> Rng {
        seeded(self.seed, purpose, 0)
    }

    pub fn ranking(self, of: &str) -> Ranking {
        Ranking::new(self.seed, of)
    }
}
