//! Parts a logged statement into its template and its values.
//!
//! Every literal becomes a value, but for a column's number and a type's size. Comments go, and
//! white space becomes one space.

mod lists;
mod strings;
mod tokens;
mod words;

use sql::Engine;

use self::{
    lists::{Frame, Role},
    tokens::{number_length, word_length},
    words::Word,
};
use crate::values::{Value, ValueList, Values};

/// Stands for a value in a template's text, until the template is known to be new.
pub const MARK: u8 = 0;

pub struct Normaliser {
    engine: Engine,
    /// MySQL's double quotes have been seen around a table's name.
    has_ansi_quotes: bool,
    pub text: Vec<u8>,
    /// False if a quote or a bracket stays open, or a value is not known.
    pub is_complete: bool,
    scalars: ValueList,
    parameters: Vec<Parameter>,
    frame: Frame,
    outer: Vec<Frame>,
    /// Where each item of the open lists starts in `text`.
    items: Vec<usize>,
    previous: Previous,
    wants_space: bool,
    list: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Parameter {
    /// Among the scalars.
    first: usize,
    count: usize,
    stride: usize,
    is_bound: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Previous {
    Nothing,
    /// With where it starts in the text. A quoted name is `Word::Other`.
    Word(Word, usize),
    Symbol(u8),
    Value,
}

/// What is left of a client's message.
pub struct Source<'a> {
    pub rest: &'a str,
    pub bound: &'a ValueList,
    /// It was not UTF-8, so each of its letters stands for a byte.
    pub is_bytes: bool,
}

impl Normaliser {
    pub fn new(engine: Engine) -> Self {
        Self {
            engine,
            has_ansi_quotes: false,
            text: Vec::new(),
            is_complete: true,
            scalars: ValueList::default(),
            parameters: Vec::new(),
            frame: Frame::default(),
            outer: Vec::new(),
            items: Vec::new(),
            previous: Previous::Nothing,
            wants_space: false,
            list: Vec::new(),
        }
    }

    /// Takes the next statement from `source`. False if there is none.
    pub fn next(&mut self, source: &mut Source) -> bool {
        let (whole, had_ansi_quotes) = (source.rest, self.has_ansi_quotes);
        self.text.clear();
        self.scalars.clear();
        self.parameters.clear();
        self.outer.clear();
        self.items.clear();
        (self.frame, self.previous, self.is_complete) = (Frame::default(), Previous::Nothing, true);
        let (mut head, mut holds_others, mut in_comment) = (None, false, false);
        let mysql = self.engine == Engine::MySql;
        while let Some(&first) = source.rest.as_bytes().first() {
            let (rest, bytes) = (source.rest, source.rest.as_bytes());
            let length = match (first, bytes.get(1).copied().unwrap_or(0)) {
                (b' ' | b'\t' | b'\n' | b'\r' | 0x0b | 0x0c, _) => self.space(1),
                (b'a'..=b'z' | b'A'..=b'Z' | b'_' | 0x80.., _) => {
                    let (length, before) = (self.word(source), head);
                    if let Previous::Word(word, _) = self.previous {
                        let head = *head.get_or_insert(word);
                        holds_others |= match (head, word) {
                            (Word::Defines, Word::Begin | Word::Compound) => true,
                            (Word::Begin, Word::Not) | (Word::Compound | Word::Declare, _) => mysql,
                            _ => false,
                        };
                    }
                    self.hide_cursor(before);
                    length
                }
                (b';', _)
                    if self.outer.iter().all(|_| self.frame.role == Role::Rows)
                        && self.outer.len() <= 1
                        && !holds_others =>
                {
                    source.rest = &rest[1..];
                    if self.text.is_empty() {
                        continue;
                    }
                    break;
                }
                // What a comment tells MySQL to execute is part of the statement.
                (b'/', b'*')
                    if mysql
                        && let Some(inner) =
                            rest.strip_prefix("/*!").or(rest.strip_prefix("/*M!"))
                        && !inner.starts_with("999999") =>
                {
                    in_comment = true;
                    self.space(
                        rest.len() - inner.trim_start_matches(|it: char| it.is_ascii_digit()).len(),
                    )
                }
                (b'*', b'/') if std::mem::take(&mut in_comment) => self.space(2),
                (b'-', b'0'..=b'9')
                    if self.expects_value()
                        && let Some(length) = number_length(&bytes[1..]) =>
                {
                    self.number(&rest[..=length])
                }
                (b'0'..=b'9', _) | (b'.', b'0'..=b'9')
                    if !self.is_in_name(first)
                        && let Some(length) = number_length(bytes) =>
                {
                    self.number(&rest[..length])
                }
                (b'0'..=b'9', _) => self.name(&bytes[..word_length(bytes)], Word::Other),
                (b'\'' | b'"' | b'`' | b'$' | b'?' | b'#', _) | (b'-', b'-') | (b'/', b'*') => {
                    let length = self.delimited(source);
                    self.hide_cursor(head);
                    length
                }
                _ => self.symbol(first),
            };
            source.rest = &rest[length..];
            if let Some(after) = source.rest.strip_prefix(' ') {
                (source.rest, self.wants_space) = (after, true);
            }
        }
        if self.has_ansi_quotes != had_ansi_quotes {
            source.rest = whole;
            return self.next(source);
        }
        self.end_rows();
        self.is_complete &= self.outer.is_empty();
        if let (Some(Word::Names), Previous::Word(Word::Other, start @ 1..)) = (head, self.previous)
        {
            let name = String::from_utf8_lossy(&self.text[start..])
                .trim_matches(['"', '`'])
                .to_lowercase();
            self.text.truncate(start);
            self.wants_space = false;
            self.value(Value::Text(&name), false);
        }
        !self.text.is_empty()
    }

    /// Appends the statement's values, one for each mark in its text.
    pub fn pack_values(&mut self, out: &mut Vec<u8>) {
        for &Parameter { first, count, stride, .. } in &self.parameters {
            let packed =
                |item: usize| self.scalars.packed(first + item * stride).unwrap_or_default();
            if count == 1 {
                out.extend_from_slice(packed(0));
            } else {
                self.list.clear();
                (0..count).for_each(|item| self.list.extend_from_slice(packed(item)));
                Value::List(Values(&self.list)).pack(out);
            }
        }
    }

    /// The positions of the values that were not in the statement's text.
    pub fn bound(&self) -> Vec<usize> {
        (0..self.parameters.len()).filter(|at| self.parameters[*at].is_bound).collect()
    }

    /// The text with `$1`, `$2`, … for its marks.
    pub fn sql(&self) -> String {
        let text = String::from_utf8_lossy(&self.text);
        let mut pieces = text.split(char::from(MARK));
        let first = pieces.next().unwrap_or_default().to_owned();
        (1..).zip(pieces).fold(first, |sql, (number, piece)| format!("{sql}${number}{piece}"))
    }

    fn expects_value(&self) -> bool {
        match self.previous {
            Previous::Symbol(symbol) => !matches!(symbol, b')' | b']' | b'-'),
            Previous::Word(word, _) => matches!(word, Word::BeforeValue | Word::Clause),
            _ => false,
        }
    }

    /// As in `t.1st`, which MySQL allows.
    fn is_in_name(&self, first: u8) -> bool {
        !self.wants_space
            && match self.previous {
                Previous::Symbol(b'.') => self.engine == Engine::MySql,
                Previous::Word(..) => first == b'.',
                _ => false,
            }
    }

    fn space(&mut self, length: usize) -> usize {
        self.wants_space = true;
        length
    }

    #[inline]
    fn begin_token(&mut self, is_like_word: bool) {
        self.end_rows();
        let has_space = match self.previous {
            Previous::Nothing | Previous::Symbol(b'(' | b'[') => false,
            Previous::Symbol(b',') => true,
            // Or the lexer would see one of a script's variables.
            Previous::Symbol(b':') => {
                self.wants_space || (is_like_word && !self.text.ends_with(b"::"))
            }
            Previous::Symbol(_) => self.wants_space,
            Previous::Word(..) | Previous::Value => self.wants_space || is_like_word,
        };
        if has_space && self.text.last() != Some(&b' ') {
            self.text.push(b' ');
        }
        self.wants_space = false;
    }

    #[inline]
    fn end_rows(&mut self) {
        if self.frame.role == Role::Rows {
            self.close();
        }
    }

    #[inline]
    fn name(&mut self, text: &[u8], word: Word) -> usize {
        self.begin_token(true);
        self.previous = Previous::Word(word, self.text.len());
        self.text.extend_from_slice(text);
        text.len()
    }

    fn value(&mut self, value: Value, is_bound: bool) {
        self.begin_token(true);
        self.parameters.push(Parameter {
            first: self.scalars.count(),
            count: 1,
            stride: 0,
            is_bound,
        });
        self.scalars.push(value);
        self.text.push(MARK);
        self.is_complete &= !matches!(value, Value::Unknown);
        self.previous = Previous::Value;
    }

    /// Applications give each cursor a new name.
    fn hide_cursor(&mut self, head: Option<Word>) {
        if let (Some(Word::Declare), Previous::Word(_, start @ 8)) = (head, self.previous) {
            self.text.truncate(start);
            self.value(Value::Null, false);
        }
    }

    fn symbol(&mut self, symbol: u8) -> usize {
        match symbol {
            b'(' | b'[' => {
                let role = match (self.frame.role, self.previous) {
                    (Role::Rows, Previous::Symbol(b',')) => Role::Row,
                    (_, Previous::Word(Word::Values, _)) => Role::Rows,
                    (_, Previous::Word(Word::List, _)) => Role::List,
                    (_, Previous::Word(Word::Sized, _)) => Role::Size,
                    _ => Role::Plain,
                };
                match role {
                    Role::Row => self.text.push(b' '),
                    _ => {
                        self.begin_token(matches!(role, Role::Rows | Role::List) && symbol == b'(')
                    }
                }
                if role == Role::Rows {
                    self.open(role);
                }
                self.text.push(symbol);
                self.open(if role == Role::Rows { Role::Row } else { role });
            }
            b')' | b']' => {
                self.end_rows();
                self.is_complete &= self.close();
                self.text.push(symbol);
            }
            b',' => {
                self.text.push(symbol);
                self.begin_item();
            }
            _ => {
                // With a space after them, two would start a comment.
                self.wants_space |= symbol == b'-' && self.previous == Previous::Symbol(b'-');
                self.begin_token(false);
                self.text.push(if symbol == MARK { b'?' } else { symbol });
            }
        }
        (self.previous, self.wants_space) = (Previous::Symbol(symbol), false);
        1
    }
}
