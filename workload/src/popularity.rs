//! Which things a crowd looks at.

use rand::{Rng as _, RngExt};
use rand_distr::Zipf;

use crate::{Rng, seeded};

/// A browser group's taste.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Popularity {
    pub zipf: f64,
    /// The rank, from 0, that this group likes best. The others follow it, wrapping around.
    pub hot: u64,
}

impl Popularity {
    /// A rank in `0..count`, or 0 when there is nothing to choose from.
    pub fn rank(self, rng: &mut Rng, count: u64) -> u64 {
        let Ok(zipf) = Zipf::new(count as f64, self.zipf) else {
            return 0;
        };
        let drawn = (rng.sample(zipf) as u64).clamp(1, count) - 1;
        ((u128::from(drawn) + u128::from(self.hot)) % u128::from(count)) as u64
    }

    /// An index in `0..count`, by its place in `ranking`.
    pub fn pick(self, rng: &mut Rng, ranking: &Ranking, count: u64) -> u64 {
        ranking.at(self.rank(rng, count), count)
    }
}

/// A seeded order of things, which all groups share. It is computed, so it takes no memory.
#[derive(Clone, Copy, Debug)]
pub struct Ranking {
    round_keys: [u64; 4],
}

impl Ranking {
    pub fn new(seed: u64, of: &str) -> Self {
        let mut rng = seeded(seed, of, u64::MAX);
        Self { round_keys: std::array::from_fn(|_| rng.next_u64()) }
    }

    /// Which of `0..count` holds `rank`.
    pub fn at(&self, rank: u64, count: u64) -> u64 {
        if count < 2 {
            return 0;
        }
        // A Feistel network permutes a power of four; walking its cycle gets back into range.
        let half_bits = (u64::BITS - (count - 1).leading_zeros()).div_ceil(2);
        let mask = (1 << half_bits) - 1;
        let mut index = rank % count;
        loop {
            let (mut left, mut right) = (index >> half_bits, index & mask);
            for key in self.round_keys {
                let mixed = (right ^ key).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let mixed = (mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32;
                (left, right) = (right, left ^ (mixed & mask));
            }
            index = (left << half_bits) | right;
            if index < count {
                return index;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ranking_holds_everything_once() {
        for count in [1, 2, 3, 24, 100, 1025] {
            let ranking = Ranking::new(7, "books");
            let mut all: Vec<_> = (0..count).map(|rank| ranking.at(rank, count)).collect();
            assert!(count < 24 || !all.is_sorted());
            all.sort();
            assert_eq!(all, (0..count).collect::<Vec<_>>());
        }
    }

    #[test]
    fn the_hot_rank_gets_its_zipf_share() {
        let mut rng = seeded(1, "test", 0);
        for (zipf, share) in [(0.0, 0.01), (1.0, 0.1928), (4.0, 0.9239)] {
            let taste = Popularity { zipf, hot: 130 };
            let hits = (0..20_000).filter(|_| taste.rank(&mut rng, 100) == 30).count();
            assert!((hits as f64 / 20_000.0 - share).abs() < 0.01, "zipf {zipf}: {hits}");
        }
    }
}
