//! The cells of a row, and the numbers and times in them.

use crate::{
    dates::{self, Readings},
    digits::whole,
};

/// A spreadsheet's day numbers from 1990 to 2099, and its number for 1 January 1970.
const SERIAL_DAYS: std::ops::Range<f64> = 32_874.0..73_051.0;
const SERIAL_EPOCH: f64 = 25_569.0;
const MOST_REQUESTS: f64 = 1e13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

/// Without their quotes or the spaces around them.
pub fn split(line: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let mut is_quoted = false;
    let cells = line.split(move |&byte| {
        is_quoted ^= byte == b'"';
        byte == separator && !is_quoted
    });
    cells.map(|cell| match cell.trim_ascii() {
        [b'"', inner @ .., b'"'] => inner.trim_ascii(),
        cell => cell,
    })
}

/// A count, with or without marks between its thousands.
pub fn number(cell: &[u8], mark: DecimalMark) -> Option<f64> {
    let value = match whole(cell) {
        Some(plain) => plain as f64,
        None => {
            let (decimal, thousands) = match mark {
                DecimalMark::Point => ('.', ','),
                DecimalMark::Comma => (',', '.'),
            };
            let text = str::from_utf8(cell).ok()?.trim();
            let (units, fraction) = text.split_once(decimal).unwrap_or((text, ""));
            let marks = [thousands, ' ', '\'', '’', '\u{a0}', '\u{202f}'];
            let groups: Vec<_> = units.split(marks).collect();
            let leads = groups.len() == 1 || (groups[0].len() <= 3 && !groups[0].starts_with('0'));
            let is_grouped = leads && groups[1..].iter().all(|group| group.len() == 3);
            let is_numeric = units.starts_with(|letter: char| letter.is_ascii_digit());
            let point = if fraction.is_empty() { "" } else { "." };
            (is_grouped && is_numeric).then_some(())?;
            format!("{}{point}{fraction}", groups.concat()).parse().ok()?
        }
    };
    (value <= MOST_REQUESTS).then_some(value)
}

/// A date, a Unix time, or a spreadsheet's day number.
pub fn time(cell: &[u8], zone: i32) -> Option<Readings> {
    if let ([b'1', b'9', ..] | [b'2', b'0', ..], 12 | 14, Some(_)) = (cell, cell.len(), whole(cell))
    {
        return dates::parse(&[&cell[..8], &cell[8..]].join(&b'T'), zone);
    }
    dates::parse(cell, zone).or_else(|| {
        let text = str::from_utf8(cell).ok()?.replace(',', ".");
        let (units, fraction) = text.split_once('.').unwrap_or((&text, "0"));
        whole(fraction.as_bytes()).filter(|_| units.bytes().all(|b| b.is_ascii_digit()))?;
        let number: f64 = text.parse().ok()?;
        if !SERIAL_DAYS.contains(&number) {
            return dates::unix(number).map(Readings::sure);
        }
        // Its last digit is rounded, which must not move a row into the minute before.
        let seconds = (number - SERIAL_EPOCH) * 86_400.0;
        let precision = 86_400.0 * 0.1_f64.powi(fraction.len() as i32);
        let minute = (seconds / 60.0).round() * 60.0;
        let seconds = if (seconds - minute).abs() < precision { minute } else { seconds.round() };
        Some(Readings::sure((seconds as i64 - i64::from(zone)) * 1000))
    })
}
