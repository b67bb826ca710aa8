//! Lines as a server wrote them: a blank one, a space or a lone CR may be part of a value.

use std::io::{self, BufRead};

/// Of a line, and of a statement. The rest is dropped, and the statement counts as incomplete.
pub const LONGEST: usize = 16 << 20;
const MARK: &[u8] = b"\xef\xbb\xbf";

/// Adds no more than makes `text` too long.
#[inline]
pub fn append(text: &mut Vec<u8>, more: &[u8]) {
    text.extend_from_slice(&more[..more.len().min(LONGEST.saturating_sub(text.len()))]);
}

/// Gives each line with its number, from 1, for as long as `take` wants more.
pub fn each_line(
    input: &mut dyn BufRead,
    take: &mut dyn FnMut(u64, &[u8]) -> bool,
) -> io::Result<()> {
    let (mut begun, mut number, mut has_returns) = (Vec::new(), 0, None);
    let mut give = |mut line: &[u8]| {
        number += 1;
        if *has_returns.get_or_insert(line.ends_with(b"\r")) {
            line = line.strip_suffix(b"\r").unwrap_or(line);
        }
        // Rotation by truncating leaves NULs, and joined files have a mark in the middle.
        while let [0, rest @ ..] = line {
            line = rest;
        }
        take(number, line.strip_prefix(MARK).unwrap_or(line))
    };
    loop {
        let buffer = input.fill_buf()?;
        if buffer.is_empty() {
            let _ = !begun.is_empty() && give(&begun);
            return Ok(());
        }
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', buffer) {
            let mut line = &buffer[start..end];
            if !begun.is_empty() {
                append(&mut begun, line);
                line = &begun;
            }
            if !give(line) {
                return Ok(());
            }
            begun.clear();
            start = end + 1;
        }
        let padding =
            buffer[start..].iter().take_while(|byte| **byte == 0 && begun.is_empty()).count();
        append(&mut begun, &buffer[start + padding..]);
        let length = buffer.len();
        input.consume(length);
    }
}

pub fn split_once<'a>(text: &'a [u8], mark: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    let at = memchr::memchr_iter(mark[0], text).find(|at| text[*at..].starts_with(mark))?;
    Some((&text[..at], &text[at + mark.len()..]))
}

/// What follows `key`, up to a space.
pub fn word_after<'a>(text: &'a [u8], key: &[u8]) -> Option<&'a [u8]> {
    split_once(text, key)?.1.split(u8::is_ascii_whitespace).next()
}

/// The number that `text` starts with, and the rest.
#[inline]
pub fn number(text: &[u8]) -> Option<(u64, &[u8])> {
    let (digits, rest) = text.split_at(text.iter().take_while(|it| it.is_ascii_digit()).count());
    let add = |sum: u64, digit: &u8| sum * 10 + u64::from(digit - b'0');
    (1..19).contains(&digits.len()).then(|| (digits.iter().fold(0, add), rest))
}

/// The same for a number with a fraction, in millionths.
pub fn millionths(text: &[u8]) -> Option<(u64, &[u8])> {
    let (whole, rest) = number(text)?;
    let fraction = rest.strip_prefix(b".").unwrap_or_default();
    let digits = fraction.iter().take_while(|it| it.is_ascii_digit()).count();
    let add = |sum: u64, at: usize| {
        sum * 10 + if at < digits { u64::from(fraction[at] - b'0') } else { 0 }
    };
    let rest = if digits > 0 { &fraction[digits..] } else { rest };
    Some((whole.checked_mul(1_000_000)?.checked_add((0..6).fold(0, add))?, rest))
}
