//! The most requested URLs, in bounded memory: the Space-Saving method, pruning in batches.

use foldhash::HashMap;

use crate::secrets;

const MOST_URLS: usize = 50_000;
const LONGEST_URL: usize = 200;

#[derive(Default)]
pub struct Hottest {
    urls: HashMap<u64, Counter>,
    /// No URL that was dropped had more requests.
    floor: u64,
}

struct Counter {
    url: Box<[u8]>,
    requests: u64,
    /// How many more it may have had before it was last admitted.
    overlooked: u64,
}

impl Hottest {
    pub fn count(&mut self, key: u64, url: &str) {
        if let Some(counter) = self.urls.get_mut(&key) {
            counter.requests += 1;
            return;
        }
        if self.urls.len() == MOST_URLS {
            let mut bounds: Vec<_> =
                self.urls.values().map(|c| c.requests + c.overlooked).collect();
            self.floor = *bounds.select_nth_unstable(MOST_URLS / 2).1;
            // Refilled, since a table that is only deleted from doubles in the end.
            let kept = self.urls.drain().filter(|(_, c)| c.requests + c.overlooked > self.floor);
            let kept: Vec<_> = kept.collect();
            self.urls.extend(kept);
        }
        let url = url.as_bytes()[..url.len().min(LONGEST_URL)].into();
        self.urls.insert(key, Counter { url, requests: 1, overlooked: self.floor });
    }

    /// A count is never too high. It is exact unless the URL was once rare enough to be dropped.
    pub fn top(&self, most: usize) -> Vec<(String, u64)> {
        let mut all: Vec<_> = self.urls.values().collect();
        all.sort_unstable_by(|a, b| b.requests.cmp(&a.requests).then_with(|| a.url.cmp(&b.url)));
        all.iter().take(most).map(|c| (secrets::excerpt(&c.url), c.requests)).collect()
    }

    pub fn name(&self, key: u64) -> Option<String> {
        self.urls.get(&key).map(|counter| secrets::excerpt(&counter.url))
    }
}
