//! Whether a MySQL account may see a table's triggers.
//!
//! Only SHOW GRANTS tells what comes through the active roles, nested and mandatory ones included.

use sql::lexer::{Kind, Token, Tokens};

use crate::{Connection, Engine, Result, session::mysql::quoted};

pub struct Grants {
    lines: Vec<Line>,
    /// With `partial_revokes`, a database's name is no pattern.
    has_patterns: bool,
    account: String,
}

/// `None` stands for all.
struct Line {
    revokes: bool,
    has_trigger: bool,
    database: Option<String>,
    table: Option<String>,
}

impl Grants {
    /// `None` where a table's writers see its triggers anyway, as on MariaDB.
    pub async fn read(connection: &mut Connection) -> Result<Option<Self>> {
        if connection.engine() != Engine::MySql {
            return Ok(None);
        }
        let about = connection.query("SELECT VERSION(), CURRENT_USER()", &[]).await?;
        if about.scalar::<&str>()?.contains("MariaDB") {
            return Ok(None);
        }
        let account = crate::Row(&about.values).get::<&str>(1)?;
        let (user, host) = account.rsplit_once('@').unwrap_or((account, "%"));
        let grants = connection.query("SHOW GRANTS", &[]).await?;
        let partial = connection.query("SELECT @@partial_revokes", &[]).await;
        Ok(Some(Self {
            lines: grants.iter().filter_map(|row| Line::parse(row.get(0).ok()?)).collect(),
            has_patterns: !matches!(partial.and_then(|it| it.scalar::<i64>()), Ok(1)),
            account: format!("{}@{}", quoted(user), quoted(host)),
        }))
    }

    /// The statement that would show them, if they are hidden.
    pub fn missing(&self, database: &str, table: &str) -> Option<String> {
        let on = |database: Option<&str>, table: Option<&str>, revokes: bool| {
            let is_it = |line: &&Line| {
                (line.database.as_deref(), line.table.as_deref(), line.revokes)
                    == (database, table, revokes)
            };
            self.lines.iter().filter(is_it).any(|line| line.has_trigger)
        };
        let covers = |line: &&Line| {
            let matches = |name: &String| {
                name == database
                    || (self.has_patterns && is_like(database.as_bytes(), name.as_bytes()))
            };
            !line.revokes && line.table.is_none() && line.database.as_ref().is_some_and(matches)
        };
        // The server heeds only one of the patterns that match.
        let mut covering = self.lines.iter().filter(covers).peekable();
        let by_database = covering.peek().is_some() && covering.all(|line| line.has_trigger);
        let globally = on(None, None, false) && !on(Some(database), None, true);
        let is_shown = globally
            || by_database
            || on(Some(database), None, false)
            || on(Some(database), Some(table), false);
        // Under the pattern that the account has, or the new grant would take that one's place.
        let pattern = self.lines.iter().find(covers).and_then(|line| line.database.as_deref());
        let database = quoted(pattern.unwrap_or(database));
        (!is_shown).then(|| format!("GRANT TRIGGER ON {database}.* TO {}", self.account))
    }
}

impl Line {
    fn parse(text: &str) -> Option<Self> {
        let tokens = Tokens::new(text, Engine::MySql);
        let on = tokens.0.iter().position(|token| token.is("on"))?;
        let name = |token: Token| match token.kind {
            Kind::Symbol => None,
            Kind::Word => Some(token.text.into()),
            _ => {
                let quote = token.text.get(..1)?;
                Some(token.text.get(1..token.text.len() - 1)?.replace(&quote.repeat(2), quote))
            }
        };
        tokens.at(on + 2).is(".").then(|| Self {
            revokes: tokens.at(0).is("revoke"),
            has_trigger: tokens.0[..on].iter().any(|token| token.is("trigger all")),
            database: name(tokens.at(on + 1)),
            table: name(tokens.at(on + 3)),
        })
    }
}

fn is_like(name: &[u8], pattern: &[u8]) -> bool {
    // The lengths of the name's beginnings that the pattern so far matches.
    let (mut matched, mut pattern) = (vec![0], pattern.iter().copied());
    while let (Some(mark), Some(&shortest)) = (pattern.next(), matched.first()) {
        let letter = if mark == b'\\' { pattern.next() } else { Some(mark) };
        let fits = |at: &usize| *at < name.len() && (mark == b'_' || Some(name[*at]) == letter);
        matched = match mark {
            b'%' => (shortest..=name.len()).collect(),
            _ => matched.into_iter().filter(fits).map(|at| at + 1).collect(),
        };
    }
    matched.contains(&name.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn triggers_are_shown_by_a_grant_at_any_level_that_nothing_takes_back() {
        let missing = |lines: &str| {
            let lines = lines.split("; ").filter_map(Line::parse).collect();
            Grants { lines, has_patterns: true, account: "a".into() }.missing("my_shop", "item")
        };
        for shown in [
            "GRANT SELECT, TRIGGER ON *.* TO a",
            "GRANT USAGE ON *.* TO a; GRANT ALL PRIVILEGES ON `my_shop`.* TO a; GRANT `r`@`%` TO a",
            r"GRANT TRIGGER ON `my\_s%`.* TO a",
            "GRANT TRIGGER ON `my_shop`.`item` TO a",
        ] {
            assert_eq!(missing(shown), None, "{shown}");
        }
        for hidden in [
            "GRANT SELECT (`trigger`) ON `my_shop`.`item` TO a",
            "GRANT TRIGGER ON *.* TO a; REVOKE TRIGGER ON `my_shop`.* FROM a",
            "GRANT SELECT ON `my_shop`.* TO a; GRANT TRIGGER ON `my%`.* TO a",
            "GRANT TRIGGER ON `my_sho`.* TO a; GRANT ALL ON PROCEDURE `my_shop`.`item` TO a",
        ] {
            assert_eq!(missing(hidden).unwrap(), "GRANT TRIGGER ON `my_shop`.* TO a", "{hidden}");
        }
        let advice = missing(r"GRANT SELECT ON `my\_shop`.* TO a").unwrap();
        assert_eq!(advice, r"GRANT TRIGGER ON `my\_shop`.* TO a");
    }
}
