//! What browsers choose to look at: by the standard's rules, or by Zipf rank.

use rand::RngExt;
use workload::{Ranking, Rng, Visitor};

use crate::{
    Mix, Settings,
    scale::Scale,
    vocabulary::{SUBJECTS, any_of, search_word},
};

/// All browsers share this, and so agree on what is popular.
pub struct BrowsingModel {
    pub scale: Scale,
    pub mix: Mix,
    pub fetches_images: bool,
    books: Ranking,
    subjects: Ranking,
    authors: Ranking,
    titles: Ranking,
}

impl BrowsingModel {
    pub fn new(scale: Scale, settings: &Settings) -> Self {
        Self {
            scale,
            mix: settings.mix,
            fetches_images: settings.images,
            books: scale.ranking("books"),
            subjects: scale.ranking("subjects"),
            authors: scale.ranking("authors"),
            titles: scale.ranking("titles"),
        }
    }

    pub fn customer(&self, rng: &mut Rng) -> u32 {
        non_uniform(rng, customer_spread(self.scale.customers), self.scale.customers)
    }

    /// `listed` is not empty.
    pub fn book(&self, visitor: &mut Visitor, listed: &[u32]) -> u32 {
        ranked(visitor, &self.books, self.scale.items)
            .unwrap_or_else(|| listed[visitor.rng.random_range(0..listed.len())])
    }

    pub fn subject(&self, visitor: &mut Visitor) -> &'static str {
        match ranked(visitor, &self.subjects, SUBJECTS.len() as u32) {
            Some(number) => SUBJECTS[number as usize - 1],
            None => any_of(&SUBJECTS, &mut visitor.rng),
        }
    }

    /// A search's type and string.
    pub fn search(&self, visitor: &mut Visitor) -> (&'static str, String) {
        let (by, ranking, words) = match visitor.rng.random_range(0..3) {
            0 => return ("subject", self.subject(visitor).into()),
            1 => ("author", &self.authors, self.scale.author_words()),
            _ => ("title", &self.titles, self.scale.title_words()),
        };
        let number = ranked(visitor, ranking, words).unwrap_or_else(|| {
            non_uniform(&mut visitor.rng, search_spread(self.scale.items), words)
        });
        (by, search_word(number))
    }

    /// A place, from 1, in the site's ranking of promotions. Without one the site draws.
    pub fn promotion(&self, visitor: &mut Visitor) -> Option<u64> {
        Some(visitor.popularity?.rank(&mut visitor.rng, self.scale.promotions.into()) + 1)
    }
}

/// One of `1..=count`, if the visitor chooses by rank.
fn ranked(visitor: &mut Visitor, ranking: &Ranking, count: u32) -> Option<u32> {
    Some(visitor.popularity?.pick(&mut visitor.rng, ranking, count.into()) as u32 + 1)
}

/// The standard's NURand(spread, 1, count).
fn non_uniform(rng: &mut Rng, spread: u32, count: u32) -> u32 {
    (rng.random_range(0..=spread) | rng.random_range(1..=count)) % count + 1
}

/// 1,023 below 10,000 customers, and four times as much for four times as many.
fn customer_spread(customers: u32) -> u32 {
    let steps = (customers / 10_000).checked_ilog(4).map_or(0, |log| log + 1);
    (1024 << (2 * steps)) - 1
}

/// The standard has five sizes; those in between take the value of the next smaller one.
fn search_spread(items: u32) -> u32 {
    match items {
        ..10_000 => 63,
        10_000..100_000 => 511,
        100_000..1_000_000 => 4095,
        1_000_000..10_000_000 => 32_767,
        _ => 524_287,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_customer_spread_grows_in_the_standards_steps() {
        let spreads =
            [100, 9_999, 10_000, 39_999, 40_000, 160_000, 100_000_000].map(customer_spread);
        assert_eq!(spreads, [1023, 1023, 4095, 4095, 16_383, 65_535, 16_777_215]);
    }
}
