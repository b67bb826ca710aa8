//! Finds a server that suits, and learns which session it has given us.

use super::{Server, Session};
use crate::{ConnectionId, Result, net, statement::Request};

impl Session {
    pub async fn open(server: &Server) -> Result<Self> {
        let address = &server.address;
        net::reach(address, |peers| async move {
            let (wire, key) = server.log_in(&peers).await?;
            let mut session = Self::new(wire, key);
            let sql = "SELECT pg_backend_pid(), extract(epoch FROM backend_start)::text, \
                       current_setting('transaction_read_only') \
                       FROM (SELECT 1) one LEFT JOIN pg_stat_get_activity(pg_backend_pid()) ON true";
            let found = session.run(Request::Text(sql)).await;
            let found = found.map_err(|error| net::cannot_connect(address, error))?;
            let row = crate::Row(&found.values);
            let wants_writer = address.get("target_session_attrs").is_some_and(|kind| kind != "any");
            if wants_writer && row.get::<&str>(2)? == "on" {
                let why = "the session is read-only, which target_session_attrs rules out";
                return Err(net::cannot_connect(address, why));
            }
            // A pooler makes up the process id that it gives its client.
            if row.get::<i64>(0)? == i64::from(key.process) {
                session.identity = ConnectionId::Postgres { process: key.process, started: row.get(1)? };
            }
            Ok(session)
        })
        .await
    }
}
