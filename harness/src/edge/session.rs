//! The query handle that a workload is given, and the retries around its work.

use std::{
    future::ready,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use db::{Rows, Value};
use flashcbc::{Param, TemplateId, Write};
use futures_util::future::Either;
use rand::Rng;
use reports::TimeSplit;
use sql::{Isolation, effects::Held};
use workload::{App, BoxFuture, Error, Handle, Page, Reply, Request, Result, Session, Work};

use super::{
    Call, Edge, Freshness, Referral, RequestHints, cache_params,
    client::{Client, Pipeline},
    execute::{close_transaction, execute_text},
    key_params,
    transaction::Transaction,
};
use crate::{
    measure::Caller,
    origin::OriginOp,
    runtime::{Nanos, nanos},
};

pub struct EdgeSession {
    edge: Arc<Edge>,
    pub caller: Caller,
    /// Of the current interaction.
    pub attempts: Attempts,
    /// Of the current request.
    pub hints: RequestHints,
    /// Its first write was let through, so the rest must be too.
    writing: bool,
    transaction: Option<Box<Transaction>>,
    client: Client,
    /// For the observer of queries, which hears of them at the commit.
    uncommitted: Vec<Write>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Attempts {
    pub retries: u32,
    pub may_have_committed: bool,
    /// With `[adapt]`: a time by which its writes had been acknowledged.
    pub wrote: Option<Nanos>,
    pub referral: Option<Referral>,
    /// The parts that an edge knows.
    pub time: TimeSplit,
}

impl EdgeSession {
    pub fn new(edge: Arc<Edge>, caller: Caller) -> Self {
        Self {
            edge,
            caller,
            attempts: Attempts::default(),
            hints: RequestHints::default(),
            writing: false,
            transaction: None,
            client: Client::default(),
            uncommitted: Vec::new(),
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
        if let Some(admission) = &self.edge.hooks.admission {
            (self.writing, self.attempts.referral) =
                (false, admission.admit(self.caller, self.hints));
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
                && self.attempts.retries < self.edge.prepared.settings.database.retries;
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
        self.attempts.time.merge(&std::mem::take(&mut self.client.time));
        let hits = std::mem::take(&mut self.client.hits);
        if !matches!(self.attempts.referral, Some(Referral::To(_))) {
            self.edge.finish_page(hits).await;
        }
        outcome
    }

    /// Sends the request elsewhere, or refuses it, at its first write.
    fn admit_write(&mut self, template: usize) -> Result<()> {
        let (Some(admission), false) = (&self.edge.hooks.admission, self.writing) else {
            return Ok(());
        };
        if self.edge.prepared.templates.invalidates(TemplateId::from_index(template)) {
            self.attempts.referral = admission.admit_write(self.caller, self.hints);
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
        let needs = match self.hints {
            RequestHints { no_cache: true, .. } => Freshness::Uncached,
            RequestHints { wrote_elsewhere, .. } => {
                wrote_elsewhere.map_or(Freshness::Any, Freshness::After)
            }
        };
        let Self { edge, transaction, client, attempts, .. } = self;
        let edge = &*edge;
        client.is_awaited = edge.prepared.sessions.handling[template].is_awaited;
        let call =
            Call { caller: self.caller, template, text, params, asked: edge.clock.now(), needs };
        edge.examples.note(&call, &client.settings);
        if let Some(transaction) = transaction {
            match transaction.cached_reads {
                Some(_) => edge.reply(call, transaction.query_or_hit(edge, call, client)),
                None => edge.reply(call, transaction.query(edge, call, client.pipeline.ride())),
            }
        } else if edge.prepared.templates.invalidates(TemplateId::from_index(template)) {
            edge.reply(call, edge.write(call, client, &mut attempts.may_have_committed))
        } else if client.may_share_results() {
            edge.answer.read(edge, call, client)
        } else {
            edge.read_origin(call, client)
        }
    }

    async fn route_observed(
        &mut self,
        template: usize,
        text: Option<&str>,
        params: &[Value],
    ) -> Result<Arc<Rows>> {
        let (edge, id) = (self.edge.clone(), TemplateId::from_index(template));
        let (templates, settings) = (&edge.prepared.templates, self.client.settings.clone());
        let is_cacheable = self.transaction.is_none()
            && self.client.may_share_results()
            && templates.caches(id, &cache_params(params));
        let rows = self.route(template, text, params).await?;
        let Some(observer) = &edge.hooks.on_query else { return Ok(rows) };
        if is_cacheable {
            let (cached_as, key) =
                (edge.prepared.cached_as[template], key_params(params, &settings));
            observer.read(self.caller, id, cached_as, &key, rows.bytes() as u64);
            return Ok(rows);
        }
        observer.uncached(self.caller, id);
        if templates.invalidates(id) {
            let mut params = cache_params(params);
            params.extend(rows.generated_key.map(Param::Int));
            self.uncommitted.extend(templates.writes(id, &params));
        }
        if self.transaction.is_none() {
            self.report_end(true);
        }
        Ok(rows)
    }

    fn report_end(&mut self, committed: bool) {
        for write in self.uncommitted.drain(..).filter(|_| committed) {
            self.edge
                .hooks
                .on_query
                .iter()
                .for_each(|observer| observer.commit(self.caller, &write));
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
        self.edge.prepared.positions.get(name).copied()
    }

    fn send<'a>(
        &'a mut self,
        template: usize,
        text: Option<&'a str>,
        params: &'a [Value],
    ) -> Reply<'a> {
        match self.edge.hooks.on_query {
            None => self.route(template, text, params),
            Some(_) => Either::Right(Box::pin(self.route_observed(template, text, params))),
        }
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
            self.report_end(outcome.is_ok());
            Ok(outcome?)
        })
    }

    fn rollback(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let Some(transaction) = self.transaction.take() else { return Ok(()) };
            self.report_end(transaction.has_committed);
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
            let effects = edge.prepared.sessions.effects_of(statement);
            if effects.holds.contains(&(Held::NextTransaction, true)) {
                self.client.next_isolation = Isolation::named_in(statement);
            }
            let mut connection = self.client.connection(edge, self.caller).await?;
            let work = execute_text(&mut connection, statement, &effects);
            let (mut outcome, trip) =
                edge.origin.send(OriginOp::Control, edge.clock.now(), riding, work).await;
            edge.origin.travel_back(&trip, &mut self.client.time).await;
            if connection.in_transaction() {
                outcome = close_transaction(&mut connection, outcome).await;
            }
            self.client.give_back(edge, self.caller, connection).await;
            Ok(outcome.map(drop)?)
        })
    }

    fn reset_session(&mut self) -> BoxFuture<'_, ()> {
        Box::pin(self.client.reset(&self.edge, self.caller))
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
        let draw = self.edge.draws.fetch_add(1, Relaxed);
        workload::seeded(self.edge.prepared.seed, "edge", draw).next_u64()
    }
}
