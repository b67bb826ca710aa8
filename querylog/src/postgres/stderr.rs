//! The stderr log, also as syslog and Heroku pass it on. A tab starts each further line of a message.

use std::collections::VecDeque;

use super::{Message, prefix, split_severity};
use crate::{
    feed::Feed,
    format::Reader,
    lines::{LONGEST, append, number},
    time::Micros,
};

/// Syslog takes each line by itself, so those of other processes may come between a message's.
const OPEN_UNDER_SYSLOG: usize = 32;

#[derive(Default)]
struct Entry {
    prefix: Vec<u8>,
    severity: &'static [u8],
    text: Vec<u8>,
    detail: Vec<u8>,
    statement: Vec<u8>,
    /// Where a further line goes.
    part: Part,
    is_cut: bool,
    /// Of its process, under syslog.
    session: u64,
    time: Option<Micros>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Part {
    #[default]
    Text,
    Detail,
    Statement,
    Ignored,
}

pub struct Stderr {
    has_marks: bool,
    open: VecDeque<Entry>,
}

/// For `host postgres[7]: [15-2] text`: what comes before the mark, its second number, and the text.
pub fn syslog_mark(line: &[u8]) -> Option<(&[u8], u64, &[u8])> {
    memchr::memchr_iter(b'[', &line[..line.len().min(200)]).find_map(|at| {
        let (_, rest) = number(&line[at + 1..])?;
        let (piece, rest) = number(rest.strip_prefix(b"-")?)?;
        let rest = rest.strip_prefix(b"]")?;
        let is_wrapped = crate::lines::split_once(&line[..at], b"postgres").is_some()
            && !line.starts_with(b"\t");
        is_wrapped.then(|| (&line[..at], piece, rest.strip_prefix(b" ").unwrap_or(rest)))
    })
}

impl Entry {
    fn add(&mut self, separator: &[u8], more: &[u8]) {
        let part = match self.part {
            Part::Text => &mut self.text,
            Part::Detail => &mut self.detail,
            Part::Statement => &mut self.statement,
            Part::Ignored => return,
        };
        append(part, separator);
        append(part, more);
    }

    fn record(&self, feed: &mut Feed) {
        let ((client, time), Self { severity, text, detail, statement, .. }) =
            (prefix::read(&self.prefix), self);
        let is_cut =
            self.is_cut || text.len().max(detail.len()) + self.prefix.len() + 16 >= LONGEST;
        Message { client, time: time.or(self.time), severity, text, detail, statement, is_cut }
            .record(feed);
    }
}

impl Stderr {
    pub fn new(has_marks: bool) -> Self {
        Self { has_marks, open: VecDeque::new() }
    }
}

impl Reader for Stderr {
    fn line(&mut self, number: u64, line: &[u8], time: Option<Micros>, feed: &mut Feed) {
        let mark = self.has_marks.then(|| syslog_mark(line)).flatten();
        let session = mark.map(|(wrapper, ..)| prefix::read(wrapper).0.session);
        let own = self.open.iter().rposition(|entry| session.is_none_or(|it| it == entry.session));
        let (own, piece) =
            (own.map(|at| &mut self.open[at]), mark.filter(|it| it.1 > 1).map(|it| it.2));
        let text = piece.unwrap_or(line);
        let further = text.strip_prefix(b"\t").or_else(|| piece?.strip_prefix(b"#011"));
        let message = further.is_none().then(|| split_severity(line)).flatten();
        let (prefix, severity, text) = match (message, own) {
            (
                Some(
                    first @ (
                        _,
                        b"LOG" | b"ERROR" | b"FATAL" | b"WARNING" | b"NOTICE" | b"DEBUG" | b"INFO",
                        _,
                    ),
                ),
                _,
            ) => first,
            (Some((_, severity, text)), Some(entry)) => {
                entry.part = match severity {
                    b"DETAIL" if entry.detail.is_empty() => Part::Detail,
                    b"STATEMENT" if entry.statement.is_empty() => Part::Statement,
                    _ => Part::Ignored,
                };
                return entry.add(b"", text);
            }
            (Some(_), None) => return,
            (None, Some(entry)) => {
                // A tool that has put its own prefix before each line has left the tab after it.
                let wrapped = line.iter().take(entry.prefix.len()).position(|byte| *byte == b'\t');
                let wrapped =
                    wrapped.filter(|at| line[..*at].ends_with(b" ")).map(|at| &line[at + 1..]);
                return match (further.or(wrapped), piece) {
                    (Some(text), _) => entry.add(b"\n", text),
                    (None, Some(text)) => entry.add(b"", text),
                    _ if line.is_empty() => {}
                    _ if line.starts_with(b" ") => entry.add(b"\n", line),
                    _ => {
                        // It may be the rest of that statement.
                        entry.is_cut |= entry.part != Part::Ignored;
                        feed.skip(number)
                    }
                };
            }
            (None, None) if line.trim_ascii().is_empty() => return,
            (None, None) => return feed.skip(number),
        };
        let most = if self.has_marks { OPEN_UNDER_SYSLOG } else { 1 };
        let done = (self.open.len() >= most).then(|| self.open.pop_front()).flatten();
        let mut entry = done.inspect(|entry| entry.record(feed)).unwrap_or_default();
        prefix.clone_into(&mut entry.prefix);
        text.clone_into(&mut entry.text);
        entry.detail.clear();
        entry.statement.clear();
        let session = session.unwrap_or(0);
        self.open.push_back(Entry {
            severity,
            part: Part::Text,
            is_cut: false,
            session,
            time,
            ..entry
        });
    }

    fn finish(&mut self, feed: &mut Feed) {
        self.open.drain(..).for_each(|entry| entry.record(feed));
    }
}
