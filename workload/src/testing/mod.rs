//! Runs a workload on a real database with no cache, WAN or HTTP, for the workloads' own tests.

mod spy;

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use db::{Connection, Database, Engine, Statement, Value, testing::Scratch};
use futures_util::future::{Either, join_all};
use rand::Rng as _;
pub use spy::Spy;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::{
    BoxFuture, Data, Done, Effects, Error, Handle, Invariant, Page, Popularity, Reply, Request,
    Result, Rng, Site, Visitor, Work, Workload, seeded,
};

const RETRIES: u32 = 10;

pub struct Bench {
    workload: Arc<dyn Workload>,
    database: Database,
    scratch: Scratch,
    /// SQLite has one writer.
    write_lock: Arc<Mutex<()>>,
}

#[derive(Debug, Default)]
pub struct Driven {
    pub effects: Effects,
    pub ok_by_interaction: BTreeMap<String, u64>,
    pub errors: Vec<Error>,
}

impl Bench {
    /// Loads the data, or runs the setup, in a database of its own.
    pub async fn new(workload: Arc<dyn Workload>, engine: Engine) -> Self {
        let scratch = Scratch::new(engine).await;
        if matches!(workload.data(), Data::Users { .. }) {
            scratch.grant_all().await;
        }
        let bench =
            Self { database: scratch.open().await, scratch, workload, write_lock: Arc::default() };
        bench.restore().await;
        bench
    }

    /// Brings back the starting data, as between variants.
    pub async fn restore(&self) {
        match self.workload.data() {
            Data::Generated(data) => {
                self.database.prepare(data.clone(), false, Arc::default()).await.unwrap();
                self.database.mark_used(&*data).await.unwrap();
            }
            Data::Users { setup } => {
                let mut connection = self.connection().await;
                for statement in setup {
                    connection.query(&statement, &[]).await.unwrap();
                }
            }
        }
    }

    pub fn url(&self) -> String {
        self.scratch.url()
    }

    pub async fn connection(&self) -> Connection {
        self.database.connector().connect().await.unwrap()
    }

    /// Every cell of the result, with spaces between them.
    pub async fn cells(&self, sql: &str) -> String {
        let rows = self.connection().await.query(sql, &[]).await.expect(sql);
        rows.values.iter().map(Value::to_string).collect::<Vec<_>>().join(" ")
    }

    pub async fn site(&self) -> PlainSite {
        let engine = self.database.engine();
        let templates = self.workload.templates();
        PlainSite {
            workload: self.workload.clone(),
            connection: self.connection().await,
            statements: templates
                .iter()
                .map(|template| (template.name.clone(), template.statement(engine)))
                .collect(),
            write_lock: (engine == Engine::Sqlite).then(|| self.write_lock.clone()),
            transaction: None,
            began: Instant::now(),
            rng: seeded(1, "site", 0),
        }
    }

    /// Runs browsers side by side, with no think time.
    pub async fn drive(
        &self,
        browsers: u32,
        steps_each: u32,
        popularity: Option<Popularity>,
    ) -> Driven {
        let (driven, interactions) = (Mutex::new(Driven::default()), self.workload.interactions());
        let browse = async |id: u32| {
            let mut site = self.site().await;
            let mut browser = self.workload.browser(Visitor::new(
                id,
                seeded(1, "browser", id.into()),
                popularity,
            ));
            for _ in 0..steps_each {
                let step = browser.plan(site.elapsed());
                let outcome = browser.perform(&mut site).await;
                let mut driven = driven.lock().await;
                if let (Ok(Done::AsPlanned), Some(effect)) = (&outcome, step.effect) {
                    driven.effects.entry(effect.into()).or_default().done += 1;
                }
                match outcome {
                    Ok(_) => {
                        *driven
                            .ok_by_interaction
                            .entry(interactions[step.interaction].name.clone())
                            .or_default() += 1
                    }
                    Err(error) => driven.errors.push(error),
                }
            }
        };
        join_all((0..browsers).map(browse)).await;
        driven.into_inner()
    }

    pub async fn verify(&self, effects: Option<&Effects>) -> Vec<Invariant> {
        self.workload.verify(&mut self.connection().await, effects).await.unwrap()
    }
}

pub struct PlainSite {
    workload: Arc<dyn Workload>,
    connection: Connection,
    statements: Vec<(String, Statement)>,
    write_lock: Option<Arc<Mutex<()>>>,
    /// `Some` in a transaction, with the write lock where there is one.
    transaction: Option<Option<OwnedMutexGuard<()>>>,
    began: Instant,
    rng: Rng,
}

impl PlainSite {
    async fn lock(&mut self) -> Option<OwnedMutexGuard<()>> {
        Some(self.write_lock.clone().filter(|_| self.transaction.is_none())?.lock_owned().await)
    }

    /// Ends an attempt, and says whether to make another.
    async fn try_again<T>(&mut self, outcome: &Result<T>, retries: &mut u32) -> bool {
        assert!(outcome.is_err() || self.transaction.is_none(), "the work left a transaction open");
        self.rollback().await.unwrap();
        *retries += 1;
        matches!(outcome, Err(Error::Db(error)) if error.is_retryable()) && *retries <= RETRIES
    }
}

impl Site for PlainSite {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        Box::pin(async move {
            let (app, mut retries) = (self.workload.app().expect("a workload with pages"), 0);
            loop {
                let outcome = app.handle(Request::new(target), self).await;
                if !self.try_again(&outcome, &mut retries).await {
                    return outcome;
                }
            }
        })
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let mut retries = 0;
            loop {
                let outcome = work.attempt(self).await;
                if !self.try_again(&outcome, &mut retries).await {
                    return outcome;
                }
            }
        })
    }
}

impl Handle for PlainSite {
    fn position(&self, name: &str) -> Option<usize> {
        self.statements.iter().position(|(other, _)| other == name)
    }

    fn send<'a>(
        &'a mut self,
        template: usize,
        text: Option<&'a str>,
        params: &'a [Value],
    ) -> Reply<'a> {
        Either::Right(Box::pin(async move {
            let _only_writer = self.lock().await;
            Ok(Arc::new(match text {
                Some(text) => self.connection.query(text, params).await?,
                None => self.connection.execute(&self.statements[template].1, params).await?,
            }))
        }))
    }

    fn begin_with<'a>(&'a mut self, statement: Option<&'a str>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            if self.transaction.is_none() {
                let lock = self.lock().await;
                self.connection.begin(statement).await?;
                self.transaction = Some(lock);
            }
            Ok(())
        })
    }

    fn commit(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let Some(_lock) = self.transaction.take() else { return Ok(()) };
            Ok(self.connection.commit().await?)
        })
    }

    fn rollback(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let Some(_lock) = self.transaction.take() else { return Ok(()) };
            Ok(self.connection.rollback().await?)
        })
    }

    fn control<'a>(&'a mut self, statement: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { Ok(self.connection.query(statement, &[]).await.map(drop)?) })
    }

    fn pipeline(&mut self, _: bool) {}

    fn sleep(&mut self, duration: Duration) -> BoxFuture<'_, ()> {
        Box::pin(tokio::time::sleep(duration))
    }

    fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    fn random(&mut self) -> u64 {
        self.rng.next_u64()
    }
}
