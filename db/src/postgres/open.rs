//! Finds a server that suits, and learns which session it has given us.

use super::{Server, Session};
use crate::{Address, ConnectionId, Result, net, statement::Request};

impl Session {
    pub async fn open(server: &Server) -> Result<Self> {
        let address = &server.address;
        net::reach(address, |peers| async move {
            let (wire, key) = server.log_in(&peers).await?;
            let mut session = Self::new(wire, key);
            let sql = "SELECT pg_backend_pid(), extract(epoch FROM backend_start)::text, \
                       current_setting('transaction_read_only'), pg_is_in_recovery()::int, \
                       current_setting('search_path'), quote_ident(current_schema()) \
                       FROM (SELECT 1) one LEFT JOIN pg_stat_get_activity(pg_backend_pid()) ON true";
            let found = session.run(Request::Text(sql)).await;
            let found = found.map_err(|error| net::cannot_connect(address, error))?;
            let row = crate::Row(&found.values);
            suits(address, row.get::<&str>(2)? == "on", row.get::<i64>(3)? == 1)?;
            has_search_path(address, row.get(4)?, row.get(5)?)?;
            // A pooler makes up the process id that it gives its client.
            if row.get::<i64>(0)? == i64::from(key.process) {
                session.identity = ConnectionId::Postgres { process: key.process, started: row.get(1)? };
            }
            Ok(session)
        })
        .await
    }
}

fn suits(address: &Address, is_read_only: bool, is_standby: bool) -> Result<()> {
    let what = match address.get("target_session_attrs") {
        Some("read-write") if is_read_only => "the session is read-only",
        Some("read-only") if !is_read_only => "the session is not read-only",
        Some("primary") if is_standby => "the server is a standby",
        Some("standby") if !is_standby => "the server is no standby",
        _ => return Ok(()),
    };
    Err(net::cannot_connect(address, format!("{what}, which target_session_attrs rules out")))
}

/// A pooler may have dropped the one that was asked for.
fn has_search_path(address: &Address, path: &str, first_schema: Option<&str>) -> Result<()> {
    match address.get("search_path") {
        Some(asked) if asked != path && Some(asked) != first_schema => {
            let why = format!(
                "the pooler does not pass a schema on, so search_path is {path}; run ALTER ROLE {} \
                 SET search_path = {asked}",
                address.user()
            );
            Err(net::cannot_connect(address, why))
        }
        _ => Ok(()),
    }
}
