//! Hiding passwords, in text that may not even parse.

use super::parse;

pub const MASK: &str = "***";

/// The text without its password. Of malformed text, all that could be a password is hidden.
pub fn redact(url: &str) -> String {
    match parse::location(url.trim()) {
        // A key that has no effect may hold a secret too.
        Ok(location) if location.password().is_some() || !location.notes().is_empty() => {
            location.to_string()
        }
        Ok(_) => url.into(),
        Err(_) => mask_suspect_parts(url),
    }
}

fn mask_suspect_parts(text: &str) -> String {
    let lower = text.to_ascii_lowercase();
    let keyword_value = ["pass", "pwd"]
        .iter()
        .filter_map(|word| lower.find(word))
        .min()
        .and_then(|word| lower[word..].find('=').map(|equals| word + equals + 1));
    let tail = keyword_value.unwrap_or(text.len());
    let is_scheme = |word: &str| !word.contains(':') || parse::server_scheme(word).is_some();
    let start = text.find("://").filter(|&at| is_scheme(&lower[..at])).map_or(0, |at| at + 3);
    let colon = text[start..].find(':').map(|at| start + at + 1).filter(|&at| at < tail);
    let credentials = colon.and_then(|from| {
        let first_part = text[from..].split(['/', '?']).next().unwrap_or_default();
        match text.rfind('@').filter(|&at| at >= from) {
            Some(at) => Some(from..at),
            None if lower.starts_with("local:") || first_part.parse::<u32>().is_ok() => None,
            None => Some(from..text.len()),
        }
    });
    let end = if keyword_value.is_some() { MASK } else { "" };
    match credentials {
        Some(span) if span.end >= tail => format!("{}{MASK}", &text[..span.start]),
        Some(span) => format!("{}{MASK}{}{end}", &text[..span.start], &text[span.end..tail]),
        None => format!("{}{end}", &text[..tail]),
    }
}
