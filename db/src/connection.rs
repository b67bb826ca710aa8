//! One connection, behaving alike on every engine: transactions, timeouts and breakage.

use std::{
    pin::{Pin, pin},
    time::Duration,
};

use futures_util::future::{Either, join, select};
use sql::Isolation;
use tokio::time::{Instant, Sleep, sleep_until, timeout};

use crate::{
    ConnectionId, Connector, Engine, Error, ErrorKind, Result, Rows, Statement, Value, mysql,
    postgres,
    running::{CANCEL_GRACE, Cancel},
    session, sqlite,
    statement::Request,
};

/// Dropping one of its futures before it is done leaves the connection broken.
pub struct Connection {
    pub(crate) driver: Driver,
    pub(crate) connector: Connector,
    pub(crate) state: session::State,
    transaction: Transaction,
    health: Health,
    /// The last statement failed at its timeout, but the server did not undo it.
    outlasted_timeout: bool,
    /// Reused, because moving a timer later takes no lock while making one does.
    alarm: Option<Pin<Box<Sleep>>>,
}

pub(crate) enum Driver {
    Postgres(postgres::Session),
    MySql(mysql::Session),
    Sqlite(sqlite::Session),
}

#[derive(Clone, Copy, PartialEq)]
enum Transaction {
    None,
    Open,
    /// The engine ended it after an error, and would commit further statements one by one.
    RolledBack,
}

#[derive(Clone, Copy, PartialEq)]
enum Health {
    Ready,
    AwaitingAnswer,
    Lost,
}

impl Connection {
    pub(crate) fn new(driver: Driver, connector: Connector) -> Self {
        let (transaction, health) = (Transaction::None, Health::Ready);
        let state = session::State::default();
        Self {
            driver,
            connector,
            state,
            transaction,
            health,
            outlasted_timeout: false,
            alarm: None,
        }
    }

    pub fn engine(&self) -> Engine {
        self.connector.engine()
    }

    pub async fn execute(&mut self, statement: &Statement, params: &[Value]) -> Result<Rows> {
        statement.check(params)?;
        match &statement.pasting {
            Some(pasting) => Box::pin(self.execute_pasting(statement, pasting, params)).await,
            None => self.execute_bound(statement, params).await,
        }
    }

    #[inline]
    pub(crate) fn execute_bound<'a>(
        &'a mut self,
        statement: &'a Statement,
        params: &'a [Value],
    ) -> impl Future<Output = Result<Rows>> {
        let request = match self.state.meaning() {
            Some(meaning) => Request::Prepared(statement, params, meaning),
            None => Request::Once(statement, params),
        };
        self.run(request)
    }

    /// Does not keep it prepared.
    pub async fn execute_once(&mut self, statement: &Statement, params: &[Value]) -> Result<Rows> {
        statement.check(params)?;
        if statement.pasting.is_some() {
            return self.run(Request::Text(&statement.pasted(params)?)).await;
        }
        self.run(Request::Once(statement, params)).await
    }

    /// Runs text that is not worth keeping prepared. Without parameters it may be anything that a
    /// SQL client could send, several statements included.
    pub async fn query(&mut self, sql: &str, params: &[Value]) -> Result<Rows> {
        if params.is_empty() {
            return self.run(Request::Text(sql)).await;
        }
        self.execute_once(&Statement::new(self.engine(), sql), params).await
    }

    /// Opens a transaction with the user's own statement, or else at READ COMMITTED.
    pub async fn begin(&mut self, users_statement: Option<&str>) -> Result<()> {
        let sql = match (self.engine(), users_statement) {
            // A transaction that began as a reader could not wait for the write lock later.
            (Engine::Sqlite, _) => "BEGIN IMMEDIATE",
            (_, Some(sql)) => sql,
            (Engine::Postgres, None) => "BEGIN ISOLATION LEVEL READ COMMITTED",
            (Engine::MySql, None) => "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; BEGIN",
        };
        self.run(Request::Text(sql)).await?;
        self.transaction = Transaction::Open;
        self.state.begin_transaction();
        Ok(())
    }

    /// Unless the error is `ConnectionLost`, a transaction that fails to commit is rolled back.
    pub async fn commit(&mut self) -> Result<()> {
        let outcome = match &self.driver {
            Driver::Postgres(session) if session.status == postgres::Status::Aborted => {
                Err(aborted())
            }
            _ if self.has_nothing_to_end() => Ok(()),
            _ => self.run(Request::Text("COMMIT")).await.map(drop),
        };
        match &outcome {
            // MySQL does not say how far an interrupted commit got.
            Err(error) if error.kind == ErrorKind::Timeout && self.engine() == Engine::MySql => {
                self.health = Health::Lost;
                return Err(Error::lost(error));
            }
            Err(_) => drop(self.rollback().await),
            Ok(()) => self.transaction = Transaction::None,
        }
        outcome
    }

    pub async fn rollback(&mut self) -> Result<()> {
        self.transaction = Transaction::None;
        if self.has_nothing_to_end() {
            return Ok(());
        }
        self.run(Request::Text("ROLLBACK")).await.map(drop)
    }

    /// Outside a transaction the servers accept COMMIT and ROLLBACK, but SQLite does not.
    fn has_nothing_to_end(&self) -> bool {
        matches!(&self.driver, Driver::Sqlite(session) if !session.in_transaction)
            && self.transaction != Transaction::RolledBack
            && !self.is_broken()
    }

    /// That of a transaction which names none.
    pub async fn default_isolation(&mut self) -> Result<Isolation> {
        let sql = match self.engine() {
            Engine::Postgres => "SHOW default_transaction_isolation",
            Engine::MySql => {
                "SHOW SESSION VARIABLES WHERE Variable_name IN ('tx_isolation', 'transaction_isolation')"
            }
            // Its transactions run one at a time, so each read sees every commit.
            Engine::Sqlite => return Ok(Isolation::ReadCommitted),
        };
        let rows = self.query(sql, &[]).await?;
        let named = rows.values.last().and_then(|value| Isolation::named_in(&value.to_string()));
        Ok(named.unwrap_or(Isolation::Serializable))
    }

    pub fn is_broken(&self) -> bool {
        self.health != Health::Ready
    }

    /// By the server's last word. After an error on MySQL, by the word before.
    #[inline]
    pub fn in_transaction(&self) -> bool {
        match &self.driver {
            Driver::Postgres(session) => session.status != postgres::Status::Idle,
            Driver::MySql(session) => session.in_transaction,
            Driver::Sqlite(session) => session.in_transaction,
        }
    }

    /// Whether the statement that has just failed may have run to its end all the same.
    pub fn may_have_run(&self) -> bool {
        self.outlasted_timeout || self.is_broken()
    }

    /// Whether a statement was sent whose answer has not been read.
    pub(crate) fn awaits_answer(&self) -> bool {
        self.health == Health::AwaitingAnswer
    }

    pub fn identity(&self) -> ConnectionId {
        match &self.driver {
            Driver::Postgres(session) => session.identity.clone(),
            Driver::MySql(session) => session.identity.clone(),
            Driver::Sqlite(_) => ConnectionId::Sqlite,
        }
    }

    async fn run(&mut self, request: Request<'_>) -> Result<Rows> {
        if self.is_broken() {
            return Err(Error::lost("an earlier statement never got its answer"));
        }
        if self.transaction == Transaction::RolledBack {
            return Err(aborted());
        }
        let was_in_transaction = self.in_transaction();
        if self.state.may_be_writable && !was_in_transaction {
            self.forbid_writes().await?;
        }
        (self.health, self.outlasted_timeout) = (Health::AwaitingAnswer, false);
        let Self { driver, connector, alarm, outlasted_timeout: outlasted, .. } = self;
        let outcome = match driver {
            Driver::Postgres(session) => {
                let cancel = Cancel::Postgres(session.key);
                within_timeout(
                    pin!(session.run(request)),
                    connector,
                    alarm,
                    cancel,
                    request,
                    outlasted,
                )
                .await
            }
            Driver::MySql(session) => {
                let cancel = Cancel::MySql(session.id());
                let mut work = Box::pin(session.run(request));
                within_timeout(work.as_mut(), connector, alarm, cancel, request, outlasted).await
            }
            Driver::Sqlite(session) => session.run(request).await,
        };
        self.health = Health::Ready;
        if was_in_transaction && !self.in_transaction() {
            self.state.end_transaction();
        }
        if let Err(error) = &outcome {
            self.note_failure(error);
        }
        outcome
    }

    fn note_failure(&mut self, error: &Error) {
        if error.kind == ErrorKind::ConnectionLost {
            // A statement that ignored its cancellation runs on, until dropping this ends it.
            let overdue = self.alarm.as_ref().is_some_and(|alarm| alarm.is_elapsed());
            self.health = if overdue { Health::AwaitingAnswer } else { Health::Lost };
        }
        let ended_transaction = match &self.driver {
            Driver::Postgres(_) => false,
            Driver::MySql(_) => error.is_retryable(),
            Driver::Sqlite(session) => !session.in_transaction,
        };
        if ended_transaction && self.transaction == Transaction::Open {
            self.transaction = Transaction::RolledBack;
        }
    }
}

fn aborted() -> Error {
    Error::new(ErrorKind::Sql, "the transaction was rolled back after an earlier error")
}

async fn within_timeout(
    mut work: Pin<&mut impl Future<Output = Result<Rows>>>,
    connector: &Connector,
    alarm: &mut Option<Pin<Box<Sleep>>>,
    cancel: Cancel,
    request: Request<'_>,
    outlasted: &mut bool,
) -> Result<Rows> {
    let limit = connector.query_timeout.unwrap_or(Duration::MAX);
    let Some(deadline) = Instant::now().checked_add(limit) else { return work.await };
    let alarm = alarm.get_or_insert_with(|| Box::pin(sleep_until(deadline)));
    alarm.as_mut().reset(deadline);
    if let Either::Left((outcome, _)) = select(work.as_mut(), alarm.as_mut()).await {
        return outcome;
    }
    let cancelled = Box::pin(timeout(CANCEL_GRACE, join(work, cancel.send(connector)))).await;
    let timed_out = || {
        let message = format!("the statement was cancelled at the query timeout of {limit:?}");
        Error::new(ErrorKind::Timeout, message)
    };
    // On MySQL an interrupted SLEEP(), BENCHMARK() or GET_LOCK() gives a result and no error.
    let may_be_cut_short = || {
        let first = sql::lexer::Tokens::new(request.sql(), Engine::MySql).without_hints().at(0);
        matches!(cancel, Cancel::MySql(_))
            && first.is("select with values table ( do set call execute begin")
    };
    match cancelled {
        Ok((Err(error), _)) if error.kind == ErrorKind::Timeout => Err(timed_out()),
        Ok((Ok(_), Ok(()))) if may_be_cut_short() => {
            *outlasted = true;
            Err(timed_out())
        }
        Ok((outcome, _)) => outcome,
        Err(_) => Err(Error::lost(format!("no answer within {limit:?}, nor to a cancellation"))),
    }
}
