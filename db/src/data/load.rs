//! Bulk loading: each table's rows by the engine's quickest way in, then indexes and statistics.

use std::sync::{Arc, atomic::AtomicU64};

use futures_util::future::try_join_all;
use parking_lot::Mutex;

use super::{
    batches::{self, Batches, Encoder},
    ddl::Dialect,
    marks::{self, LastKeys, Survey},
    restore,
};
use crate::{
    Connection, Connector, Engine, Result,
    connection::Driver,
    schema::{DataSet, Table},
};

/// Tables loaded at once on a server, if it has connections to spare.
const MAX_LANES: usize = 4;

/// A connection for loading and restoring.
pub async fn connect(connector: &Connector) -> Result<Connection> {
    let mut connection = connector.connect().await?;
    let settings = match connector.engine() {
        // Behind a pooler a setting would stay with a session that others get next.
        Engine::Postgres if connection.identity() == crate::ConnectionId::Pooled => {
            return Ok(connection);
        }
        Engine::Postgres => {
            "SELECT set_config(name, '0', false) FROM pg_settings WHERE name IN (\
             'statement_timeout', 'transaction_timeout', 'idle_session_timeout', \
             'idle_in_transaction_session_timeout')"
        }
        Engine::MySql => {
            "SET sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION', \
             sql_safe_updates = 0, wait_timeout = 2147483 \
             /*!50708 , max_execution_time = 0 */ /*M!100101 , max_statement_time = 0 */"
        }
        // The sorter that builds indexes takes as much memory as the cache.
        Engine::Sqlite => "PRAGMA cache_size = -32768",
    };
    connection.query(settings, &[]).await?;
    Ok(connection)
}

struct Load<'a> {
    dialect: Dialect,
    data_set: &'a Arc<dyn DataSet>,
    rows_loaded: &'a Arc<AtomicU64>,
    /// The largest last, to be taken first.
    waiting: Mutex<Vec<&'static Table>>,
    last_keys: Mutex<LastKeys>,
}

pub async fn load(
    connector: &Connector,
    mut connection: Connection,
    data_set: &Arc<dyn DataSet>,
    survey: &Survey,
    rows_loaded: &Arc<AtomicU64>,
) -> Result<()> {
    let (identity, dialect) = (data_set.identity(), Dialect::of(&mut connection).await?);
    marks::begin_load(&mut connection, dialect, survey, &identity).await?;
    for table in &survey.own_tables {
        let dropped = connection.query(&format!("DROP TABLE {}", dialect.quote(table)), &[]).await;
        dropped.map_err(|error| error.during(format!("dropping the old {table}")))?;
    }
    let mut tables: Vec<_> = data_set.tables().iter().collect();
    tables.sort_by_key(|table| data_set.expected_rows(table) * table.columns.len() as u64);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let lanes =
        if dialect.engine == Engine::Sqlite { 1 } else { cores.min(MAX_LANES).min(tables.len()) };
    let mut connections = vec![connection];
    while connections.len() < lanes
        && let Ok(another) = connect(connector).await
    {
        connections.push(another);
    }
    let load = Load {
        dialect,
        data_set,
        rows_loaded,
        waiting: tables.into(),
        last_keys: Mutex::default(),
    };
    try_join_all(connections.iter_mut().map(|connection| load.lane(connection))).await?;
    marks::finish_load(&mut connections[0], &identity, load.last_keys.into_inner()).await?;
    restore::settle(&mut connections[0]).await
}

impl Load<'_> {
    async fn lane(&self, connection: &mut Connection) -> Result<()> {
        let next = || self.waiting.lock().pop();
        while let Some(table) = next() {
            let outcome = self.table(connection, table).await;
            outcome.map_err(|error| error.during(format!("loading {}", table.name)))?;
        }
        Ok(())
    }

    async fn table(&self, connection: &mut Connection, table: &'static Table) -> Result<()> {
        let (dialect, owner) = (self.dialect, self.data_set.identity().workload);
        let name = dialect.quote(table.name);
        // Creating and filling in one transaction lets PostgreSQL write the rows already frozen.
        connection.begin(None).await?;
        connection.query(&dialect.create_table(table, &owner), &[]).await?;
        self.fill(connection, table, &name).await?;
        connection.commit().await?;
        for sql in dialect.create_indexes(table) {
            connection.query(&sql, &[]).await?;
        }
        let last_key = restore::keep_originals(connection, dialect, table, &owner).await?;
        restore::reset_generated_key(connection, dialect, table, last_key.as_deref()).await?;
        let loaded_empty = last_key.is_none() && !table.primary_key.is_empty();
        self.last_keys.lock().extend(last_key.map(|key| (table.name.into(), key)));
        let analyse = match dialect.engine {
            // Told that a table is empty, it would plan to scan it however much a run adds.
            Engine::Postgres if loaded_empty => return Ok(()),
            Engine::Postgres => format!("ANALYZE {name}"),
            Engine::MySql => format!("ANALYZE TABLE {name}"),
            // With samples to look at, SQLite would plan a statement anew for every parameter.
            Engine::Sqlite => {
                format!("ANALYZE {name}; DELETE FROM sqlite_stat4 WHERE tbl = '{}'", table.name)
            }
        };
        connection.query(&analyse, &[]).await.map(drop)
    }

    async fn fill(
        &self,
        connection: &mut Connection,
        table: &'static Table,
        name: &str,
    ) -> Result<()> {
        match &mut connection.driver {
            Driver::Postgres(session) => {
                let copy = format!("COPY {name} FROM STDIN (FREEZE)");
                session.copy_in(&copy, &mut self.rows(table, batches::tab_separated)).await?;
            }
            Driver::MySql(session) => {
                let load = format!(
                    "LOAD DATA LOCAL INFILE 'rows' INTO TABLE {name} CHARACTER SET utf8mb4"
                );
                if !session.load_data(&load, self.rows(table, batches::tab_separated)).await? {
                    connection.begin(None).await?;
                    let mut rows = self.rows(table, batches::tuples);
                    while let Some(tuples) = rows.next().await? {
                        let tuples = String::from_utf8_lossy(&tuples);
                        connection
                            .query(&format!("INSERT INTO {name} VALUES {tuples}"), &[])
                            .await?;
                    }
                }
            }
            Driver::Sqlite(session) => {
                let width = table.columns.len();
                let insert = format!("INSERT INTO {name} VALUES ({})", vec!["?"; width].join(", "));
                let mut rows = self.rows(table, batches::values);
                while let Some(values) = rows.next().await? {
                    session.insert_all(insert.clone(), width, values).await?;
                }
            }
        }
        Ok(())
    }

    fn rows<B: Default + Send + 'static>(
        &self,
        table: &'static Table,
        encode: Encoder<B>,
    ) -> Batches<B> {
        Batches::generate(self.data_set.clone(), table, encode, self.rows_loaded.clone())
    }
}
