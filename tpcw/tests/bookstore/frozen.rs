//! The site behind the worst cache there can be: one that is never invalidated.

use std::{collections::HashMap, sync::Arc, time::Duration};

use db::{Connection, Engine, Rows, Value};
use flashbench_tpcw::{Mix, Settings};
use futures_util::future::Either;
use workload::{
    BoxFuture, Handle, Page, Reply, Request, Result, Site, Template, Work, testing::Bench,
};

use crate::{
    browsers::Walker,
    support::{ADDRESS, NEWCOMER, assert_invariants, small, tour, tpcw},
};

struct Frozen {
    app: Arc<dyn workload::App>,
    templates: Vec<Template>,
    connection: Connection,
    in_transaction: bool,
    cache: HashMap<String, Arc<Rows>>,
    stale_hits: u32,
    draws: u64,
}

impl Frozen {
    async fn open(settings: Settings) -> (Bench, Self) {
        let workload = tpcw(settings);
        let bench = Bench::new(workload.clone(), Engine::Sqlite).await;
        let frozen = Self {
            app: workload.app().unwrap(),
            templates: workload.templates(),
            connection: bench.connection().await,
            in_transaction: false,
            cache: HashMap::new(),
            stale_hits: 0,
            draws: 0,
        };
        (bench, frozen)
    }

    async fn answer(&mut self, position: usize, params: &[Value]) -> Result<Arc<Rows>> {
        let template = &self.templates[position];
        let statement = template.statement(Engine::Sqlite);
        let fresh = Arc::new(self.connection.execute(&statement, params).await?);
        if self.in_transaction || !template.sql.starts_with("SELECT") {
            return Ok(fresh);
        }
        let cached = self.cache.entry(format!("{position} {params:?}")).or_insert(fresh.clone());
        self.stale_hits += u32::from(cached.values != fresh.values);
        Ok(cached.clone())
    }

    async fn page(&mut self, target: &str) -> Result<Page> {
        self.get(&format!("/tpcw/TPCW_{target}")).await
    }
}

impl Handle for Frozen {
    fn position(&self, name: &str) -> Option<usize> {
        self.templates.iter().position(|template| template.name == name)
    }

    fn send<'a>(&'a mut self, at: usize, _: Option<&'a str>, params: &'a [Value]) -> Reply<'a> {
        Either::Right(Box::pin(self.answer(at, params)))
    }

    fn begin_with<'a>(&'a mut self, statement: Option<&'a str>) -> BoxFuture<'a, Result<()>> {
        self.in_transaction = true;
        Box::pin(async move { Ok(self.connection.begin(statement).await?) })
    }

    fn commit(&mut self) -> BoxFuture<'_, Result<()>> {
        self.in_transaction = false;
        Box::pin(async { Ok(self.connection.commit().await?) })
    }

    fn rollback(&mut self) -> BoxFuture<'_, Result<()>> {
        unreachable!("TPC-W leaves that to the driver")
    }

    fn control<'a>(&'a mut self, statement: &'a str) -> BoxFuture<'a, Result<()>> {
        unreachable!("TPC-W sends no {statement}")
    }

    fn pipeline(&mut self, _: bool) {
        unreachable!("each statement has its own round trip")
    }

    fn sleep(&mut self, _: Duration) -> BoxFuture<'_, ()> {
        unreachable!("the driver owns think time")
    }

    fn elapsed(&self) -> Duration {
        Duration::from_secs(26 * 60 * 60)
    }

    fn random(&mut self) -> u64 {
        self.draws += 1;
        self.draws * 7919
    }
}

impl Site for Frozen {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        Box::pin(async { self.app.clone().handle(Request::new(target), self).await })
    }

    fn get_images<'a>(&'a mut self, _: &'a [String]) -> BoxFuture<'a, Result<()>> {
        unreachable!("images are off")
    }

    fn run<'a>(&'a mut self, _: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        unreachable!("TPC-W has a site")
    }
}

#[tokio::test]
async fn stale_pages_fail_no_interaction_and_damage_no_data() {
    let settings = Settings { mix: Mix::Ordering, ..small() };
    let (bench, mut site) = Frozen::open(settings.clone()).await;
    let mut walker = Walker::new(&settings, None, Duration::from_secs(30));
    for _ in 0..1200 {
        walker.step(&mut site).await.unwrap();
    }
    assert!(site.stale_hits > 50, "{} stale hits", site.stale_hits);
    assert_invariants(&bench, Some(&walker.effects)).await;
}

#[tokio::test]
async fn a_new_customer_can_log_in_although_the_cache_knows_no_such_name() {
    let (_bench, mut site) = Frozen::open(small()).await;
    let login = "UNAME=OGBAOG&PASSWD=ogbaog&C_ID=101&SHOPPING_ID=1&RETURNING_FLAG=Y";
    let pages = ["buy_request_servlet", "order_display_servlet"];
    let others = ["home_interaction", "customer_registration_servlet"];
    for servlet in pages.iter().chain(&others) {
        let answer = site.page(&format!("{servlet}?{login}")).await;
        assert_eq!(answer.is_ok(), others.contains(servlet), "{servlet}");
    }
    site.page(&format!("buy_request_servlet?{NEWCOMER}&{ADDRESS}&SHOPPING_ID=1")).await.unwrap();
    for servlet in pages.iter().chain(&others) {
        site.page(&format!("{servlet}?{login}")).await.expect(servlet);
    }
    assert_eq!(site.stale_hits, 4);
}

#[tokio::test]
async fn an_order_is_dated_by_the_runs_clock() {
    let (_bench, mut site) = Frozen::open(small()).await;
    for target in tour() {
        site.page(&target).await.unwrap();
    }
    let page = site.page("order_display_servlet?UNAME=OGBAOG&PASSWD=ogbaog").await.unwrap();
    assert!(page.text().unwrap().contains("Placed<TD>2025-01-02T02:00:00\n"));
}
