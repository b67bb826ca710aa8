//! Rules of a server or an account under which a run works, but may see failures that are not the load's.

use std::time::Duration;

use crate::{Connection, Engine, Result};

/// Each time limit, and how many of its units make a second.
const TIME_LIMITS: [(&str, f64); 9] = [
    ("statement_timeout", 1e3),
    ("transaction_timeout", 1e3),
    ("lock_timeout", 1e3),
    ("idle_in_transaction_session_timeout", 1e3),
    ("idle_session_timeout", 1e3),
    ("max_execution_time", 1e3),
    ("max_statement_time", 1.0),
    ("idle_transaction_timeout", 1.0),
    ("wait_timeout", 1.0),
];

pub async fn read(connection: &mut Connection, query_timeout: Duration) -> Result<Vec<String>> {
    let names = TIME_LIMITS.map(|(name, _)| format!("'{name}'")).join(", ");
    let sql = match connection.engine() {
        Engine::Postgres => {
            format!("SELECT name, setting FROM pg_settings WHERE name IN ({names})")
        }
        Engine::MySql => format!("SHOW VARIABLES WHERE Variable_name IN ({names})"),
        Engine::Sqlite => return Ok(Vec::new()),
    };
    let shorter = |row: crate::Row| {
        let (name, unit) = TIME_LIMITS.iter().find(|limit| limit.0 == row.0[0].to_string())?;
        let seconds = row.0[1].to_string().parse::<f64>().ok()? / unit;
        (seconds > 0.0 && seconds < query_timeout.as_secs_f64()).then(|| {
            format!(
                "the session's {name} is {seconds} s, which is less than database.query_timeout, so \
                 the server may end work that the run would wait for, and that counts as failed; \
                 raise it for this user, unless your application has it too"
            )
        })
    };
    let mut found: Vec<_> = connection.query(&sql, &[]).await?.iter().filter_map(shorter).collect();
    if connection.engine() == Engine::MySql {
        found.extend(hourly_quotas(connection).await);
    }
    Ok(found)
}

async fn hourly_quotas(connection: &mut Connection) -> Vec<String> {
    // Not every server or proxy shows it.
    let account =
        connection.query("SHOW CREATE USER CURRENT_USER()", &[]).await.unwrap_or_default();
    let account = account.values.first().map(ToString::to_string).unwrap_or_default();
    let words: Vec<_> = account.split(' ').collect();
    let quota = |pair: &[&str]| {
        let name = pair[0];
        let limit: u64 = pair[1].parse().ok().filter(|_| name.ends_with("_PER_HOUR"))?;
        (limit > 0).then(|| {
            format!(
                "the account's {name} is {limit}, and all beyond that fails; lift it with \
                 ALTER USER … WITH {name} 0"
            )
        })
    };
    words.windows(2).filter_map(quota).collect()
}
