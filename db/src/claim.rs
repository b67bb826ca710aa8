//! One run at a time on a database, through a lock that dies with its process.

use std::{
    fs::{File, TryLockError},
    path::Path,
    time::Duration,
};

use tokio::time::{Instant, sleep, timeout};

use crate::{Connection, ConnectionId, Connector, Engine, Error, Result, connector::Target};

/// A server takes a moment to notice that the last holder is gone.
const PATIENCE: Duration = Duration::from_secs(2);
const RETRY_AFTER: Duration = Duration::from_millis(100);

/// A transaction's lock, because a pooler keeps a session with its client only that long. The
/// transaction holds no snapshot, so it does not hold vacuum back.
const POSTGRES_LOCK: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
    SELECT set_config(name, '0', true) FROM pg_settings \
    WHERE name IN ('idle_in_transaction_session_timeout', 'transaction_timeout'); \
    SELECT pg_try_advisory_xact_lock(hashtext('flashbench'), hashtext(concat(current_schema())))::int";

/// A lock's name is server-wide and has at most 64 characters.
const MYSQL_LOCK: &str = "SET wait_timeout = 2147483; \
    SELECT GET_LOCK(CONCAT('flashbench ', LEFT(DATABASE(), 40), CRC32(DATABASE())), 0)";

/// Released on drop.
pub struct Claim {
    connector: Connector,
    lock: Lock,
}

enum Lock {
    Session(Box<Connection>),
    File { _held: File },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Renewal {
    Held,
    /// The server had lost it, as it does when it restarts.
    Retaken,
    /// The server had lost it, and another run was quicker.
    TakenByAnother,
}

impl Claim {
    pub(crate) async fn take(connector: Connector) -> Result<Self> {
        match lock(&connector, PATIENCE).await? {
            Some(lock) => Ok(Self { connector, lock }),
            None => Err(Error::setup(format!(
                "another flashbench run is using {}; wait for it to end, or use another database",
                connector.location()
            ))),
        }
    }

    /// After an error, such as the server still being down, ask again.
    pub async fn renew(&mut self) -> Result<Renewal> {
        let Lock::Session(connection) = &mut self.lock else { return Ok(Renewal::Held) };
        let answer = timeout(Duration::from_secs(10), connection.query("SELECT 1", &[])).await;
        if matches!(answer, Ok(Ok(_))) {
            return Ok(Renewal::Held);
        }
        // A session that is only out of reach would still hold the lock.
        let session = connection.identity();
        self.connector.ensure_finished(&session).await?;
        // Waiting for another run to end would hide what it has done to the data.
        let patience = if session == ConnectionId::Pooled { PATIENCE } else { RETRY_AFTER };
        let Some(lock) = lock(&self.connector, patience).await? else {
            return Ok(Renewal::TakenByAnother);
        };
        self.lock = lock;
        Ok(Renewal::Retaken)
    }
}

async fn lock(connector: &Connector, patience: Duration) -> Result<Option<Lock>> {
    let deadline = Instant::now() + patience;
    loop {
        let lock = match &*connector.target {
            Target::Sqlite(file) => lock_file(&file.path)?,
            _ => lock_session(connector).await?,
        };
        if lock.is_some() || Instant::now() >= deadline {
            return Ok(lock);
        }
        sleep(RETRY_AFTER).await;
    }
}

async fn lock_session(connector: &Connector) -> Result<Option<Lock>> {
    let mut connection = connector.connect().await?;
    let sql = if connector.engine() == Engine::Postgres { POSTGRES_LOCK } else { MYSQL_LOCK };
    if connection.query(sql, &[]).await?.scalar::<Option<i64>>()? != Some(1) {
        return connection.rollback().await.map(|()| None);
    }
    if connection.identity() == ConnectionId::Pooled {
        connector.connect().await.map_err(|error| {
            Error::setup(format!(
                "the pooler has no server connection beside the one that keeps other runs out \
                 ({error}); raise its pool size"
            ))
        })?;
    }
    Ok(Some(Lock::Session(Box::new(connection))))
}

/// A file of its own: closing the database's file would release SQLite's locks on it.
fn lock_file(database: &Path) -> Result<Option<Lock>> {
    let mut path = database.canonicalize().unwrap_or(database.into()).into_os_string();
    path.push("-claim");
    let failed = |error| Error::setup(format!("cannot lock {}: {error}", path.display()));
    let file = File::options().create(true).append(true).open(&path).map_err(failed)?;
    match file.try_lock() {
        Ok(()) => Ok(Some(Lock::File { _held: file })),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(failed(error)),
    }
}
