//! Durations and sizes, in their usual spellings.

use std::time::Duration;

use jiff::{SpanRelativeTo, fmt::friendly::SpanParser};

use crate::{Error, Result, printable};

const SIZE_UNITS: [(&str, u64); 9] = [
    ("TiB", 1 << 40),
    ("GiB", 1 << 30),
    ("MiB", 1 << 20),
    ("KiB", 1 << 10),
    ("TB", 1_000_000_000_000),
    ("GB", 1_000_000_000),
    ("MB", 1_000_000),
    ("kB", 1_000),
    ("B", 1),
];

const BIT_RATES: [(&str, u64); 4] =
    [("Gbit/s", 1_000_000_000), ("Mbit/s", 1_000_000), ("kbit/s", 1_000), ("bit/s", 1)];

/// A smaller bare number holds hardly one entry, so it was meant in some larger unit.
const LEAST_BARE_BYTES: u64 = 1024;

/// Reads `60s`, `1 min`, `1.5s`, `1h30m` and the like. Only zero needs no unit.
pub fn parse_duration(text: &str) -> Result<Duration> {
    duration(text).map_err(|problem| Error::new(format!("\"{}\" {problem}", printable(text))))
}

pub fn duration(text: &str) -> std::result::Result<Duration, String> {
    let mut text = tidy(text)?;
    match text.parse::<f64>() {
        Ok(0.0) => return Ok(Duration::ZERO),
        Ok(bare) if bare.is_finite() && bare > 0.0 => {
            return Err(format!("needs a unit; write \"{text}s\" or \"{text}ms\", for example"));
        }
        _ => {}
    }
    if text.starts_with('.') {
        text.insert(0, '0');
    }
    let signed = (SpanParser::new().parse_span(&text))
        .and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()))
        .map_err(
            |_| "is not a duration; write one such as \"250ms\", \"60s\", \"1.5 min\" or \"2h\"",
        )?;
    Duration::try_from(signed).map_err(|_| "is negative; use \"0s\" or more".into())
}

/// The one spelling that results use: whole seconds, or else the largest unit that is exact.
pub fn duration_text(duration: Duration) -> String {
    in_largest_unit(
        duration.as_nanos(),
        &[("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000), ("ns", 1)],
    )
}

pub fn size(text: &str) -> std::result::Result<u64, String> {
    const EXAMPLE: &str = "write one such as \"64MiB\", \"1.5 GB\" or \"4096B\"";
    let text = tidy(text)?;
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let number = number.trim();
    let unit_bytes = match unit {
        "" | "byte" | "bytes" => Some(1),
        // Alone, these letters are binary, as in MySQL, nginx and Docker.
        "k" | "m" | "g" | "t" | "ki" | "mi" | "gi" | "ti" => {
            size_unit(&format!("{}ib", &unit[..1]))
        }
        _ => size_unit(unit),
    };
    let bytes = unit_bytes.and_then(|unit| match number.parse::<u64>() {
        Ok(whole) => whole.checked_mul(unit),
        Err(_) => (number.parse::<f64>().ok().map(|real| (real * unit as f64).round()))
            .filter(|bytes| (0.0..u64::MAX as f64).contains(bytes))
            .map(|bytes| bytes as u64),
    });
    match bytes {
        None => Err(format!("is not a size; {EXAMPLE}")),
        Some(0) => Err(format!("leaves no room; give a larger size: {EXAMPLE}")),
        Some(bare) if unit.is_empty() && bare < LEAST_BARE_BYTES => {
            Err(format!("needs a unit; write \"{number}MiB\" or \"{number}KiB\", for example"))
        }
        Some(bytes) => Ok(bytes),
    }
}

pub fn size_text(bytes: u64) -> String {
    in_largest_unit(bytes.into(), &SIZE_UNITS)
}

/// In bits a second. As is usual, `Mb/s` and `Mbps` are bits, and `MB/s` and `MBps` are bytes.
pub fn bandwidth(text: &str) -> std::result::Result<u64, String> {
    const EXAMPLE: &str = "write one such as \"10Mbit/s\", \"1 Gbps\" or \"1.25 MB/s\"";
    let in_bytes = ["B/s", "Bps"].iter().any(|unit| text.trim().ends_with(unit));
    let text = tidy(text)?;
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let units = ["bit/s", "bits/s", "bit", "b/s", "bps"];
    let prefix = units.iter().find_map(|ending| unit.strip_suffix(ending));
    let scale = prefix.and_then(|prefix| size_unit(&format!("{prefix}B")));
    let Some((number, scale)) = number.trim().parse::<f64>().ok().zip(scale) else {
        return Err(format!("is not a bandwidth; {EXAMPLE}"));
    };
    let bits = (number * scale as f64 * if in_bytes { 8.0 } else { 1.0 }).round();
    if !(1e3..=1e13).contains(&bits) {
        return Err("is out of range; use a bandwidth from 1kbit/s to 10000Gbit/s".into());
    }
    Ok(bits as u64)
}

pub fn bandwidth_text(bits_per_second: u64) -> String {
    in_largest_unit(bits_per_second.into(), &BIT_RATES)
}

fn size_unit(typed: &str) -> Option<u64> {
    SIZE_UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(typed)).map(|unit| unit.1)
}

fn in_largest_unit(amount: u128, units: &[(&str, u64)]) -> String {
    let exact = units.iter().find(|unit| amount.is_multiple_of(unit.1.into()));
    let (name, size) = exact.expect("the last unit is 1");
    format!("{}{name}", amount / u128::from(*size))
}

fn tidy(text: &str) -> std::result::Result<String, String> {
    if text.as_bytes().windows(2).any(|pair| pair[0].is_ascii_digit() && pair[1] == b',') {
        return Err("has a comma, which could mark thousands or decimals; write 1500 or 1.5".into());
    }
    // The Greek letter and the micro sign look alike, and word processors put in hard spaces.
    Ok(text
        .trim()
        .to_lowercase()
        .replace('_', "")
        .replace('μ', "µ")
        .replace(char::is_whitespace, " "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bandwidth_is_in_bits_unless_its_b_is_a_capital() {
        for text in
            ["10Mbit/s", "10 Mbps", "10mbit", "10 Mb/s", "1.25 MB/s", "1250kBps", "0.01Gbps"]
        {
            assert_eq!(bandwidth(text).map(bandwidth_text).as_deref(), Ok("10Mbit/s"), "{text}");
        }
        for text in ["10", "10M", "10MB", "0Mbps", "-1Mbps", "1,5 Mbps", "fast", "Mbps", ""] {
            assert!(bandwidth(text).is_err(), "{text}");
        }
    }
}
