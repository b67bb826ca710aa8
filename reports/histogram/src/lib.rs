//! Every request passes through here, so it is a crate apart from `reports`, which is not optimised.

mod hdr;

use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use hdr::Bucket;

const NANOS_PER_MS: f64 = 1e6;
const MOST_RECENT: usize = 4096;
const SAVED_QUANTILES: [f64; 3] = [0.5, 0.9, 0.99];

/// A histogram of durations. The count, mean and maximum are exact; a percentile is at most 0.1%
/// above the true one. Memory grows with the distinct values seen, and an empty one has none.
#[derive(Clone, Debug, Default)]
pub struct Latency {
    count: u64,
    total_ns: u128,
    max_ns: u64,
    store: Store,
    /// Not yet in `store`. Counting them in one go finds its table in the processor's cache.
    recent: Vec<Bucket>,
}

#[derive(Clone, Debug)]
enum Store {
    Open(HashMap<Bucket, u64>),
    /// Checked when it was made, so it always decodes.
    Encoded {
        histogram: Box<str>,
        saved_quantiles_ns: [u64; 3],
    },
}

impl Default for Store {
    fn default() -> Self {
        Self::Open(HashMap::default())
    }
}

impl Latency {
    #[inline]
    pub fn record(&mut self, nanos: u64) {
        if self.recent.len() == MOST_RECENT {
            self.count_recent();
        }
        self.recent.push(hdr::bucket_of(nanos));
        self.count = self.count.saturating_add(1);
        self.total_ns = self.total_ns.saturating_add(nanos.into());
        self.max_ns = self.max_ns.max(nanos);
    }

    pub fn merge(&mut self, other: &Self) {
        match &other.store {
            Store::Open(counts) => counts.iter().for_each(|(&bucket, &n)| self.add(bucket, n)),
            Store::Encoded { .. } => {
                other.stored_buckets().iter().for_each(|&(b, n)| self.add(b, n))
            }
        }
        other.recent.iter().for_each(|&bucket| self.add(bucket, 1));
        self.count = self.count.saturating_add(other.count);
        self.total_ns = self.total_ns.saturating_add(other.total_ns);
        self.max_ns = self.max_ns.max(other.max_ns);
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn total_ms(&self) -> f64 {
        self.total_ns as f64 / NANOS_PER_MS
    }

    pub fn mean_ms(&self) -> Option<f64> {
        (!self.is_empty()).then(|| self.total_ns as f64 / self.count as f64 / NANOS_PER_MS)
    }

    pub fn max_ms(&self) -> Option<f64> {
        self.in_ms(self.max_ns)
    }

    /// The least value that a share `quantile` (0 to 1) of the samples do not exceed.
    pub fn quantile_ms(&self, quantile: f64) -> Option<f64> {
        let saved = SAVED_QUANTILES.iter().position(|&saved| saved == quantile);
        self.in_ms(match (&self.store, saved) {
            (Store::Encoded { saved_quantiles_ns, .. }, Some(index)) if self.recent.is_empty() => {
                saved_quantiles_ns[index]
            }
            _ => self.quantile_ns(&self.buckets(), quantile),
        })
    }

    pub fn count_above(&self, ms: f64) -> u64 {
        let above = |bucket| hdr::bounds(bucket).1.min(self.max_ns) as f64 > ms * NANOS_PER_MS;
        self.buckets().into_iter().filter(|(bucket, _)| above(*bucket)).map(|(_, n)| n).sum()
    }

    /// The samples that are not also in `part`. Only its percentiles can be relied on.
    pub fn without(&self, part: &Self) -> Self {
        let taken: HashMap<_, _> = part.buckets().into_iter().collect();
        let mut rest = Self::default();
        for (bucket, count) in self.buckets() {
            if let left @ 1.. = count.saturating_sub(taken.get(&bucket).copied().unwrap_or(0)) {
                rest.add(bucket, left);
                (rest.count, rest.max_ns) =
                    (rest.count + left, hdr::bounds(bucket).1.min(self.max_ns));
            }
        }
        rest
    }

    /// Keeps only the encoded form, which is smaller and quicker to save. All methods still work.
    pub fn compact(&mut self) {
        self.count_recent();
        self.recent = Vec::new();
        if matches!(self.store, Store::Open(_)) && !self.is_empty() {
            let buckets = self.buckets();
            self.store = self.encoded_store(hdr::encode(&buckets), &buckets);
        }
    }

    /// For each occupied bucket: its value in ms, and the share of the samples up to it.
    pub fn cumulative(&self) -> Vec<(f64, f64)> {
        let mut seen = 0.0;
        let step = |(bucket, count): (Bucket, u64)| {
            seen += count as f64;
            let nanos = hdr::bounds(bucket).1.min(self.max_ns);
            (nanos as f64 / NANOS_PER_MS, seen / self.count as f64)
        };
        self.buckets().into_iter().map(step).collect()
    }

    /// Base64 of HdrHistogram's V2 compressed encoding, in nanoseconds.
    pub fn histogram(&self) -> String {
        match &self.store {
            Store::Encoded { histogram, .. } if self.recent.is_empty() => histogram.to_string(),
            _ => hdr::encode(&self.buckets()),
        }
    }

    #[inline]
    fn add(&mut self, bucket: Bucket, count: u64) {
        if let Store::Encoded { .. } = self.store {
            self.store = Store::Open(self.stored_buckets().into_iter().collect());
        }
        if let Store::Open(counts) = &mut self.store {
            let slot = counts.entry(bucket).or_default();
            *slot = slot.saturating_add(count);
        }
    }

    fn count_recent(&mut self) {
        let mut recent = std::mem::take(&mut self.recent);
        recent.drain(..).for_each(|bucket| self.add(bucket, 1));
        self.recent = recent;
    }

    fn buckets(&self) -> Vec<(Bucket, u64)> {
        if self.recent.is_empty() {
            return self.stored_buckets();
        }
        let mut whole = self.clone();
        whole.count_recent();
        whole.stored_buckets()
    }

    fn stored_buckets(&self) -> Vec<(Bucket, u64)> {
        match &self.store {
            Store::Open(counts) => {
                let mut buckets: Vec<_> = counts.iter().map(|(&bucket, &n)| (bucket, n)).collect();
                buckets.sort_unstable();
                buckets
            }
            Store::Encoded { histogram, .. } => hdr::decode(histogram).unwrap_or_default(),
        }
    }

    fn encoded_store(&self, histogram: String, buckets: &[(Bucket, u64)]) -> Store {
        let saved_quantiles_ns = SAVED_QUANTILES.map(|q| self.quantile_ns(buckets, q));
        Store::Encoded { histogram: histogram.into(), saved_quantiles_ns }
    }

    fn quantile_ns(&self, buckets: &[(Bucket, u64)], quantile: f64) -> u64 {
        // In whole numbers: as floats, 0.07 × 100 rounds up to rank 8.
        const SCALE: u128 = 1_000_000_000;
        let share = (quantile.clamp(0.0, 1.0) * SCALE as f64).round() as u128;
        let rank = (share * u128::from(self.count)).div_ceil(SCALE);
        let mut seen = 0;
        let found = buckets.iter().find(|&&(_, count)| {
            seen += u128::from(count);
            seen >= rank
        });
        found.map_or(self.max_ns, |&(bucket, _)| hdr::bounds(bucket).1.min(self.max_ns))
    }

    fn in_ms(&self, nanos: u64) -> Option<f64> {
        (!self.is_empty()).then_some(nanos as f64 / NANOS_PER_MS)
    }

    fn restore(saved: Saved) -> Result<Self, &'static str> {
        let histogram = saved.histogram.unwrap_or_default();
        let buckets = match histogram.as_str() {
            "" => Vec::new(),
            text => hdr::decode(text).ok_or("a histogram cannot be decoded")?,
        };
        if buckets.iter().map(|&(_, count)| u128::from(count)).sum::<u128>() != saved.count.into() {
            return Err("a histogram does not hold as many samples as its `count` says");
        }
        let Some(&(last, _)) = buckets.last() else { return Ok(Self::default()) };

        let total_ns = match saved.total_ns {
            Some(Total::Number(total)) => total.into(),
            Some(Total::Digits(digits)) => digits.parse().or(Err("`total_ns` is no number"))?,
            None => return Err("a histogram has no `total_ns`"),
        };
        let (least, most) = buckets.iter().fold((0, 0), |(least, most), &(bucket, count)| {
            let ((low, high), count) = (hdr::bounds(bucket), u128::from(count));
            (least + u128::from(low) * count, most + u128::from(high) * count)
        });
        if !(least..=most).contains(&total_ns) {
            return Err("a histogram does not add up to its `total_ns`");
        }

        let (low, high) = hdr::bounds(last);
        let max_ns = saved.max.map_or(high, |ms| (ms * NANOS_PER_MS).round() as u64);
        let max_ns = max_ns.clamp(low, high);
        let mut latency = Self { count: saved.count, total_ns, max_ns, ..Self::default() };
        latency.store = latency.encoded_store(histogram, &buckets);
        Ok(latency)
    }
}

impl PartialEq for Latency {
    fn eq(&self, other: &Self) -> bool {
        (self.count, self.total_ns, self.max_ns) == (other.count, other.total_ns, other.max_ns)
            && self.buckets() == other.buckets()
    }
}

#[derive(Serialize, Deserialize)]
struct Saved {
    count: u64,
    mean: Option<f64>,
    p50: Option<f64>,
    p90: Option<f64>,
    p99: Option<f64>,
    max: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    total_ns: Option<Total>,
    #[serde(skip_serializing_if = "Option::is_none")]
    histogram: Option<String>,
}

/// A billion hits that are each a minute stale pass 64 bits, which JSON readers cannot hold.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Total {
    Number(u64),
    Digits(String),
}

impl Serialize for Latency {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let [p50, p90, p99] = SAVED_QUANTILES.map(|quantile| self.quantile_ms(quantile));
        let total = u64::try_from(self.total_ns)
            .map_or_else(|_| Total::Digits(self.total_ns.to_string()), Total::Number);
        let saved = Saved {
            count: self.count,
            mean: self.mean_ms(),
            p50,
            p90,
            p99,
            max: self.max_ms(),
            total_ns: (!self.is_empty()).then_some(total),
            histogram: (!self.is_empty()).then(|| self.histogram()),
        };
        saved.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Latency {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::restore(Saved::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
