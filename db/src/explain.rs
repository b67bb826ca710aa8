//! A statement's plan, without executing it.

use sql::lexer::{Kind, Tokens};

use crate::{Connection, Engine, Result, Row, Value};

const MOST_LINES: usize = 40;
const LONGEST_LINE: usize = 300;
const MYSQL_COLUMNS: [&str; 5] = ["table", "type", "key", "rows", "Extra"];

impl Connection {
    /// Empty for what has no plan, or could be more than one statement.
    ///
    /// MySQL's planner may call the stored functions that a statement names, so the caller must
    /// keep those that write away from here. The rollback is only a second line of defence.
    pub async fn explain(&mut self, sql: &str, params: &[Value]) -> Result<Vec<String>> {
        let (engine, sql) =
            (self.engine(), sql.trim_end_matches(|it: char| it == ';' || it.is_whitespace()));
        if !has_plan(sql, engine) {
            return Ok(Vec::new());
        }
        let (begin, explain) = match engine {
            Engine::Postgres => (Some("BEGIN READ ONLY"), "EXPLAIN (ANALYZE false)"),
            Engine::MySql => (Some("BEGIN"), "EXPLAIN FORMAT=TRADITIONAL"),
            Engine::Sqlite => (None, "EXPLAIN QUERY PLAN"),
        };
        if begin.is_some() {
            self.begin(begin).await?;
        }
        let rows = self.query(&format!("{explain}\n{sql}"), params).await;
        self.rollback().await?;
        let rows = rows?;
        let line = |row: Row| match engine {
            Engine::MySql => {
                let cells = rows.columns.iter().zip(row.0);
                let shown =
                    cells.filter(|it| MYSQL_COLUMNS.contains(&&**it.0) && *it.1 != Value::Null);
                let pairs = shown.map(|(column, value)| format!("{column}={value}"));
                pairs.filter(|pair| !pair.ends_with('=')).collect::<Vec<_>>().join(" ")
            }
            _ => row.0.last().map(Value::to_string).unwrap_or_default(),
        };
        let short = |line: String| line.chars().take(LONGEST_LINE).collect();
        Ok(rows.iter().take(MOST_LINES).map(line).map(short).collect())
    }
}

fn has_plan(sql: &str, engine: Engine) -> bool {
    let tokens = Tokens::new(sql, engine);
    // Wherever it stands, since the session's settings may move the ends of strings.
    let may_be_several = sql.contains(';');
    let runs_comment =
        tokens.0.iter().any(|it| it.kind == Kind::Hint && !it.text.starts_with("/*+"));
    let first = tokens.without_hints().at(0);
    !may_be_several && !runs_comment && first.is("select with insert update delete replace merge (")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_explained_that_explain_could_run() {
        assert!(has_plan("/*+ hint */ SELECT 1", Engine::MySql));
        for sql in [
            "SELECT 1; DELETE FROM t",
            "ANALYZE DELETE FROM t",
            "/*!ANALYZE*/ DELETE FROM t",
            "CALL p()",
        ] {
            assert!(!has_plan(sql, Engine::MySql), "{sql}");
        }
    }
}
