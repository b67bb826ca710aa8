//! How much requests repeat each other, after chapter 3 of the thesis.
//!
//! Crowds are known only once everything is read, and standard input cannot be read twice. So
//! misses are kept by sample, and popularity as a uniform draw of requests with their times.

mod hottest;
mod lru;
mod zipf;

use std::{collections::BTreeMap, hash::BuildHasher, ops::Range};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use hottest::Hottest;
use lru::Lru;

const DRAWN: usize = 500_000;
const BATCH_REQUESTS: usize = 4096;
const BATCH_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct VirtualCache {
    pub entries: usize,
    /// N: the requests over which one miss ratio is taken.
    pub window: u64,
    /// α: the weight of the windows before.
    pub smoothing: f64,
}

pub struct Locality {
    cache: VirtualCache,
    lru: Lru,
    hottest: Hottest,
    requests: u64,
    misses_in_window: u64,
    smoothed: Option<f64>,
    samples: BTreeMap<i64, Tally>,
    /// The numbers of their samples, and their URLs' keys.
    drawn: Vec<(i64, u64)>,
    rng: ChaCha8Rng,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    requests: u64,
    misses: u64,
    /// Those that ended in this sample, and the sum of their smoothed miss ratios.
    windows: u64,
    smoothed: f64,
}

/// The locality of some stretches of time.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct Popularity {
    pub miss_ratio: Option<f64>,
    pub zipf: Option<f64>,
    pub hottest: Vec<Share>,
}

#[derive(Clone, Debug, serde::Serialize)]
pub struct Share {
    pub url: String,
    pub requests: u64,
    pub share: f64,
}

impl Locality {
    pub fn new(cache: VirtualCache) -> Self {
        Self {
            cache,
            lru: Lru::new(cache.entries),
            hottest: Hottest::default(),
            requests: 0,
            misses_in_window: 0,
            smoothed: None,
            samples: BTreeMap::new(),
            drawn: Vec::new(),
            rng: ChaCha8Rng::seed_from_u64(0),
        }
    }

    /// Takes the samples and URLs that `read` gives, in order, on a second thread.
    pub fn alongside<T>(&mut self, read: impl FnOnce(&mut dyn FnMut(i64, &str)) -> T) -> T {
        // A batch is its URLs end to end, and each one's sample and end.
        let (sender, batches) = std::sync::mpsc::sync_channel::<(String, Vec<(i64, usize)>)>(4);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                for (urls, ends) in batches {
                    let mut start = 0;
                    for (sample, end) in ends {
                        self.request(sample, &urls[start..end]);
                        start = end;
                    }
                }
            });
            let mut batch = (String::new(), Vec::new());
            // Sending fails only after a panic, which the scope passes on.
            let outcome = read(&mut |sample, url| {
                batch.0.push_str(url);
                batch.1.push((sample, batch.0.len()));
                if batch.1.len() == BATCH_REQUESTS || batch.0.len() >= BATCH_BYTES {
                    let _ = sender.send(std::mem::take(&mut batch));
                }
            });
            let _ = sender.send(batch);
            drop(sender);
            outcome
        })
    }

    pub fn request(&mut self, sample: i64, url: &str) {
        let key = foldhash::quality::FixedState::default().hash_one(url);
        self.hottest.count(key, url);
        self.requests += 1;
        if self.drawn.len() < DRAWN {
            self.drawn.push((sample, key));
        } else if let Some(replaced) =
            self.drawn.get_mut(self.rng.random_range(0..self.requests) as usize)
        {
            *replaced = (sample, key);
        }

        let miss = u64::from(!self.lru.request(key));
        let tally = match self.samples.last_entry() {
            Some(last) if *last.key() == sample => last.into_mut(),
            _ => self.samples.entry(sample).or_default(),
        };
        tally.requests += 1;
        tally.misses += miss;
        self.misses_in_window += miss;
        let VirtualCache { window, smoothing, .. } = self.cache;
        if self.requests.is_multiple_of(window) {
            let ratio = std::mem::take(&mut self.misses_in_window) as f64 / window as f64;
            let smoothed = smoothing * self.smoothed.unwrap_or(ratio) + (1.0 - smoothing) * ratio;
            self.smoothed = Some(smoothed);
            tally.windows += 1;
            tally.smoothed += smoothed;
        }
    }

    pub fn cache(&self) -> VirtualCache {
        self.cache
    }

    pub fn is_empty(&self) -> bool {
        self.requests == 0
    }

    /// Each sample in which windows ended, with the mean of their smoothed miss ratios.
    pub fn miss_ratios(&self) -> impl Iterator<Item = (i64, f64)> {
        let ended = self.samples.iter().filter(|(_, tally)| tally.windows > 0);
        ended.map(|(&sample, tally)| (sample, tally.smoothed / tally.windows as f64))
    }

    /// Of everything, with the `most` hottest URLs counted rather than estimated.
    pub fn overall(&mut self, most: usize) -> Popularity {
        let total = self.requests as f64;
        let share = |(url, requests)| Share { url, requests, share: requests as f64 / total };
        let hottest = self.hottest.top(most).into_iter().map(share).collect();
        Popularity { hottest, ..self.during(std::slice::from_ref(&(i64::MIN..i64::MAX)), 0) }
    }

    /// Of the samples in `stretches`, which do not overlap.
    pub fn during(&mut self, stretches: &[Range<i64>], most: usize) -> Popularity {
        if !self.drawn.is_sorted() {
            self.drawn.sort_unstable();
        }
        let (mut requests, mut misses, mut keys) = (0, 0, Vec::new());
        for stretch in stretches.iter().filter(|stretch| !stretch.is_empty()) {
            for (_, tally) in self.samples.range(stretch.clone()) {
                (requests, misses) = (requests + tally.requests, misses + tally.misses);
            }
            let place = |sample| self.drawn.partition_point(|drawn| drawn.0 < sample);
            keys.extend(self.drawn[place(stretch.start)..place(stretch.end)].iter().map(|d| d.1));
        }
        keys.sort_unstable();
        let runs = || keys.chunk_by(|a, b| a == b);
        let mut counts: Vec<_> = runs().map(|run| run.len() as u64).collect();
        counts.sort_unstable_by(|a, b| b.cmp(a));
        let least = counts.iter().take(most).min().copied().unwrap_or(u64::MAX);
        let mut top: Vec<_> = runs().filter(|run| run.len() as u64 >= least).collect();
        top.sort_by_key(|run| std::cmp::Reverse(run.len()));
        let named = top.into_iter().filter_map(|run| {
            let share = run.len() as f64 / keys.len() as f64;
            let requests = (share * requests as f64).round() as u64;
            Some(Share { url: self.hottest.name(run[0])?, requests, share })
        });
        Popularity {
            miss_ratio: (requests > 0).then(|| misses as f64 / requests as f64),
            zipf: zipf::exponent(&counts),
            hottest: named.take(most).collect(),
        }
    }
}
