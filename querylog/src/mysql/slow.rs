//! The slow log: some lines of figures and then the statement, written when it has ended.

use super::is_banner;
use crate::{
    feed::{Client, Feed, Logged, Of},
    format::Reader,
    lines::{LONGEST, append, millionths, number, split_once, word_after},
    time::{self, Micros},
};

pub fn is_header(line: &[u8]) -> bool {
    line.starts_with(b"# User@Host: ")
        || line.starts_with(b"# Query_time: ")
        || time_of(line).is_some()
}

fn time_of(line: &[u8]) -> Option<Micros> {
    let text = line.strip_prefix(b"# Time: ")?;
    time::iso(text).or_else(|| time::packed(text)).map(|it| it.0)
}

#[derive(Default)]
pub struct Slow {
    entry: Entry,
    sql: Vec<u8>,
    /// A `use` line holds until the next, whichever session a statement is of.
    used: Vec<u8>,
    schema: Vec<u8>,
    /// Its `# Time` lines have fractions, which `SET timestamp` lacks.
    precise_time: Option<Micros>,
}

#[derive(Default)]
struct Entry {
    stage: Stage,
    first_line: u64,
    session: u64,
    has_schema: bool,
    timestamp: Option<Micros>,
    duration: Option<u64>,
    has_failed: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Outside,
    Figures,
    Statement,
}

impl Slow {
    fn figures(&mut self, line: &[u8], feed: &mut Feed) {
        let number_after =
            |key: &[u8]| Some(number(split_once(line, key)?.1.trim_ascii_start())?.0);
        let entry = &mut self.entry;
        if let Some(rest) = line.strip_prefix(b"# Query_time: ") {
            entry.duration = millionths(rest).map(|it| it.0);
            entry.has_failed |= number_after(b"Errno: ").is_some_and(|code| code > 0);
        } else if line.starts_with(b"# User@Host: ") {
            entry.session = number_after(b"Id: ").unwrap_or(0);
        } else if line.starts_with(b"# Thread_id: ") || line.starts_with(b"# Schema: ") {
            entry.session = number_after(b"Thread_id: ").unwrap_or(entry.session);
            entry.has_failed |= number_after(b"Last_errno: ").is_some_and(|code| code > 0);
            if let Some(schema) = word_after(line, b"Schema: ") {
                schema.clone_into(&mut self.schema);
                entry.has_schema = true;
            }
        } else if line.starts_with(b"# Log_slow_rate_type") {
            if number_after(b"rate_limit: ").is_some_and(|it| it > 1) {
                feed.says_it_is_sampled();
            }
        } else if let Some(time) = time_of(line) {
            self.precise_time =
                (time % time::SECOND != 0 || self.precise_time.is_some()).then_some(time);
        }
    }
}

impl Reader for Slow {
    fn line(&mut self, number: u64, line: &[u8], _: Option<Micros>, feed: &mut Feed) {
        let is_remark = line.starts_with(b"#") && !line.starts_with(b"# administrator command: ");
        if is_remark && self.entry.stage != Stage::Figures && is_header(line) {
            self.finish(feed);
            self.entry = Entry { stage: Stage::Figures, first_line: number, ..Entry::default() };
        }
        match self.entry.stage {
            Stage::Figures if is_remark => self.figures(line, feed),
            _ if is_banner(line) => self.finish(feed),
            Stage::Figures
                if let Some(name) = line
                    .strip_prefix(b"use ")
                    .and_then(|it| it.trim_ascii_end().strip_suffix(b";")) =>
            {
                self.used = name.iter().copied().filter(|byte| *byte != b'`').collect();
            }
            Stage::Figures
                if line.starts_with(b"SET ")
                    && let Some((_, time)) = split_once(line, b"timestamp=") =>
            {
                self.entry.timestamp = time::epoch(time).map(|it| it.0);
                self.entry.stage = Stage::Statement;
            }
            Stage::Figures | Stage::Statement => {
                self.entry.stage = Stage::Statement;
                append(&mut self.sql, line);
                append(&mut self.sql, b"\n");
            }
            Stage::Outside if line.trim_ascii().is_empty() => {}
            Stage::Outside => feed.skip(number),
        }
    }

    fn finish(&mut self, feed: &mut Feed) {
        let Entry { stage, session, duration, has_failed, .. } = self.entry;
        let database = if self.entry.has_schema { &self.schema } else { &self.used };
        let client = Client { session, database, ..Client::default() };
        match self.sql.strip_prefix(b"# administrator command: ").map(<[u8]>::trim_ascii) {
            _ if stage == Stage::Outside => {}
            Some(b"Quit;" | b"Change user;") => feed.tell(client, Of::Disconnects),
            Some(b"Reset Connection;" | b"Reset connection;") => feed.tell(client, Of::Resets),
            Some(_) => {}
            None if self.sql.trim_ascii().is_empty() => feed.skip(self.entry.first_line),
            None => feed.statement(&Logged {
                client,
                time: self.precise_time.or(self.entry.timestamp),
                duration,
                has_ended: self.precise_time.is_some(),
                sql: &self.sql,
                // The server ends each with a semicolon.
                is_cut: self.sql.len() >= LONGEST || !self.sql.trim_ascii_end().ends_with(b";"),
                has_failed,
                ..Logged::default()
            }),
        }
        self.entry = Entry::default();
        self.sql.clear();
    }
}
