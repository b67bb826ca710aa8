//! From the text that a server shows of a statement to the template that it came from.

use db::{
    Engine,
    activity::{Holder, Session, is_commit},
};
use foldhash::HashMap;
use reports::verdict::{COMMIT, UNNAMED};
use sql::lexer::{self, without_literals};

use crate::variant::{PreparedVariant, excerpt};

/// PostgreSQL shows 1,023 bytes by default, and can be set to show as few as 99.
const MAYBE_CUT: usize = 96;
const MOST_REMEMBERED: usize = 2000;

pub struct Texts {
    engine: Engine,
    names: Vec<String>,
    /// By template: the text around its parameters, which a server may show filled in or not.
    fragments: Vec<Vec<String>>,
    known: HashMap<String, Option<u32>>,
}

impl Texts {
    pub fn new(prepared: &PreparedVariant) -> Self {
        let fragments = prepared.statements.iter().map(|it| fragments(it.text())).collect();
        Self {
            engine: prepared.engine,
            names: prepared.template_names(),
            fragments,
            known: HashMap::default(),
        }
    }

    /// `None` for another program's session.
    pub fn statement(&mut self, session: &Session) -> Option<u32> {
        match self.template(&session.sql) {
            // A script may have changed its session's name.
            Some(template) => Some(template),
            None if session.is_foreign => None,
            None if is_commit(&session.sql) => Some(COMMIT),
            None => Some(UNNAMED),
        }
    }

    /// Others' statements lose their literals, which may be anybody's data.
    pub fn describe(&mut self, holder: &Holder) -> String {
        let doing = if holder.is_idle { "idle after" } else { "running" };
        match self.template(&holder.sql) {
            Some(template) => format!("another client, {doing} {}", self.names[template as usize]),
            None if holder.sql.is_empty() && holder.is_idle => {
                format!("an idle session of user {}", holder.user)
            }
            None if holder.sql.is_empty() => format!("a session of user {}", holder.user),
            None => {
                let sql = excerpt(&without_literals(&holder.sql, self.engine));
                format!("a session of user {}, {doing} `{sql}`", holder.user)
            }
        }
    }

    fn template(&mut self, shown: &str) -> Option<u32> {
        let shown = trimmed(&shown[..shown.floor_char_boundary(4096)]);
        if let Some(known) = self.known.get(shown) {
            return *known;
        }
        let scores = self.fragments.iter().zip(0..).filter_map(|(fragments, template)| {
            Some((matched(fragments, shown)?, std::cmp::Reverse(template)))
        });
        let best = scores.max().map(|(_, template)| template.0);
        if self.known.len() == MOST_REMEMBERED {
            self.known.clear();
        }
        *self.known.entry(shown.into()).or_insert(best)
    }
}

fn trimmed(sql: &str) -> &str {
    sql.trim_matches(|letter: char| letter == ';' || letter.is_whitespace())
}

/// Cuts at every `$1` and `:name`. One that is no parameter only makes the match looser.
fn fragments(sql: &str) -> Vec<String> {
    let (mut rest, mut found) = (trimmed(sql), vec![String::new()]);
    while let Some(letter) = rest.chars().next() {
        rest = &rest[letter.len_utf8()..];
        let name = match letter {
            '$' => rest.bytes().take_while(u8::is_ascii_digit).count(),
            ':' => lexer::name_length(rest),
            _ => 0,
        };
        rest = &rest[name..];
        match found.last_mut() {
            Some(last) if name == 0 => last.push(letter),
            _ => found.push(String::new()),
        }
    }
    found
}

/// Whether all of `shown` fits, and how many bytes of the fragments it has.
fn matched(fragments: &[String], shown: &str) -> Option<(bool, usize)> {
    let (first, others) = fragments.split_first()?;
    let if_cut =
        |length: usize| (shown.len() >= MAYBE_CUT && length > 0).then_some((false, length));
    let Some(mut rest) = shown.strip_prefix(first) else {
        return if_cut(shown.len()).filter(|_| first.starts_with(shown));
    };
    let Some((last, middle)) = others.split_last() else {
        return rest.is_empty().then_some((true, first.len()));
    };
    let mut length = first.len();
    for fragment in middle {
        let Some((_, after)) = rest.split_once(fragment) else { return if_cut(length) };
        (rest, length) = (after, length + fragment.len());
    }
    match rest.ends_with(last) {
        true => Some((true, length + last.len())).filter(|it| it.1 > 0),
        false => if_cut(length),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_statement_is_known_with_its_values_or_without_and_cut_short() {
        let long = format!("SELECT {} FROM t WHERE id = $1", "a, ".repeat(50));
        let templates = [
            "UPDATE t SET n = n + $1 WHERE id = $2",
            "UPDATE t SET n = n + $1 WHERE id = 1;",
            "SELECT n FROM t_:shard WHERE id = 7",
            &long,
        ];
        let fragments = templates.map(fragments).into();
        let mut texts = Texts {
            engine: Engine::MySql,
            names: Vec::new(),
            fragments,
            known: HashMap::default(),
        };
        let shown = [
            "UPDATE t SET n = n + CAST(? AS SIGNED) WHERE id = ?",
            "UPDATE t SET n = n + -5 WHERE id = 1",
            "SELECT n FROM t_3 WHERE id = 7",
            &long[..99],
            "SELECT n FROM t_3 WHERE id = 8",
        ];
        assert_eq!(
            shown.map(|sql| texts.template(sql)),
            [Some(0), Some(1), Some(2), Some(3), None]
        );
    }

    #[test]
    fn other_peoples_values_are_not_kept() {
        let sql = "UPDATE u /* ann */ SET mail = 'a@b.c' WHERE id=12 AND key = 'cut sho";
        assert_eq!(
            without_literals(sql, Engine::Postgres),
            "UPDATE u SET mail = ? WHERE id=? AND key ="
        );
    }
}
