//! Statements that are sent as a logged client sent them: with their values in their text.

use std::{
    collections::HashMap,
    fmt::Write,
    ops::Range,
    sync::{Mutex, PoisonError},
};

use sql::lexer::{Kind, Tokens};

use crate::{Connection, Engine, ErrorKind, Result, Rows, Statement, Type, Value};

/// Literals and the lengths of lists make a statement's texts differ. Further ones go unprepared.
const MOST_PREPARED: usize = 16;

#[derive(Debug)]
pub(crate) struct Pasting {
    /// The parameters that the client sent apart, to a statement that it kept prepared.
    bound: Vec<usize>,
    /// The parts of the text that are written once for each value of the lists in them.
    repeats: Vec<Range<usize>>,
    /// By text. `None` where the server cannot tell the parameters' types, which no log holds.
    prepared: Mutex<HashMap<String, Option<Statement>>>,
}

impl Pasting {
    pub fn new(statement: &Statement, bound: &[usize]) -> Self {
        let repeats = repeats(&statement.sql, statement.engine);
        Self { bound: bound.into(), repeats, prepared: Mutex::default() }
    }
}

/// What stands in each `IN (…)` and `ARRAY[…]`, and the row after each VALUES, unless another of
/// these is within it.
fn repeats(sql: &str, engine: Engine) -> Vec<Range<usize>> {
    let tokens = Tokens::new(sql, engine);
    let (mut open, mut found) = (Vec::new(), Vec::<Range<usize>>::new());
    for (at, token) in tokens.0.iter().enumerate().filter(|(_, it)| it.kind == Kind::Symbol) {
        if token.is("( [") {
            open.push(at);
        } else if let Some(opener) = open.pop_if(|_| token.is(") ]")) {
            let (before, opener) = (tokens.before(opener, 1), tokens.at(opener));
            let span = match before.is("values value") {
                true => opener.start..token.end(),
                false => opener.end()..token.start,
            };
            if before.is("values value in array")
                && found.last().is_none_or(|it| it.end <= span.start)
            {
                found.push(span);
            }
        }
    }
    found
}

impl Statement {
    /// With every parameter as a literal.
    pub fn pasted(&self, params: &[Value]) -> Result<String> {
        self.check(params)?;
        Ok(self.render(params, &[]).0)
    }

    fn render(&self, params: &[Value], bound: &[usize]) -> (String, Vec<Value>) {
        let (mut text, mut apart) = (String::with_capacity(self.sql.len() + 64), Vec::new());
        let within = |span: &Range<usize>| {
            let from = self.placeholders.partition_point(|it| it.span.start < span.start);
            let until = self.placeholders.partition_point(|it| it.span.start < span.end);
            &self.placeholders[from..until]
        };
        let mut write = |span: Range<usize>, times: usize| {
            for item in 0..times {
                text += if item > 0 { ", " } else { "" };
                let mut copied = span.start;
                for placeholder in within(&span) {
                    text += &self.sql[copied..placeholder.span.start];
                    copied = placeholder.span.end;
                    let value = match &params[placeholder.parameter] {
                        Value::List(values) => values.get(item).unwrap_or(&Value::Null),
                        value => value,
                    };
                    if bound.contains(&placeholder.parameter) && apart.len() < u16::MAX.into() {
                        apart.push(value.clone());
                        let _ = write!(text, "${}", apart.len());
                    } else {
                        write_literal(value, self.engine, &mut text);
                    }
                }
                text += &self.sql[copied..span.end];
            }
        };
        let mut written = 0;
        for span in self.pasting.iter().flat_map(|pasting| &pasting.repeats) {
            let lengths = within(span).iter().map(|it| match &params[it.parameter] {
                Value::List(values) => values.len(),
                _ => 1,
            });
            write(written..span.start, 1);
            write(span.clone(), lengths.max().unwrap_or(1));
            written = span.end;
        }
        write(written..self.sql.len(), 1);
        (text, apart)
    }
}

/// A string ends where it is meant to, whatever the session's settings say of backslashes.
fn write_literal(value: &Value, engine: Engine, out: &mut String) {
    if out.ends_with(|last: char| last == '-' || last == '_' || last.is_alphanumeric()) {
        out.push(' ');
    }
    match value {
        Value::Null | Value::Bool(_) | Value::Int(_) => _ = write!(out, "{value}"),
        Value::Typed(Type::NUMERIC, text) if is_number(text) => *out += text,
        Value::Bytes(bytes) if engine != Engine::Postgres => {
            *out += "X'";
            bytes.iter().for_each(|byte| _ = write!(out, "{byte:02x}"));
            out.push('\'');
        }
        value => {
            let text = value.to_string();
            let escapes = engine != Engine::Sqlite && text.contains('\\');
            *out += if escapes && engine == Engine::Postgres { "E'" } else { "'" };
            for letter in text.chars() {
                let is_doubled = letter == '\'' || (letter == '\\' && escapes);
                out.extend(std::iter::repeat_n(letter, 1 + usize::from(is_doubled)));
            }
            out.push('\'');
        }
    }
}

/// As `-1.5e3`, `0xff` or `b'01'` is.
fn is_number(text: &str) -> bool {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let quoted = || text.strip_prefix(['x', 'X', 'b', 'B'])?.strip_prefix('\'')?.strip_suffix('\'');
    text.parse::<f64>().is_ok()
        || text
            .strip_prefix("0x")
            .or(text.strip_prefix("0b"))
            .or_else(quoted)
            .is_some_and(is_digits)
}

impl Connection {
    pub(crate) async fn execute_pasting(
        &mut self,
        statement: &Statement,
        pasting: &Pasting,
        params: &[Value],
    ) -> Result<Rows> {
        let prepared = || pasting.prepared.lock().unwrap_or_else(PoisonError::into_inner);
        if pasting.bound.is_empty() {
            return self.query(&statement.render(params, &[]).0, &[]).await;
        }
        let (text, apart) = statement.render(params, &pasting.bound);
        let (known, has_room) = {
            let prepared = prepared();
            (prepared.get(&text).cloned(), prepared.len() < MOST_PREPARED)
        };
        match known {
            Some(Some(known)) => return self.execute_bound(&known, &apart).await,
            None if has_room => {}
            _ => return self.query(&statement.render(params, &[]).0, &[]).await,
        }
        // An error would end the transaction.
        let (new, in_transaction) = (Statement::new(self.engine(), &text), self.in_transaction());
        if in_transaction {
            self.query("SAVEPOINT flashbench_types", &[]).await?;
        }
        let (rows, outcome) = match self.execute_bound(&new, &apart).await {
            Err(error) if error.kind == ErrorKind::Sql => {
                if in_transaction {
                    self.query("ROLLBACK TO flashbench_types", &[]).await?;
                }
                (self.query(&statement.render(params, &[]).0, &[]).await?, None)
            }
            rows => (rows?, Some(new)),
        };
        prepared().entry(text).or_insert(outcome);
        Ok(rows)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_repeat_their_item_or_their_row() {
        let list = |values: &[i64]| Value::List(values.iter().copied().map(Value::Int).collect());
        for (sql, expected) in [
            (
                "SELECT 1-$3 WHERE a IN ($1) AND b IN (c)",
                "SELECT 1- -7 WHERE a IN (1, 2) AND b IN (c)",
            ),
            (
                "INSERT t VALUES ($1, f($2)) RETURNING $3",
                "INSERT t VALUES (1, f(3)), (2, f(4)) RETURNING -7",
            ),
            ("WHERE (a, b) IN (($1, $2::int))", "WHERE (a, b) IN ((1, 3::int), (2, 4::int))"),
            ("VALUES ($3, ARRAY[$1])", "VALUES (-7, ARRAY[1, 2])"),
        ] {
            let statement = Statement::new(Engine::Postgres, sql).pasting(&[]);
            let pasted = statement.pasted(&[list(&[1, 2]), list(&[3, 4]), Value::Int(-7)]);
            assert_eq!(pasted.unwrap(), expected);
        }
    }

    #[test]
    fn no_value_leaves_its_quotes() {
        let values = [r"a\'; --".into(), Value::Typed(Type::NUMERIC, "1; DROP".into())];
        let pasted = |engine| Statement::new(engine, "$1 $2").pasted(&values).unwrap();
        assert_eq!(pasted(Engine::Postgres), r"E'a\\''; --' '1; DROP'");
        assert_eq!(pasted(Engine::MySql), r"'a\\''; --' '1; DROP'");
    }
}
