//! Random column values.

use std::{ops::RangeInclusive, sync::LazyLock};

use db::{Date, Decimal};
use rand::RngExt;
use workload::{Rng, seeded};

use crate::{
    calendar, money,
    scale::Scale,
    vocabulary::{COUNTRIES, any_of},
};

/// Values are cut from these at random places: a draw for each letter would take most of a load.
static LETTERS: LazyLock<String> = LazyLock::new(|| pool(b'a'..=b'z', false));
static PROSE: LazyLock<String> = LazyLock::new(|| pool(b'a'..=b'z', true));
static DIGITS: LazyLock<String> = LazyLock::new(|| pool(b'0'..=b'9', false));

fn pool(alphabet: RangeInclusive<u8>, spaced: bool) -> String {
    let mut rng = seeded(0, "text", u64::from(spaced));
    let mut text = String::new();
    while text.len() < 1 << 17 {
        let length = rng.random_range(2..=10);
        text.extend((0..length).map(|_| char::from(rng.random_range(alphabet.clone()))));
        if spaced {
            text.push(' ');
        }
    }
    text
}

/// One table's stream of values.
pub struct Draw(Rng);

impl Draw {
    pub fn new(scale: Scale, purpose: &str) -> Self {
        Self(scale.stream(purpose))
    }

    pub fn number(&mut self, range: RangeInclusive<i64>) -> i64 {
        self.0.random_range(range)
    }

    /// One of `1..=count`.
    pub fn id(&mut self, count: u32) -> u32 {
        self.0.random_range(1..=count)
    }

    /// `id` itself for the first `count` rows, so that each is used, and any of them after that.
    pub fn each_then_any(&mut self, id: u32, count: u32) -> u32 {
        if id <= count { id } else { self.id(count) }
    }

    pub fn country(&mut self) -> u32 {
        self.id(COUNTRIES.len() as u32)
    }

    pub fn one_of(&mut self, words: &[&'static str]) -> &'static str {
        any_of(words, &mut self.0)
    }

    pub fn cents(&mut self, range: RangeInclusive<i64>) -> Decimal {
        money::cents(self.number(range))
    }

    /// A date within those days of the epoch.
    pub fn day(&mut self, offsets: RangeInclusive<i64>) -> Date {
        calendar::day(self.number(offsets))
    }

    pub fn letters(&mut self, length: RangeInclusive<usize>) -> &'static str {
        self.cut(&LETTERS, length)
    }

    pub fn digits(&mut self, length: RangeInclusive<usize>) -> &'static str {
        self.cut(&DIGITS, length)
    }

    pub fn name(&mut self, length: RangeInclusive<usize>) -> String {
        let mut name = self.letters(length).to_owned();
        name[..1].make_ascii_uppercase();
        name
    }

    /// Lower-case words, with no space at either end.
    pub fn words(&mut self, length: RangeInclusive<usize>) -> &'static str {
        loop {
            let words = self.cut(&PROSE, length.clone());
            if !words.starts_with(' ') && !words.ends_with(' ') {
                return words;
            }
        }
    }

    fn cut(&mut self, pool: &'static str, length: RangeInclusive<usize>) -> &'static str {
        let length = self.0.random_range(length);
        let start = self.0.random_range(0..pool.len() - length);
        &pool[start..start + length]
    }
}
