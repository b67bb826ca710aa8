//! PostgreSQL's messages, which say the same in each of its formats.

pub mod csv;
pub mod json;
mod prefix;
pub mod stderr;

use crate::{
    feed::{Client, Feed, Logged, Of},
    lines::{millionths, split_once, word_after},
    time::Micros,
    values::{Value, ValueList},
};

const SEVERITIES: [&[u8]; 15] = [
    b"LOG",
    b"DETAIL",
    b"ERROR",
    b"STATEMENT",
    b"LOCATION",
    b"CONTEXT",
    b"HINT",
    b"WARNING",
    b"FATAL",
    b"PANIC",
    b"NOTICE",
    b"INFO",
    b"DEBUG",
    b"QUERY",
    b"BACKTRACE",
];
const LONGEST_PREFIX: usize = 1024;

/// A line's prefix, its severity and its text.
#[inline]
pub fn split_severity(line: &[u8]) -> Option<(&[u8], &'static [u8], &[u8])> {
    let colons = memchr::memchr_iter(b':', &line[..line.len().min(LONGEST_PREFIX)]);
    colons.filter(|at| *at > 2 && line[at - 1].is_ascii_uppercase()).find_map(|at| {
        let text = line[at..].strip_prefix(b":  ")?;
        let severity = SEVERITIES.into_iter().find(|severity| line[..at].ends_with(severity))?;
        // With log_error_verbosity = verbose, an SQLSTATE comes first.
        let text = match text {
            [b'0'..=b'9', _, _, _, b'0'..=b'9', b':', b' ', text @ ..] => text,
            text => text,
        };
        Some((&line[..at - severity.len()], severity, text))
    })
}

pub struct Message<'a> {
    pub client: Client<'a>,
    pub time: Option<Micros>,
    pub severity: &'a [u8],
    pub text: &'a [u8],
    pub detail: &'a [u8],
    /// That of an error.
    pub statement: &'a [u8],
    pub is_cut: bool,
}

impl Message<'_> {
    pub fn record(&self, feed: &mut Feed) {
        let (session, text) = (self.client.session, self.text);
        match self.severity {
            b"LOG" => {}
            b"ERROR" => return feed.failed(session, self.statement),
            b"FATAL" => return feed.tell(self.client, Of::Disconnects),
            _ => return,
        }
        let timed = text.strip_prefix(b"duration: ").and_then(millionths);
        let (duration, text) = match timed {
            Some((time, rest)) => {
                (Some(time / 1000), rest.strip_prefix(b" ms").unwrap_or(rest).trim_ascii_start())
            }
            None => (None, text),
        };
        let executed = text.strip_prefix(b"execute ").and_then(|rest| split_once(rest, b": "));
        let (sql, is_prepared) = match (text.strip_prefix(b"statement: "), executed, duration) {
            (Some(sql), ..) => (sql, false),
            (_, Some((name, sql)), _) if !name.starts_with(b"fetch from ") => {
                (sql, !name.starts_with(b"<unnamed>"))
            }
            (_, _, Some(duration)) if text.is_empty() => {
                return feed.tell(self.client, Of::Took(duration));
            }
            (_, Some(_), Some(duration)) => {
                return feed.tell(self.client, Of::Fetches(Some(duration)));
            }
            (_, Some(_), None) => return feed.tell(self.client, Of::Fetches(None)),
            (_, _, Some(duration)) if text.starts_with(b"parse ") || text.starts_with(b"bind ") => {
                return feed.tell(self.client, Of::Prepares(duration));
            }
            _ if text.starts_with(b"connection received") => {
                return feed.tell(self.client, Of::Disconnects);
            }
            _ if text.starts_with(b"disconnection: ") => {
                return feed.tell(self.client, Of::Disconnects);
            }
            _ if text.starts_with(b"connection authorized: ") => {
                let [user, database] = [&b" user="[..], b" database="]
                    .map(|key| word_after(text, key).unwrap_or_default());
                return feed.tell(Client { user, database, ..self.client }, Of::Connects);
            }
            _ => return,
        };
        let after = |label: &[u8]| {
            let (start, rest) = self.detail.split_at_checked(label.len())?;
            start.eq_ignore_ascii_case(label).then_some(rest)
        };
        feed.statement(&Logged {
            client: self.client,
            time: self.time,
            duration,
            has_ended: duration.is_some(),
            sql,
            parameters: after(b"parameters: ").unwrap_or_default(),
            prepared_as: after(b"prepare: ").unwrap_or_default(),
            is_prepared,
            is_cut: self.is_cut,
            has_failed: false,
        });
    }
}

/// Reads `$1 = 'it''s', $2 = NULL`. One that the server may have shortened ends in three dots.
pub fn read_parameters(mut text: &str, values: &mut ValueList) {
    values.clear();
    while let Some((_, rest)) = text.split_once(" = ") {
        if let Some(rest) = rest.strip_prefix("NULL") {
            values.push(Value::Null);
            text = rest;
            continue;
        }
        let quoted =
            rest.starts_with('\'').then(|| sql::lexer::scan(rest, sql::Engine::Postgres).1);
        let Some(length) = quoted.flatten() else { return };
        match &rest[1..length - 1] {
            cut if cut.ends_with("...") => values.push(Value::Unknown),
            value if value.contains('\'') => values.push(Value::Text(&value.replace("''", "'"))),
            value => values.push(Value::Text(value)),
        }
        text = &rest[length..];
    }
}
