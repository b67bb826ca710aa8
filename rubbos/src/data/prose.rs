//! Made-up words, and text made of them.

use rand::RngExt;
use workload::{Rng, seeded};

use super::tables::TITLE_CHARS;

const BODY_CHARS: usize = 1024;
const CORPUS_CHARS: usize = 64 * 1024;

/// Text is cut from one random corpus, which costs a copy rather than a draw for every word.
pub struct Prose {
    words: Vec<String>,
    corpus: String,
    /// Where in the corpus a word starts that has a whole body's worth of text after it.
    starts: Vec<usize>,
}

impl Prose {
    pub fn new(seed: u64, vocabulary: u32) -> Self {
        let words: Vec<_> = (0..vocabulary as usize).map(spell).collect();
        let mut rng = seeded(seed, "rubbos prose", 0);
        let (mut corpus, mut starts) = (String::new(), Vec::new());
        while corpus.len() < CORPUS_CHARS + BODY_CHARS {
            if corpus.len() < CORPUS_CHARS {
                starts.push(corpus.len());
            }
            corpus.push_str(pick(&mut rng, &words).as_str());
            corpus += *pick(&mut rng, &[", ", ". ", "? ", "! ", ": ", "; ", " ", " ", " ", " "]);
        }
        Self { words, corpus, starts }
    }

    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// Every word is equally likely to come first, and so to be found by a search.
    pub fn title(&self, rng: &mut Rng) -> String {
        let first = pick(rng, &self.words);
        let room = u32::from(TITLE_CHARS) - first.len() as u32;
        let limit = rng.random_range(0..room) as usize;
        match self.excerpt(rng, limit) {
            "" => first.clone(),
            rest => [first, " ", rest].concat(),
        }
    }

    pub fn body(&self, rng: &mut Rng) -> &str {
        // Long enough for one word, so that no body is empty.
        let limit = rng.random_range(16..=BODY_CHARS as u32) as usize;
        self.excerpt(rng, limit)
    }

    /// As many whole words as fit in `limit`.
    fn excerpt(&self, rng: &mut Rng, limit: usize) -> &str {
        let text = &self.corpus[*pick(rng, &self.starts)..][..limit];
        &text[..text.rfind(' ').unwrap_or(0)]
    }
}

pub fn pick<'a, T>(rng: &mut Rng, among: &'a [T]) -> &'a T {
    &among[rng.random_range(0..among.len() as u32) as usize]
}

/// Three syllables, and for some words an ending. No word is the start of another.
fn spell(index: usize) -> String {
    const CONSONANTS: &[u8] = b"bdfgklmnprstvz";
    const VOWELS: &[u8] = b"aeiou";
    const ENDINGS: [&str; 7] = ["", "", "", "n", "s", "rt", "ling"];
    let syllables = CONSONANTS.len() * VOWELS.len();
    // The factor shares no divisor with the number of spellings, so no two words get the same.
    let mut digits = index * 104_729 % syllables.pow(3);
    let mut word = String::new();
    for _ in 0..3 {
        word.push(CONSONANTS[digits % syllables / VOWELS.len()].into());
        word.push(VOWELS[digits % VOWELS.len()].into());
        digits /= syllables;
    }
    word + ENDINGS[index % ENDINGS.len()]
}
