//! SQL with `$n` parameters, turned once into what an engine takes.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use smallvec::SmallVec;
use sql::lexer::{self, Kind};

use crate::{Engine, Error, ErrorKind, Result, Value, pasting::Pasting};

/// Built once and shared by all connections, each of which prepares it on first use.
#[derive(Clone, Debug)]
pub struct Statement {
    /// The key under which connections keep what they prepared.
    pub(crate) id: u64,
    pub(crate) engine: Engine,
    /// With `$n` for the servers and `?n` for SQLite.
    pub(crate) sql: Arc<str>,
    pub(crate) placeholders: Arc<[Placeholder]>,
    pub(crate) generates_key: bool,
    pub(crate) pasting: Option<Arc<Pasting>>,
    parameters: usize,
}

#[derive(Debug)]
pub(crate) struct Placeholder {
    pub span: Range<usize>,
    /// From 0.
    pub parameter: usize,
}

/// What a statement is given: one byte for each parameter's type. The servers prepare a
/// statement for each signature, so that a parameter behaves as a literal of its value would.
pub(crate) type Signature = SmallVec<[u8; 16]>;

/// What a connection is asked to run.
#[derive(Clone, Copy)]
pub(crate) enum Request<'a> {
    /// Kept prepared, under the number of the meaning that the session's settings give its text.
    Prepared(&'a Statement, &'a [Value], u8),
    Once(&'a Statement, &'a [Value]),
    /// Any number of statements, as typed into a SQL client. The last result counts.
    Text(&'a str),
}

impl Request<'_> {
    pub fn sql(&self) -> &str {
        match self {
            Request::Prepared(statement, ..) | Request::Once(statement, _) => &statement.sql,
            Request::Text(sql) => sql,
        }
    }
}

impl Statement {
    pub fn new(engine: Engine, sql: &str) -> Self {
        let mut sql = sql.trim_end_matches(|c: char| c == ';' || c.is_whitespace()).to_owned();
        let placeholders = find_placeholders(engine, &sql);
        if engine == Engine::Sqlite {
            for Placeholder { span, .. } in &placeholders {
                sql.replace_range(span.start..=span.start, "?");
            }
        }
        Self {
            id: next_id(),
            engine,
            sql: sql.into(),
            parameters: placeholders.iter().map(|found| found.parameter + 1).max().unwrap_or(0),
            placeholders: placeholders.into(),
            generates_key: false,
            pasting: None,
        }
    }

    /// As the server gets it, but for its parameters.
    pub fn text(&self) -> &str {
        &self.sql
    }

    /// Sends its parameters as literals in its text, but for those at the positions in `bound`.
    pub fn pasting(self, bound: &[usize]) -> Self {
        Self { pasting: Some(Arc::new(Pasting::new(&self, bound))), ..self }
    }

    /// Locks the rows that this SELECT reads. SQLite's transactions lock everything anyway.
    pub fn for_update(self) -> Self {
        if self.engine == Engine::Sqlite { self } else { self.followed_by("FOR UPDATE") }
    }

    /// Makes this one-row INSERT report the key that the database put in `column`.
    pub fn generating(self, column: &str) -> Self {
        let statement = Self { id: next_id(), generates_key: true, ..self };
        match statement.engine {
            Engine::Postgres => statement.followed_by(&format!("RETURNING {column}")),
            _ => statement,
        }
    }

    fn followed_by(self, clause: &str) -> Self {
        // On its own line, in case the statement ends in a comment.
        Self { id: next_id(), sql: format!("{}\n{clause}", self.sql).into(), ..self }
    }

    pub(crate) fn check(&self, params: &[Value]) -> Result<()> {
        if params.len() >= self.parameters {
            return Ok(());
        }
        let (needed, given) = (self.parameters, params.len());
        let message = format!("the statement uses ${needed} but was given {given} parameters");
        Err(Error::new(ErrorKind::Sql, message))
    }
}

fn next_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Every `$n` outside strings, quoted names and comments.
fn find_placeholders(engine: Engine, sql: &str) -> Vec<Placeholder> {
    let (mut at, mut found) = (0, Vec::new());
    while at < sql.len()
        && let (kind, Some(length)) = lexer::scan(&sql[at..], engine)
    {
        at += match (kind, &sql.as_bytes()[at..]) {
            // It ends with its digits, as another may follow at once.
            (_, [b'$', b'1'..=b'9', more @ ..]) => {
                let end = at + 2 + more.iter().take_while(|byte| byte.is_ascii_digit()).count();
                if let Ok(number) = sql[at + 1..end].parse::<u16>() {
                    found.push(Placeholder { span: at..end, parameter: usize::from(number) - 1 });
                }
                end - at
            }
            // To a server this is a colon, and whatever follows it.
            (Kind::Variable, _) => 1,
            _ => length,
        };
    }
    found
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn numbers(engine: Engine, sql: &str) -> Vec<usize> {
        find_placeholders(engine, sql).iter().map(|found| found.parameter + 1).collect()
    }

    #[test]
    fn dollars_in_strings_names_and_comments_are_not_parameters() {
        for engine in Engine::ALL {
            let sql = "SELECT $2, 'it''s $3', \"$4\", a$5 /* $6 */ -- $7\n, $1, $2";
            assert_eq!(numbers(engine, sql), [2, 1, 2], "{engine}");
        }
        assert_eq!(numbers(Engine::MySql, r"SELECT 'a\'$3', `$4`, 1--$1 # $5"), [1]);
        assert_eq!(numbers(Engine::MySql, "SELECT a\u{a0}b, 1\n--$1, $2$3, :a$4"), [1, 2, 3]);
        assert_eq!(numbers(Engine::Sqlite, r"SELECT 'a\', $1, [$2]"), [1]);
        let sql = r"SELECT $q$ $3 $q$, $$ $4 $$, E'\'$5', /* /* */ $6 */ a[$1]";
        assert_eq!(numbers(Engine::Postgres, sql), [1]);
    }

    proptest! {
        #![proptest_config(crate::seeded_cases())]

        #[test]
        fn any_text_yields_only_real_placeholders(sql in r#"[$0-2'"`\[\]/*#\\eé \n-]{0,40}"#) {
            for engine in Engine::ALL {
                for Placeholder { span, parameter } in find_placeholders(engine, &sql) {
                    prop_assert_eq!(&sql[span], format!("${}", parameter + 1));
                }
            }
        }
    }
}
