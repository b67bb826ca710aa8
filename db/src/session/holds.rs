//! What a session holds that cannot move to another connection.

use std::collections::BTreeSet;

use sql::effects::Held;

use super::postgres;
use crate::{Connection, Engine, Result, Value};

/// Beyond this many, a session is taken to hold a lock for good.
const MAX_LOCKS: usize = 1000;

#[derive(Default)]
pub(super) struct Holds {
    held: BTreeSet<Held>,
    /// MySQL cannot list a session's locks: the SQL for each name, with its parameters.
    locks: Vec<(String, Vec<Value>)>,
}

impl Holds {
    #[inline]
    pub fn first(&self) -> Option<&Held> {
        self.held.first().or(self.locks.first().and(Some(&Held::Lock(None))))
    }

    /// Whether any statement's result may depend on them.
    pub fn affect_results(&self) -> bool {
        let all = [Held::UnknownSetting, Held::TableLocks, Held::NextTransaction];
        all.iter().any(|held| self.held.contains(held))
    }

    pub fn has(&self, held: &Held) -> bool {
        self.held.contains(held)
    }

    pub fn take(&mut self, held: &Held, params: &[Value]) {
        match held {
            Held::Lock(Some(name)) if self.locks.len() < MAX_LOCKS => {
                let lock = (name.clone(), params.to_vec());
                if !self.locks.contains(&lock) {
                    self.locks.push(lock);
                }
            }
            Held::Lock(_) => _ = self.held.insert(Held::Lock(None)),
            other => _ = self.held.insert(other.clone()),
        }
    }

    pub fn let_go(&mut self, held: &Held) {
        self.held.remove(held);
    }
}

impl Connection {
    /// Asks the server what the session still holds. Gives how many statements that took.
    pub async fn review_holds(&mut self) -> u64 {
        let mut asked = 0;
        let (engine, mut held) = (self.engine(), self.state.holds.held.clone());
        let listing = |held: &Held| match (engine, held) {
            (Engine::Postgres, _) => postgres::listing(held),
            (Engine::Sqlite, Held::Temporary(_)) => Some("sqlite_temp_schema"),
            (Engine::Sqlite, Held::Attachment) => Some("pragma_database_list WHERE seq > 1"),
            _ => None,
        };
        let listings: BTreeSet<_> = held.iter().filter_map(listing).collect();
        for kind in listings {
            asked += 1;
            if let Ok(false) = self.has_rows(&format!("SELECT 1 FROM {kind} LIMIT 1"), &[]).await {
                held.retain(|held| listing(held) != Some(kind));
            }
        }
        self.state.holds.held = held;
        // One that is still held settles it.
        while let Some((name, params)) = self.state.holds.locks.last().cloned() {
            asked += 1;
            let sql =
                format!("SELECT 1 FROM DUAL WHERE IS_USED_LOCK({name}) = CONNECTION_ID() LIMIT 1");
            let Ok(false) = self.has_rows(&sql, &params).await else { break };
            self.state.holds.locks.pop();
        }
        asked
    }

    async fn has_rows(&mut self, sql: &str, params: &[Value]) -> Result<bool> {
        Ok(!self.query(sql, params).await?.is_empty())
    }
}
