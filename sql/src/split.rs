//! Finds where statements end.

use crate::{
    Engine,
    lexer::{Fault, Kind, Token, token_at},
};

/// One statement, without its line comments and whatever ended it.
pub struct Sql {
    pub at: usize,
    pub text: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Semicolon,
    /// `\;`, which joins the statement to the next.
    Joined,
    /// The splitter now stands at a meta command's backslash.
    Backslash,
    EndOfText,
}

pub struct Splitter<'a> {
    text: &'a str,
    engine: Engine,
    /// What the MySQL client's `DELIMITER` has put in the place of the semicolon.
    delimiter: Option<&'a str>,
    pub at: usize,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, engine: Engine) -> Self {
        Self { text, engine, delimiter: None, at: 0 }
    }

    /// Reads up to the next ending, before which there may be no statement.
    pub fn statement(&mut self) -> Result<(Option<Sql>, Ending), Fault> {
        let mut sql = Sql { at: self.at, text: String::new() };
        let mut nesting = Nesting::new(self.engine);
        let ending = loop {
            match self.text.as_bytes()[self.at..] {
                [] => break Ending::EndOfText,
                [b'\\', b';', ..] if !nesting.is_open() => {
                    self.at += 2;
                    break Ending::Joined;
                }
                [b'\\', b';' | b':', ..] => self.at += 1,
                [b'\\', ..] => break Ending::Backslash,
                _ => {}
            }
            let token = token_at(self.text, self.at, self.engine)?;
            self.at = token.end();
            if sql.text.is_empty() {
                sql.at = token.start;
                if token.is_blank() || self.takes_delimiter(token) {
                    continue;
                }
            }
            if let Some(delimiter) = self.delimiter {
                if let Some(offset) = self.find(delimiter, token) {
                    sql.text += &token.text[..offset];
                    self.at = token.start + offset + delimiter.len();
                    break Ending::Semicolon;
                }
            } else if token.text == ";" && !nesting.is_open() {
                break Ending::Semicolon;
            } else if !token.is_blank() {
                nesting.step(token);
            }
            if token.kind != Kind::Comment || token.text.starts_with("/*") {
                sql.text += token.text;
            }
        };
        nesting.finish()?;
        sql.text.truncate(sql.text.trim_ascii_end().len());
        Ok(((!sql.text.is_empty()).then_some(sql), ending))
    }

    fn takes_delimiter(&mut self, token: Token) -> bool {
        if self.engine != Engine::MySql || !token.is("delimiter") {
            return false;
        }
        let line = self.text[self.at..].lines().next().unwrap_or("");
        self.delimiter = line.split_whitespace().next().filter(|&mark| mark != ";");
        self.at += line.len();
        true
    }

    /// A delimiter may span tokens, as `//` does, or be part of one, as in `END$$`.
    fn find(&self, delimiter: &str, token: Token) -> Option<usize> {
        let mut offsets = token.text.char_indices().map(|(offset, _)| offset);
        matches!(token.kind, Kind::Word | Kind::Symbol).then_some(())?;
        offsets.find(|offset| self.text[token.start + offset..].starts_with(delimiter))
    }
}

/// The parentheses and routine bodies that are open, inside which a semicolon ends nothing.
struct Nesting<'a> {
    engine: Engine,
    head: Head,
    previous: Token<'a>,
    parentheses: Vec<usize>,
    blocks: Vec<(Block, Token<'a>)>,
}

/// What a statement's first words have shown it to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Head {
    Unread,
    Begin,
    Create,
    Routine,
    Other,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Block {
    /// Its END follows a semicolon, so a column named `end` does not close it.
    Statements,
    /// REPEAT, whose END follows a condition.
    Repeat,
    CaseExpression,
}

impl<'a> Nesting<'a> {
    fn new(engine: Engine) -> Self {
        let (parentheses, blocks) = (Vec::new(), Vec::new());
        Self { engine, head: Head::Unread, previous: Token::NONE, parentheses, blocks }
    }

    fn is_open(&self) -> bool {
        !self.parentheses.is_empty() || !self.blocks.is_empty()
    }

    fn step(&mut self, token: Token<'a>) {
        match (token.text, self.head) {
            ("(", _) => self.parentheses.push(token.start),
            (")", _) => drop(self.parentheses.pop()),
            _ if !self.parentheses.is_empty() => {}
            (_, Head::Unread) if token.is("create") => self.head = Head::Create,
            (_, Head::Unread) if token.is("begin") => self.head = Head::Begin,
            (_, Head::Begin) if token.is("not") && self.engine == Engine::MySql => {
                self.head = Head::Routine;
                self.blocks.push((Block::Statements, self.previous));
            }
            (_, Head::Create) if token.is("function procedure trigger event") => {
                self.head = Head::Routine;
            }
            (_, Head::Create) if token.is("table view index") => self.head = Head::Other,
            (_, Head::Unread | Head::Begin) => self.head = Head::Other,
            (_, Head::Routine) if !self.previous.is(". end") => self.step_in_routine(token),
            // After END, IF or LOOP only says what ended; these two are words of their own.
            (_, Head::Routine) if token.is("begin end") && self.previous.is("end") => {
                self.step_in_routine(token)
            }
            _ => {}
        }
        self.previous = token;
    }

    fn step_in_routine(&mut self, token: Token<'a>) {
        // `again:LOOP` is a label and a keyword, although it looks like a variable.
        let word = Token { text: token.text.trim_start_matches(':'), ..token };
        let in_expression = matches!(self.blocks.last(), Some((Block::CaseExpression, _)));
        let starts_statement = self.engine == Engine::MySql
            && !in_expression
            && (token.kind == Kind::Variable
                || self.previous.is("; : begin atomic then else do loop repeat row"));
        let opens_body = match self.engine {
            Engine::Postgres => word.is("atomic") && self.previous.is("begin"),
            Engine::MySql => word.is("begin"),
            Engine::Sqlite => word.is("begin") && self.blocks.is_empty(),
        };
        if opens_body || starts_statement && word.is("if case loop while for") {
            self.blocks.push((Block::Statements, token));
        } else if starts_statement && word.is("repeat") {
            self.blocks.push((Block::Repeat, token));
        } else if word.is("case") {
            self.blocks.push((Block::CaseExpression, token));
        } else if word.is("end") {
            self.close();
        }
    }

    fn close(&mut self) {
        let after_statement = self.previous.is("; begin atomic");
        self.blocks.pop_if(|(block, _)| *block != Block::Statements || after_statement);
    }

    fn finish(self) -> Result<(), Fault> {
        match (self.parentheses.last(), self.blocks.last()) {
            (Some(&at), _) => Err(Fault::new(at, "this parenthesis is never closed; add a )")),
            (_, Some((_, opener))) => {
                Err(Fault::new(opener.start, format!("this {} has no END; add one", opener.text)))
            }
            _ => Ok(()),
        }
    }
}
