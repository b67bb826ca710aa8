//! Tells the formats apart, and reads a log request by request.

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use super::{
    Entry, Format, Request, Summary, alb, caddy::Caddy, cloudfront::CloudFront, common::Common,
    worldcup,
};
use crate::{
    Error, Result, counts,
    input::{self, Input, Meter},
    lines::Lines,
};

/// How much of an input decides whether it is text, and whether a log or a table.
const HEAD: usize = 32 << 10;
const TEXT_FORMATS: [Format; 4] = [Format::Common, Format::Caddy, Format::CloudFront, Format::Alb];
const WANTED: &str = "Use Common or Combined Log Format, Caddy's JSON, a CloudFront or ALB log, \
                      WorldCup98's records, or CSV with rows such as `2030-01-31 12:00,250`";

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

enum Records {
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
    fn new(path: &Path, records: Records) -> Box<Self> {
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
        self.summary.or_unreadable(&self.path, WANTED)
    }

    fn next(&mut self) -> std::io::Result<Option<Format>> {
        match &mut self.records {
            Records::Text(lines) => {
                while lines.advance()? {
                    let line = lines.line();
                    if let Some(names) = line.strip_prefix(b"#Fields:") {
                        self.parsers.cloudfront = CloudFront::with_fields(names);
                    } else if !line.starts_with(b"#Version:") {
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
                        return Ok(Some(Format::WorldCup98));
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

#[derive(Default)]
struct Parsers {
    last: Format,
    common: Common,
    caddy: Caddy,
    cloudfront: CloudFront,
}

impl Parsers {
    /// Tries the last line's format and then the others, so that joined logs may differ.
    fn parse(&mut self, line: &[u8], entry: &mut Entry) -> Option<Format> {
        let last = self.last;
        let others = TEXT_FORMATS.into_iter().filter(|&format| format != last);
        self.last = [last].into_iter().chain(others).find(|format| {
            let parsed = match format {
                Format::Caddy => self.caddy.parse(line, entry),
                Format::CloudFront => self.cloudfront.parse(line, entry),
                Format::Alb => alb::parse(line, entry),
                _ => self.common.parse(line, entry),
            };
            parsed.is_some()
        })?;
        Some(self.last)
    }
}
