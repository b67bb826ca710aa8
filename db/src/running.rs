//! Stops statements that are running at a server.
//!
//! A server works on after its client has hung up, and may still commit. So a connection that is
//! dropped in mid-statement has its session ended, on a thread that outlives the connection's runtime.

use std::{sync::LazyLock, time::Duration};

use futures_util::{StreamExt, stream::FuturesUnordered};
use parking_lot::Mutex;
use tokio::{
    runtime::{Builder, Runtime},
    sync::Semaphore,
    task::JoinHandle,
    time::{sleep, timeout},
};

use crate::{
    Connection, ConnectionId, Connector, Result, connection::Driver, connector::Target, postgres,
};

/// How long a server has to act on a cancellation before the connection is given up.
pub(crate) const CANCEL_GRACE: Duration = Duration::from_secs(3);

/// A server that is full has room again once the first sessions are gone.
const ATTEMPTS: u32 = 20;
const PAUSE: Duration = Duration::from_millis(50);
/// For one session. MariaDB can take seconds to end one of several that sleep.
const PATIENCE: Duration = Duration::from_secs(10);

static RUNTIME: LazyLock<Option<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(1).thread_name("cancel").enable_all().build().ok()
});
/// Each cancellation takes a connection.
static AT_ONCE: Semaphore = Semaphore::const_new(16);
/// Each gives whether its session is known to be gone.
static CANCELLATIONS: Mutex<Vec<JoinHandle<bool>>> = Mutex::new(Vec::new());

#[derive(Clone, Copy)]
pub(crate) enum Cancel {
    Postgres(postgres::CancelKey),
    MySql(u32),
}

impl Cancel {
    pub(crate) async fn send(self, connector: &Connector) -> Result<()> {
        match (self, &*connector.target) {
            (Cancel::Postgres(key), Target::Postgres(server)) => server.cancel(key).await,
            (Cancel::MySql(id), Target::MySql(server)) => server.cancel(id).await,
            _ => Ok(()),
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let is_broken = self.is_broken();
        let cancel = match &mut self.driver {
            Driver::Postgres(session) if !is_broken => return session.hang_up(),
            Driver::Postgres(session) => Cancel::Postgres(session.key),
            Driver::MySql(session) => Cancel::MySql(session.id()),
            Driver::Sqlite(_) => return,
        };
        if self.awaits_answer()
            && let Some(runtime) = &*RUNTIME
        {
            let ending = Box::pin(end_session(self.connector.clone(), cancel, self.identity()));
            let mut cancellations = CANCELLATIONS.lock();
            if cancellations.len() == cancellations.capacity() {
                cancellations.retain(|earlier| !earlier.is_finished());
            }
            cancellations.push(runtime.spawn(ending));
        }
    }
}

async fn end_session(connector: Connector, cancel: Cancel, session: ConnectionId) -> bool {
    let _turn = AT_ONCE.acquire().await;
    let attempts = async {
        // This needs no free connection on PostgreSQL, and gets through a pooler.
        let _ = cancel.send(&connector).await;
        for _ in 0..ATTEMPTS {
            if connector.ensure_finished(&session).await.is_ok() {
                return true;
            }
            sleep(PAUSE).await;
        }
        false
    };
    timeout(PATIENCE, attempts).await.unwrap_or(false)
}

/// Blocks until the statements of dropped connections have ended, or the server has ceased to
/// confirm any. Gives how many may still be running. Call it outside any runtime.
pub fn await_cancellations() -> usize {
    let mut pending: FuturesUnordered<_> = CANCELLATIONS.lock().drain(..).collect();
    let mut running = pending.len();
    if running > 0
        && let Some(runtime) = &*RUNTIME
    {
        let mut next_ended = async || {
            while let Some(outcome) = pending.next().await {
                if outcome.unwrap_or(false) {
                    return true;
                }
            }
            false
        };
        runtime.block_on(async {
            while timeout(CANCEL_GRACE, next_ended()).await == Ok(true) {
                running -= 1;
            }
        });
    }
    running
}
