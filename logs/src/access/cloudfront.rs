//! CloudFront's standard logs: fields between tabs, named by a `#Fields:` line.

use super::{Entry, Parser, append, set};
use crate::dates;

const WANTED: [&str; 8] =
    ["date", "time", "c-ip", "cs-method", "cs-uri-stem", "cs-uri-query", "sc-status", "sc-bytes"];

pub struct CloudFront {
    /// For each column up to the last one wanted, its place in `WANTED`.
    columns: Vec<Option<usize>>,
    stamp: Vec<u8>,
}

impl Default for CloudFront {
    /// The standard order, for lines that have lost their header to `grep` or `tail`.
    fn default() -> Self {
        Self::with_fields(
            b"date time - sc-bytes c-ip cs-method - cs-uri-stem sc-status - - cs-uri-query",
        )
    }
}

impl CloudFront {
    fn with_fields(names: &[u8]) -> Self {
        let names = names.split(u8::is_ascii_whitespace).filter(|name| !name.is_empty());
        let place = |name| WANTED.iter().position(|wanted| wanted.as_bytes() == name);
        let mut columns: Vec<_> = names.map(place).collect();
        while columns.pop_if(|column| column.is_none()).is_some() {}
        Self { columns, stamp: Vec::new() }
    }
}

impl Parser for CloudFront {
    fn take_header(&mut self, line: &[u8]) -> bool {
        let names = line.strip_prefix(b"#Fields:");
        names.map(|names| *self = Self::with_fields(names)).is_some()
            || line.starts_with(b"#Version:")
    }

    fn parse(&mut self, line: &[u8], entry: &mut Entry) -> Option<()> {
        let mut found: [&[u8]; WANTED.len()] = Default::default();
        let mut ends = memchr::memchr_iter(b'\t', line).chain([line.len()]);
        let mut start = 0;
        for column in &self.columns {
            let end = ends.next()?;
            if let Some(place) = column {
                found[*place] = &line[start..end];
            }
            start = end + 1;
        }
        let [date, time, client, method, path, query, status, bytes] = found;
        if time.is_empty() || !matches!(path, [b'/', ..] | b"-" | b"*") {
            return None;
        }
        date.clone_into(&mut self.stamp);
        self.stamp.push(b' ');
        self.stamp.extend_from_slice(time);
        entry.time_ms = dates::instant(&self.stamp)?;
        set(&mut entry.client, client);
        set(&mut entry.method, method);
        set(&mut entry.url, path);
        if !matches!(query, b"" | b"-") {
            entry.url.push('?');
            append(&mut entry.url, query);
        }
        entry.set_answer(status, bytes);
        Some(())
    }
}
