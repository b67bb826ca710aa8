//! Where a client may not see what it would on a connection of its own.

use db::Engine;
use sql::{
    Isolation,
    effects::{Effects, Setting},
};

use super::PreparedVariant;
use crate::runtime::{Failure, Result};

impl PreparedVariant {
    /// Refuses a write that no cache would hear of.
    pub(super) fn check_writes_are_seen(&self) -> Result<()> {
        let is_unseen = |(statement, effects): &&(workload::Scripted, Effects)| {
            statement.template.is_none() && effects.writes && !effects.names.contains("prepare")
        };
        match self.sessions.statements().find(is_unseen) {
            Some((statement, _)) if self.settings.cache.mode.answers_reads => {
                Err(Failure::input(format!(
                    "`{}` calls a function that may write, which no cache would hear of; call it \
                     as SELECT f() INTO @name",
                    excerpt(&statement.sql)
                )))
            }
            _ => Ok(()),
        }
    }

    /// Refuses a call, however indirect, of what writes even on a read-only connection.
    pub(super) fn check_writes_can_be_refused(&self) -> Result<()> {
        let found = self.sessions.statements().find_map(|(statement, effects)| {
            Some((excerpt(&statement.sql), escapes_read_only(effects)?))
        });
        match found.filter(|_| self.workload.is_read_only()) {
            Some((sql, name)) => Err(Failure::input(format!(
                "`{sql}` leads to {name}(), which can write even on a read-only connection; write the \
                 scenario again with `flashbench queries --db`, which leaves it out"
            ))),
            None => Ok(()),
        }
    }

    /// `is_pooled` tells that a pooler stands before the server.
    pub(super) fn find_caveats(&self, is_pooled: bool) -> Vec<String> {
        let (sessions, mode) = (&self.sessions, self.settings.cache.mode);
        let first = |has: &dyn Fn(&Effects) -> bool| {
            sessions
                .statements()
                .find(|(_, it)| has(it))
                .map(|(statement, _)| excerpt(&statement.sql))
        };
        let (shares, caches) = (sessions.shares_connections, mode.answers_reads);
        let mut caveats = self.workload.caveats();
        let is_unnamed_level = |(statement, effects): &(workload::Scripted, Effects)| {
            let begins = effects.names.contains("begin") || effects.names.contains("start");
            begins && statement.template.is_none() && Isolation::named_in(&statement.sql).is_none()
        };
        if self.settings.cache.in_transactions
            && mode.has_cache()
            && sessions.default_isolation != Isolation::ReadCommitted
            && sessions.statements().any(is_unnamed_level)
        {
            caveats.push(format!(
                "cache.in_transactions is only for READ COMMITTED transactions, and this server's are \
                 {} unless they or their session say otherwise",
                sessions.default_isolation.sql()
            ));
        }
        if let Some(sql) = first(&Effects::outlasts_transaction).filter(|_| is_pooled) {
            caveats.push(format!(
                "`{sql}` changes its session, but a pooler stands before the server, and unless it \
                 pools by session, clients get each other's state; connect to the server itself"
            ));
        }
        let hidden = sessions.statements().find_map(|(_, effects)| effects.hidden.first());
        if let Some(name) = hidden.filter(|_| shares || caches) {
            caveats.push(format!(
                "the code that {name} runs is hidden from this user, so if it changes a setting, \
                 other clients may get that setting or results made under it; run as its definer, \
                 or with a connection for each client and no cache"
            ));
        }
        if let Some(sql) = first(&|it| it.redefines).filter(|_| caches) {
            caveats.push(format!(
                "`{sql}` may change which writes affect which reads, and that was worked out before \
                 the run, so hits may be wrong; move it to `setup`, or check with --audit"
            ));
        }
        let is_custom = |it: &Setting| matches!(it, Setting::Named(name) if name.contains('.'));
        let sets_custom = |it: &Effects| it.sets.iter().any(is_custom);
        let one_does_not =
            sessions.scripts.iter().any(|it| !it.iter().any(|(_, it)| sets_custom(it)));
        if let Some(sql) = first(&sets_custom)
            .filter(|_| shares && one_does_not && self.engine == Engine::Postgres)
        {
            caveats.push(format!(
                "`{sql}` makes a setting that PostgreSQL cannot remove, so on a shared connection a \
                 client that has not made it reads '' rather than NULL; give each client a connection"
            ));
        }
        if let Some(sql) = first(&|it| !it.sets.is_empty()).filter(|_| mode.has_local_database) {
            caveats.push(format!(
                "after `{sql}` a client's reads bypass the cache, as this mode's local database has \
                 no settings; make it a default of the user or the database"
            ));
        }
        caveats
    }
}

/// A function that it reaches, and that writes even on a read-only connection.
pub fn escapes_read_only(effects: &Effects) -> Option<&str> {
    let writers = "dblink dblink_exec dblink_send_query lo_creat lo_create lo_from_bytea lo_import lo_put \
                   lo_truncate lo_unlink lowrite";
    writers.split(' ').find(|name| effects.names.contains(*name))
}

pub fn excerpt(sql: &str) -> String {
    workload::text::excerpt(sql, 80)
}
