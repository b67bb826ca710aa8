//! The process list, which shows every user their own sessions, and what InnoDB adds to it.
//!
//! The list does not tell a statement that works from one that waits for a row or for the disk.
//! InnoDB names those that wait for a row only to a user with PROCESS, but counts both kinds for
//! anyone. That many are then taken to wait, from among those that could.

use sql::lexer::Tokens;

use super::{Activity, Holder, Session, Wait, text};
use crate::{Connection, Engine, ErrorKind, Result, Rows};

const COUNTERS: &str = "SHOW GLOBAL STATUS WHERE Variable_name IN \
                        ('Innodb_row_lock_current_waits', 'Innodb_data_pending_reads')";
const ROW_WAITERS: &str =
    "SELECT trx_mysql_thread_id FROM information_schema.innodb_trx WHERE trx_state = 'LOCK WAIT'";
/// InnoDB lists every pair of sessions in a queue, and holds up all locking meanwhile.
const MOST_WAITERS_TO_LIST: usize = 64;

/// Each gives a holder's id. The first is for MySQL 8 and later.
const ROW_HOLDERS: [&str; 2] = [
    "SELECT t.trx_mysql_thread_id FROM performance_schema.data_lock_waits w \
     JOIN information_schema.innodb_trx t ON t.trx_id = w.blocking_engine_transaction_id \
     WHERE t.trx_state <> 'LOCK WAIT' LIMIT 1",
    "SELECT t.trx_mysql_thread_id FROM information_schema.innodb_lock_waits w \
     JOIN information_schema.innodb_trx t ON t.trx_id = w.blocking_trx_id \
     WHERE t.trx_state <> 'LOCK WAIT' LIMIT 1",
];
const TABLE_HOLDERS: [&str; 1] = ["\
    SELECT t.processlist_id FROM performance_schema.metadata_locks w \
    JOIN performance_schema.metadata_locks h USING (object_type, object_schema, object_name) \
    JOIN performance_schema.threads t ON t.thread_id = h.owner_thread_id \
    WHERE w.lock_status = 'PENDING' AND h.lock_status = 'GRANTED' AND w.object_schema = DATABASE() \
      AND w.object_type = 'TABLE' AND h.owner_thread_id <> w.owner_thread_id \
    ORDER BY h.lock_type IN ('SHARED_READ', 'SHARED_WRITE') LIMIT 1"];

pub struct Watcher {
    id: String,
    user: String,
    database: String,
    /// As GRANT takes it.
    account: String,
    /// Queries that this server or this user does not have, and whether a privilege was lacking.
    refused: Vec<(&'static str, bool)>,
    /// The waits for rows, and the reads, when none of them could be ours.
    foreign: [usize; 2],
    looks: u64,
}

struct Running {
    id: String,
    seconds: u64,
    session: Session,
}

impl Watcher {
    pub async fn new(connection: &mut Connection) -> Result<Self> {
        let found = connection
            .query("SELECT CONNECTION_ID(), USER(), DATABASE(), CURRENT_USER()", &[])
            .await?;
        let [id, user, database, account] =
            [0, 1, 2, 3].map(|at| text(crate::Row(&found.values), at));
        let user = user.rsplit_once('@').map_or(&*user, |(name, _)| name).into();
        let (name, host) = account.rsplit_once('@').unwrap_or((&account, "%"));
        let account = format!("'{}'@'{host}'", name.replace('\'', "''"));
        Ok(Self { id, user, database, account, refused: Vec::new(), foreign: [0; 2], looks: 0 })
    }

    pub async fn look(&mut self, connection: &mut Connection) -> Result<Activity> {
        let list = connection.query("SHOW FULL PROCESSLIST", &[]).await?;
        let mut running: Vec<_> = list.iter().filter_map(|row| self.own(row)).collect();
        running.sort_by_key(|it| std::cmp::Reverse(it.seconds));
        let any_unclear = running.iter().any(|it| it.session.wait == Wait::Cpu);
        if any_unclear || self.looks.is_multiple_of(16) {
            self.tell_apart(connection, &mut running).await?;
        }
        self.looks += 1;

        let sessions: Vec<_> = running.into_iter().map(|it| it.session).collect();
        let waiting = |wait| sessions.iter().filter(|it| it.wait == wait).count();
        let queries: &[_] = match (waiting(Wait::TableLock), waiting(Wait::RowLock)) {
            (1.., _) => &TABLE_HOLDERS,
            (0, 1..=MOST_WAITERS_TO_LIST) => &ROW_HOLDERS,
            _ => &[],
        };
        let mut holder = None;
        for sql in queries {
            let Some(found) = self.if_allowed(connection, sql).await? else { continue };
            let id = found.first().map(|row| text(row, 0));
            holder = list.iter().find(|row| Some(text(*row, 0)) == id).map(|row| Holder {
                user: text(row, 1),
                sql: text(row, 7),
                is_idle: text(row, 4) == "Sleep",
            });
            break;
        }
        let is_denied = |sql: &&str| self.refused.contains(&(sql, true));
        let grant = (holder.is_none() && queries.iter().any(is_denied)).then(|| {
            let account = &self.account;
            format!("GRANT PROCESS ON *.* TO {account}; GRANT SELECT ON performance_schema.* TO {account}")
        });
        Ok(Activity { sessions, holder, grant })
    }

    fn own(&self, row: crate::Row) -> Option<Running> {
        let [id, user, database, command] = [0, 1, 3, 4].map(|column| text(row, column));
        let is_own = id != self.id && user == self.user && database == self.database;
        let sql = text(row, 7);
        (is_own && ["Query", "Execute"].contains(&&*command) && !sql.is_empty()).then(|| {
            let wait = wait_of(&text(row, 6)).in_statement(&sql);
            let seconds = text(row, 5).parse().unwrap_or(0);
            Running { id, seconds, session: Session { sql, wait, is_foreign: false } }
        })
    }

    async fn tell_apart(
        &mut self,
        connection: &mut Connection,
        running: &mut [Running],
    ) -> Result<()> {
        let Some(counters) = self.if_allowed(connection, COUNTERS).await? else { return Ok(()) };
        let [rows, reads] = ["waits", "reads"].map(|end| {
            let row = counters.iter().find(|row| text(*row, 0).to_lowercase().ends_with(end));
            row.and_then(|row| text(row, 1).parse().ok()).unwrap_or(0)
        });
        let listed = match rows {
            1..=MOST_WAITERS_TO_LIST => self.if_allowed(connection, ROW_WAITERS).await?,
            _ => None,
        };
        let is_working = |it: &&mut Running| it.session.wait == Wait::Cpu;
        let lockers =
            running.iter_mut().filter(is_working).filter(|it| locks_rows(&it.session.sql));
        match listed {
            Some(listed) => lockers
                .filter(|it| listed.iter().any(|row| text(row, 0) == it.id))
                .for_each(|it| it.session.wait = Wait::RowLock),
            None => deal(rows, &mut self.foreign[0], lockers.collect(), Wait::RowLock),
        }
        deal(
            reads,
            &mut self.foreign[1],
            running.iter_mut().filter(is_working).collect(),
            Wait::Io,
        );
        Ok(())
    }

    /// `None` if the server refuses it, now or before.
    async fn if_allowed(
        &mut self,
        connection: &mut Connection,
        sql: &'static str,
    ) -> Result<Option<Rows>> {
        if self.refused.iter().any(|(refused, _)| *refused == sql) {
            return Ok(None);
        }
        match connection.query(sql, &[]).await {
            Err(error) if error.kind == ErrorKind::Sql => {
                let lacks = ["1044", "1142", "1227"].map(|code| format!("(error {code})"));
                self.refused.push((sql, lacks.iter().any(|end| error.message.ends_with(end))));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

/// Gives `wait` to as many as the server counts, but for those that are known to be others'.
fn deal(counted: usize, foreign: &mut usize, candidates: Vec<&mut Running>, wait: Wait) {
    *foreign = if candidates.is_empty() { counted } else { counted.min(*foreign) };
    candidates.into_iter().take(counted - *foreign).for_each(|it| it.session.wait = wait);
}

fn locks_rows(sql: &str) -> bool {
    let start = &sql[..sql.floor_char_boundary(4096)];
    Tokens::new(start, Engine::MySql).contains("update delete insert replace share call")
}

fn wait_of(state: &str) -> Wait {
    let state = state.to_lowercase();
    let has = |parts: &[&str]| parts.iter().any(|part| state.contains(part));
    match () {
        () if has(&["metadata lock", "table level lock", "table lock", "table flush"]) => {
            Wait::TableLock
        }
        () if has(&["global read lock", "backup lock"]) => Wait::TableLock,
        () if has(&["user lock"]) || (has(&["waiting for"]) && state.ends_with(" lock")) => {
            Wait::OtherLock
        }
        () if has(&["commit", "semi-sync", "binlog"]) => Wait::Commit,
        () if has(&["user sleep"]) => Wait::Sleep,
        () if has(&["sending to client", "writing to net"]) => Wait::Network,
        () => Wait::Cpu,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_that_were_there_without_us_are_not_ours() {
        let update = || Running {
            id: String::new(),
            seconds: 0,
            session: Session { sql: String::new(), wait: Wait::Cpu, is_foreign: false },
        };
        let (mut foreign, mut ours) = (0, [update(), update(), update()]);
        deal(2, &mut foreign, Vec::new(), Wait::RowLock);
        deal(3, &mut foreign, ours.iter_mut().collect(), Wait::RowLock);
        assert_eq!(ours.map(|it| it.session.wait), [Wait::RowLock, Wait::Cpu, Wait::Cpu]);
    }
}
