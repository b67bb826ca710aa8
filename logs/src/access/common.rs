//! Common and Combined Log Format: `host ident user [time] "request" status bytes ...`

use memchr::{memchr, memchr_iter};

use super::{Entry, Parser, set, whole};
use crate::dates;

/// Remembers the last minute, which a busy log repeats on many lines.
#[derive(Default)]
pub struct Common {
    stamp: Vec<u8>,
    time_ms: Option<i64>,
}

impl Parser for Common {
    fn parse(&mut self, line: &[u8], entry: &mut Entry) -> Option<()> {
        // A syslog prefix or an IPv6 address may have brackets too.
        let (open, close, time_ms) = memchr_iter(b'[', line).take(4).find_map(|open| {
            let close = open + memchr(b']', &line[open..])?;
            Some((open, close, self.time(&line[open + 1..close])?))
        })?;
        let rest = line[close + 1..].trim_ascii_start().strip_prefix(b"\"")?;
        // Old servers do not escape quotes, so the request ends at the one before the status.
        let (request, status, bytes) = memchr_iter(b'"', rest).find_map(|quote| {
            let after = rest[quote + 1..].strip_prefix(b" ")?;
            let mut words = after.split(|&byte| byte == b' ').filter(|word| !word.is_empty());
            let (status, bytes) = (words.next()?, words.next()?);
            let is_figure = |word: &[u8]| word == b"-" || whole(word).is_some();
            let fits = status.len() <= 3 && is_figure(status) && is_figure(bytes);
            fits.then(|| (&rest[..quote], status, bytes))
        })?;
        // Counted from the right, since a virtual host's name may come first.
        let words = line[..open].rsplit(|&byte| byte == b' ').filter(|word| !word.is_empty());
        set(&mut entry.client, words.take(3).last()?);
        entry.time_ms = time_ms;
        entry.set_request_line(request);
        entry.set_answer(status, bytes);
        Some(())
    }
}

impl Common {
    fn time(&mut self, stamp: &[u8]) -> Option<i64> {
        // As in 14/Mar/2024:12:00:59 +0000.
        if let Some((minute, [tens @ b'0'..=b'5', ones @ b'0'..=b'9', zone @ ..])) =
            stamp.split_at_checked(18)
            && (minute[11], minute[14], minute[17]) == (b':', b':', b':')
            && zone.starts_with(b" ")
            && self.stamp.starts_with(minute)
            && self.stamp.get(20..) == Some(zone)
            && let Some(last_ms) = self.time_ms
        {
            let seconds = i64::from(10 * (tens - b'0') + (ones - b'0'));
            return Some(last_ms - last_ms.rem_euclid(60_000) + 1000 * seconds);
        }
        if stamp != self.stamp {
            stamp.clone_into(&mut self.stamp);
            self.time_ms = dates::instant(stamp).filter(|_| stamp.contains(&b':'));
        }
        self.time_ms
    }
}
