//! What was read from one input, and what was not.

use std::path::Path;

use serde::Serialize;

use crate::{Error, Result, secrets};

const SHOWN: usize = 5;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(transparent)]
pub struct Format {
    /// Its name in JSON.
    pub key: &'static str,
    #[serde(skip)]
    pub title: &'static str,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    /// Of the first readable line. Joined logs may go on in others.
    pub format: Format,
    /// Lines or records, read or skipped. Blank lines and headers are neither.
    pub lines: u64,
    #[serde(rename = "skipped_lines")]
    pub skipped: u64,
    pub first_skipped: Vec<Skipped>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Skipped {
    pub line: u64,
    /// Its start, safe to print.
    pub text: String,
}

impl Summary {
    pub(crate) fn skip(&mut self, line: u64, text: &[u8]) {
        self.lines += 1;
        self.skipped += 1;
        if self.first_skipped.len() < SHOWN {
            self.first_skipped.push(Skipped { line, text: secrets::excerpt(text) });
        }
    }

    /// An input with nothing readable is an error. `wanted` says what would have been.
    pub(crate) fn or_unreadable(self, path: &Path, wanted: &str) -> Result<Self> {
        let problem = match self.first_skipped.first() {
            _ if self.lines > self.skipped => return Ok(self),
            None => "it holds no requests; name a log that has some".into(),
            Some(Skipped { line, text }) => {
                format!("no line of it is readable; line {line} is `{text}`. {wanted}")
            }
        };
        Err(Error::at(path, problem))
    }
}
