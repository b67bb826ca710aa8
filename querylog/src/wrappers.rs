//! What hosting services put around a server's lines, and the order in which they give them.

use std::{
    borrow::Cow,
    io::{self, BufRead},
};

use serde::Deserialize;

use crate::{
    lines::{append, each_line, split_once},
    postgres,
    time::{self, Micros},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wrapper {
    None,
    /// Cloud SQL's entries: JSON objects, in a list or not.
    Entries,
    /// CloudWatch's `{"events": [ … ]}`.
    Events,
}

#[derive(Deserialize)]
struct Entry<'a> {
    #[serde(borrow, rename = "textPayload", alias = "message")]
    text: Cow<'a, str>,
    timestamp: Option<serde_json::Value>,
}

impl Entry<'_> {
    fn time(&self) -> Option<Micros> {
        match self.timestamp.as_ref()? {
            serde_json::Value::String(text) => Some(time::iso(text.as_bytes())?.0),
            other => other.as_i64()?.checked_mul(1000).filter(|it| (0..1 << 53).contains(it)),
        }
    }
}

impl Wrapper {
    pub fn of(head: &[u8]) -> Self {
        let head = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
        let has = |key: &str| split_once(head, format!("\"{key}\"").as_bytes()).is_some();
        match head {
            [b'{', rest @ ..] if rest.trim_ascii_start().starts_with(b"\"events\"") => Self::Events,
            [b'{' | b'[', ..] if has("textPayload") || has("logStreamName") => Self::Entries,
            _ => Self::None,
        }
    }

    /// Gives each line or entry with the number of its first line, for as long as `take` wants more.
    pub fn each_record(
        self,
        input: &mut dyn BufRead,
        take: &mut dyn FnMut(u64, &[u8]) -> bool,
    ) -> io::Result<()> {
        if self == Self::None {
            return each_line(input, take);
        }
        let outer = usize::from(self == Self::Events);
        let (mut entry, mut first, mut line, mut depth) = (Vec::new(), 0, 1, 0_usize);
        let (mut in_string, mut is_escaped) = (false, false);
        loop {
            let (buffer, mut start) = (input.fill_buf()?, 0);
            if buffer.is_empty() {
                let _ = depth > outer && take(first, &entry);
                return Ok(());
            }
            for (at, byte) in buffer.iter().enumerate() {
                match byte {
                    // No string holds one, so a damaged entry does not swallow the rest.
                    b'\n' => (line, in_string, is_escaped) = (line + 1, false, false),
                    _ if is_escaped => is_escaped = false,
                    b'\\' => is_escaped = true,
                    b'"' => in_string = !in_string,
                    b'{' if !in_string => {
                        if depth == outer {
                            (start, first) = (at, line);
                        }
                        depth += 1;
                    }
                    b'}' if !in_string && depth > 0 => {
                        depth -= 1;
                        if depth == outer {
                            append(&mut entry, &buffer[start..=at]);
                            if !take(first, &entry) {
                                return Ok(());
                            }
                            entry.clear();
                        }
                    }
                    _ => {}
                }
            }
            if depth > outer {
                append(&mut entry, &buffer[start..]);
            }
            let length = buffer.len();
            input.consume(length);
        }
    }

    pub fn time_of(self, record: &[u8]) -> Option<Micros> {
        match self {
            Self::None => time::first_in(record),
            _ => serde_json::from_slice::<Entry>(record).ok()?.time(),
        }
    }

    /// Gives the server's own lines, each with the service's time. False if there are none.
    #[inline]
    pub fn unwrap(self, record: &[u8], mut take: impl FnMut(&[u8], Option<Micros>)) -> bool {
        if self == Self::None {
            take(record, None);
            return true;
        }
        let Ok(entry) = serde_json::from_slice::<Entry>(record) else { return false };
        let is_message = |line: &str| postgres::split_severity(line.as_bytes()).is_some();
        let (time, is_postgres) = (entry.time(), is_message(&entry.text));
        for line in entry.text.split('\n') {
            match is_postgres && !line.starts_with('\t') && !is_message(line) {
                true => take(format!("\t{line}").as_bytes(), time),
                false => take(line.as_bytes(), time),
            }
        }
        true
    }
}
