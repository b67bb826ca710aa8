//! The line of a meta command.

use crate::error::{Fault, excerpt};

pub struct Line<'a> {
    /// The script up to the end of the command, so that offsets are the script's.
    text: &'a str,
    pub at: usize,
}

impl<'a> Line<'a> {
    /// From `at` to the first line end that has no backslash before it.
    pub fn new(script: &'a str, at: usize) -> Self {
        let mut ends = script[at..].match_indices('\n').map(|(offset, _)| at + offset);
        let end = ends.find(|&end| !script[at..end].ends_with('\\')).unwrap_or(script.len());
        Self { text: &script[..end], at }
    }

    pub fn end(&self) -> usize {
        self.text.len()
    }

    /// Moves past white space, and gives what is left.
    pub fn rest(&mut self) -> &'a str {
        let mut rest = self.text[self.at..].trim_ascii_start();
        while let Some(continued) = rest.strip_prefix("\\\n") {
            rest = continued.trim_ascii_start();
        }
        self.at = self.text.len() - rest.len();
        rest
    }

    /// The next word and its offset. The word is empty at the end of the line.
    pub fn word(&mut self) -> (&'a str, usize) {
        let rest = self.rest();
        let word = rest.split(|letter: char| letter.is_ascii_whitespace()).next().unwrap_or("");
        let continues = rest[word.len()..].starts_with('\n');
        let word = word.strip_suffix('\\').filter(|_| continues).unwrap_or(word);
        self.at += word.len();
        (word, self.at - word.len())
    }

    pub fn finish(&mut self, command: &str) -> Result<(), Fault> {
        match self.rest() {
            "" => Ok(()),
            rest => {
                let problem = format!("\\{command} does not take \"{}\"; remove it", excerpt(rest));
                Err(Fault::new(self.at, problem))
            }
        }
    }
}
