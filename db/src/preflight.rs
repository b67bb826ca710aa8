//! Finds the limits and missing privileges that would otherwise stop a run half-way.

use tokio::time::{Instant, sleep};

use crate::{Connection, ConnectionId, Connector, Engine, Error, Result, Rows, net::CLOSING_TIME};

#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    pub connections: usize,
    /// Further connections, which prepare nothing.
    pub watchers: usize,
    /// Prepared on each connection.
    pub statements: usize,
    pub creates_tables: bool,
    /// The run holds its claim, so the server counts that connection already.
    pub claimed: bool,
}

impl Needs {
    /// Beside the run's, one holds the claim, and one loads, inspects or cancels.
    fn all_connections(self) -> usize {
        self.connections.saturating_add(2 + self.watchers)
    }
}

pub async fn check(connector: &Connector, needs: Needs) -> Result<()> {
    let mut connection = connector.connect().await?;
    match connector.engine() {
        Engine::Postgres => {
            if connection.identity() == ConnectionId::Pooled {
                pooler_admits(connector, needs).await?;
            } else {
                connections_are_free(&mut connection, needs).await?;
            }
            if needs.creates_tables {
                postgres_allows_tables(&mut connection).await?;
            }
        }
        Engine::MySql => {
            mysql_limits_suffice(&mut connection, needs).await?;
            if needs.creates_tables {
                mysql_allows_tables(&mut connection).await?;
            }
        }
        Engine::Sqlite if needs.creates_tables => {
            connection.begin(None).await.map_err(|error| {
                Error::setup(format!("cannot write to {}: {error}", connector.location()))
            })?;
        }
        Engine::Sqlite => {}
    }
    Ok(())
}

const POSTGRES_LIMITS: &str = "\
    WITH others AS (SELECT * FROM pg_stat_activity WHERE pid <> pg_backend_pid() \
                    AND datid IS NOT NULL AND usesysid IS NOT NULL), \
         me AS (SELECT * FROM pg_roles WHERE rolname = session_user) \
    SELECT 'the server''s max_connections', current_setting('max_connections')::int, \
           (SELECT count(*) FROM others) + CASE WHEN rolsuper THEN 0 \
           ELSE current_setting('superuser_reserved_connections')::int + coalesce(( \
               SELECT current_setting('reserved_connections', true)::int FROM pg_roles r \
               WHERE r.rolname = 'pg_use_reserved_connections' \
               AND NOT pg_has_role(me.oid, r.oid, 'USAGE')), 0) END FROM me \
    UNION ALL SELECT 'the role''s CONNECTION LIMIT', rolconnlimit, \
           (SELECT count(*) FROM others WHERE usename = rolname) \
           FROM me WHERE rolconnlimit >= 0 AND NOT rolsuper \
    UNION ALL SELECT 'the database''s CONNECTION LIMIT', datconnlimit, \
           (SELECT count(*) FROM others WHERE datid = d.oid) FROM pg_database d, me \
           WHERE datname = current_database() AND datconnlimit >= 0 AND NOT rolsuper";

/// A name may hold an `@`, and a host may not.
const MYSQL_USERS_LIMIT: &str = "\
    SELECT 'the user''s MAX_USER_CONNECTIONS', @@max_user_connections, \
           (SELECT count(*) - 1 FROM information_schema.processlist \
            WHERE CONCAT(user, '@', SUBSTRING_INDEX(USER(), '@', -1)) = USER()) \
    FROM DUAL WHERE @@max_user_connections > 0";

/// Each limit that applies: its name, its value and how much of it others use.
async fn connection_limits(connection: &mut Connection) -> Result<Rows> {
    if connection.engine() == Engine::Postgres {
        return connection.query(POSTGRES_LIMITS, &[]).await;
    }
    let others = mysql_status(connection, "Threads_connected").await? - 1;
    let of_server = format!("SELECT 'the server''s max_connections', @@max_connections, {others}");
    connection.query(&format!("{of_server} UNION ALL {MYSQL_USERS_LIMIT}"), &[]).await
}

async fn connections_are_free(connection: &mut Connection, needs: Needs) -> Result<()> {
    // Connections that we have just closed may still be counted.
    let closed_by = Instant::now() + CLOSING_TIME;
    loop {
        let found = connection_limits(connection).await?;
        let outcome = found.iter().try_for_each(|row| {
            let taken = row.get::<i64>(2)? - i64::from(needs.claimed);
            fits(needs.all_connections(), "connections", row.get(0)?, row.get(1)?, taken)
        });
        if outcome.is_ok() || Instant::now() >= closed_by {
            return outcome;
        }
        sleep(CLOSING_TIME / 10).await;
    }
}

fn fits(needed: usize, what: &str, setting: &str, limit: i64, taken: i64) -> Result<()> {
    if usize::try_from(limit - taken).is_ok_and(|free| free >= needed) {
        return Ok(());
    }
    Err(Error::setup(format!(
        "the run needs {needed} {what}, but {setting} is {limit}, of which {taken} are taken or \
         reserved; raise it, or use fewer edges or connections"
    )))
}

/// A pooler tells its limit only to its administrators, but trying costs the server nothing.
async fn pooler_admits(connector: &Connector, needs: Needs) -> Result<()> {
    let (needed, held) = (needs.all_connections(), 1 + usize::from(needs.claimed));
    let mut open = Vec::new();
    while open.len() + held < needed {
        open.push(connector.connect().await.map_err(|error| {
            Error::setup(format!(
                "the run needs {needed} connections, but the pooler took only {} ({error}); raise \
                 its max_client_conn, or use fewer edges or connections",
                open.len() + held
            ))
        })?);
    }
    Ok(())
}

async fn postgres_allows_tables(connection: &mut Connection) -> Result<()> {
    let sql = "SELECT quote_ident(current_user), quote_ident(current_schema()), \
               has_schema_privilege(current_schema(), 'CREATE')::int, \
               current_setting('transaction_read_only'), current_setting('search_path')";
    let found = connection.query(sql, &[]).await?;
    let row = crate::Row(&found.values);
    let (user, path): (&str, &str) = (row.get(0)?, row.get(4)?);
    let problem = match row.get::<Option<&str>>(1)? {
        None => format!("no schema in the search_path ({path}) exists for {user}; create one"),
        Some(_) if row.get::<&str>(3)? == "on" => {
            "the database is read-only; use the primary".into()
        }
        Some(schema) if row.get::<i64>(2)? == 0 => format!(
            "{user} may not create tables in schema {schema}; run GRANT CREATE ON SCHEMA {schema} \
             TO {user}, or choose another schema with options=-csearch_path=NAME"
        ),
        Some(_) => return Ok(()),
    };
    Err(Error::setup(problem))
}

async fn mysql_status(connection: &mut Connection, name: &str) -> Result<i64> {
    let found = connection.query(&format!("SHOW GLOBAL STATUS LIKE '{name}'"), &[]).await?;
    Ok(found.values.last().and_then(|count| count.to_string().parse().ok()).unwrap_or(0))
}

async fn mysql_limits_suffice(connection: &mut Connection, needs: Needs) -> Result<()> {
    connections_are_free(connection, needs).await?;
    let prepared = mysql_status(connection, "Prepared_stmt_count").await?;
    let limit = connection.query("SELECT @@max_prepared_stmt_count", &[]).await?.scalar()?;
    let needed = needs.connections.saturating_mul(needs.statements);
    fits(needed, "prepared statements", "the server's max_prepared_stmt_count", limit, prepared)
}

/// The server checks a privilege before it looks for the table, so statements on a table that does
/// not exist tell what the user may do, roles and all, and change nothing.
async fn mysql_allows_tables(connection: &mut Connection) -> Result<()> {
    let table = format!("flashbench_{}", crate::random_token());
    let probes = [
        ("SELECT", format!("SELECT 1 FROM {table}")),
        ("INSERT", format!("INSERT INTO {table} VALUES (1)")),
        ("UPDATE", format!("UPDATE {table} SET a = 1")),
        ("DELETE", format!("DELETE FROM {table}")),
        ("CREATE", format!("CREATE TABLE {table} LIKE {table}_too")),
        ("ALTER", format!("ALTER TABLE {table} COMMENT ''")),
        ("DROP", format!("DROP TABLE {table}")),
    ];
    let mut missing = Vec::new();
    for (privilege, sql) in probes {
        match connection.query(&sql, &[]).await {
            Err(error) if error.message.ends_with("(error 1142)") => missing.push(privilege),
            Err(error) if error.message.ends_with("(error 1290)") => {
                return Err(Error::setup("the database is read-only; use the primary"));
            }
            _ => {}
        }
    }
    if missing.is_empty() {
        return Ok(());
    }
    let found = connection.query("SELECT CURRENT_USER(), DATABASE()", &[]).await?;
    let row = crate::Row(&found.values);
    let (user, database): (&str, &str) = (row.get(0)?, row.get(1)?);
    let (missing, user) = (missing.join(", "), user.replace('@', "'@'"));
    Err(Error::setup(format!(
        "the user lacks privileges to load data; run GRANT {missing} ON `{database}`.* TO '{user}'"
    )))
}
