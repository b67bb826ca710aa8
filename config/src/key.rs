//! Dotted keys, such as `browsers.flash.count`.

use std::{fmt, ops::Deref};

/// Sections whose members have names of the user's choice, which may hold dots.
const NAMED_MEMBERS: [&[&str]; 3] =
    [&["browsers"], &["workload", "scripts"], &["cache", "templates"]];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Key(Vec<String>);

impl Key {
    /// Splits at dots, except in a part that is wrapped in quotes.
    pub fn parse(text: &str) -> Self {
        let mut parts = Vec::new();
        let mut rest = Some(text);
        while let Some(text) = rest {
            let text = text.trim();
            let (part, after) = quoted_part(text).unwrap_or_else(|| match text.split_once('.') {
                Some((part, after)) => (part.trim_end(), Some(after)),
                None => (text, None),
            });
            parts.push(part.to_string());
            rest = after;
        }
        Self(parts)
    }

    pub fn child(&self, part: &str) -> Self {
        self.join(&[part.to_string()])
    }

    pub fn join(&self, parts: &[String]) -> Self {
        Self([&self.0, parts].concat())
    }

    /// Reads `cache.templates.read.1.tti` as the `tti` of template `read.1`.
    pub fn with_whole_name(mut self) -> Self {
        for section in NAMED_MEMBERS {
            if self.len() > section.len() + 2 && self[..section.len()] == *section {
                let name = section.len()..self.len() - 1;
                let whole = self[name.clone()].join(".");
                self.0.splice(name, [whole]);
            }
        }
        self
    }

    pub fn parts(&self) -> Vec<&str> {
        self.iter().map(String::as_str).collect()
    }

    /// For messages. What was taken for a key can be a misplaced URL.
    pub fn shown(&self) -> String {
        crate::names::printable(&self.to_string())
    }
}

fn quoted_part(text: &str) -> Option<(&str, Option<&str>)> {
    let quote = text.chars().next().filter(|first| matches!(first, '"' | '\''))?;
    match text[1..].split_once(&format!("{quote}.")) {
        Some((part, after)) => Some((part, Some(after))),
        None => Some((text[1..].strip_suffix(quote)?, None)),
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (index, part) in self.iter().enumerate() {
            let dot = if index == 0 { "" } else { "." };
            let plain = |piece: &str| piece.trim() == piece && !piece.starts_with(['"', '\'']);
            let quote = match () {
                () if part.split('.').all(plain) => "",
                () if part.contains('"') => "'",
                () => "\"",
            };
            write!(out, "{dot}{quote}{part}{quote}")?;
        }
        Ok(())
    }
}

impl Deref for Key {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.0
    }
}

impl From<&str> for Key {
    fn from(dotted: &str) -> Self {
        Self::parse(dotted)
    }
}

impl From<&[String]> for Key {
    fn from(parts: &[String]) -> Self {
        Self(parts.to_vec())
    }
}

impl<const N: usize> From<[&str; N]> for Key {
    fn from(parts: [&str; N]) -> Self {
        Self(parts.map(String::from).into())
    }
}
