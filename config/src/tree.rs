//! A scenario as it was written, in which each value knows its place.

use std::{fmt, path::PathBuf, sync::Arc};

use serde_json::Value as Json;

use crate::names::printable;

#[derive(Clone, Debug)]
pub struct Place {
    source: Arc<Source>,
    line: Option<usize>,
}

#[derive(Debug)]
struct Source {
    label: String,
    folder: PathBuf,
}

impl Place {
    /// Paths written in this place are relative to `folder`.
    pub fn new(label: impl Into<String>, folder: impl Into<PathBuf>) -> Self {
        Self { source: Arc::new(Source { label: label.into(), folder: folder.into() }), line: None }
    }

    pub fn on_line(&self, line: usize) -> Self {
        Self { source: self.source.clone(), line: Some(line) }
    }

    pub fn path_to(&self, written: impl AsRef<std::path::Path>) -> PathBuf {
        self.source.folder.join(written)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.source.label)?;
        self.line.map_or(Ok(()), |line| write!(out, ": line {line}"))
    }
}

/// Has no `Debug`, as it may hold a password.
#[derive(Clone)]
pub struct Node {
    pub value: Value,
    pub place: Place,
}

#[derive(Clone)]
pub enum Value {
    /// Null, a boolean, a finite number or a string.
    Plain(Json),
    /// Unquoted text from `--set`, which takes the type that its key needs.
    Word(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

impl Value {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Plain(Json::String(text.into()))
    }

    /// JSON would turn NaN and the infinities into null, which some keys accept.
    pub fn float(number: f64) -> Self {
        if number.is_finite() { Self::Plain(number.into()) } else { Self::text(number.to_string()) }
    }
}

impl Node {
    pub fn new(value: Value, place: &Place) -> Self {
        Self { value, place: place.clone() }
    }

    pub fn empty_table(place: &Place) -> Self {
        Self::new(Value::Table(Vec::new()), place)
    }

    pub fn from_json(json: Json, place: &Place) -> Self {
        let node = |json| Self::from_json(json, place);
        let value = match json {
            Json::Array(items) => Value::List(items.into_iter().map(node).collect()),
            Json::Object(map) => Value::Table(map.into_iter().map(|(k, v)| (k, node(v))).collect()),
            plain => Value::Plain(plain),
        };
        Self::new(value, place)
    }

    pub fn to_json(&self) -> Json {
        match &self.value {
            Value::Plain(json) => json.clone(),
            Value::Word(word) => word_as_json(word),
            Value::List(items) => items.iter().map(Self::to_json).collect(),
            Value::Table(entries) => {
                entries.iter().map(|(k, v)| (k.clone(), v.to_json())).collect()
            }
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match &self.value {
            Value::Plain(Json::String(text)) | Value::Word(text) => Some(text),
            _ => None,
        }
    }

    /// A list's items. On the command line `[a, b]` and `a, b` are lists of words too.
    pub fn items(&self) -> Option<Vec<Node>> {
        match &self.value {
            Value::List(items) => Some(items.clone()),
            Value::Word(word) => {
                let inside = word.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
                let words = inside.unwrap_or(word).split(',').map(|word| word.trim().to_string());
                Some(words.map(|word| Self::new(Value::Word(word), &self.place)).collect())
            }
            _ => None,
        }
    }

    /// The `name` of a list's item.
    pub fn name(&self) -> Option<&str> {
        self.child("name")?.as_text()
    }

    /// A table's entry by key, or a list's item by name.
    pub fn child(&self, part: &str) -> Option<&Node> {
        match &self.value {
            Value::Table(entries) => entries.iter().find(|(key, _)| key == part).map(|e| &e.1),
            // The last, so that an error about a repeated name points at the repeat.
            Value::List(items) => items.iter().rfind(|item| item.name() == Some(part)),
            _ => None,
        }
    }

    pub fn find(&self, key: &[String]) -> Option<&Node> {
        key.iter().try_fold(self, |node, part| node.child(part))
    }

    pub fn find_mut(&mut self, key: &[String]) -> Option<&mut Node> {
        key.iter().try_fold(self, |node, part| match &mut node.value {
            Value::Table(entries) => entries.iter_mut().find(|e| e.0 == *part).map(|e| &mut e.1),
            Value::List(items) => items.iter_mut().rfind(|item| item.name() == Some(part)),
            _ => None,
        })
    }

    /// Where `key` was written, or else the closest section around it.
    pub fn nearest_place(&self, key: &[String]) -> &Place {
        let found = (0..=key.len()).rev().find_map(|length| self.find(&key[..length]));
        &found.unwrap_or(self).place
    }

    /// Does nothing unless this is a table.
    pub fn put(&mut self, key: &str, node: Node) {
        if let Value::Table(entries) = &mut self.value {
            match entries.iter_mut().find(|entry| entry.0 == key) {
                Some(entry) => entry.1 = node,
                None => entries.push((key.to_string(), node)),
            }
        }
    }

    /// Gives each member of the list at `key` that has no name one, by its number from 1.
    pub fn name_members(&mut self, key: &str, name: impl Fn(usize, &Node) -> String) {
        let Some(Node { value: Value::List(members), .. }) = self.find_mut(&[key.into()]) else {
            return;
        };
        for (number, member) in (1..).zip(members).filter(|it| it.1.child("name").is_none()) {
            member.put("name", Node::new(Value::text(name(number, member)), &member.place));
        }
    }

    pub fn take(&mut self, key: &str) -> Option<Node> {
        let Value::Table(entries) = &mut self.value else { return None };
        Some(entries.remove(entries.iter().position(|entry| entry.0 == key)?).1)
    }
}

fn word_as_json(word: &str) -> Json {
    let digits = word.replace('_', "");
    let number = (digits.parse::<i64>().ok().map(Json::from))
        .or_else(|| digits.parse::<u64>().ok().map(Json::from))
        .or_else(|| digits.parse().ok().filter(|real: &f64| real.is_finite()).map(Json::from));
    number.unwrap_or_else(|| word.into())
}

/// A value as a message shows it.
pub fn shown(value: &Json) -> String {
    match value {
        Json::String(text) => format!("\"{}\"", printable(text)),
        Json::Array(items) if items.is_empty() => "[]".into(),
        Json::Array(_) => "[...]".into(),
        Json::Object(_) => "{...}".into(),
        plain => plain.to_string(),
    }
}
