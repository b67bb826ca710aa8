//! Decides whether a statement's variables can be bound as parameters.
//!
//! Pasting a variable's text is what pgbench does by default, so it is never wrong, only slower
//! and beyond the cache. A variable is therefore bound only where a value is known to be expected.

use std::{collections::HashMap, ops::Range};

use db::Engine;

use super::{
    lexer::{Kind, Tokens},
    places::{Place, Places},
};
use crate::variables::{Content, Slot, Variable, Variables, references};

/// Well below every engine's limit.
const MAX_PARAMETERS: usize = 2000;

/// A statement as it is sent.
pub enum Form {
    /// The text has `$1` for the first of these, and so on.
    Bound(String, Vec<Hole>),
    Pasted(Pasted),
}

/// Where a variable's value goes.
#[derive(Clone, Copy)]
pub struct Hole {
    pub slot: Slot,
    pub content: Content,
    pub place: Place,
    pub engine: Engine,
}

pub struct Pasted {
    pub text: String,
    holes: Vec<(Range<usize>, Hole)>,
}

impl Pasted {
    /// Variables that never change are filled in at once.
    pub fn new(source: &str, engine: Engine, variables: &mut Variables) -> Self {
        let tokens = Tokens::new(source, engine);
        let places = Places::new(&tokens, engine);
        let (mut text, mut holes, mut copied) = (String::new(), Vec::new(), 0);
        for Use { range, hole, .. } in uses(&tokens, &places, engine, variables) {
            text += &source[copied..range.start];
            copied = range.end;
            if let Some(constant) = variables.constant(hole.slot) {
                text += constant;
            } else {
                holes.push((text.len()..text.len() + range.len(), hole));
                text += &source[range];
            }
        }
        Self { text: text + &source[copied..], holes }
    }

    /// A variable that is not set stays as it was written.
    pub fn fill<'a>(&'a self, values: &[Variable], buffer: &'a mut String) -> &'a str {
        if self.holes.is_empty() {
            return &self.text;
        }
        buffer.clear();
        let mut copied = 0;
        for (range, hole) in &self.holes {
            buffer.push_str(&self.text[copied..range.start]);
            copied = if hole.paste(&values[hole.slot], buffer) { range.end } else { range.start };
        }
        buffer.push_str(&self.text[copied..]);
        buffer
    }
}

impl Form {
    pub fn new(source: &str, engine: Engine, variables: &mut Variables) -> Self {
        bind(source, engine, variables)
            .unwrap_or_else(|| Form::Pasted(Pasted::new(source, engine, variables)))
    }

    /// With `$n` or `:name` where its variables go.
    pub fn text(&self) -> &str {
        match self {
            Form::Bound(text, _) | Form::Pasted(Pasted { text, .. }) => text,
        }
    }

    /// The text to send this time.
    pub fn fill<'a>(&'a self, values: &[Variable], buffer: &'a mut String) -> &'a str {
        match self {
            Form::Bound(text, _) => text,
            Form::Pasted(pasted) => pasted.fill(values, buffer),
        }
    }
}

/// One `:name` that may be a variable.
struct Use {
    range: Range<usize>,
    hole: Hole,
    /// The token that it is, or is inside.
    token: usize,
}

fn uses(tokens: &Tokens, places: &Places, engine: Engine, variables: &mut Variables) -> Vec<Use> {
    let mut uses = Vec::new();
    for (index, token) in tokens.0.iter().enumerate() {
        for range in references(token.text) {
            if let Some(slot) = variables.slot_if_defined(&token.text[range.start + 1..range.end]) {
                let range = token.start + range.start..token.start + range.end;
                let content = variables.content(slot);
                let hole = Hole { slot, content, place: places.of(index, content), engine };
                uses.push(Use { range, hole, token: index });
            }
        }
    }
    uses
}

fn bind(source: &str, engine: Engine, variables: &mut Variables) -> Option<Form> {
    let tokens = Tokens::new(source, engine);
    if tokens.0.iter().any(|token| token.kind == Kind::Placeholder) {
        return None;
    }
    let places = Places::new(&tokens, engine);
    let uses = uses(&tokens, &places, engine, variables);
    let mut counts = HashMap::<Slot, usize>::new();
    uses.iter().for_each(|one| *counts.entry(one.hole.slot).or_default() += 1);
    let (mut text, mut holes, mut copied) = (String::new(), Vec::<Hole>::new(), 0);
    let mut marks = Vec::new();
    for Use { range, hole, token } in uses {
        text += &source[copied..range.start];
        copied = range.end;
        if !places.takes_parameter(token, hole.content, counts[&hole.slot] > 1) {
            // Such marks could add a statement or a parameter, or hide the rest of the line.
            let is_inert = |text: &&str| !text.contains([';', '$', '?']) && !text.contains("--");
            text += variables.constant(hole.slot).filter(is_inert)?;
            continue;
        }
        // PostgreSQL infers one type per parameter for text and NULL, so those are not shared.
        let is_number = hole.content == Content::Number;
        let shared = holes.iter().position(|other| other.slot == hole.slot && is_number);
        if shared.is_none() {
            holes.push(hole);
        }
        if holes.len() > MAX_PARAMETERS {
            return None;
        }
        let mark = format!("${}", shared.map_or(holes.len(), |index| index + 1));
        // That makes text of an untyped value, and leaves any other as it is.
        let wraps = !is_number && places.lacks_type(token);
        text += if wraps { "coalesce(" } else { "" };
        marks.push(text.len()..text.len() + mark.len());
        text += &mark;
        text += if wraps { ")" } else { "" };
    }
    text += &source[copied..];
    // A mark may run into what stands beside it, or be swallowed by a constant's quote or comment.
    let found = Tokens::new(&text, engine).0.into_iter().filter(|it| it.kind == Kind::Placeholder);
    let intact = found.map(|mark| mark.start..mark.end()).eq(marks);
    intact.then_some(Form::Bound(text, holes))
}
