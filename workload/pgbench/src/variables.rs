//! Variables: what is known of them before a run, and the values they take during one.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    fmt::Write,
    ops::Range,
    sync::Arc,
};

use db::{Engine, Type, Value};
use sql::lexer::name_length;

use crate::{
    error::excerpt,
    expression::{Scalar, whole, write_double},
    sql::filling::number,
};

/// A variable's position among a browser's values.
pub type Slot = usize;

pub fn check_name(name: &str) -> Result<(), String> {
    if !name.is_empty() && name_length(name) == name.len() {
        return Ok(());
    }
    Err(format!(
        "{name:?} cannot name a variable; use letters, digits and underscores, with no digit first"
    ))
}

/// Every `:name` in `text`. As in pgbench, one that follows another colon is a cast.
pub fn references(text: &str) -> impl Iterator<Item = Range<usize>> {
    text.match_indices(':').filter_map(|(at, _)| {
        let length = name_length(&text[at + 1..]);
        (length > 0 && !text[..at].ends_with(':')).then_some(at..at + 1 + length)
    })
}

/// What a variable may hold, from the easiest to bind to the hardest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Content {
    /// Or a boolean.
    Number,
    AnyValue,
    /// Text that may be meant as a column's name.
    MaybeName,
    /// Text that may be meant as several values.
    MaybeList,
    /// Text that may be meant as any SQL.
    MaybeSql,
    /// Text that is meant as SQL.
    Sql,
}

/// The variables of all scripts, which share them.
#[derive(Default)]
pub struct Variables {
    slots: HashMap<String, Slot>,
    known: Vec<Known>,
    /// By lower-case name, since engines differ in the case they give a column.
    captured: HashMap<String, Content>,
    /// Those of captures whose columns cannot be foreseen.
    open_prefixes: BTreeSet<String>,
    /// The strings that a captured column spells out.
    constants: HashSet<String>,
}

struct Known {
    name: String,
    preset: Option<Arc<Preset>>,
    assigned: Option<Content>,
}

impl Variables {
    pub fn slot(&mut self, name: &str) -> Slot {
        self.find(name).unwrap_or_else(|| {
            self.slots.insert(name.into(), self.known.len());
            self.known.push(Known { name: name.into(), preset: None, assigned: None });
            self.known.len() - 1
        })
    }

    pub fn find(&self, name: &str) -> Option<Slot> {
        self.slots.get(name).copied()
    }

    pub fn name(&self, slot: Slot) -> &str {
        &self.known[slot].name
    }

    pub fn preset(&mut self, name: &str, text: &str) {
        let slot = self.slot(name);
        self.known[slot].preset = Some(Arc::new(Preset::new(text)));
    }

    pub fn may_assign(&mut self, slot: Slot, content: Content) {
        let assigned = &mut self.known[slot].assigned;
        *assigned = Some(content).max(*assigned);
    }

    /// By `-D`, or by a `\set` that has been read so far.
    pub fn is_given_null(&self, slot: Slot) -> bool {
        let Known { preset, assigned, .. } = &self.known[slot];
        *assigned == Some(Content::AnyValue)
            || preset.as_ref().is_some_and(|preset| preset.scalar == Some(Scalar::Null))
    }

    pub fn may_capture(&mut self, name: &str, content: Content) {
        let captured = self.captured.entry(name.to_lowercase()).or_insert(content);
        *captured = content.max(*captured);
    }

    pub fn may_capture_any(&mut self, prefix: &str) {
        self.open_prefixes.insert(prefix.into());
    }

    pub fn may_capture_constant(&mut self, text: &str) {
        self.constants.insert(text.into());
    }

    pub fn is_captured_constant(&self, text: &str) -> bool {
        self.constants.contains(text)
    }

    /// The slot of a variable that something can give a value.
    pub fn slot_if_defined(&mut self, name: &str) -> Option<Slot> {
        let is_set = |known: &Known| known.preset.is_some() || known.assigned.is_some();
        let defined = self.find(name).is_some_and(|slot| is_set(&self.known[slot]));
        (defined || self.capture(name).is_some()).then(|| self.slot(name))
    }

    /// Refuses a variable that can never have a value to compute with.
    pub fn check_usable(&self, slot: Slot) -> Result<(), String> {
        let Known { name, preset, assigned } = &self.known[slot];
        let changes = assigned.is_some() || self.capture(name).is_some();
        match preset {
            _ if changes => Ok(()),
            Some(preset) if preset.scalar.is_some() => Ok(()),
            Some(preset) => Err(self.not_a_scalar(slot, &preset.text)),
            None => Err(self.unset(slot)),
        }
    }

    /// The text of a variable that keeps its preset value all through the run.
    pub fn constant(&self, slot: Slot) -> Option<&str> {
        let Known { name, preset, assigned } = &self.known[slot];
        let preset = preset.as_ref()?;
        (assigned.is_none() && self.capture(name).is_none()).then_some(&preset.text)
    }

    pub fn content(&self, slot: Slot) -> Content {
        let Known { name, preset, assigned } = &self.known[slot];
        let preset = preset.as_ref().map(|preset| match preset.literal {
            None => Content::Sql,
            Some(Value::Null) => Content::AnyValue,
            Some(_) => Content::Number,
        });
        preset.max(*assigned).max(self.capture(name)).unwrap_or(Content::AnyValue)
    }

    fn capture(&self, name: &str) -> Option<Content> {
        let open = (0..=name.len())
            .any(|end| name.get(..end).is_some_and(|it| self.open_prefixes.contains(it)));
        self.captured.get(&name.to_lowercase()).copied().max(open.then_some(Content::AnyValue))
    }

    pub fn initial_values(&self) -> Vec<Variable> {
        let value = |known: &Known| known.preset.clone().map_or(Variable::Unset, Variable::Preset);
        self.known.iter().map(value).collect()
    }

    pub fn unset(&self, slot: Slot) -> String {
        let name = self.name(slot);
        format!("variable {name} has no value; \\set it first, or give it one with -D {name}=VALUE")
    }

    pub fn not_a_scalar(&self, slot: Slot, text: &str) -> String {
        let (name, text) = (self.name(slot), excerpt(text));
        format!(
            "variable {name} holds {text:?}, but an expression needs a number, a boolean or NULL"
        )
    }
}

/// A value given as text, read ahead of time in both the ways it can be used.
pub struct Preset {
    text: String,
    scalar: Option<Scalar>,
    /// What the text means in SQL, if it is a number, a boolean or NULL.
    pub literal: Option<Value>,
}

impl Preset {
    fn new(text: &str) -> Self {
        let is_plain_number = text.bytes().all(|byte| b"+-.0123456789".contains(&byte));
        let literal = match text.to_ascii_lowercase().as_str() {
            "null" => Some(Value::Null),
            "true" => Some(Value::Bool(true)),
            "false" => Some(Value::Bool(false)),
            _ if !is_plain_number => None,
            _ => number(text),
        };
        Self { text: text.into(), scalar: Scalar::parse(text), literal }
    }
}

#[derive(Clone)]
pub enum Variable {
    Unset,
    Preset(Arc<Preset>),
    /// By `\set`.
    Computed(Scalar),
    /// By `\gset` or `\aset`.
    Captured(Value),
}

impl Variable {
    /// pgbench only sees a result's text, so a whole number is an integer whatever its column's
    /// type. That also keeps `id = :sum` from becoming a comparison that no index serves.
    pub fn captured(cell: &Value, engine: Engine) -> Self {
        let integer = match cell {
            // SQLite prints a whole float with its point.
            Value::Float(number) if engine != Engine::Sqlite => whole(*number),
            Value::Decimal(number) if number.scale() == 0 => (*number).try_into().ok(),
            // A larger one is not exactly what it prints as.
            Value::Typed(Type::REAL, text) => {
                text.parse().ok().filter(|number: &i64| number.unsigned_abs() <= 1 << 24)
            }
            _ => None,
        };
        Variable::Captured(integer.map_or_else(|| cell.clone(), Value::Int))
    }

    /// Its value in an expression.
    pub fn scalar(&self) -> Option<Scalar> {
        match self {
            Variable::Unset => None,
            Variable::Preset(preset) => preset.scalar,
            Variable::Computed(scalar) => Some(*scalar),
            Variable::Captured(Value::Null) => Some(Scalar::Null),
            Variable::Captured(Value::Bool(value)) => Some(Scalar::Bool(*value)),
            Variable::Captured(Value::Int(number)) => Some(Scalar::Int(*number)),
            Variable::Captured(Value::Float(number)) => Some(Scalar::Double(*number)),
            Variable::Captured(Value::Text(text)) => Scalar::parse(text),
            Variable::Captured(other) => Scalar::parse(&other.to_string()),
        }
    }

    /// Appends its text as pgbench would, or says that it has none.
    pub fn write(&self, out: &mut String) -> bool {
        match self {
            Variable::Unset => return false,
            Variable::Preset(preset) => out.push_str(&preset.text),
            Variable::Computed(scalar) => scalar.write(out),
            Variable::Captured(Value::Null) => {}
            Variable::Captured(Value::Bool(value)) => out.push(if *value { 't' } else { 'f' }),
            Variable::Captured(Value::Float(number)) if !number.is_finite() => {
                write_double(*number, out);
            }
            Variable::Captured(Value::Float(number)) if number.abs() >= 1e15 => {
                out.push_str(&format!("{number:e}").replace('e', "e+"));
            }
            Variable::Captured(cell) => _ = write!(out, "{cell}"),
        }
        true
    }
}
