//! One pass over a statement or a routine's body, for what the engines have in common.

use super::{Effects, Held, LookBack, Setting, mysql, postgres, sqlite};
use crate::{
    Engine,
    lexer::{Kind, Token, Tokens},
};

/// How deep SQL is followed into the strings and executable comments of other SQL.
const MAX_DEPTH: usize = 4;

pub struct Scan<'a> {
    pub engine: Engine,
    pub tokens: Tokens<'a>,
    /// Whether this is procedural code, where statements also begin after THEN and its like.
    pub in_routine: bool,
    pub found: &'a mut Effects,
    source: &'a str,
    depth: usize,
}

pub fn effects(text: &str, engine: Engine, in_routine: bool) -> Effects {
    let mut found = Effects::default();
    Scan::run(text, engine, in_routine, &mut found, 0);
    let reinterprets = found.sets.iter().any(|setting| setting.reinterprets(engine));
    found.reinterprets |= reinterprets || found.resets || !found.sets_named_by.is_empty();
    found
}

impl<'a> Scan<'a> {
    fn run(text: &str, engine: Engine, in_routine: bool, found: &mut Effects, depth: usize) {
        let source = &without_hints(text, engine);
        let tokens = Tokens::new(source, engine).without_hints();
        let opens_block = match engine {
            Engine::Postgres => tokens.at(0).is("do"),
            _ => tokens.at(0).is("begin") && tokens.at(1).is("not"),
        };
        let in_routine = in_routine || opens_block;
        let mut scan = Scan { engine, tokens, in_routine, found, source, depth };
        // What a routine does, it does when it is called.
        let length = if scan.defines_routine() { 1 } else { scan.tokens.0.len() };
        for at in 0..length {
            let starts = scan.starts_statement(at);
            scan.word(at, starts);
            match engine {
                Engine::Postgres => postgres::word(&mut scan, at, starts),
                Engine::MySql => mysql::word(&mut scan, at, starts),
                Engine::Sqlite => sqlite::word(&mut scan, at, starts),
            }
        }
    }

    fn defines_routine(&self) -> bool {
        let mut head = self.tokens.0.iter().take(12).take_while(|token| !token.is("( as"));
        self.at(0).is("create")
            && !self.in_routine
            && head.any(|token| token.is("function procedure trigger event"))
    }

    fn starts_statement(&self, at: usize) -> bool {
        let before = self.tokens.before(at, 1);
        at == 0
            || before.is(";")
            || (self.in_routine && before.is("begin atomic then else loop do repeat"))
    }

    fn word(&mut self, at: usize, starts: bool) {
        let (token, before) = (self.at(at), self.tokens.before(at, 1));
        let is_call = self.at(at + 1).is("(");
        self.found.names.extend(name_of(token));
        self.found.is_open |= token.kind == Kind::Variable
            && !self.in_routine
            && (starts || is_call || self.at(0).is("call execute do"));
        if token.kind != Kind::Word {
            return;
        }
        let is_write = match token.is("insert replace truncate") {
            true => !is_call,
            false => token.is("update delete merge") && !before.is("for key"),
        };
        let is_opaque = starts && token.is("call create alter drop copy load refresh rename");
        self.found.writes |= is_write || is_opaque || token.is("execute");
        if is_write && token.is("insert replace") {
            let may_skip = self.rest(at).any(|token| token.is("ignore conflict duplicate select"));
            self.may_generate_key(!may_skip);
        } else if token.is("nextval setval") || (starts && token.is("call execute do")) {
            self.may_generate_key(is_call && token.is("nextval setval"));
        }
        if starts && token.is("create alter drop rename") {
            self.definition(at);
        }
        if self.in_routine && starts && token.is("commit") {
            self.found.commits = true;
        }
    }

    fn definition(&mut self, at: usize) {
        self.found.changes_tables = true;
        let redefining = "trigger rule view function procedure policy cascade rename inherit \
                          inherits partition generated";
        let alters = self.at(at).is("alter") && self.rest(at).any(|it| it.is("engine security"));
        let redefines = alters || self.rest(at).any(|token| token.is(redefining));
        self.found.redefines |= redefines && !self.at(at).is("drop");
    }

    pub fn at(&self, index: usize) -> Token<'a> {
        self.tokens.at(index)
    }

    /// From `at` to the end of its statement.
    pub fn rest(&self, at: usize) -> impl Iterator<Item = Token<'a>> {
        self.tokens.0.iter().skip(at).copied().take_while(|token| !token.is(";"))
    }

    /// The first position from `at` that has none of these words.
    pub fn past(&self, at: usize, words: &str) -> usize {
        at + self.rest(at).take_while(|token| token.is(words)).count()
    }

    /// A name with dots in it, and the position after it. `None` if a part is pasted in.
    pub fn dotted_name(&self, mut at: usize) -> (Option<String>, usize) {
        let mut parts = vec![name_of(self.at(at))];
        while self.at(at + 1).is(".") {
            at += 2;
            parts.push(name_of(self.at(at)));
        }
        let next = self.at(at + 1);
        let runs_on = next.kind == Kind::Variable && next.start == self.at(at).end();
        let parts: Option<Vec<_>> = parts.into_iter().collect();
        (parts.filter(|_| !runs_on).map(|parts| parts.join(".")), at + 1)
    }

    /// An object's name without its schema. Where text is pasted in, the start of it and a `*`.
    pub fn object_name(&self, at: usize) -> String {
        let (name, end) = self.dotted_name(at);
        let last = name_of(self.at(end - 1)).unwrap_or_default();
        if name.is_some() { last } else { last + "*" }
    }

    /// The positions at which the items of a list begin, and at which one more would.
    pub fn items(&self, at: usize) -> Vec<usize> {
        let (mut starts, mut depth, mut end) = (vec![at], 0_usize, at);
        for token in self.rest(at) {
            match token.text {
                ")" | "]" if depth == 0 => break,
                ")" | "]" => depth -= 1,
                "(" | "[" => depth += 1,
                "," if depth == 0 => starts.push(end + 1),
                _ => {}
            }
            end += 1;
        }
        starts.push(end + 1);
        starts
    }

    /// The tokens of a call's argument, counted from 0.
    pub fn argument(&self, call: usize, number: usize) -> &[Token<'a>] {
        let starts = self.items(call + 2);
        let range = starts.get(number).zip(starts.get(number + 1));
        range.and_then(|(&from, &next)| self.tokens.0.get(from..next - 1)).unwrap_or_default()
    }

    pub fn text_of(&self, tokens: &[Token]) -> &'a str {
        let span = tokens.first().zip(tokens.last());
        span.map_or("", |(first, last)| &self.source[first.start..last.end()])
    }

    /// Takes the strings in the rest of a statement for SQL.
    pub fn follow_strings(&mut self, at: usize) {
        let strings: Vec<_> = self.rest(at).filter_map(string_of).collect();
        for sql in strings.iter().filter(|_| self.depth < MAX_DEPTH) {
            Scan::run(sql, self.engine, true, self.found, self.depth + 1);
        }
    }

    pub fn set(&mut self, setting: Setting) {
        self.found.sets.insert(setting);
    }

    pub fn set_named(&mut self, names: &str) {
        names.split(' ').for_each(|name| self.set(Setting::Named(name.into())));
    }

    pub fn hold(&mut self, held: Held, takes: bool) {
        self.found.holds.push((held, takes));
    }

    pub fn look_back(&mut self, at_what: LookBack) {
        self.found.looks_back.insert(at_what);
    }

    pub fn may_generate_key(&mut self, surely: bool) {
        self.found.generates_key = self.found.generates_key.max(Some(surely && !self.in_routine));
    }
}

/// A word or quoted name, in lower case.
pub fn name_of(token: Token) -> Option<String> {
    match token.kind {
        Kind::Word => Some(token.text.to_lowercase()),
        Kind::QuotedName => Some(token.text[1..token.text.len() - 1].to_lowercase()),
        _ => None,
    }
}

/// What is between a string's quotes.
pub fn string_of(token: Token) -> Option<String> {
    let text = Some(token.text).filter(|_| token.kind == Kind::Literal)?;
    if let Some(tagged) = text.strip_prefix('$') {
        let tag = tagged.find('$')? + 2;
        return Some(text.get(tag..text.len().checked_sub(tag)?)?.into());
    }
    let text = text.trim_start_matches(['e', 'E']);
    let quote = text.get(..1)?;
    Some(text.get(1..text.len() - 1)?.replace(&quote.repeat(2), quote))
}

/// With the contents of MySQL's executable comments in their place.
fn without_hints(text: &str, engine: Engine) -> String {
    let (mut plain, mut copied) = (String::new(), 0);
    if engine == Engine::MySql && text.contains('!') {
        for hint in Tokens::new(text, engine).0.iter().filter(|token| token.kind == Kind::Hint) {
            let inner = hint.text.strip_prefix("/*!").or(hint.text.strip_prefix("/*M!"));
            let inner = inner.and_then(|inner| inner.strip_suffix("*/")).unwrap_or("");
            let inner = inner.trim_start_matches(|letter: char| letter.is_ascii_digit());
            plain.extend([&text[copied..hint.start], " ", inner, " "]);
            copied = hint.end();
        }
    }
    plain + &text[copied..]
}
