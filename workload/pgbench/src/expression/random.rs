//! The random functions: pgbench's distributions, drawn from the browser's own seeded stream.

use rand::RngExt;
use rand_distr::{StandardNormal, Zipf};
use workload::{Popularity, Ranking, Rng};

use super::Scalar;

pub struct Random {
    pub rng: Rng,
    pub popularity: Option<Popularity>,
    pub ranking: Ranking,
}

#[derive(Clone, Copy)]
pub enum Distribution {
    Uniform,
    Popular,
    Exponential,
    Gaussian,
    Zipfian,
}

impl Random {
    /// `arguments` are the two bounds, and the parameter of a distribution that has one.
    pub fn draw(&mut self, from: Distribution, arguments: &[Scalar]) -> Result<i64, String> {
        let (low, high) = (arguments[0].int()?, arguments[1].int()?);
        if low > high {
            return Err(format!("the range from {low} to {high} is empty; put its low end first"));
        }
        let Some(count) = high.checked_sub(low).and_then(|span| span.checked_add(1)) else {
            return Err(format!("the range from {low} to {high} is too large; keep it below 2^63"));
        };
        let count = count as u64;
        let parameter = arguments.get(2).map_or(Ok(0.0), |parameter| parameter.double())?;
        let refuse = |name, range| {
            Err(format!("the parameter of random_{name} is {parameter}; it must be {range}"))
        };
        let offset = match (from, self.popularity) {
            (Distribution::Popular, Some(taste)) => taste.pick(&mut self.rng, &self.ranking, count),
            (Distribution::Uniform | Distribution::Popular, _) => self.rng.random_range(0..count),
            (Distribution::Exponential, _) if parameter > 0.0 => {
                (self.exponential(parameter) * count as f64) as u64
            }
            (Distribution::Exponential, _) => return refuse("exponential", "above 0"),
            (Distribution::Gaussian, _) if parameter >= 2.0 => {
                (self.gaussian(parameter) * count as f64) as u64
            }
            (Distribution::Gaussian, _) => return refuse("gaussian", "at least 2"),
            (Distribution::Zipfian, _) => match Zipf::new(count as f64, parameter) {
                Ok(zipf) if (1.001..=1000.0).contains(&parameter) => {
                    (self.rng.sample(zipf) as u64).saturating_sub(1)
                }
                _ => return refuse("zipfian", "from 1.001 to 1000"),
            },
        };
        // Rounding can carry a double just past the end.
        Ok(low + offset.min(count - 1) as i64)
    }

    /// An exponential variate cut off at `limit`, scaled to `0..1`.
    fn exponential(&mut self, limit: f64) -> f64 {
        -(self.rng.random::<f64>() * (-limit).exp_m1()).ln_1p() / limit
    }

    /// A normal variate cut off at `limit` on both sides, scaled to `0..1`.
    fn gaussian(&mut self, limit: f64) -> f64 {
        loop {
            let deviation: f64 = self.rng.sample(StandardNormal);
            if deviation.abs() < limit {
                return 0.5 + deviation / limit / 2.0;
            }
        }
    }
}
