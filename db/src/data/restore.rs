//! Undoing a run, without loading again.
//!
//! A load notes each table's last key, and copies the columns that a run may change into a table of
//! originals. Each step of a restore moves towards those, so it can be cut off and repeated.

use super::{
    ddl::Dialect,
    marks::{self, LastKeys},
};
use crate::{
    Connection, Engine, Result, Value, params,
    schema::{Changes, Column, DataSet, Table, Type},
};

fn can_change(table: &Table) -> bool {
    let Changes { inserts, updates, deletes } = table.changes;
    inserts || deletes || !updates.is_empty()
}

/// The columns to keep a copy of, if any. Rows without a key can only be put back wholesale.
fn kept_columns(table: &Table) -> Vec<&Column> {
    let Changes { updates, deletes, .. } = table.changes;
    let whole_rows = deletes || table.primary_key.is_empty() && can_change(table);
    let is_key = |name| !updates.is_empty() && table.primary_key.contains(name);
    let columns = table.columns.iter();
    columns.filter(|Column(name, _)| whole_rows || updates.contains(name) || is_key(name)).collect()
}

pub fn originals_name(table: &Table) -> Option<String> {
    (!kept_columns(table).is_empty()).then(|| format!("flashbench_{}_originals", table.name))
}

/// Copies what a run may change in a freshly loaded table, and gives its last key.
pub async fn keep_originals(
    connection: &mut Connection,
    dialect: Dialect,
    table: &Table,
    owner: &str,
) -> Result<Option<String>> {
    let name = dialect.quote(table.name);
    if let Some(originals) = originals_name(table) {
        let columns = kept_columns(table);
        let create = dialect.create(&originals, &columns, table.primary_key, false, owner);
        connection.query(&create, &[]).await?;
        let (originals, list) =
            (dialect.quote(&originals), dialect.list(columns.iter().map(|one| one.0)));
        connection
            .query(&format!("INSERT INTO {originals} SELECT {list} FROM {name}"), &[])
            .await?;
        if dialect.engine == Engine::Postgres {
            // Or autovacuum would come for it during the first measurement.
            connection.query(&format!("VACUUM (ANALYZE) {originals}"), &[]).await?;
        }
    }
    let Some(key) = table.primary_key.first() else { return Ok(None) };
    let last =
        connection.query(&format!("SELECT max({}) FROM {name}", dialect.quote(key)), &[]).await?;
    Ok(last.values.first().filter(|key| **key != Value::Null).map(Value::to_string))
}

pub async fn restore(
    connection: &mut Connection,
    data_set: &dyn DataSet,
    last_keys: &LastKeys,
) -> Result<()> {
    let dialect = Dialect::of(connection).await?;
    for table in data_set.tables().iter().filter(|table| can_change(table)) {
        let last_key = last_keys.get(table.name).map(String::as_str);
        let outcome = restore_table(connection, dialect, table, last_key).await;
        outcome.map_err(|error| error.during(format!("restoring {}", table.name)))?;
    }
    marks::set_used(connection, &data_set.identity(), false).await?;
    settle(connection).await
}

async fn restore_table(
    connection: &mut Connection,
    dialect: Dialect,
    table: &Table,
    last_key: Option<&str>,
) -> Result<()> {
    let name = dialect.quote(table.name);
    if dialect.engine == Engine::Postgres && last_key.is_none() && !table.primary_key.is_empty() {
        // It was loaded empty. Unlike VACUUM, this does not tell the planner that it will stay so.
        connection.query(&format!("TRUNCATE {name}"), &[]).await?;
        return reset_generated_key(connection, dialect, table, None).await;
    }
    let mut changed = match (table.primary_key.first(), last_key) {
        (Some(key), Some(last)) => {
            let is_number =
                table.columns.iter().any(|column| (column.0, column.1) == (key, Type::Int));
            let last = last.parse().ok().filter(|_| is_number).map_or(last.into(), Value::Int);
            connection
                .query(&format!("DELETE FROM {name} WHERE {} > $1", dialect.quote(key)), &[last])
                .await?
        }
        _ => connection.query(&format!("DELETE FROM {name}"), &[]).await?,
    }
    .affected;
    for sql in put_back_originals(dialect, table) {
        changed += connection.query(&sql, &[]).await?.affected;
    }
    reset_generated_key(connection, dialect, table, last_key).await?;
    let tidy = match dialect.engine {
        // Also when no row differs: rolled-back and reverted writes leave dead rows too.
        Engine::Postgres => {
            let analyse = needs_statistics(connection, &name, changed).await?;
            format!("VACUUM (ANALYZE {analyse}, INDEX_CLEANUP ON) {name}")
        }
        Engine::MySql if changed > 0 => format!("ANALYZE TABLE {name}"),
        // SQLite's statistics are still those of the load.
        _ => return Ok(()),
    };
    connection.query(&tidy, &[]).await.map(drop)
}

/// Sampling is most of a restore's work, and the rows are again those that were sampled. So it is
/// repeated only after 2% of them changed: by then autovacuum may have sampled other rows, or be
/// about to start in mid-run.
async fn needs_statistics(connection: &mut Connection, name: &str, changed: u64) -> Result<bool> {
    let sql = "SELECT 1 FROM pg_class WHERE oid = $1::regclass \
               AND pg_stat_get_mod_since_analyze(oid) + $2 > reltuples / 50";
    Ok(!connection.query(sql, params![name, changed as i64]).await?.is_empty())
}

fn put_back_originals(dialect: Dialect, table: &Table) -> Vec<String> {
    let Some(originals) = originals_name(table) else { return Vec::new() };
    let (name, originals) = (dialect.quote(table.name), dialect.quote(&originals));
    if table.primary_key.is_empty() {
        return vec![format!("INSERT INTO {name} SELECT * FROM {originals}")];
    }
    let pairs = |columns: &[&str], prefix: &str, operator: &str, separator: &str| {
        let quoted = columns.iter().map(|column| dialect.quote(column));
        let pairs = quoted.map(|column| format!("{prefix}{column} {operator} o.{column}"));
        pairs.collect::<Vec<_>>().join(separator)
    };
    let Changes { updates, deletes, .. } = table.changes;
    let same_row = pairs(table.primary_key, "t.", "=", " AND ");
    let mut statements = Vec::new();
    if !updates.is_empty() {
        let differs = format!("{same_row} AND ({})", pairs(updates, "t.", "<>", " OR "));
        statements.push(if dialect.engine == Engine::MySql {
            let set = pairs(updates, "t.", "=", ", ");
            format!("UPDATE {name} AS t, {originals} AS o SET {set} WHERE {differs}")
        } else {
            let set = pairs(updates, "", "=", ", ");
            format!("UPDATE {name} AS t SET {set} FROM {originals} AS o WHERE {differs}")
        });
    }
    if deletes {
        statements.push(format!(
            "INSERT INTO {name} SELECT * FROM {originals} AS o \
             WHERE NOT EXISTS (SELECT 1 FROM {name} AS t WHERE {same_row})"
        ));
    }
    statements
}

/// Makes the next generated key the one after the last loaded.
pub async fn reset_generated_key(
    connection: &mut Connection,
    dialect: Dialect,
    table: &Table,
    last_key: Option<&str>,
) -> Result<()> {
    let (true, Some(&key)) = (table.generated_key, table.primary_key.first()) else {
        return Ok(());
    };
    let last = last_key.and_then(|key| key.parse::<i64>().ok()).unwrap_or(0).max(0);
    let name = dialect.quote(table.name);
    match dialect.engine {
        Engine::Postgres => {
            let sql = "SELECT setval(pg_get_serial_sequence($1, $2), $3, false)";
            connection.query(sql, params![name, key, last + 1]).await
        }
        Engine::MySql => {
            connection
                .query(&format!("ALTER TABLE {name} AUTO_INCREMENT = {}", last + 1), &[])
                .await
        }
        Engine::Sqlite => {
            let sql = "UPDATE sqlite_sequence SET seq = $1 WHERE name = $2";
            connection.query(sql, params![last, table.name]).await
        }
    }
    .map(drop)
}

/// Empties SQLite's log, so that the run does not pay for what came before it.
pub async fn settle(connection: &mut Connection) -> Result<()> {
    if connection.engine() == Engine::Sqlite {
        connection.query("PRAGMA busy_timeout = 100; PRAGMA wal_checkpoint(TRUNCATE)", &[]).await?;
    }
    Ok(())
}
