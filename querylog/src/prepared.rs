//! PostgreSQL's PREPARE and EXECUTE, which are taken for the statement that they run.

use foldhash::HashMap;
use sql::{Engine, lexer::Tokens};

use crate::{
    normalise::{MARK, Normaliser, Source},
    values::{Value, ValueList, Values},
};

/// Of one session. Where more is needed, the log usually repeats the text.
const MOST_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct Prepared {
    by_name: HashMap<String, String>,
    bytes: usize,
}

fn starts_with(sql: &str, word: &str) -> bool {
    sql.trim_ascii_start().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// The name and the statement of the first PREPARE in `sql` that has `name`, or any.
fn definition<'a>(sql: &'a str, name: Option<&str>) -> Option<(String, &'a str)> {
    let tokens = Tokens::new(sql, Engine::Postgres).0;
    tokens.split(|token| token.is(";")).find_map(|tokens| {
        let own = tokens
            .get(1)
            .filter(|_| tokens[0].is("prepare"))?
            .text
            .trim_matches('"')
            .to_lowercase();
        let body = tokens.iter().find(|token| token.is("as"))?.end()..tokens.last()?.end();
        name.is_none_or(|name| name == own).then(|| (own, &sql[body]))
    })
}

impl Prepared {
    /// For an EXECUTE: gives the statement, and puts its arguments into `bound`.
    #[inline]
    pub fn resolve(
        &mut self,
        sql: &str,
        prepared_as: &[u8],
        normaliser: &mut Normaliser,
        bound: &mut ValueList,
    ) -> Option<String> {
        if starts_with(sql, "prepare") {
            let (name, body) = definition(sql, None).filter(|_| self.bytes < MOST_BYTES)?;
            self.bytes += body.len() + name.len();
            self.bytes -= self.by_name.insert(name, body.into()).map_or(0, |old| old.len());
            return None;
        } else if !starts_with(sql, "execute") {
            return None;
        }
        let mut source = Source { rest: sql, bound, is_bytes: false };
        normaliser.next(&mut source);
        source.rest.trim().is_empty().then_some(())?;
        let text = String::from_utf8_lossy(&normaliser.text).into_owned();
        let (head, arguments) = text.split_once('(').unwrap_or((&text, ")"));
        let name = head.split(' ').nth(1)?.trim_matches('"').to_lowercase();
        let logged = crate::feed::decode(prepared_as).0;
        let known = self.by_name.get(&name).map(String::as_str);
        let body = definition(&logged, Some(&name)).map(|it| it.1).or(known)?.to_owned();

        let mut packed = Vec::new();
        normaliser.pack_values(&mut packed);
        let is_value = |argument: &str| {
            let cast = argument.trim_start().strip_prefix(char::from(MARK));
            cast.is_some_and(|cast| cast.is_empty() || cast.starts_with("::"))
        };
        let arguments = arguments.strip_suffix(')')?.split(',');
        let are_values =
            arguments.clone().all(is_value) && arguments.count() == Values(&packed).count();
        bound.clear();
        for value in Values(&packed) {
            bound.push(if are_values && !matches!(value, Value::List(_)) {
                value
            } else {
                Value::Unknown
            });
        }
        Some(body)
    }
}
