//! Tells access logs from tables of counts.

use std::{ops::ControlFlow, path::Path};

use crate::{
    Error, Result, Summary,
    access::{Reader, Records, Request, worldcup},
    counts,
    input::{self, Input, Meter},
    lines::Lines,
};

/// How much of an input decides whether it is text, and whether a log or a table.
const HEAD: usize = 32 << 10;

/// Gives each request of a log to `each`, in the file's order. A log with none is an error.
pub fn read(path: &Path, each: impl FnMut(&Request) -> ControlFlow<()>) -> Result<Summary> {
    read_from(path, input::open(path)?, each)
}

/// The same, once `path` is open: a pipe cannot be opened twice.
pub fn read_from(
    path: &Path,
    input: Input,
    mut each: impl FnMut(&Request) -> ControlFlow<()>,
) -> Result<Summary> {
    let Source::Log(mut reader) = Source::of(path, input)? else {
        return Err(Error::at(path, "it holds counts, and no URLs; name an access log"));
    };
    while reader.advance()? && each(&reader.request()).is_continue() {}
    reader.finish()
}

pub enum Source {
    Log(Box<Reader>),
    Counts(counts::Layout, Lines),
}

impl Source {
    pub fn open(path: &Path, meter: &Meter) -> Result<Self> {
        Self::of(path, input::open_metered(path, meter)?)
    }

    pub fn of(path: &Path, input: Input) -> Result<Self> {
        let (head, input) = input::peek(input, HEAD).map_err(|e| Error::reading(path, e))?;
        let input = Box::new(input);
        if worldcup::starts(&head) {
            return Ok(Self::Log(Reader::new(path, Records::Binary(input))));
        }
        let lines = Lines::new(&head, input);
        if !Reader::new(path, Records::Text(Lines::of(&head))).advance()?
            && let Some(layout) = counts::Layout::find(&head).map_err(|e| Error::at(path, e))?
        {
            return Ok(Self::Counts(layout, lines));
        }
        Ok(Self::Log(Reader::new(path, Records::Text(lines))))
    }
}
