//! Numbers and names as people read them.

use serde_json::Value;

pub const MODELLED: &str =
    "Virtual clock: all latencies are modelled, not measured, and so are the rates they allow.";
/// Stands for a figure that has no value.
pub const NONE: &str = "-";

/// `12,345`
pub fn count(value: u64) -> String {
    match value {
        0..1000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1000), value % 1000),
    }
}

/// `1 edge`, `4 edges`
pub fn counted(value: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(value), if value == 1 { "" } else { "s" })
}

/// Three significant digits, or all the whole ones: `0.0123`, `12.3`, `12,345`.
pub fn number(value: f64) -> String {
    with_decimals(value, decimals(value))
}

/// A number without trailing zeros, for what was chosen rather than measured.
pub fn round_number(value: f64) -> String {
    let text = number(value);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

/// `412 ± 9`. An error too small for the last digit is shown as one of it, never as none.
pub fn with_error(value: f64, error: f64) -> String {
    let decimals = decimals(value);
    let error = if error > 0.0 { error.max(0.1_f64.powi(decimals as i32)) } else { error };
    format!("{} ± {}", with_decimals(value, decimals), with_decimals(error, decimals))
}

fn decimals(value: f64) -> usize {
    if value == 0.0 {
        return 0;
    }
    // 9.996 is shown as 10.0, not as 10.00.
    (2.0 - (value.abs() * 1.0005).log10().floor()).clamp(0.0, 6.0) as usize
}

fn with_decimals(value: f64, decimals: usize) -> String {
    if value.abs() >= 1e15 {
        format!("{value:.2e}")
    } else if decimals == 0 && value >= 0.0 {
        count(value.round() as u64)
    } else {
        format!("{value:.decimals$}")
    }
}

/// `12.3%`, from a share of 0 to 1. Something is never shown as nothing.
pub fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.0005 { "<0.1%".into() } else { format!("{:.1}%", 100.0 * share) }
}

/// `90%`, for a share that is an estimate.
pub fn whole_percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

/// `12.3 ms`, `1.50 s`
pub fn duration(ms: f64) -> String {
    if ms < 999.5 { format!("{} ms", number(ms)) } else { format!("{} s", number(ms / 1e3)) }
}

/// `10 µs`, `100 ms`, `60 s`
pub fn round_duration(ms: f64) -> String {
    let (value, unit) = match ms {
        ms if ms >= 999.5 => (ms / 1e3, "s"),
        ms if ms > 0.0 && ms < 0.9995 => (ms * 1e3, "µs"),
        ms => (ms, "ms"),
    };
    format!("{} {unit}", round_number(value))
}

pub fn or_none<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| NONE.into(), show)
}

/// `a, b and c`, or `a, b and 5 more` when there are more than `most`.
pub fn list(items: &[impl AsRef<str>], most: usize) -> String {
    let mut shown: Vec<String> = items.iter().take(most).map(|s| s.as_ref().into()).collect();
    if items.len() > most {
        shown.push(format!("{} more", items.len() - most));
    }
    match shown.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => shown.concat(),
    }
}

/// `variant "none"`: a bare name can read as a word of the sentence.
pub fn variants(labels: &[impl AsRef<str>]) -> String {
    let quoted: Vec<_> = labels.iter().map(|label| format!("\"{}\"", label.as_ref())).collect();
    format!("variant{} {}", if labels.len() == 1 { "" } else { "s" }, list(&quoted, 4))
}

pub(crate) fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

pub fn database(url: &str, server: &str, tls: Option<bool>) -> String {
    let tls = tls.map_or("", |tls| if tls { ", over TLS" } else { ", without TLS" });
    format!("{url} ({server}{tls})")
}

pub fn setting(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

/// One line that no terminal, XML parser or bidirectional layout will act on.
pub fn printable(text: &str) -> String {
    let replace = |letter| match letter {
        '\t' | '\n' | '\r' | '\u{2028}' | '\u{2029}' => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        letter if letter.is_control() => '\u{fffd}',
        letter => letter,
    };
    text.chars().map(replace).collect()
}

/// At most `most` letters. The middle goes, since labels differ at both ends.
pub fn shortened(text: &str, most: usize) -> String {
    let letters: Vec<char> = text.chars().collect();
    if letters.len() <= most {
        return text.into();
    }
    let half = most.saturating_sub(1) / 2;
    letters[..half].iter().chain(&['…']).chain(&letters[letters.len() - half..]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_significant_digits() {
        let shown = [0.0, 0.001_234, 1.0, 9.996, 99.94, 999.6, 1_234_567.8].map(number);
        assert_eq!(shown, ["0", "0.00123", "1.00", "10.0", "99.9", "1,000", "1,234,568"]);
        assert_eq!(with_error(412.3, 8.7), "412 ± 9");
        assert_eq!(with_error(41.23, 0.01), "41.2 ± 0.1");
        assert_eq!([0.0, 0.0001, 0.1234].map(percent), ["0.0%", "<0.1%", "12.3%"]);
        assert_eq!([0.01, 100.0, 6e4].map(round_duration), ["10 µs", "100 ms", "60 s"]);
    }
}
