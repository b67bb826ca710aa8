//! Reads a log request by request.

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use super::{
    Entry, Request,
    formats::{self, Parsers},
    worldcup,
};
use crate::{Error, Format, Result, Summary, input::Input, lines::Lines};

pub enum Records {
    Text(Lines),
    Binary(Input),
}

pub struct Reader {
    path: PathBuf,
    records: Records,
    parsers: Parsers,
    entry: Entry,
    summary: Summary,
}

impl Reader {
    pub fn new(path: &Path, records: Records) -> Box<Self> {
        let (parsers, entry, summary) = Default::default();
        Box::new(Self { path: path.into(), records, parsers, entry, summary })
    }

    /// Moves to the next request.
    pub fn advance(&mut self) -> Result<bool> {
        let format = self.next().map_err(|error| Error::reading(&self.path, error))?;
        let Some(format) = format else { return Ok(false) };
        if self.summary.lines == self.summary.skipped {
            self.summary.format = format;
        }
        self.summary.lines += 1;
        Ok(true)
    }

    pub fn request(&self) -> Request<'_> {
        let Entry { time_ms, ref client, ref method, ref url, status, bytes } = self.entry;
        Request { time_ms, client, method, url, status, bytes }
    }

    pub fn is_blank(&self) -> bool {
        self.summary.lines == 0
    }

    pub fn finish(self) -> Result<Summary> {
        self.summary.or_unreadable(&self.path, &formats::advice())
    }

    fn next(&mut self) -> std::io::Result<Option<Format>> {
        match &mut self.records {
            Records::Text(lines) => {
                while lines.advance()? {
                    let line = lines.line();
                    if !self.parsers.take_header(line) {
                        match self.parsers.parse(line, &mut self.entry) {
                            None => self.summary.skip(lines.number, line),
                            format => return Ok(format),
                        }
                    }
                }
            }
            Records::Binary(input) => loop {
                let mut record = [0; worldcup::RECORD];
                let mut filled = 0;
                while let count @ 1.. = input.read(&mut record[filled..])? {
                    filled += count;
                    if filled == record.len() && worldcup::parse(&record, &mut self.entry).is_some()
                    {
                        return Ok(Some(worldcup::FORMAT));
                    }
                }
                if filled == 0 {
                    break;
                }
                let hex: String = record[..filled].iter().map(|b| format!("{b:02x}")).collect();
                self.summary.skip(self.summary.lines + 1, hex.as_bytes());
            },
        }
        Ok(None)
    }
}
