//! pg_stat_activity, which shows every user all of their own sessions.

use super::{Activity, Holder, Session, Wait, text};
use crate::{Connection, Engine, Result, Statement, params};

/// The function behind the view, without the view's joins. Those that began first come first.
const SESSIONS: &str = "\
    SELECT pid, query, wait_event_type, wait_event, \
           (application_name <> current_setting('application_name'))::int \
    FROM pg_stat_get_activity(NULL) \
    WHERE state = 'active' AND pid <> pg_backend_pid() \
      AND backend_type IN ('client backend', 'parallel worker') \
      AND (datid, usesysid) = (SELECT datid, usesysid FROM pg_stat_get_activity(pg_backend_pid())) \
    ORDER BY query_start";

/// One that waits itself is only ahead in the queue.
const HOLDER: &str = "\
    SELECT usename::text, query, state, quote_ident(session_user) FROM pg_stat_activity \
    WHERE pid = ANY (pg_blocking_pids($1::int)) AND wait_event_type IS DISTINCT FROM 'Lock' LIMIT 1";

const HIDDEN: &str = "<insufficient privilege>";

pub struct Watcher {
    sessions: Statement,
    holder: Statement,
}

impl Watcher {
    pub fn new() -> Self {
        let [sessions, holder] =
            [SESSIONS, HOLDER].map(|sql| Statement::new(Engine::Postgres, sql));
        Self { sessions, holder }
    }

    pub async fn look(&self, connection: &mut Connection) -> Result<Activity> {
        let (mut activity, mut first_in_line) = (Activity::default(), None);
        for row in connection.execute(&self.sessions, &[]).await?.iter() {
            let (sql, event) = (text(row, 1), text(row, 3));
            let Some(wait) = wait_of(&text(row, 2), &event) else { continue };
            let is_foreign = text(row, 4) == "1";
            // Those behind the first wait for its lock on the tuple, and not for the holder.
            if wait.is_lock() && event != "tuple" && !is_foreign {
                first_in_line.get_or_insert(row.get::<i64>(0)?);
            }
            activity.sessions.push(Session { wait: wait.in_statement(&sql), sql, is_foreign });
        }
        // Once only, as pg_blocking_pids holds up the lock manager.
        let Some(waiter) = first_in_line else { return Ok(activity) };
        if let Some(row) = connection.execute(&self.holder, params![waiter]).await?.first() {
            let (mut sql, is_idle) = (text(row, 1), text(row, 2).starts_with("idle"));
            if sql == HIDDEN {
                sql.clear();
                activity.grant = Some(format!("GRANT pg_read_all_stats TO {}", text(row, 3)));
            }
            activity.holder = Some(Holder { user: text(row, 0), sql, is_idle });
        }
        Ok(activity)
    }
}

/// `None` between two messages of one statement. Versions differ in the events' capitals.
fn wait_of(kind: &str, event: &str) -> Option<Wait> {
    let event = event.to_lowercase();
    let is = |starts: &[&str]| starts.iter().any(|start| event.starts_with(start));
    Some(match kind {
        "" => Wait::Cpu,
        "Lock" if is(&["transactionid", "tuple", "spectoken"]) => Wait::RowLock,
        "Lock" if is(&["relation"]) => Wait::TableLock,
        "Lock" if is(&["extend"]) => Wait::Io,
        "Lock" | "BufferPin" => Wait::OtherLock,
        "IO" | "LWLock" | "IPC" | "Timeout"
            if is(&["walwrite", "walsync", "syncrep", "xactgroup", "procarraygroup", "commit"]) =>
        {
            Wait::Commit
        }
        "IO" => Wait::Io,
        "IPC" | "LWLock" if is(&["bufferio", "buffer_io"]) => Wait::Io,
        // A leader and its parallel workers wait for each other's work.
        "IPC" if is(&["executegather", "parallel", "messagequeue", "bgworker", "hash"]) => {
            Wait::Cpu
        }
        "Timeout" if is(&["pgsleep"]) => Wait::Sleep,
        "Client" if is(&["clientwrite"]) => Wait::Network,
        "Client" => return None,
        _ => Wait::Other,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logs_waits_are_commits_in_any_versions_spelling() {
        for (kind, event) in [("IO", "WALSync"), ("IO", "WalSync"), ("LWLock", "WALWrite")] {
            assert_eq!(wait_of(kind, event), Some(Wait::Commit));
        }
        assert_eq!(wait_of("IO", "DataFileRead"), Some(Wait::Io));
        assert_eq!(wait_of("Lock", "advisory"), Some(Wait::OtherLock));
    }
}
