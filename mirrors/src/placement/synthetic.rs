//! A seeded trace, for want of a log.

use rand::{RngExt, seq::SliceRandom};
use rand_distr::{Exp1, StandardNormal, Zipf};

use super::{Request, Stopped, Stream, Trace, Watch, report, trace::training_requests};

/// A revisit is for one of so many of the mirror's latest requests.
const RECENT: usize = 32;

#[derive(Clone, Debug)]
pub struct Synthetic {
    /// At least two.
    pub requests: usize,
    /// Poisson arrivals a second, over all mirrors.
    pub rate: f64,
    /// At least one.
    pub objects: u32,
    /// Sizes are log-normal around this mean, with a sigma of 1.
    pub mean_bytes: u64,
    /// The exponent of their popularity, 0 or more.
    pub zipf: f64,
    /// The share of requests that repeat a recent one at their mirror.
    pub revisits: f64,
    /// The share of the measured requests that are a crowd's, for objects that history has not seen.
    pub crowd_share: f64,
    pub crowd_objects: u32,
}

impl Synthetic {
    pub fn trace(
        &self,
        mirrors: usize,
        training: f64,
        seed: u64,
        watch: Watch,
    ) -> Result<Trace, Stopped> {
        let mut rng = Stream::Sizes.of(seed);
        let size = |_| {
            let factor = (rng.sample::<f64, _>(StandardNormal) - 0.5).exp();
            ((self.mean_bytes as f64 * factor).round() as u64).max(1)
        };
        let sizes = (0..self.objects + self.crowd_objects).map(size).collect();

        // Ties are broken by an object's number, which therefore must not give its rank away.
        let mut ranking: Vec<u32> = (0..self.objects).collect();
        ranking.shuffle(&mut Stream::Ranking.of(seed));
        let rank = Zipf::new(f64::from(self.objects), self.zipf).expect("the fields' ranges hold");
        let (mut rng, mut crowd) = (Stream::Requests.of(seed), Stream::Crowd.of(seed));
        let crowd_from = training_requests(self.requests, training);
        let mut earlier: Vec<Vec<u32>> = vec![Vec::new(); mirrors];
        let (mut requests, mut seconds) = (Vec::with_capacity(self.requests), 0.0);
        for index in 0..self.requests {
            report(watch, index, self.requests)?;
            seconds += rng.sample::<f64, _>(Exp1) / self.rate;
            let mirror = rng.random_range(0..mirrors as u32);
            let recent = &mut earlier[mirror as usize];
            let mut object = if !recent.is_empty() && rng.random_bool(self.revisits) {
                recent[rng.random_range(0..recent.len() as u32) as usize]
            } else {
                ranking[(rng.sample(rank) as usize).clamp(1, ranking.len()) - 1]
            };
            if recent.len() == RECENT {
                recent.remove(0);
            }
            recent.push(object);
            if index >= crowd_from && crowd.random_bool(self.crowd_share) {
                object = self.objects + crowd.random_range(0..self.crowd_objects);
            }
            requests.push(Request { at: (seconds * 1e9) as u64, object, mirror });
        }
        Ok(Trace::new(sizes, requests, training))
    }
}
