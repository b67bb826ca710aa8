//! Writes down what a script asks of its handle, for tests in which no answer matters.

use std::{future::ready, sync::Arc, time::Duration};

use db::{Engine, ErrorKind, Value};
use flashbench_pgbench::Settings;
use futures_util::{FutureExt, future::Either};
use workload::{
    BoxFuture, Browser, Error, Handle, Page, Popularity, Reply, Result, Site, Template, Visitor,
    Work, seeded,
};

#[derive(Default)]
struct Tape {
    templates: Vec<Template>,
    calls: Vec<String>,
    /// How many of the next commits are to fail as deadlocks.
    deadlocks: u32,
}

pub struct Player {
    browser: Box<dyn Browser>,
    tape: Tape,
}

impl Player {
    pub fn new(settings: Settings) -> Self {
        Self::visiting(settings, Engine::Postgres, 0, None)
    }

    pub fn visiting(
        settings: Settings,
        engine: Engine,
        id: u32,
        popularity: Option<Popularity>,
    ) -> Self {
        let workload = crate::build(settings, engine);
        let browser =
            workload.browser(Visitor::new(id, seeded(1, "browser", id.into()), popularity));
        Self { browser, tape: Tape { templates: workload.templates(), ..Tape::default() } }
    }

    pub fn deadlock_once(&mut self) {
        self.tape.deadlocks = 1;
    }

    /// Runs one script, and gives its calls whether or not it succeeds.
    pub fn attempt(&mut self) -> (Vec<String>, Result<()>) {
        assert!(!self.browser.plan(Duration::ZERO).new_session);
        let outcome = self.browser.perform(&mut self.tape).now_or_never().unwrap();
        (std::mem::take(&mut self.tape.calls), outcome.map(drop))
    }

    pub fn play(&mut self) -> Vec<String> {
        let (calls, outcome) = self.attempt();
        outcome.unwrap();
        calls
    }

    /// The integers that a script of one `SELECT :x` sends.
    pub fn draws(&mut self, count: usize) -> Vec<i64> {
        (0..count).map(|_| self.play()[0]["SELECT ".len()..].parse().unwrap()).collect()
    }
}

impl Tape {
    fn note(&mut self, call: impl Into<String>) -> BoxFuture<'static, Result<()>> {
        self.calls.push(call.into());
        Box::pin(ready(Ok(())))
    }
}

impl Site for Tape {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        panic!("a script asked for page {target}")
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            loop {
                match work.attempt(self).await {
                    Err(Error::Db(error)) if error.is_retryable() => {}
                    outcome => return outcome,
                }
            }
        })
    }
}

impl Handle for Tape {
    fn position(&self, name: &str) -> Option<usize> {
        self.templates.iter().position(|template| template.name == name)
    }

    fn send<'a>(
        &'a mut self,
        template: usize,
        text: Option<&'a str>,
        params: &'a [Value],
    ) -> Reply<'a> {
        let template = &self.templates[template];
        assert_eq!(template.textual, text.is_some());
        let mut sql = text.unwrap_or(&template.sql).to_owned();
        for (index, value) in params.iter().enumerate().rev() {
            sql = sql.replace(&format!("${}", index + 1), &value.to_string());
        }
        self.calls.push(sql);
        Either::Left(ready(Ok(Arc::default())))
    }

    fn begin_with<'a>(&'a mut self, statement: Option<&'a str>) -> BoxFuture<'a, Result<()>> {
        self.note(format!("begin: {}", statement.unwrap()))
    }

    fn commit(&mut self) -> BoxFuture<'_, Result<()>> {
        if self.deadlocks == 0 {
            return self.note("commit");
        }
        self.deadlocks -= 1;
        Box::pin(ready(Err(db::Error::new(ErrorKind::Deadlock, "deadlock").into())))
    }

    fn rollback(&mut self) -> BoxFuture<'_, Result<()>> {
        self.note("rollback")
    }

    fn control<'a>(&'a mut self, statement: &'a str) -> BoxFuture<'a, Result<()>> {
        self.note(format!("control: {statement}"))
    }

    fn pipeline(&mut self, on: bool) {
        self.calls.push(if on { "<" } else { ">" }.into());
    }

    fn sleep(&mut self, duration: Duration) -> BoxFuture<'_, ()> {
        Box::pin(self.note(format!("sleep {duration:?}")).map(drop))
    }

    fn elapsed(&self) -> Duration {
        Duration::ZERO
    }

    fn random(&mut self) -> u64 {
        panic!("a retry could not replay the site's random numbers")
    }
}
