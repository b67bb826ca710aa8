//! Decides whether a statement's variables can be bound as parameters.
//!
//! Pasting a variable's text is what pgbench does by default, so it is never wrong, only slower
//! and beyond the cache. A variable is therefore bound only where a value is known to be expected.

use std::ops::Range;

use db::Engine;

use super::lexer::{Kind, Token, Tokens};
use crate::variables::{Content, Slot, Variable, Variables, references};

/// Well below every engine's limit.
const MAX_PARAMETERS: usize = 2000;
const TAKES_PARAMETERS: &str = "select insert update delete merge replace with values call (";
const BEFORE_A_VALUE: &str = "select distinct returning where having on and or xor not case when \
                              then else between symmetric like ilike div mod limit offset";
const TYPES_WITH_A_SIZE: &str = "char character varchar varying nchar binary varbinary bit numeric \
                                 decimal dec float time timetz timestamp timestamptz datetime \
                                 interval second vector now sysdate curtime utc_timestamp \
                                 current_time current_timestamp localtime localtimestamp";

/// A statement as it is sent.
pub enum Form {
    /// The text has `$1` for the first of these variables, and so on.
    Bound(String, Vec<Slot>),
    Pasted(Pasted),
}

pub struct Pasted {
    pub text: String,
    holes: Vec<(Range<usize>, Slot)>,
}

impl Pasted {
    /// Variables that never change are filled in at once.
    pub fn new(source: &str, engine: Engine, variables: &mut Variables) -> Self {
        let (mut text, mut holes, mut copied) = (String::new(), Vec::new(), 0);
        for Use { range, slot, .. } in uses(&Tokens::new(source, engine), variables) {
            text += &source[copied..range.start];
            copied = range.end;
            if let Some(constant) = variables.constant(slot) {
                text += constant;
            } else {
                holes.push((text.len()..text.len() + range.len(), slot));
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
        for (range, slot) in &self.holes {
            buffer.push_str(&self.text[copied..range.start]);
            copied = if values[*slot].paste(buffer) { range.end } else { range.start };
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
    slot: Slot,
    /// The token that it is, or is inside.
    token: usize,
}

fn uses(tokens: &Tokens, variables: &mut Variables) -> Vec<Use> {
    let mut uses = Vec::new();
    for (index, token) in tokens.0.iter().enumerate() {
        for range in references(token.text) {
            if let Some(slot) = variables.slot_if_defined(&token.text[range.start + 1..range.end]) {
                let range = token.start + range.start..token.start + range.end;
                uses.push(Use { range, slot, token: index });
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
    let (mut text, mut slots, mut copied) = (String::new(), Vec::new(), 0);
    for Use { range, slot, token } in uses(&tokens, variables) {
        text += &source[copied..range.start];
        copied = range.end;
        let content = variables.content(slot);
        if !places.takes_parameter(token, content) {
            // Such marks could add a statement or a parameter, or hide the rest of the line.
            let is_inert = |text: &&str| !text.contains([';', '$', '?']) && !text.contains("--");
            text += variables.constant(slot).filter(is_inert)?;
            continue;
        }
        // PostgreSQL infers one type per parameter for text and NULL, so those are not shared.
        let shared = slots.iter().position(|&other| other == slot && content == Content::Number);
        if shared.is_none() {
            slots.push(slot);
        }
        if slots.len() > MAX_PARAMETERS {
            return None;
        }
        text += &format!("${}", shared.map_or(slots.len(), |index| index + 1));
    }
    Some(Form::Bound(text + &source[copied..], slots))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Clause {
    /// A SELECT or RETURNING list.
    Columns,
    /// A list of values: a function's arguments, a row, MySQL's `LIMIT 5, 10`.
    Values,
    Condition,
    Tables,
    Assignments,
    /// A bare number here is a column's position.
    Ordering,
    Grouping,
    /// Only names and constants: an INSERT's columns, a type's size.
    Fixed,
    /// As `Fixed`, through its WHERE, which has to match an index.
    ConflictTarget,
}

/// Where each token of a statement stands.
struct Places<'t, 'a> {
    tokens: &'t Tokens<'a>,
    clauses: Vec<Clause>,
    engine: Engine,
    takes_parameters: bool,
    has_table: bool,
}

impl<'t, 'a> Places<'t, 'a> {
    fn new(tokens: &'t Tokens<'a>, engine: Engine) -> Self {
        let (mut clause, mut outer, mut clauses) = (Clause::Condition, Vec::new(), Vec::new());
        for (index, &token) in tokens.0.iter().enumerate() {
            let before = [tokens.before(index, 2), tokens.before(index, 1)];
            match token.text {
                "(" | "[" => {
                    outer.push(clause);
                    clause = clause.inside_parentheses(before);
                }
                ")" | "]" => clause = outer.pop().unwrap_or(clause),
                _ if token.kind == Kind::Word && before[1].text != "." => {
                    clause = clause.after_word(token, before[1]);
                }
                _ => {}
            }
            clauses.push(clause);
        }
        let head = tokens.0.iter().find(|token| token.kind != Kind::Hint);
        let takes_parameters = head.is_some_and(|head| head.is(TAKES_PARAMETERS));
        Self {
            tokens,
            clauses,
            engine,
            takes_parameters,
            has_table: tokens.contains("from update"),
        }
    }

    fn takes_parameter(&self, index: usize, content: Content) -> bool {
        let (previous, next) = (self.tokens.before(index, 1), self.tokens.at(index + 1));
        let (token, clause) = (self.tokens.at(index), self.clauses[index]);
        let glued = previous.end() == token.start && previous.kind != Kind::Symbol
            || next.start == token.end() && next.kind != Kind::Symbol
            || matches!(next.kind, Kind::Literal | Kind::Variable)
            || next.is(". ( preceding following");
        let may_be_column = self.has_table
            && (clause == Clause::Columns
                || previous.is("where and or not on having") && self.is_operator(next));
        let content_fits = match content {
            Content::Number => true,
            Content::Sql => false,
            Content::MaybeName if may_be_column => false,
            // PostgreSQL cannot infer a type from `$1 IS NULL`.
            _ => !(self.engine == Engine::Postgres && next.is("is isnull notnull")),
        };
        // The server must see that a grouped expression is the selected one: by its `$n`.
        let shares_number = content == Content::Number && self.engine != Engine::MySql;
        self.takes_parameters
            && token.kind == Kind::Variable
            && !glued
            && content_fits
            && (clause != Clause::Grouping || shares_number)
            && self.expects_value(index)
    }

    fn expects_value(&self, index: usize) -> bool {
        let [earlier, previous] = [2, 1].map(|steps| self.tokens.before(index, steps));
        let (next, clause) = (self.tokens.at(index + 1), self.clauses[index]);
        if matches!(clause, Clause::Fixed | Clause::ConflictTarget) {
            false
        } else if previous.is("( [ , : by") {
            let computes = self.is_operator(next) || next.text == "::";
            matches!(clause, Clause::Columns | Clause::Values)
                || matches!(clause, Clause::Ordering | Clause::Grouping) && computes
        } else if previous.is("from for") {
            // `substring(a FROM :i FOR :n)` and `IS DISTINCT FROM :v`
            clause == Clause::Values || earlier.is("distinct")
        } else if previous.is("first next") {
            self.engine == Engine::Postgres
        } else {
            self.is_operator(previous) || previous.is(BEFORE_A_VALUE) && !earlier.is("is")
        }
    }

    fn is_operator(&self, token: Token) -> bool {
        token.is("+ - * / % ^ < > = ~ ! # & | ?")
            || token.text == "@" && self.engine == Engine::Postgres
    }
}

impl Clause {
    fn inside_parentheses(self, [earlier, previous]: [Token; 2]) -> Clause {
        let starts_item = previous.is("( , by set from join");
        match self {
            Clause::Fixed | Clause::ConflictTarget => Clause::Fixed,
            _ if previous.is(TYPES_WITH_A_SIZE) => Clause::Fixed,
            _ if previous.is("on") && earlier.is("distinct") => Clause::Ordering,
            Clause::Tables if previous.is("using") => Clause::Fixed,
            Clause::Assignments if starts_item => Clause::Fixed,
            Clause::Tables | Clause::Ordering if starts_item => self,
            Clause::Grouping => self,
            _ => Clause::Values,
        }
    }

    fn after_word(self, word: Token, previous: Token) -> Clause {
        match word.text.to_ascii_lowercase().as_str() {
            "do" if self == Clause::ConflictTarget => Clause::Condition,
            _ if self == Clause::ConflictTarget => self,
            "conflict" if previous.is("on") => Clause::ConflictTarget,
            "select" | "returning" => Clause::Columns,
            "from" if self == Clause::Values || previous.is("distinct") => self,
            "on" if previous.is("distinct") => self,
            "update" if previous.is("key") => Clause::Assignments,
            "from" | "join" | "update" | "using" => Clause::Tables,
            "insert" | "into" => Clause::Fixed,
            "value" if self == Clause::Fixed => Clause::Values,
            "values" | "limit" | "offset" | "fetch" => Clause::Values,
            "where" | "having" | "on" => Clause::Condition,
            "set" => Clause::Assignments,
            "by" if previous.is("group") => Clause::Grouping,
            "by" => Clause::Ordering,
            _ => self,
        }
    }
}
