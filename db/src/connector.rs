//! Makes connections, and finds out what became of lost ones.

use std::{sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep, timeout_at};

use crate::{
    Address, Connection, Engine, Error, ErrorKind, Location, Result, connection::Driver, mysql,
    params, postgres, sqlite,
};

/// Cheap to clone. Its connections have no query timeout until it is given one.
#[derive(Clone)]
pub struct Connector {
    pub(crate) target: Arc<Target>,
    pub(crate) query_timeout: Option<Duration>,
    pub(crate) read_only: bool,
    inline: bool,
}

#[allow(clippy::large_enum_variant, reason = "it is only ever kept in an Arc")]
pub(crate) enum Target {
    Postgres(postgres::Server),
    MySql(mysql::Server),
    Sqlite(sqlite::File),
}

/// Names a server session, also across a restart of the server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ConnectionId {
    Postgres {
        process: i32,
        started: String,
    },
    /// Behind a pooler, every transaction may run in another session.
    Pooled,
    MySql {
        id: u32,
        lock: Option<String>,
    },
    Sqlite,
}

impl Connector {
    /// For a database that is already there; only [`crate::Database::open`] starts a throwaway one.
    pub fn from_location(location: &Location) -> Result<Self> {
        match location.with_environment(&|name| std::env::var(name).ok())? {
            Location::Server(address) if address.is_list() => Err(Error::setup(format!(
                "{address:?} lists several hosts, which only a run's own --db may; name one"
            ))),
            Location::Server(address) => Self::for_server(address),
            Location::Sqlite(path) => {
                Ok(Self::for_file(sqlite::File { path, kind: sqlite::Kind::Kept }))
            }
            throwaway => Err(Error::setup(format!(
                "{throwaway} exists only inside the run that starts it; name a server by its URL"
            ))),
        }
    }

    pub(crate) fn for_server(address: Address) -> Result<Self> {
        Ok(Self::new(match address.engine {
            Engine::Postgres => Target::Postgres(postgres::Server::new(address)?),
            _ => Target::MySql(mysql::Server::new(address)?),
        }))
    }

    pub(crate) fn for_file(file: sqlite::File) -> Self {
        Self::new(Target::Sqlite(file))
    }

    fn new(target: Target) -> Self {
        Self { target: Arc::new(target), query_timeout: None, read_only: false, inline: false }
    }

    pub fn with_query_timeout(self, limit: Duration) -> Self {
        Self { query_timeout: Some(limit), ..self }
    }

    /// Has the server refuse every write on its connections.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Makes SQLite run on the caller's thread, with no timers or real waits: for a virtual clock.
    pub fn inline(self) -> Self {
        Self { inline: true, ..self }
    }

    /// Connects where `other` does, with this one's query timeout and threading.
    pub fn redirected(&self, other: Connector) -> Self {
        Self { target: other.target, ..self.clone() }
    }

    pub fn engine(&self) -> Engine {
        match *self.target {
            Target::Postgres(_) => Engine::Postgres,
            Target::MySql(_) => Engine::MySql,
            Target::Sqlite(_) => Engine::Sqlite,
        }
    }

    pub(crate) fn location(&self) -> Location {
        match &*self.target {
            Target::Postgres(postgres::Server { address, .. })
            | Target::MySql(mysql::Server { address, .. }) => Location::Server(address.clone()),
            Target::Sqlite(file) => Location::Sqlite(file.path.clone()),
        }
    }

    pub(crate) fn file_to_copy(&self) -> Result<&sqlite::File> {
        match &*self.target {
            Target::Sqlite(file) => Ok(file),
            _ => Err(Error::setup(format!("only SQLite can be copied, not {}", self.engine()))),
        }
    }

    /// Whether its connections use TLS. Unknown before the first, and on SQLite.
    pub(crate) fn is_encrypted(&self) -> Option<bool> {
        match &*self.target {
            Target::Postgres(server) => server.is_encrypted(),
            Target::MySql(server) => server.is_encrypted(),
            Target::Sqlite(_) => None,
        }
    }

    /// Boxed, or every caller's future would carry kilobytes of state, and every crate its code.
    pub fn connect(&self) -> BoxFuture<'_, Result<Connection>> {
        Box::pin(async {
            let driver = match &*self.target {
                Target::Postgres(server) => {
                    Driver::Postgres(postgres::Session::open(server).await?)
                }
                Target::MySql(server) => Driver::MySql(mysql::Session::open(server).await?),
                Target::Sqlite(file) => Driver::Sqlite(
                    sqlite::Session::open(file.clone(), self.inline, self.query_timeout).await?,
                ),
            };
            let mut connection = Connection::new(driver, self.clone());
            if self.read_only {
                connection.forbid_writes().await?;
            }
            Ok(connection)
        })
    }

    /// Succeeds once that session can commit nothing more, ending it if need be. After an error,
    /// such as the server still being down, ask again.
    pub async fn ensure_finished(&self, session: &ConnectionId) -> Result<()> {
        if *session == ConnectionId::Sqlite {
            return Ok(());
        }
        let deadline = Instant::now() + Duration::from_secs(10);
        let mut connection = self.connect().await?;
        timeout_at(deadline, Box::pin(wait_until_gone(&mut connection, session)))
            .await
            .unwrap_or_else(|_| {
                Err(Error::new(ErrorKind::Timeout, "a lost connection's session is still at work"))
            })
    }
}

async fn wait_until_gone(connection: &mut Connection, session: &ConnectionId) -> Result<()> {
    let now = connection.query("SELECT concat(now(), '')", &[]).await?;
    loop {
        let left = match session {
            ConnectionId::Postgres { process, started } => {
                let sql = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity \
                           WHERE pid = $1 AND extract(epoch FROM backend_start)::text = $2";
                connection.query(sql, params![*process, started]).await?
            }
            // Any of our sessions may be the one, so all that are at work now must finish.
            ConnectionId::Pooled => {
                let sql = "SELECT pid FROM pg_stat_activity WHERE usename = session_user \
                           AND datname = current_database() AND xact_start < $1 \
                           AND (state = 'active' OR backend_xid IS NOT NULL)";
                connection.query(sql, &now.values).await?
            }
            ConnectionId::MySql { id, lock: Some(lock) } => {
                let sql = "SELECT 1 FROM DUAL WHERE IS_USED_LOCK($1) = $2";
                let left = connection.query(sql, params![lock, *id]).await?;
                if !left.is_empty() {
                    // It may have ended by itself meanwhile; the next round tells.
                    connection.query(&format!("KILL {id}"), &[]).await.ok();
                }
                left
            }
            ConnectionId::MySql { id, lock: None } => {
                let sql = "SELECT 1 FROM information_schema.processlist \
                           WHERE id = $1 AND id <> CONNECTION_ID() AND command <> 'Sleep'";
                connection.query(sql, params![*id]).await?
            }
            ConnectionId::Sqlite => return Ok(()),
        };
        if left.is_empty() {
            return Ok(());
        }
        sleep(Duration::from_millis(20)).await;
    }
}
