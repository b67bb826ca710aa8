//! Stops statements that are running at a server.

use std::time::Duration;

use tokio::time::timeout;

use crate::{Connection, Connector, Result, connection::Driver, connector::Target, postgres};

/// How long a server has to act on a cancellation before the connection is given up.
pub(crate) const CANCEL_GRACE: Duration = Duration::from_secs(3);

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
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let connector = self.connector.clone();
            runtime.spawn(async move { timeout(CANCEL_GRACE, cancel.send(&connector)).await });
        }
    }
}
