//! A seeded site.

use rand::RngExt;
use rand_distr::StandardNormal;
use workload::seeded;

use crate::{
    LARGEST_FILE,
    listing::{Entry, Listing},
};

config::section! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Shape {
        pub pages: u32 = 100,
        /// In each page. The first is the site's logo, and the others are the page's own.
        pub objects: u32 = 4,
        /// The means of log-normal sizes.
        pub page_size: u64 = 10_000,
        pub object_size: u64 = 12_000,
    }
}

impl Shape {
    /// Pages are as popular as Zipf's law with exponent 1 makes them.
    pub fn listing(self, seed: u64) -> Listing {
        let mut rng = seeded(seed, "site", 0);
        let mut file = |path: &str, mean: u64| {
            let size = mean as f64 * (rng.sample::<f64, _>(StandardNormal) - 0.5).exp();
            let size = (size as u64).min(LARGEST_FILE);
            Entry { path: path.into(), size, weight: 0, embedded: Vec::new() }
        };
        let logo = "/images/logo.gif";
        let mut entries = vec![file(logo, self.object_size)];
        for page in 1..=self.pages {
            let name = |object| match object {
                0 => logo.to_owned(),
                _ => format!("/images/{page}-{object}.gif"),
            };
            let embedded: Vec<_> = (0..self.objects).map(name).collect();
            entries.extend(embedded.iter().skip(1).map(|path| file(path, self.object_size)));
            let html = file(&format!("/pages/{page}.html"), self.page_size);
            entries.push(Entry { weight: u32::MAX / page, embedded, ..html });
        }
        Listing::new(entries)
    }
}
