//! The thesis's aggregator: requests by sample, whatever order they come in.

use std::{collections::BTreeMap, ops::Range, time::Duration};

/// A sample's number is its start divided by its length. Only samples with data take memory, so
/// one stray date costs nothing.
#[derive(Clone, Debug)]
pub struct Series {
    sample_ms: i64,
    requests: BTreeMap<i64, f64>,
}

impl Series {
    pub fn new(sample: Duration) -> Self {
        Self { sample_ms: sample.as_millis().clamp(1, 1 << 40) as i64, requests: BTreeMap::new() }
    }

    pub fn sample(&self) -> Duration {
        Duration::from_millis(self.sample_ms as u64)
    }

    pub fn number_at(&self, time_ms: i64) -> i64 {
        time_ms.div_euclid(self.sample_ms)
    }

    pub fn start_ms(&self, number: i64) -> i64 {
        number * self.sample_ms
    }

    pub fn add(&mut self, number: i64, requests: f64) {
        match self.requests.last_entry() {
            Some(mut last) if *last.key() == number => *last.get_mut() += requests,
            _ => *self.requests.entry(number).or_default() += requests,
        }
    }

    /// Adds requests that came at unknown times within `length` from `time_ms`.
    pub fn spread(&mut self, time_ms: i64, length: Duration, requests: f64) {
        let length_ms = (length.as_millis() as i64).max(1);
        if self.sample_ms % length_ms == 0 {
            return self.add(self.number_at(time_ms), requests);
        }
        let end_ms = time_ms + length_ms;
        for number in self.number_at(time_ms)..=self.number_at(end_ms - 1) {
            let overlap =
                end_ms.min(self.start_ms(number + 1)) - time_ms.max(self.start_ms(number));
            self.add(number, requests * overlap as f64 / length_ms as f64);
        }
    }

    /// From the first sample with data to the last.
    pub fn span(&self) -> Range<i64> {
        let mut numbers = self.requests.keys().copied();
        let first = numbers.next();
        first.map_or(0..0, |first| first..numbers.next_back().unwrap_or(first) + 1)
    }

    pub fn requests(&self, numbers: Range<i64>) -> f64 {
        self.requests.range(numbers).fold(0.0, |sum, (_, requests)| sum + requests)
    }

    /// Requests a second. A sample without data had none.
    pub fn rate(&self, number: i64) -> f64 {
        self.requests.get(&number).map_or(0.0, |&requests| self.per_second(requests))
    }

    /// The samples with data, and their rates.
    pub fn rates(&self, numbers: Range<i64>) -> impl DoubleEndedIterator<Item = (i64, f64)> {
        self.requests.range(numbers).map(|(&number, &requests)| (number, self.per_second(requests)))
    }

    /// The first of the busiest samples, and its rate.
    pub fn peak(&self, numbers: Range<i64>) -> (i64, f64) {
        let start = numbers.start;
        self.rates(numbers).rev().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((start, 0.0))
    }

    /// Of the samples that had requests.
    pub fn median_rate(&self) -> f64 {
        let mut rates: Vec<_> = self.rates(self.span()).map(|s| s.1).filter(|&r| r > 0.0).collect();
        rates.sort_unstable_by(f64::total_cmp);
        rates.get(rates.len() / 2).copied().unwrap_or(0.0)
    }

    /// The stretches without a request, between those with some.
    pub fn gaps(&self) -> Vec<Range<i64>> {
        let busy = || self.rates(self.span()).filter(|s| s.1 > 0.0).map(|s| s.0);
        busy().zip(busy().skip(1)).map(|(a, b)| a + 1..b).filter(|gap| !gap.is_empty()).collect()
    }

    /// A capacity at which the load that stands out is a crowd: halfway from the median to the
    /// highest mean over `window` samples, and at least twice the median. It has two digits.
    pub fn suggested_capacity(&self, window: usize) -> Option<f64> {
        let median = Some(self.median_rate()).filter(|&median| median > 0.0)?;
        let mean = |last: i64| self.requests(last + 1 - window as i64..last + 1) / window as f64;
        let highest = self.per_second(self.requests.keys().map(|&n| mean(n)).fold(0.0, f64::max));
        format!("{:.1e}", f64::midpoint(median, highest).max(2.0 * median)).parse().ok()
    }

    fn per_second(&self, requests: f64) -> f64 {
        requests * 1000.0 / self.sample_ms as f64
    }
}
