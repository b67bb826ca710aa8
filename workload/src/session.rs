//! The query handle: a workload's only way to the database, the time and random numbers.

use std::{future::Ready, sync::Arc, time::Duration};

use db::{Rows, Value};
use futures_util::future::Either;

use crate::{BoxFuture, Error, Query, Result};

/// A cached answer is ready at once, and allocates nothing.
pub type Reply<'a> = Either<Ready<Result<Arc<Rows>>>, BoxFuture<'a, Result<Arc<Rows>>>>;

/// One interaction's use of the database.
///
/// After a deadlock or serialization failure the driver runs the whole interaction again, provided
/// that it has committed nothing. So put an interaction's writes in one transaction, and change
/// no state of your own before it commits. The driver rolls back a transaction left open.
///
/// Between `begin` and `commit`, await nothing but this handle: on the embedded database the
/// transaction holds the one write lock, and its delays are charged when it has ended.
pub trait Handle: Send {
    /// The position of the template of that name in [`crate::Workload::templates`].
    fn position(&self, name: &str) -> Option<usize>;

    /// Sends a template. `text` replaces its SQL, for a [`crate::Template::textual`] one.
    fn send<'a>(
        &'a mut self,
        template: usize,
        text: Option<&'a str>,
        params: &'a [Value],
    ) -> Reply<'a>;

    /// Opens a transaction: with the user's own BEGIN statement, or else at READ COMMITTED.
    fn begin_with<'a>(&'a mut self, statement: Option<&'a str>) -> BoxFuture<'a, Result<()>>;

    /// Does nothing outside a transaction.
    fn commit(&mut self) -> BoxFuture<'_, Result<()>>;

    /// Does nothing outside a transaction.
    fn rollback(&mut self) -> BoxFuture<'_, Result<()>>;

    /// Sends a statement that touches no rows and is not counted, such as SAVEPOINT.
    fn control<'a>(&'a mut self, statement: &'a str) -> BoxFuture<'a, Result<()>>;

    /// Outside a transaction: makes the session as a new connection's would be.
    fn reset_session(&mut self) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }

    /// While on, the statements sent share one WAN round trip.
    fn pipeline(&mut self, on: bool);

    fn sleep(&mut self, duration: Duration) -> BoxFuture<'_, ()>;

    /// The time since the run began.
    fn elapsed(&self) -> Duration;

    /// Seeded random bits, for choices that the site makes rather than the browser.
    fn random(&mut self) -> u64;
}

pub type Session = dyn Handle;

impl Session {
    pub fn query<'a>(&'a mut self, query: &Query, params: &'a [Value]) -> Reply<'a> {
        match self.position(query.name) {
            Some(template) => self.send(template, None, params),
            None => {
                let message = format!("the workload does not list its query {}", query.name);
                Either::Left(std::future::ready(Err(Error::Logic(message))))
            }
        }
    }

    /// Sends a [`Query::generating`] INSERT and gives the new row's key.
    pub async fn insert(&mut self, query: &Query, params: &[Value]) -> Result<i64> {
        let key = self.query(query, params).await?.generated_key;
        key.ok_or_else(|| Error::Logic(format!("{} generated no key", query.name)))
    }

    pub async fn begin(&mut self) -> Result<()> {
        self.begin_with(None).await
    }
}
