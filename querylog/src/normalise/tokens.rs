//! Which numbers, words and quoted things are values. Each function gives the length that it took.

use sql::{
    Engine,
    lexer::{Kind, scan},
};

use super::{Normaliser, Previous, Source, lists::Role, strings, words::Word};
use crate::values::Value;

const IS_IN_WORD: [bool; 256] = {
    let (mut table, mut byte) = ([true; 256], 0_u8);
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$';
        byte += 1;
    }
    table
};

#[inline]
pub fn word_length(text: &[u8]) -> usize {
    text.iter().position(|byte| !IS_IN_WORD[usize::from(*byte)]).unwrap_or(text.len())
}

/// Of `1`, `1.5`, `.5e-3`, `0xff` or `0b1`, unless it runs on into a name.
pub fn number_length(text: &[u8]) -> Option<usize> {
    let digits = |at: usize| at + text[at..].iter().take_while(|it| it.is_ascii_digit()).count();
    let mut end = digits(0);
    if text.get(end) == Some(&b'.') {
        end = digits(end + 1);
    }
    end = match &text[end..] {
        [b'x' | b'b', rest @ ..] if text[..end] == *b"0" => {
            end + 1 + rest.iter().take_while(|it| it.is_ascii_hexdigit()).count()
        }
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
        [b'e' | b'E', b'0'..=b'9', ..] => digits(end + 1),
        _ => end,
    };
    (word_length(&text[end..]) == 0).then_some(end)
}

impl Normaliser {
    pub(super) fn number(&mut self, text: &str) -> usize {
        let is_column = self.frame.is_ordering
            && matches!(self.previous, Previous::Word(Word::By, _) | Previous::Symbol(b','));
        match text.parse() {
            Ok(0..10_000) if is_column || self.frame.role == Role::Size => {
                _ = self.name(text.as_bytes(), Word::Other)
            }
            // MySQL may read 007 in another way than 7.
            Ok(number) if text == "0" || !text.trim_start_matches('-').starts_with('0') => {
                self.value(Value::Int(number), false)
            }
            _ => self.value(Value::Number(text), false),
        }
        text.len()
    }

    #[inline]
    pub(super) fn word(&mut self, source: &Source) -> usize {
        let bytes = source.rest.as_bytes();
        let (text, after) = bytes.split_at(word_length(bytes));
        if (text.len() == 1 || text[0] == b'_')
            && let Some(length) = self.prefixed(text, after, source)
        {
            return length;
        }
        let word =
            if self.previous == Previous::Symbol(b'.') { Word::Other } else { Word::of(text) };
        let is_assigned = self.previous == Previous::Symbol(b'=');
        let is_listed = matches!(self.previous, Previous::Symbol(b',' | b'(' | b'['));
        match word {
            Word::Null if is_assigned || is_listed => self.value(Value::Null, false),
            Word::Truth(truth) if is_assigned || (is_listed && self.frame.role == Role::Row) => {
                self.value(Value::Bool(truth), false)
            }
            _ => {
                self.name(text, word);
                self.frame.is_ordering =
                    word == Word::By || (self.frame.is_ordering && word != Word::Clause);
            }
        }
        text.len()
    }

    /// A string such as `E'a'`, `x'00'`, `N'a'` or `_binary 'a'`.
    fn prefixed(&mut self, prefix: &[u8], after: &[u8], source: &Source) -> Option<usize> {
        let mysql = self.engine == Engine::MySql;
        let gap = match (prefix, after) {
            ([b'_', ..], _) if mysql => after.len() - after.trim_ascii_start().len(),
            ([b'u' | b'U'], [b'&', b'\'', ..]) if !mysql => 1,
            ([b'e' | b'E'], [b'\'', ..]) if !mysql => return Some(self.delimited(source)),
            ([b'x' | b'X' | b'b' | b'B' | b'n' | b'N'], _) => 0,
            _ => return None,
        };
        let start = prefix.len() + gap;
        let literal = source.rest.get(start..).filter(|rest| rest.starts_with('\''))?;
        let literal = &literal[..scan(literal, self.engine).1?];
        match prefix[0] | 0x20 {
            b'x' | b'b' => self.value(Value::Number(&source.rest[..start + literal.len()]), false),
            b'u' => self.value(Value::Unknown, false),
            _ => self.string(literal, source, prefix.eq_ignore_ascii_case(b"_binary")),
        }
        Some(start + literal.len())
    }

    fn string(&mut self, literal: &str, source: &Source, is_binary: bool) {
        match strings::unquoted(literal, self.engine) {
            None => self.value(Value::Unknown, false),
            Some(text)
                if source.is_bytes
                    && self.engine == Engine::MySql
                    && (is_binary || !text.is_ascii()) =>
            {
                let bytes: Vec<_> = text.chars().map(|letter| letter as u8).collect();
                match str::from_utf8(&bytes) {
                    Ok(text) if !is_binary => self.value(Value::Text(text), false),
                    _ => self.value(Value::Bytes(&bytes), false),
                }
            }
            Some(text) if is_binary || text.contains('\0') => {
                self.value(Value::Bytes(text.as_bytes()), false)
            }
            Some(text) => self.value(Value::Text(&text), false),
        }
    }

    /// What the lexer must find the end of.
    #[inline]
    pub(super) fn delimited(&mut self, source: &Source) -> usize {
        let (kind, length) = scan(source.rest, self.engine);
        let Some(token) = length.map(|length| &source.rest[..length]) else {
            self.value(Value::Unknown, false);
            return source.rest.len();
        };
        let mysql = self.engine == Engine::MySql;
        match kind {
            Kind::Hint if token.starts_with("/*+") && !token.contains(['\'', '"', '\0']) => {
                self.begin_token(true);
                self.text.extend_from_slice(token.as_bytes());
                self.previous = Previous::Symbol(b'/');
            }
            Kind::Comment | Kind::Hint => self.wants_space = true,
            Kind::Literal if token.starts_with('"') => {
                let is_qualified = source.rest[token.len()..].starts_with(".\"");
                self.has_ansi_quotes |= is_qualified
                    || matches!(self.previous, Previous::Word(Word::BeforeTable, _))
                        && self.frame.role == Role::Plain
                        && self.outer.is_empty();
                match self.has_ansi_quotes {
                    true => {
                        _ = self.name(
                            format!("`{}`", token[1..token.len() - 1].replace(['`', '\0'], ""))
                                .as_bytes(),
                            Word::Other,
                        )
                    }
                    false => self.string(token, source, false),
                }
            }
            Kind::Literal => self.string(token, source, false),
            Kind::Placeholder if !mysql => {
                let number =
                    token[1..].parse::<usize>().ok().and_then(|number| number.checked_sub(1));
                self.value(number.map_or(Value::Unknown, |at| source.bound.get(at)), true);
            }
            Kind::Placeholder if token == "?" => self.value(Value::Unknown, false),
            Kind::QuotedName if token.contains('\0') => self.value(Value::Unknown, false),
            Kind::QuotedName => _ = self.name(token.as_bytes(), Word::Other),
            // A name of MySQL's that starts with a dollar would pass for a parameter.
            Kind::Placeholder | Kind::Word => {
                _ = self.name(format!("`{token}`").as_bytes(), Word::Other)
            }
            // With the mark of a value after it, it would open a string.
            Kind::Symbol if token == "$" => self.value(Value::Unknown, false),
            _ => return self.symbol(token.as_bytes()[0]),
        }
        token.len()
    }
}
