//! From a file's bytes to a tree: encodings, TOML and JSON.
//!
//! No message here quotes the file, whose lines may hold a password.

use std::{cell::Cell, collections::HashSet, fmt, io::Read, path::Path};

use config::{Error, Node, Place, Result, Value, limits, printable};
use serde::de::{self, DeserializeSeed};
use serde_json::Value as Json;
use toml::de::{DeTable, DeValue};
use workload::text::{self, CodePage};

/// Stands for each letter of an unknown code page. It is a private-use character.
const UNKNOWN_LETTER: char = '\u{f8f0}';

pub fn read(path: &Path) -> Result<Node> {
    let place = Place::new(path.display().to_string(), path.parent().unwrap_or(Path::new("")));
    let fail = |problem: String| Error::new(problem).at(&place);
    // Read once, whatever the encoding turns out to be: the file may be a pipe.
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| fail(format!("cannot read it ({error}); check its permissions")))?;
    if bytes.len() as u64 > limits::FILE_BYTES {
        return Err(fail(format!(
            "it is over the limit of {} MiB for a scenario; move its SQL into files of their own",
            limits::FILE_BYTES >> 20
        )));
    }
    let parse = |text: &str| {
        let named_json = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
        let is_json = named_json || text.trim_start().starts_with('{');
        if is_json { json(text, &place) } else { toml(text, &place) }
    };
    if let Ok(text) = text::decode(&bytes, CodePage::Refuse) {
        return parse(&text);
    }
    let guessed = text::decode(&bytes, CodePage::Guess).map_err(|error| fail(error.to_string()))?;
    let tree =
        parse(&guessed.replace(|letter: char| !letter.is_ascii(), &UNKNOWN_LETTER.to_string()))?;
    match first_unknown_letter(&tree) {
        None => Ok(tree),
        Some(place) => Err(Error::new(
            "this value is not UTF-8; it may be in a Windows code page, and nothing says which. \
             Save the file as UTF-8",
        )
        .at(place)),
    }
}

fn first_unknown_letter(node: &Node) -> Option<&Place> {
    match &node.value {
        Value::List(items) => items.iter().find_map(first_unknown_letter),
        Value::Table(entries) => entries.iter().find_map(|(key, node)| {
            if key.contains(UNKNOWN_LETTER) {
                Some(&node.place)
            } else {
                first_unknown_letter(node)
            }
        }),
        _ => node.as_text()?.contains(UNKNOWN_LETTER).then_some(&node.place),
    }
}

pub fn toml(text: &str, place: &Place) -> Result<Node> {
    let lines = Lines::new(text, place);
    match DeTable::parse(text) {
        Ok(table) => Ok(Node::new(lines.value(&DeValue::Table(table.into_inner())), place)),
        Err(error) => Err(lines.explain(text, &error)),
    }
}

/// The value of a `--set`: quoted text, a list or a table in TOML or JSON, or else a word.
pub fn argument(text: &str, place: &Place) -> Node {
    let text = text.trim();
    let as_toml = || {
        let lines = Lines { ends: None, place };
        DeValue::parse(text).ok().map(|value| Node::new(lines.value(value.get_ref()), place))
    };
    let as_json = || serde_json::from_str(text).ok().map(|json| Node::from_json(json, place));
    let parsed = text.starts_with(['"', '\'', '[', '{']).then(|| as_toml().or_else(as_json));
    parsed.flatten().unwrap_or_else(|| Node::new(Value::Word(text.into()), place))
}

struct Lines<'a> {
    /// The offset of each line end; `None` on the command line.
    ends: Option<Vec<usize>>,
    place: &'a Place,
}

impl<'a> Lines<'a> {
    fn new(text: &str, place: &'a Place) -> Self {
        Self { ends: Some(text.match_indices('\n').map(|(offset, _)| offset).collect()), place }
    }

    fn place_of(&self, offset: usize) -> Place {
        match &self.ends {
            Some(ends) => self.place.on_line(ends.partition_point(|&end| end < offset) + 1),
            None => self.place.clone(),
        }
    }

    fn value(&self, value: &DeValue) -> Value {
        let node = |inner, offset| Node { value: self.value(inner), place: self.place_of(offset) };
        match value {
            DeValue::String(text) => Value::text(text.as_ref()),
            DeValue::Boolean(flag) => Value::Plain((*flag).into()),
            DeValue::Datetime(moment) => Value::text(moment.to_string()),
            DeValue::Float(real) => Value::float(real.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Integer(whole) => i128::from_str_radix(whole.as_str(), whole.radix())
                .ok()
                .and_then(serde_json::Number::from_i128)
                .map_or_else(|| Value::text(whole.to_string()), |n| Value::Plain(n.into())),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|it| node(it.get_ref(), it.span().start)).collect())
            }
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, inner)| {
                    (key.get_ref().to_string(), node(inner.get_ref(), key.span().start))
                });
                Value::Table(entries.collect())
            }
        }
    }

    fn explain(&self, text: &str, error: &toml::de::Error) -> Error {
        let cause = printable(error.message());
        let Some(offset) = error.span().map(|span| text.floor_char_boundary(span.start)) else {
            return Error::new(format!("this is not TOML ({cause}); simplify it")).at(self.place);
        };
        let start = text[..offset].rfind('\n').map_or(0, |end| end + 1);
        let column = text[start..offset].chars().count() + 1;
        let line = text[start..].lines().next().unwrap_or("");
        let key = line.split_once('=').map(|(key, _)| key.trim()).filter(|key| {
            !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
        });
        let way_out = match () {
            () if cause.contains("duplicate") => "give each key and [section] once",
            () if cause.contains("escape") || cause.contains("unicode") => {
                "put text that holds backslashes in 'single quotes'"
            }
            () => {
                "write key = value, with text and durations in quotes (\"60s\") and true or false in lower case"
            }
        };
        let way_out = pasting_advice(line).unwrap_or(way_out);
        let problem = format!("is not valid TOML at column {column} ({cause}); {way_out}");
        match key {
            Some(key) => Error::of_key(key, problem),
            None => Error::new(format!("this {problem}")),
        }
        .at(&self.place_of(offset))
    }
}

/// For what copying from a web page or a word processor leaves in a line that does not parse.
fn pasting_advice(line: &str) -> Option<&'static str> {
    let invisible = |c: char| !c.is_ascii() && c.is_whitespace() || "\u{200b}\u{feff}".contains(c);
    if line.trim_start().starts_with("```") {
        Some("remove the Markdown fence, the lines of ```")
    } else if line.contains(['“', '”', '‘', '’']) {
        Some("use straight quotes, not curly ones")
    } else {
        line.contains(invisible)
            .then_some("the line has a no-break or invisible space; type it again")
    }
}

pub fn json(text: &str, place: &Place) -> Result<Node> {
    let line = Cell::new(1);
    let bytes = CountingLines { rest: text.as_bytes(), line: &line, ended: false };
    let mut parser = serde_json::Deserializer::from_reader(bytes);
    let mut tree = JsonNode { line: &line, place }
        .deserialize(&mut parser)
        .and_then(|tree| parser.end().map(|()| tree))
        .map_err(|error| {
            let whole = error.to_string();
            let cause = whole.rsplit_once(" at line ").map_or(whole.as_str(), |(cause, _)| cause);
            let written = text.lines().nth(error.line().saturating_sub(1)).unwrap_or("");
            let way_out = pasting_advice(written).unwrap_or(
                "give each key once, in double quotes, with no comments, NaN or Infinity, and no \
                 comma after a last item",
            );
            let column = error.column().max(1);
            Error::new(format!("this is not valid JSON at column {column} ({cause}); {way_out}"))
                .at(&place.on_line(error.line()))
        })?;
    tree.place = place.clone();
    Ok(tree)
}

/// serde_json keeps no places, but takes one byte at a time from a reader, which can count lines.
struct CountingLines<'a> {
    rest: &'a [u8],
    /// The line of the byte last read.
    line: &'a Cell<usize>,
    ended: bool,
}

impl Read for CountingLines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let (Some(slot), Some((&byte, rest))) = (buffer.first_mut(), self.rest.split_first())
        else {
            return Ok(0);
        };
        self.line.set(self.line.get() + usize::from(self.ended));
        (*slot, self.rest, self.ended) = (byte, rest, byte == b'\n');
        Ok(1)
    }
}

#[derive(Clone, Copy)]
struct JsonNode<'a> {
    line: &'a Cell<usize>,
    place: &'a Place,
}

impl JsonNode<'_> {
    fn here(self) -> Place {
        self.place.on_line(self.line.get())
    }

    fn plain<E>(self, json: impl Into<Json>) -> std::result::Result<Node, E> {
        Ok(Node { value: Value::Plain(json.into()), place: self.here() })
    }
}

impl<'de> DeserializeSeed<'de> for JsonNode<'_> {
    type Value = Node;

    fn deserialize<D: de::Deserializer<'de>>(self, json: D) -> std::result::Result<Node, D::Error> {
        json.deserialize_any(self)
    }
}

macro_rules! visit_plain {
    ($($visit:ident: $type:ty),*) => {$(
        fn $visit<E>(self, value: $type) -> std::result::Result<Node, E> {
            self.plain(value)
        }
    )*};
}

impl<'de> de::Visitor<'de> for JsonNode<'_> {
    type Value = Node;

    visit_plain!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> std::result::Result<Node, E> {
        self.plain(Json::Null)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> std::result::Result<Node, A::Error> {
        let (place, mut items) = (self.here(), Vec::new());
        while let Some(item) = list.next_element_seed(self)? {
            items.push(item);
        }
        Ok(Node { value: Value::List(items), place })
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> std::result::Result<Node, A::Error> {
        let (place, mut entries, mut seen) = (self.here(), Vec::new(), HashSet::new());
        while let Some(key) = map.next_key::<String>()? {
            if !seen.insert(key.clone()) {
                return Err(de::Error::custom(format!("duplicate key {}", printable(&key))));
            }
            entries.push((key, map.next_value_seed(self)?));
        }
        Ok(Node { value: Value::Table(entries), place })
    }
}
