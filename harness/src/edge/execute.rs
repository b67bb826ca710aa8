//! Runs one statement on a connection, which is told what that may have done to its session.

use db::{Connection, Engine, ErrorKind, Rows};
use sql::effects::Effects;

use super::{Call, Edge};

impl Edge {
    pub(super) async fn execute(
        &self,
        connection: &mut Connection,
        call: &Call<'_>,
    ) -> db::Result<Rows> {
        let sessions = &self.prepared.sessions;
        if sessions.handling[call.template].is_plain
            && (sessions.prepares_in_transactions || !connection.in_transaction())
            && connection.held().is_none()
        {
            return connection.execute(&self.prepared.statements[call.template], call.params).await;
        }
        Box::pin(self.execute_and_note(connection, call)).await
    }

    async fn execute_and_note(
        &self,
        connection: &mut Connection,
        call: &Call<'_>,
    ) -> db::Result<Rows> {
        let sessions = &self.prepared.sessions;
        let (handling, statement) =
            (&sessions.handling[call.template], &self.prepared.statements[call.template]);
        let effects = &handling.effects;
        let prepares = sessions.prepares_in_transactions || !connection.in_transaction();
        let rows = match call.text {
            Some(text) if effects.is_open || effects.changes_session() => {
                return execute_text(connection, text, &sessions.effects_of(text)).await;
            }
            Some(text) => connection.query(text, call.params).await,
            None if handling.is_prepared && prepares => {
                connection.execute(statement, call.params).await
            }
            None => connection.execute_once(statement, call.params).await,
        };
        let sql = call.text.unwrap_or(&self.prepared.declared[call.template].sql);
        connection.note(effects, sql, call.params, rows.is_ok());
        rows
    }

    /// For a statement outside any transaction, which must not leave one open.
    pub(super) async fn execute_alone(
        &self,
        connection: &mut Connection,
        call: &Call<'_>,
    ) -> db::Result<Rows> {
        let rows = self.execute(connection, call).await;
        // MySQL's errors do not say whether one is open.
        let is_unknown = rows.is_err()
            && connection.engine() == Engine::MySql
            && self.prepared.sessions.handling[call.template].effects.is_piecemeal;
        if is_unknown || connection.in_transaction() {
            return Box::pin(close_transaction(connection, rows)).await;
        }
        rows
    }
}

pub(super) async fn execute_text(
    connection: &mut Connection,
    text: &str,
    effects: &Effects,
) -> db::Result<Rows> {
    let rows = connection.query(text, &[]).await;
    connection.note(effects, text, &[], rows.is_ok());
    rows
}

pub(super) async fn close_transaction(
    connection: &mut Connection,
    outcome: db::Result<Rows>,
) -> db::Result<Rows> {
    if !connection.is_broken() {
        connection.rollback().await?;
    }
    let problem = "it left a transaction open, which was rolled back; begin and end transactions in \
                   the script, or both inside the routine";
    outcome.and(Err(db::Error::new(ErrorKind::Sql, problem)))
}
