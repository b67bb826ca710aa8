//! Plays a trace through the library's store, and through the two caches that no policy can beat.

use std::time::Duration;

use flashcbc::{Eviction, Replay};
use reports::replay::Size;

use super::requests::{Future, NEVER, Read, Trace};

#[derive(Clone, Copy)]
pub enum Cache {
    /// Its policy takes a miss to cost this round trip too, as it does in a run.
    Real(Eviction, Size, Duration),
    /// Of so many entries. It keeps every new result, and evicts the one needed last.
    Belady(u64),
    Unbounded,
}

pub struct Played {
    pub misses: u64,
    /// What the misses and the updates took at the origin.
    pub origin_nanos: u128,
}

impl Trace {
    pub fn play(&self, cache: Cache) -> Played {
        let mut misses = vec![0_u64; self.costs.len().max(1)];
        for (edge, reads) in self.edges.iter().enumerate() {
            let missed =
                |read: &Read| misses[self.template(read) as usize] += u64::from(read.measured);
            match cache {
                Cache::Real(eviction, size, wan_rtt) => {
                    let store = match size {
                        Size::Entries(entries) => Replay::new(eviction, Some(entries), None),
                        Size::Bytes(bytes) => Replay::new(eviction, None, Some(bytes)),
                    };
                    self.real(reads, store, wan_rtt, missed);
                }
                Cache::Belady(entries) => {
                    clairvoyant(reads, &self.futures()[edge], entries, missed)
                }
                Cache::Unbounded => clairvoyant(reads, &self.futures()[edge], u64::MAX, missed),
            }
        }
        let uncached = self.bypassed.iter().chain(&self.updates).map(|(id, count)| (*id, *count));
        let at_origin = (0..).zip(misses.iter().copied()).chain(uncached);
        let nanos = at_origin.map(|(id, count)| self.cost(id).as_nanos() * u128::from(count));
        Played {
            misses: misses.iter().chain(self.bypassed.values()).sum(),
            origin_nanos: nanos.sum(),
        }
    }

    fn real(
        &self,
        reads: &[Read],
        mut cache: Replay,
        wan_rtt: Duration,
        mut missed: impl FnMut(&Read),
    ) {
        let mut applied = 0;
        for read in reads {
            for commit in &self.commits[applied..read.commits_before as usize] {
                cache.write(&commit.tags);
            }
            applied = read.commits_before as usize;
            let template = self.template(read);
            let cost = self.cost(template).saturating_add(wan_rtt);
            if !cache.read(read.key, read.bytes, template, cost, self.tags(read)) {
                missed(read);
            }
        }
    }
}

/// The cache is the set of the positions at which its entries will be read next. An entry that
/// will not be is left out: it would be the first to go, so it never costs another its place.
fn clairvoyant(reads: &[Read], future: &Future, entries: u64, mut missed: impl FnMut(&Read)) {
    let (mut awaited, mut held) = (Positions::new(reads.len()), 0);
    for (position, (read, &reused_at)) in reads.iter().zip(&future.reused_at).enumerate() {
        if awaited.contains(position) {
            held -= 1;
        } else {
            missed(read);
            if held == entries {
                awaited.remove_last();
                held -= 1;
            }
        }
        if reused_at != NEVER {
            awaited.insert(reused_at as usize);
            held += 1;
        }
    }
}

/// A bit for each position, under levels whose bits tell which words below are not zero.
struct Positions(Vec<Vec<u64>>);

impl Positions {
    fn new(positions: usize) -> Self {
        let above = |words: &usize| (*words > 1).then(|| words.div_ceil(64));
        let lengths = std::iter::successors(Some(positions.div_ceil(64)), above);
        Self(lengths.map(|words| vec![0; words]).collect())
    }

    fn contains(&self, position: usize) -> bool {
        self.0[0][position / 64] & 1 << (position % 64) != 0
    }

    fn insert(&mut self, mut position: usize) {
        for level in &mut self.0 {
            level[position / 64] |= 1 << (position % 64);
            position /= 64;
        }
    }

    fn remove_last(&mut self) {
        let descend = |word: usize, level: &Vec<u64>| word * 64 + level[word].ilog2() as usize;
        let mut position = self.0.iter().rev().fold(0, descend);
        for level in &mut self.0 {
            level[position / 64] &= !(1 << (position % 64));
            position /= 64;
            if level[position] != 0 {
                break;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use flashcbc::Tag;
    use rand::RngExt;

    use super::*;
    use crate::trace::requests::Tagged;

    #[derive(Clone, Copy)]
    enum Step {
        Read(u64),
        /// Drops the keys with this remainder by 5.
        Write(u64),
    }

    fn build(steps: &[Step]) -> Trace {
        let tagged = |number: u64| {
            let tag: Tag = serde_json::from_value((number % 5).into()).unwrap();
            Tagged { template: 0, tags: [tag].into() }
        };
        let mut trace = Trace::default();
        trace.results.extend((0..300).map(tagged));
        for &step in steps {
            match step {
                Step::Write(remainder) => trace.commits.push(tagged(remainder)),
                Step::Read(key) => trace.request(key, 1).unwrap(),
            }
        }
        trace
    }

    /// Tries every choice of victim.
    fn fewest_misses(steps: &[Step], mut held: Vec<u64>, entries: usize) -> u64 {
        let Some((&step, rest)) = steps.split_first() else { return 0 };
        match step {
            Step::Write(remainder) => held.retain(|key| key % 5 != remainder),
            Step::Read(key) if held.contains(&key) => {}
            Step::Read(key) => {
                let victims =
                    if held.len() < entries { held.len()..held.len() + 1 } else { 0..entries };
                let after = |victim| {
                    let kept = held.iter().enumerate().filter(|(index, _)| *index != victim);
                    fewest_misses(rest, kept.map(|(_, key)| *key).chain([key]).collect(), entries)
                };
                return 1 + victims.map(after).min().unwrap();
            }
        }
        fewest_misses(rest, held, entries)
    }

    fn random_steps(seed: u64, steps: usize, keys: u64, one_write_in: u32) -> Vec<Step> {
        let mut rng = workload::seeded(seed, "trace", 0);
        let step = |_| match rng.random_ratio(1, one_write_in) {
            true => Step::Write(rng.random_range(0..5)),
            false => Step::Read(rng.random_range(0..keys)),
        };
        (0..steps).map(step).collect()
    }

    #[test]
    fn belady_misses_as_little_as_the_best_of_all_choices_even_with_updates() {
        for seed in 0..200 {
            let (steps, entries) = (random_steps(seed, 14, 6, 6), 1 + seed % 3);
            let best = fewest_misses(&steps, Vec::new(), entries as usize);
            assert_eq!(build(&steps).play(Cache::Belady(entries)).misses, best, "seed {seed}");
        }
    }

    #[test]
    fn the_unbounded_cache_is_the_real_store_with_room_for_all() {
        let trace = build(&random_steps(1, 20_000, 300, 200));
        let roomy =
            trace.play(Cache::Real(Eviction::Lru, Size::Entries(300), Duration::ZERO)).misses;
        assert_eq!(trace.play(Cache::Unbounded).misses, roomy);
        assert!(roomy > 300 && roomy < trace.requests() / 2);
    }

    #[test]
    fn positions_are_removed_from_the_last_across_levels() {
        let (mut positions, members) = (Positions::new(300_000), [0, 63, 64, 4096, 299_999]);
        members.iter().for_each(|member| positions.insert(*member));
        for left in (0..members.len()).rev() {
            positions.remove_last();
            assert_eq!(members.map(|m| positions.contains(m)), [0, 1, 2, 3, 4].map(|i| i < left));
        }
    }
}
