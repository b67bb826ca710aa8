//! Cuts SQL into tokens, by each engine's rules for quotes and comments.

use crate::Engine;

/// A mistake at a byte offset of the text being read.
#[derive(Debug)]
pub struct Fault {
    pub at: usize,
    pub problem: String,
}

impl Fault {
    pub fn new(at: usize, problem: impl Into<String>) -> Self {
        Self { at, problem: problem.into() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Space,
    Comment,
    /// A comment that the server acts on: `/*+ … */` or `/*! … */`.
    Hint,
    /// A keyword, a bare name or digits.
    Word,
    QuotedName,
    /// A string, in any kind of quotes.
    Literal,
    /// `:name`, whether or not there is such a variable.
    Variable,
    /// The engine's own mark for a parameter.
    Placeholder,
    /// One character, or a run of colons.
    Symbol,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    /// Stands for what lies before the first token and after the last.
    pub const NONE: Token<'static> = Token { kind: Kind::Space, text: "", start: 0 };

    pub fn end(self) -> usize {
        self.start + self.text.len()
    }

    /// Whether this is one of the keywords or symbols in a list separated by spaces.
    pub fn is(self, choices: &str) -> bool {
        choices.split(' ').any(|choice| self.text.eq_ignore_ascii_case(choice))
    }

    pub fn is_blank(self) -> bool {
        matches!(self.kind, Kind::Space | Kind::Comment)
    }
}

/// A statement's tokens without its spaces and comments.
pub struct Tokens<'a>(pub Vec<Token<'a>>);

impl<'a> Tokens<'a> {
    /// Stops at a quote that is never closed.
    pub fn new(text: &'a str, engine: Engine) -> Self {
        let (mut at, mut tokens) = (0, Vec::new());
        while at < text.len()
            && let Ok(token) = token_at(text, at, engine)
        {
            at = token.end();
            if !token.is_blank() {
                tokens.push(token);
            }
        }
        Self(tokens)
    }

    pub fn without_hints(mut self) -> Self {
        self.0.retain(|token| token.kind != Kind::Hint);
        self
    }

    pub fn at(&self, index: usize) -> Token<'a> {
        self.0.get(index).copied().unwrap_or(Token::NONE)
    }

    pub fn before(&self, index: usize, steps: usize) -> Token<'a> {
        index.checked_sub(steps).map_or(Token::NONE, |index| self.at(index))
    }

    pub fn contains(&self, choices: &str) -> bool {
        self.0.iter().any(|token| token.is(choices))
    }
}

/// With `?` for each string and number, which may be anybody's data.
pub fn without_literals(sql: &str, engine: Engine) -> String {
    let (mut masked, mut end) = (String::new(), 0);
    for token in Tokens::new(sql, engine).without_hints().0 {
        let is_value =
            token.kind == Kind::Literal || token.text.starts_with(|it: char| it.is_ascii_digit());
        masked += if token.start > end && end > 0 { " " } else { "" };
        masked += if is_value { "?" } else { token.text };
        end = token.end();
    }
    masked
}

/// The token at `start`, which must lie before the end of `text`.
pub fn token_at(text: &str, start: usize, engine: Engine) -> Result<Token<'_>, Fault> {
    let rest = &text[start..];
    // pgbench skips any line that starts with two dashes, even where MySQL would not.
    let (kind, length) = match rest.starts_with("--") && starts_line(text, start) {
        true => (Kind::Comment, Some(rest.find('\n').unwrap_or(rest.len()))),
        false => scan(rest, engine),
    };
    let Some(length) = length else {
        let what = match kind {
            Kind::Literal => "string",
            Kind::QuotedName => "quoted name",
            _ => "comment",
        };
        return Err(Fault::new(start, format!("the {what} that starts here never ends; close it")));
    };
    // Text pasted from a web page has these, and a server would take one for part of a name.
    if matches!(kind, Kind::Word | Kind::Variable)
        && let Some(at) = rest[..length].find(char::is_whitespace)
    {
        return Err(Fault::new(start + at, "this only looks like a space; type a plain one"));
    }
    Ok(Token { kind, text: &rest[..length], start })
}

/// The kind of token that a server sees at the start of `rest`, and its length if it ever ends.
pub fn scan(rest: &str, engine: Engine) -> (Kind, Option<usize>) {
    let (postgres, mysql) = (engine == Engine::Postgres, engine == Engine::MySql);
    let run = |belongs: fn(u8) -> bool| rest.bytes().take_while(|&byte| belongs(byte)).count();
    let line = || Some(rest.find('\n').unwrap_or(rest.len()));
    match rest.as_bytes() {
        [first, ..] if is_space(*first) => (Kind::Space, Some(run(is_space))),
        // MySQL reads `1--1` as a sum.
        [b'-', b'-', after @ ..] if !mysql || after.first().is_none_or(|&b| is_space(b)) => {
            (Kind::Comment, line())
        }
        [b'#', ..] if mysql => (Kind::Comment, line()),
        [b'/', b'*', b'+' | b'!', ..] | [b'/', b'*', b'M', b'!', ..] => {
            (Kind::Hint, block_comment(rest, postgres))
        }
        [b'/', b'*', ..] => (Kind::Comment, block_comment(rest, postgres)),
        [b'\'', ..] => (Kind::Literal, quoted(rest, mysql)),
        [b'e' | b'E', b'\'', ..] if postgres => {
            (Kind::Literal, quoted(&rest[1..], true).map(|length| length + 1))
        }
        [b'"', ..] if mysql => (Kind::Literal, quoted(rest, true)),
        [b'"', ..] => (Kind::QuotedName, quoted(rest, false)),
        [b'`', ..] if !postgres => (Kind::QuotedName, quoted(rest, false)),
        [b'[', ..] if engine == Engine::Sqlite => {
            (Kind::QuotedName, rest.find(']').map(|end| end + 1))
        }
        [b'$', b'0'..=b'9', ..] => (Kind::Placeholder, Some(run(is_in_word))),
        [b'?', ..] if !postgres => (Kind::Placeholder, Some(1)),
        [b'$', ..] if postgres => match dollar_tag(rest) {
            Some(tag) => (Kind::Literal, rest[tag.len()..].find(tag).map(|at| at + 2 * tag.len())),
            None => (Kind::Symbol, Some(1)),
        },
        [b':', ..] => match name_length(&rest[1..]) {
            0 => (Kind::Symbol, Some(run(|byte| byte == b':'))),
            length => (Kind::Variable, Some(1 + length)),
        },
        [first, ..] if is_in_word(*first) => (Kind::Word, Some(run(is_in_word))),
        _ => (Kind::Symbol, Some(1)),
    }
}

/// The length in bytes of the variable name that `text` starts with.
pub fn name_length(text: &str) -> usize {
    if text.starts_with(|letter: char| letter.is_ascii_digit()) {
        return 0;
    }
    text.bytes()
        .take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_' || *byte > 127)
        .count()
}

fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

fn starts_line(text: &str, at: usize) -> bool {
    let before = text[..at].trim_end_matches([' ', '\t']);
    before.is_empty() || before.ends_with('\n')
}

/// The length of a quotation, in which its own mark is written twice.
fn quoted(text: &str, backslash_escapes: bool) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte != bytes[0] => at += 1,
            _ if bytes.get(at + 1) == Some(&bytes[0]) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

fn block_comment(text: &str, nests: bool) -> Option<usize> {
    let (mut at, mut depth) = (2, 1);
    while depth > 0 {
        match text.as_bytes().get(at..at + 2)? {
            b"*/" => (at, depth) = (at + 2, depth - 1),
            b"/*" if nests => (at, depth) = (at + 2, depth + 1),
            _ => at += 1,
        }
    }
    Some(at)
}

/// The `$$` or `$tag$` that `text` starts with.
fn dollar_tag(text: &str) -> Option<&str> {
    let end = 1 + name_length(&text[1..]);
    text[end..].starts_with('$').then(|| &text[..=end])
}
