//! A site that notes the statements sent, and can answer reads from the worst cache there can be:
//! one that is never invalidated.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use db::{Rows, Value};

use super::{Bench, PlainSite};
use crate::{BoxFuture, Handle, Page, Reply, Request, Result, Site, Template, Work};

pub struct Spy {
    site: PlainSite,
    pub templates: Vec<Template>,
    /// The latest parameters of each template that was sent.
    pub sent: BTreeMap<usize, Vec<Value>>,
    cache: Option<BTreeMap<String, Arc<Rows>>>,
    pub stale_hits: u32,
    /// The run's clock, which stands still.
    pub elapsed: Duration,
    pub may_roll_back: bool,
    draws: u64,
}

impl Spy {
    pub async fn new(bench: &Bench) -> Self {
        let (site, templates) = (bench.site().await, bench.workload.templates());
        let (sent, elapsed, may_roll_back) = (BTreeMap::new(), Duration::ZERO, true);
        Self { site, templates, sent, cache: None, stale_hits: 0, elapsed, may_roll_back, draws: 0 }
    }

    pub async fn with_frozen_cache(bench: &Bench) -> Self {
        Self { cache: Some(BTreeMap::new()), ..Self::new(bench).await }
    }

    async fn answer(&mut self, template: usize, params: &[Value]) -> Result<Arc<Rows>> {
        self.sent.insert(template, params.into());
        let fresh = self.site.send(template, None, params).await?;
        let is_read = self.templates[template].sql.starts_with("SELECT");
        let cacheable = is_read && self.site.transaction.is_none();
        let Some(cache) = self.cache.as_mut().filter(|_| cacheable) else { return Ok(fresh) };
        let cached = cache.entry(format!("{template} {params:?}")).or_insert(fresh.clone());
        self.stale_hits += u32::from(cached.values != fresh.values);
        Ok(cached.clone())
    }
}

impl Site for Spy {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        let app = self.site.workload.app().expect("a workload with pages");
        Box::pin(async move { app.handle(Request::new(target), self).await })
    }

    fn get_images<'a>(&'a mut self, _: &'a [String]) -> BoxFuture<'a, Result<()>> {
        unreachable!("images are off")
    }

    fn run<'a>(&'a mut self, _: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        unreachable!("the workload has a site")
    }
}

impl Handle for Spy {
    fn position(&self, name: &str) -> Option<usize> {
        self.site.position(name)
    }

    fn send<'a>(&'a mut self, at: usize, _: Option<&'a str>, params: &'a [Value]) -> Reply<'a> {
        Reply::Right(Box::pin(self.answer(at, params)))
    }

    fn begin_with<'a>(&'a mut self, statement: Option<&'a str>) -> BoxFuture<'a, Result<()>> {
        self.site.begin_with(statement)
    }

    fn commit(&mut self) -> BoxFuture<'_, Result<()>> {
        self.site.commit()
    }

    fn rollback(&mut self) -> BoxFuture<'_, Result<()>> {
        assert!(self.may_roll_back, "the workload leaves that to the driver");
        self.site.rollback()
    }

    fn control<'a>(&'a mut self, statement: &'a str) -> BoxFuture<'a, Result<()>> {
        unreachable!("a site sends no {statement}")
    }

    fn pipeline(&mut self, _: bool) {
        unreachable!("each statement has its own round trip")
    }

    fn sleep(&mut self, _: Duration) -> BoxFuture<'_, ()> {
        unreachable!("the driver owns think time")
    }

    fn elapsed(&self) -> Duration {
        self.elapsed
    }

    fn random(&mut self) -> u64 {
        self.draws += 1;
        self.draws * 7919
    }
}
