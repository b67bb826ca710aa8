//! The csvlog. A record is found by its first line, so that a damaged one loses only itself.

use std::borrow::Cow;

use super::Message;
use crate::{
    feed::{Client, Feed, id_of},
    format::Reader,
    lines::{LONGEST, append, split_once},
    time::{self, Micros},
};

#[derive(Default)]
pub struct Csv {
    /// A record whose quotes are still open, and the number of its first line.
    begun: Vec<u8>,
    first: u64,
}

pub fn starts_record(line: &[u8]) -> bool {
    let Some((_, rest)) = time::iso(line) else { return false };
    // After the zone comes the user, in quotes unless a tool has saved the file again.
    split_once(rest, b",").is_some_and(|(zone, rest)| {
        let has_fields = || memchr::memchr_iter(b',', rest).nth(11).is_some();
        zone.len() <= 7
            && (rest.starts_with(b"\"") || (has_fields() && super::split_severity(line).is_none()))
    })
}

fn has_odd_quotes(line: &[u8]) -> bool {
    memchr::memchr_iter(b'"', line).count() % 2 == 1
}

fn field<'a>(rest: &mut &'a [u8]) -> Option<Cow<'a, [u8]>> {
    let Some(mut inside) = rest.strip_prefix(b"\"") else {
        let (field, after) = split_once(rest, b",")?;
        *rest = after;
        return Some(field.into());
    };
    let mut field = Cow::Borrowed(&[][..]);
    loop {
        let (part, after) = split_once(inside, b"\"")?;
        match field.is_empty() {
            true => field = part.into(),
            false => field.to_mut().extend_from_slice(part),
        }
        let Some(more) = after.strip_prefix(b"\"") else {
            *rest = after.strip_prefix(b",")?;
            return Some(field);
        };
        field.to_mut().push(b'"');
        inside = more;
    }
}

fn record(mut rest: &[u8], feed: &mut Feed) -> Option<()> {
    let mut fields: [Cow<[u8]>; 20] = Default::default();
    for slot in &mut fields {
        *slot = field(&mut rest)?;
    }
    let [
        time,
        user,
        database,
        _,
        _,
        session,
        _,
        _,
        _,
        _,
        _,
        severity,
        _,
        text,
        detail,
        ..,
        statement,
    ] = &fields;
    let client = Client { session: id_of(session), address: 0, user, database };
    let time = Some(time::iso(time)?.0);
    Message { client, time, severity, text, detail, statement, is_cut: false }.record(feed);
    Some(())
}

impl Reader for Csv {
    fn line(&mut self, number: u64, line: &[u8], _: Option<Micros>, feed: &mut Feed) {
        let (starts, is_odd) = (starts_record(line), has_odd_quotes(line));
        // Within quotes its own would be doubled.
        let breaks_in =
            || split_once(line, b",\"").is_some_and(|(_, rest)| !rest.starts_with(b"\""));
        if !self.begun.is_empty() && starts && !is_odd && breaks_in() || self.begun.len() >= LONGEST
        {
            self.finish(feed);
        }
        if !self.begun.is_empty() {
            append(&mut self.begun, b"\n");
            append(&mut self.begun, line);
            if is_odd && record(&std::mem::take(&mut self.begun), feed).is_none() {
                feed.skip(self.first);
            }
        } else if starts && is_odd {
            (self.begun, self.first) = (line.into(), number);
        } else if !(starts && record(line, feed).is_some() || line.trim_ascii().is_empty()) {
            feed.skip(number);
        }
    }

    fn finish(&mut self, feed: &mut Feed) {
        if !std::mem::take(&mut self.begun).is_empty() {
            feed.skip(self.first);
        }
    }
}
