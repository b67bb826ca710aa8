//! Connections on which the server refuses every write.
//!
//! That rests on a setting, which a statement could change. So after any that may have, it is made
//! again, before the next transaction begins.

use futures_util::future::BoxFuture;
use sql::effects::{Effects, Held, Setting};

use crate::{Connection, ConnectionId, Engine, Error, Result};

impl Connection {
    /// Boxed, since sending it is part of sending any statement.
    pub(crate) fn forbid_writes(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async {
            if self.identity() == ConnectionId::Pooled {
                return Err(Error::setup(
                    "a pooler stands before the server, so a connection cannot be made read-only for \
                 this run alone; connect to the server itself",
                ));
            }
            self.state.may_be_writable = false;
            let sql = match self.engine() {
                Engine::Postgres => "SET default_transaction_read_only = on",
                Engine::MySql => "SET SESSION TRANSACTION READ ONLY",
                Engine::Sqlite => "PRAGMA query_only = on",
            };
            let outcome = self.query(sql, &[]).await;
            self.state.may_be_writable = outcome.is_err();
            outcome.map(drop)
        })
    }
}

pub(crate) fn allows_writes(setting: &Setting) -> bool {
    matches!(setting, Setting::Named(name) if name.contains("read_only") || name == "query_only")
}

/// Leaving aside the settings that it names. Code that is hidden, or runs a string, `writes`.
pub(crate) fn may_allow_writes(effects: &Effects) -> bool {
    effects.writes || effects.resets || effects.holds.contains(&(Held::UnknownSetting, true))
}
