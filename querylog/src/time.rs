//! Times, as microseconds. Only their differences matter, so a zone's name is ignored.

use crate::lines::{millionths, number};

pub type Micros = i64;
pub const SECOND: Micros = 1_000_000;
const DAY: Micros = 86_400 * SECOND;

fn two_digits(text: &[u8], at: usize) -> Option<i64> {
    match *text.get(at..at + 2)? {
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => {
            Some(i64::from((tens - b'0') * 10 + ones - b'0'))
        }
        _ => None,
    }
}

fn midnight(year: i64, month: i64, day: i64) -> Option<Micros> {
    let date = jiff::civil::Date::new(year as i16, month as i8, day as i8).ok()?;
    Some(date.duration_since(jiff::civil::date(1970, 1, 1)).as_secs() * SECOND)
}

/// `9:05:07.25`, and what follows it.
fn of_day(text: &[u8]) -> Option<(Micros, &[u8])> {
    let (hours, rest) = number(text).filter(|it| it.0 < 24)?;
    let (minutes, rest) = number(rest.strip_prefix(b":")?).filter(|it| it.0 < 60)?;
    let (micros, rest) = millionths(rest.strip_prefix(b":")?).filter(|it| it.0 < 61_000_000)?;
    Some(((hours * 3600 + minutes * 60) as i64 * SECOND + micros as i64, rest))
}

/// `2030-01-31 12:00:00.123 +02`, or with a `T`, and what follows it.
#[inline]
pub fn iso(text: &[u8]) -> Option<(Micros, &[u8])> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, b' ' | b'T', rest @ ..] = text else { return None };
    let year = two_digits(text, 0)? * 100 + two_digits(text, 2)?;
    let (time, rest) = of_day(rest)?;
    let local = midnight(year, two_digits(text, 5)?, two_digits(text, 8)?)? + time;
    let zone = rest.strip_prefix(b" ").unwrap_or(rest);
    let (Some(sign @ (b'+' | b'-')), Some(hours)) = (zone.first(), two_digits(zone, 1)) else {
        return Some((local, rest.strip_prefix(b"Z").unwrap_or(rest)));
    };
    // After a space, a colon belongs to the prefix.
    let at = 3 + usize::from(zone.get(3) == Some(&b':') && zone.len() == rest.len());
    let (minutes, end) = two_digits(zone, at).map_or((0, 3), |minutes| (minutes, at + 2));
    let offset = (hours * 60 + minutes) * 60 * SECOND;
    Some((if *sign == b'+' { local - offset } else { local + offset }, &zone[end..]))
}

/// MariaDB's `300131  9:05:07`.
pub fn packed(text: &[u8]) -> Option<(Micros, &[u8])> {
    let date = midnight(2000 + two_digits(text, 0)?, two_digits(text, 2)?, two_digits(text, 4)?)?;
    let (time, rest) = of_day(text[6..].strip_prefix(b" ")?.trim_ascii_start())?;
    Some((date + time, rest))
}

/// Syslog's `Jan 31 09:05:07`, which has no year.
pub fn syslog(text: &[u8]) -> Option<(Micros, &[u8])> {
    let (name, rest) = text.split_at_checked(3)?;
    let month = b"JanFebMarAprMayJunJulAugSepOctNovDec".chunks(3).position(|it| it == name)?;
    let (day, rest) = number(rest.trim_ascii_start()).filter(|it| it.0 <= 31)?;
    let (time, rest) = of_day(rest.trim_ascii_start())?;
    Some((midnight(2001, month as i64 + 1, 1)? + (day as i64 - 1) * DAY + time, rest))
}

/// Seconds since 1970, which may have a fraction.
pub fn epoch(text: &[u8]) -> Option<(Micros, &[u8])> {
    let (micros, rest) = millionths(text)?;
    (micros < 1 << 53).then_some((micros as i64, rest))
}

/// The first that stands anywhere near the start of `text`.
pub fn first_in(text: &[u8]) -> Option<Micros> {
    let found = (0..text.len().min(256)).find_map(|at| iso(&text[at..]));
    found.or_else(|| syslog(text)).map(|(time, _)| time)
}
