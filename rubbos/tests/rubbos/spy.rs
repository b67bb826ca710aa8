//! A site that notes the statements sent, and can answer reads from a cache that nothing
//! invalidates.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use db::{Rows, Value};
use workload::{
    App, BoxFuture, Handle, Page, Reply, Request, Result, Site, Template, Work, Workload,
    testing::PlainSite,
};

pub struct Spy {
    site: PlainSite,
    app: Arc<dyn App>,
    pub templates: Vec<Template>,
    /// The latest parameters of each template that was sent.
    pub sent: BTreeMap<usize, Vec<Value>>,
    pub frozen: Option<BTreeMap<String, Arc<Rows>>>,
    in_transaction: bool,
}

impl Spy {
    pub fn new(workload: &dyn Workload, site: PlainSite) -> Self {
        let (app, templates) = (workload.app().unwrap(), workload.templates());
        Self { site, app, templates, sent: BTreeMap::new(), frozen: None, in_transaction: false }
    }

    async fn answer(&mut self, template: usize, params: &[Value]) -> Result<Arc<Rows>> {
        self.sent.insert(template, params.into());
        let cacheable = !self.in_transaction && self.templates[template].sql.starts_with("SELECT");
        let Some(cache) = self.frozen.as_mut().filter(|_| cacheable) else {
            return self.site.send(template, None, params).await;
        };
        let key = format!("{template} {params:?}");
        if !cache.contains_key(&key) {
            cache.insert(key.clone(), self.site.send(template, None, params).await?);
        }
        Ok(cache[&key].clone())
    }
}

impl Site for Spy {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        Box::pin(async { self.app.clone().handle(Request::new(target), self).await })
    }

    fn get_images<'a>(&'a mut self, targets: &'a [String]) -> BoxFuture<'a, Result<()>> {
        self.site.get_images(targets)
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        work.attempt(self)
    }
}

impl Handle for Spy {
    fn position(&self, name: &str) -> Option<usize> {
        self.site.position(name)
    }

    fn send<'a>(
        &'a mut self,
        template: usize,
        _: Option<&'a str>,
        params: &'a [Value],
    ) -> Reply<'a> {
        Reply::Right(Box::pin(self.answer(template, params)))
    }

    fn begin_with<'a>(&'a mut self, statement: Option<&'a str>) -> BoxFuture<'a, Result<()>> {
        self.in_transaction = true;
        self.site.begin_with(statement)
    }

    fn commit(&mut self) -> BoxFuture<'_, Result<()>> {
        self.in_transaction = false;
        self.site.commit()
    }

    fn rollback(&mut self) -> BoxFuture<'_, Result<()>> {
        self.in_transaction = false;
        self.site.rollback()
    }

    fn control<'a>(&'a mut self, statement: &'a str) -> BoxFuture<'a, Result<()>> {
        self.site.control(statement)
    }

    fn pipeline(&mut self, on: bool) {
        self.site.pipeline(on);
    }

    fn sleep(&mut self, duration: Duration) -> BoxFuture<'_, ()> {
        self.site.sleep(duration)
    }

    fn elapsed(&self) -> Duration {
        self.site.elapsed()
    }

    fn random(&mut self) -> u64 {
        self.site.random()
    }
}
