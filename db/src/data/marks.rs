//! What flashbench writes down about its data sets, and how it knows its own tables.
//!
//! Each workload has a row in the marks table. That row cannot vouch for a table, which someone may
//! have dropped and made anew, so each table also carries a stamp: a comment with its owner and its
//! own name, created in one step with the table.

use std::{collections::BTreeMap, time::Duration};

use super::{
    DataState,
    ddl::{self, Dialect},
    restore,
};
use crate::{
    Connection, Engine, Error, Result, Value, params,
    schema::{Changes, Column, DataSet, Identity, Table, Type},
};

/// Every version keeps the `workload` and `format` columns, so that it can refuse a later one.
const FORMAT: i64 = 1;
const MARKS_OWNER: &str = "its marks";

const MARKS: Table = Table {
    name: "flashbench_marks",
    columns: &[
        Column("workload", Type::Varchar(100)),
        Column("format", Type::Int),
        Column("scale", Type::Text),
        Column("seed", Type::Varchar(20)),
        Column("layout", Type::Int),
        Column("finished", Type::Int),
        Column("used", Type::Int),
        Column("last_keys", Type::Text),
    ],
    primary_key: &["workload"],
    generated_key: false,
    indexes: &[],
    changes: Changes::NONE,
};

/// By table, the highest loaded value of the first key column. An empty table has none.
pub type LastKeys = BTreeMap<String, String>;

pub struct Survey {
    pub state: DataState,
    /// The tables stamped for this workload, of whatever layout.
    pub own_tables: Vec<String>,
    pub last_keys: LastKeys,
    has_marks_table: bool,
}

struct Mark {
    identity: Identity,
    finished: bool,
    used: bool,
    last_keys: LastKeys,
}

impl Survey {
    pub async fn take(connection: &mut Connection, data_set: &dyn DataSet) -> Result<Self> {
        let wanted = data_set.identity();
        let comments = comments(connection).await?;
        let is_stamped = |name: &str, owner: &str| {
            comments.get(name).is_some_and(|comment| comment.contains(&ddl::stamp(owner, name)))
        };
        let mut needed: Vec<String> =
            data_set.tables().iter().map(|table| table.name.into()).collect();
        needed.extend(data_set.tables().iter().filter_map(restore::originals_name));
        let owners = needed.iter().map(|name| (&**name, &*wanted.workload));
        let foreign: Vec<String> = owners
            .chain([(MARKS.name, MARKS_OWNER)])
            .filter(|(name, owner)| comments.contains_key(*name) && !is_stamped(name, owner))
            .map(|(name, _)| name.into())
            .collect();
        let own_tables: Vec<_> =
            comments.keys().filter(|name| is_stamped(name, &wanted.workload)).cloned().collect();
        let has_marks_table = is_stamped(MARKS.name, MARKS_OWNER);
        let mark = if has_marks_table { read(connection, &wanted.workload).await? } else { None };
        let state = match &mark {
            _ if !foreign.is_empty() => DataState::Foreign(foreign),
            _ if own_tables.is_empty() => DataState::Missing,
            Some(mark) if mark.finished && mark.identity != wanted => {
                DataState::Other(mark.identity.clone())
            }
            Some(mark) if mark.finished && needed.iter().all(|name| own_tables.contains(name)) => {
                if mark.used {
                    DataState::Used
                } else {
                    DataState::Clean
                }
            }
            _ => DataState::HalfLoaded,
        };
        let last_keys = mark.map(|mark| mark.last_keys).unwrap_or_default();
        Ok(Self { state, own_tables, last_keys, has_marks_table })
    }
}

/// Everything that takes up a table's name where we would create it, with its comment.
async fn comments(connection: &mut Connection) -> Result<BTreeMap<String, String>> {
    let sql = match connection.engine() {
        Engine::Postgres => {
            "SELECT relname, CASE relkind WHEN 'r' THEN obj_description(c.oid, 'pg_class') END \
             FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = current_schema()"
        }
        Engine::MySql => {
            "SELECT table_name, table_comment FROM information_schema.tables WHERE table_schema = DATABASE()"
        }
        Engine::Sqlite => {
            "SELECT lower(name), CASE type WHEN 'table' THEN sql END FROM sqlite_schema WHERE type <> 'trigger'"
        }
    };
    let mut rows = connection.query(sql, &[]).await?;
    while skipped_a_table(connection).await? {
        tokio::time::sleep(Duration::from_millis(50)).await;
        rows = connection.query(sql, &[]).await?;
    }
    rows.iter()
        .map(|row| Ok((row.get(0)?, row.get::<Option<String>>(1)?.unwrap_or_default())))
        .collect()
}

/// MariaDB leaves out a table that is being altered, as one can be by a restore that was cut off.
async fn skipped_a_table(connection: &mut Connection) -> Result<bool> {
    if connection.engine() != Engine::MySql {
        return Ok(false);
    }
    let warnings = connection.query("SHOW WARNINGS", &[]).await?;
    Ok(warnings.iter().any(|warning| matches!(warning.get(1), Ok(1684_i64))))
}

async fn read(connection: &mut Connection, workload: &str) -> Result<Option<Mark>> {
    let newest = connection.query("SELECT max(format) FROM flashbench_marks", &[]).await?;
    if let Some(format) = newest.scalar::<Option<i64>>()?.filter(|&format| format > FORMAT) {
        return Err(Error::setup(format!(
            "a newer flashbench loaded this database (its marks have format {format}, and this \
             version knows {FORMAT}); upgrade flashbench, or use another database"
        )));
    }
    let sql = "SELECT scale, seed, layout, finished, used, last_keys FROM flashbench_marks WHERE workload = $1";
    let rows = connection.query(sql, params![workload]).await?;
    // A mark that cannot be read vouches for nothing, so its data is loaded again.
    Ok(rows.first().and_then(|row| {
        Some(Mark {
            identity: Identity {
                workload: workload.into(),
                scale: row.get(0).ok()?,
                seed: row.get::<&str>(1).ok()?.parse().ok()?,
                layout: row.get::<i64>(2).ok()?.try_into().ok()?,
            },
            finished: row.get::<i64>(3).ok()? == 1,
            used: row.get::<i64>(4).ok()? != 0,
            last_keys: serde_json::from_str(row.get(5).ok()?).ok()?,
        })
    }))
}

pub async fn begin_load(
    connection: &mut Connection,
    dialect: Dialect,
    survey: &Survey,
    identity: &Identity,
) -> Result<()> {
    if !survey.has_marks_table {
        connection.query(&dialect.create_table(&MARKS, MARKS_OWNER), &[]).await?;
        for sql in dialect.create_indexes(&MARKS) {
            connection.query(&sql, &[]).await?;
        }
    }
    let Identity { workload, scale, seed, layout } = identity;
    connection.query("DELETE FROM flashbench_marks WHERE workload = $1", params![workload]).await?;
    let sql = "INSERT INTO flashbench_marks VALUES ($1, $2, $3, $4, $5, 0, 0, '{}')";
    connection
        .query(sql, params![workload, FORMAT, scale, seed.to_string(), *layout])
        .await
        .map(drop)
}

pub async fn finish_load(
    connection: &mut Connection,
    identity: &Identity,
    last_keys: LastKeys,
) -> Result<()> {
    let last_keys = Value::Text(serde_json::Value::from_iter(last_keys).to_string());
    let sql = "UPDATE flashbench_marks SET finished = 1, last_keys = $1 WHERE workload = $2";
    connection.query(sql, params![last_keys, &identity.workload]).await.map(drop)
}

pub async fn set_used(connection: &mut Connection, identity: &Identity, used: bool) -> Result<()> {
    let sql = "UPDATE flashbench_marks SET used = $1 WHERE workload = $2";
    connection.query(sql, params![i64::from(used), &identity.workload]).await.map(drop)
}
