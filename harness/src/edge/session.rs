//! The query handle that a workload is given, and the retries around its work.

use std::{
    future::ready,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use db::Value;
use flashcbc::{Param, TemplateId};
use futures_util::future::Either;
use rand::Rng;
use workload::{App, BoxFuture, Error, Handle, Page, Reply, Request, Result, Session, Work};

use super::{
    Call, Edge, Freshness, cache_params,
    client::{Client, Pipeline},
    execute::{close_transaction, execute_text},
    origin::Errand,
    transaction::Transaction,
};
use crate::{
    adapt::{Papers, Referral},
    clock::{Nanos, nanos},
    measure::{Caller, QueryKind},
    trace::{SessionTrace, Tracer},
};

pub struct EdgeSession {
    edge: Arc<Edge>,
    pub caller: Caller,
    /// Of the current interaction.
    pub attempts: Attempts,
    /// Of the current request.
    pub papers: Papers,
    /// Its first write was let through, so the rest must be too.
    writing: bool,
    transaction: Option<Box<Transaction>>,
    client: Client,
    hits: u64,
    trace: Option<SessionTrace>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Attempts {
    pub retries: u32,
    pub may_have_committed: bool,
    /// With `[adapt]`: a time by which its writes had been acknowledged.
    pub wrote: Option<Nanos>,
    pub referral: Option<Referral>,
}

impl EdgeSession {
    pub fn new(edge: Arc<Edge>, caller: Caller) -> Self {
        Self {
            trace: edge.blueprint.tracer.get().map(Tracer::session),
            edge,
            caller,
            attempts: Attempts::default(),
            papers: Papers::default(),
            writing: false,
            transaction: None,
            client: Client::default(),
            hits: 0,
        }
    }

    pub fn edge(&self) -> &Edge {
        &self.edge
    }

    /// Follows a redirect. The client stays the same, so what it has set must hold there too.
    pub fn move_to(&mut self, edge: Arc<Edge>) {
        self.edge = edge;
    }

    pub async fn serve(&mut self, app: &dyn App, request: Request<'_>) -> Result<Page> {
        let mut serving = Serving { app, request, page: None };
        self.run(&mut serving).await?;
        serving.page.ok_or_else(|| Error::Logic("the application gave no page".into()))
    }

    /// Tries again after a deadlock or serialization failure, unless that could repeat a commit.
    pub async fn run(&mut self, work: &mut dyn Work) -> Result<()> {
        if let Some(duty) = &self.edge.duty {
            (self.writing, self.attempts.referral) = (false, duty.admit(self.caller, self.papers));
            self.attempts.referral.map_or(Ok(()), |referral| Err(Error::from(referral)))?;
        }
        let outcome = loop {
            let mut outcome = work.attempt(self).await;
            (self.client.pipeline, self.client.is_awaited) = (Pipeline::Off, false);
            if self.transaction.is_some() {
                let _ = self.rollback().await;
                outcome =
                    outcome.and(Err(Error::Logic("the work ended inside a transaction".into())));
            }
            let again = matches!(&outcome, Err(Error::Db(error)) if error.is_retryable())
                && !self.attempts.may_have_committed
                && self.attempts.retries < self.edge.blueprint.settings.database.retries;
            if !again {
                break outcome;
            }
            self.attempts.retries += 1;
        };
        if self.client.keeps_connection() {
            Box::pin(self.client.end_script(&self.edge, self.caller)).await;
        }
        if self.writing && self.attempts.may_have_committed {
            self.attempts.wrote = Some(self.edge.clock.now());
        }
        let hits = std::mem::take(&mut self.hits);
        if self.edge.clock.is_virtual() && !matches!(self.attempts.referral, Some(Referral::To(_)))
        {
            let done = self.edge.workers.book(self.edge.clock.now(), hits);
            self.edge.clock.sleep_until(done).await;
        }
        outcome
    }

    /// Sends the request elsewhere, or refuses it, at its first write.
    fn admit_write(&mut self, template: usize) -> Result<()> {
        let (Some(duty), false) = (&self.edge.duty, self.writing) else { return Ok(()) };
        if self.edge.blueprint.templates.invalidates(TemplateId::from_index(template)) {
            self.attempts.referral = duty.admit_write(self.caller, self.papers);
            self.writing = self.attempts.referral.is_none();
        }
        self.attempts.referral.map_or(Ok(()), |referral| Err(referral.into()))
    }

    fn route<'a>(
        &'a mut self,
        template: usize,
        text: Option<&'a str>,
        params: &'a [Value],
    ) -> Reply<'a> {
        if let Err(referred) = self.admit_write(template) {
            return Either::Left(ready(Err(referred)));
        }
        let needs = match self.papers {
            Papers { no_cache: true, .. } => Freshness::Uncached,
            Papers { wrote_elsewhere, .. } => {
                wrote_elsewhere.map_or(Freshness::Any, Freshness::After)
            }
        };
        let Self { edge, transaction, client, attempts, .. } = self;
        let edge = &*edge;
        client.is_awaited = edge.blueprint.sessions.handling[template].is_awaited;
        let call =
            Call { caller: self.caller, template, text, params, asked: edge.clock.now(), needs };
        let note_failure = move |error| {
            edge.count(&call, QueryKind::Failed, edge.clock.now(), 0);
            Error::Db(error)
        };
        if let Some(transaction) = transaction {
            let riding = client.pipeline.ride();
            Either::Right(Box::pin(async move {
                transaction.query(edge, call, riding).await.map_err(note_failure)
            }))
        } else if edge.blueprint.templates.invalidates(TemplateId::from_index(template)) {
            let committed = &mut attempts.may_have_committed;
            Either::Right(Box::pin(async move {
                edge.write(call, client, committed).await.map_err(note_failure)
            }))
        } else if let Some(rows) = edge.try_hit(&call, client) {
            self.hits += 1;
            Either::Left(ready(Ok(rows)))
        } else {
            Either::Right(Box::pin(
                async move { edge.read(call, client).await.map_err(note_failure) },
            ))
        }
    }

    fn trace_end_of_transaction(&mut self, committed: bool) {
        if let Some(trace) = &mut self.trace {
            trace.end_transaction(self.caller, committed);
        }
    }
}

struct Serving<'r> {
    app: &'r dyn App,
    request: Request<'r>,
    page: Option<Page>,
}

impl Work for Serving<'_> {
    fn attempt<'a>(&'a mut self, db: &'a mut Session) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            self.page = Some(self.app.handle(self.request, db).await?);
            Ok(())
        })
    }
}

impl Handle for EdgeSession {
    fn position(&self, name: &str) -> Option<usize> {
        self.edge.blueprint.positions.get(name).copied()
    }

    fn send<'a>(
        &'a mut self,
        template: usize,
        text: Option<&'a str>,
        params: &'a [Value],
    ) -> Reply<'a> {
        if self.trace.is_none() {
            return self.route(template, text, params);
        }
        Either::Right(Box::pin(async move {
            let settings = self.client.settings.clone();
            let may_share = self.client.may_share_results();
            let rows = self.route(template, text, params).await?;
            if let Some(trace) = &mut self.trace {
                let (blueprint, bytes) = (&self.edge.blueprint, rows.bytes() as u64);
                let id = TemplateId::from_index(template);
                if self.transaction.is_none()
                    && may_share
                    && blueprint.templates.caches(id, &cache_params(params))
                {
                    let key = super::key_params(params, &settings);
                    trace.read(self.caller, id, blueprint.cached_as[template], &key, bytes);
                } else {
                    let mut params = cache_params(params);
                    params.extend(rows.generated_key.map(Param::Int));
                    trace.uncached(self.caller, id, &params, self.transaction.is_some());
                }
            }
            Ok(rows)
        }))
    }

    fn begin_with<'a>(&'a mut self, statement: Option<&'a str>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            // As on PostgreSQL, a BEGIN inside a transaction changes nothing.
            if self.transaction.is_none() {
                let begun =
                    Transaction::begin(&self.edge, &mut self.client, self.caller, statement);
                self.transaction = Some(Box::new(begun.await?));
            }
            Ok(())
        })
    }

    fn commit(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let Some(transaction) = self.transaction.take() else { return Ok(()) };
            let outcome = transaction
                .commit(&self.edge, &mut self.client, &mut self.attempts.may_have_committed)
                .await;
            self.trace_end_of_transaction(outcome.is_ok());
            Ok(outcome?)
        })
    }

    fn rollback(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let Some(transaction) = self.transaction.take() else { return Ok(()) };
            self.trace_end_of_transaction(transaction.has_committed);
            self.attempts.may_have_committed |= transaction.has_committed;
            Ok(transaction.rollback(&self.edge, &mut self.client).await?)
        })
    }

    fn control<'a>(&'a mut self, statement: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let (edge, riding) = (&self.edge, self.client.pipeline.ride());
            if let Some(transaction) = &mut self.transaction {
                return Ok(transaction.control(edge, statement, riding).await?);
            }
            let effects = edge.blueprint.sessions.effects_of(statement);
            let mut connection = self.client.connection(edge, self.caller).await?;
            let work = execute_text(&mut connection, statement, &effects);
            let (mut outcome, visit) =
                edge.origin.visit(Errand::Control, edge.clock.now(), riding, work).await;
            edge.origin.come_home(&visit).await;
            if connection.in_transaction() {
                outcome = close_transaction(&mut connection, outcome).await;
            }
            self.client.give_back(edge, self.caller, connection).await;
            Ok(outcome.map(drop)?)
        })
    }

    fn pipeline(&mut self, on: bool) {
        self.client.pipeline = if on { Pipeline::Empty } else { Pipeline::Off };
    }

    fn sleep(&mut self, duration: Duration) -> BoxFuture<'_, ()> {
        let duration: Nanos = nanos(duration);
        Box::pin(async move {
            match &mut self.transaction {
                Some(transaction) => transaction.pause(&self.edge, duration).await,
                None => self.edge.clock.sleep(duration).await,
            }
        })
    }

    fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.edge.clock.now())
    }

    fn random(&mut self) -> u64 {
        let draw = self.edge.chance.fetch_add(1, Relaxed);
        workload::seeded(self.edge.blueprint.seed, "edge", draw).next_u64()
    }
}
