//! What a server's sessions are doing, as far as an ordinary user may see.

mod mysql;
mod postgres;

use std::time::{Duration, Instant};

use crate::{Connection, ConnectionId, Connector, Engine, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// Running, or waiting for a core.
    Cpu,
    RowLock,
    TableLock,
    OtherLock,
    Io,
    Commit,
    Sleep,
    /// Sending rows to the client.
    Network,
    Other,
}

/// One of this user's, in this database, that is in the middle of a statement.
#[derive(Debug)]
pub struct Session {
    /// As the server shows it: maybe cut short, and with or without its parameters' values.
    pub sql: String,
    pub wait: Wait,
    /// It says that it is another program's.
    pub is_foreign: bool,
}

/// A session that has a lock which one of this user's waits for.
#[derive(Debug, Default)]
pub struct Holder {
    pub user: String,
    /// What it runs or, if it is idle, last ran. Empty if that is not shown.
    pub sql: String,
    pub is_idle: bool,
}

#[derive(Debug, Default)]
pub struct Activity {
    pub sessions: Vec<Session>,
    pub holder: Option<Holder>,
    /// The statements that would let this user see more of the locks that were waited for.
    pub grant: Option<String>,
}

/// A connection that only watches.
pub struct Monitor {
    connection: Connection,
    watcher: Watcher,
    /// The quickest round trip.
    pub ping: Duration,
}

enum Watcher {
    Postgres(postgres::Watcher),
    MySql(mysql::Watcher),
}

impl Monitor {
    /// For a server only.
    pub async fn open(connector: &Connector) -> Result<Self> {
        let mut connection = connector.connect().await?;
        let mut ping = Duration::MAX;
        for _ in 0..4 {
            let sent = Instant::now();
            connection.query("SELECT 1", &[]).await?;
            ping = ping.min(sent.elapsed());
        }
        let watcher = match connection.engine() {
            Engine::Postgres => Watcher::Postgres(postgres::Watcher::new()),
            _ => Watcher::MySql(mysql::Watcher::new(&mut connection).await?),
        };
        Ok(Self { connection, watcher, ping })
    }

    pub fn is_behind_pooler(&self) -> bool {
        self.connection.identity() == ConnectionId::Pooled
    }

    pub async fn look(&mut self) -> Result<Activity> {
        match &mut self.watcher {
            Watcher::Postgres(watcher) => watcher.look(&mut self.connection).await,
            Watcher::MySql(watcher) => watcher.look(&mut self.connection).await,
        }
    }
}

impl Wait {
    fn is_lock(self) -> bool {
        matches!(self, Wait::RowLock | Wait::TableLock | Wait::OtherLock)
    }

    /// All that a COMMIT does is committing, deferred triggers included.
    fn in_statement(self, sql: &str) -> Self {
        if is_commit(sql) && !self.is_lock() { Wait::Commit } else { self }
    }
}

/// Our connections send no other spelling.
pub fn is_commit(sql: &str) -> bool {
    sql == "COMMIT"
}

/// A cell as text, whichever type the server gave it. Empty for NULL.
fn text(row: crate::Row, column: usize) -> String {
    match row.0.get(column) {
        None | Some(crate::Value::Null) => String::new(),
        Some(crate::Value::Bytes(bytes)) => String::from_utf8_lossy(bytes).into(),
        Some(value) => value.to_string(),
    }
}
