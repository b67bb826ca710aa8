//! The usual experiment: a variant's load, once, from fresh data to the check of its invariants.

use std::sync::Arc;

use db::Database;
use futures_util::future::LocalBoxFuture;
use parking_lot::Mutex;
use reports::Sampling;
use scenarios::Plan;

use super::{Experiment, Pass, Run, Turn, progress, record, traces, verdict};
use crate::{
    measure::{Live, Window},
    node::{Outcome, Ready, Setup, Wiring},
    origin::target,
    runtime::{
        Clock, Failure, Result, Stop,
        console::{self, Progress},
        nanos, threads,
    },
    trace::Recording,
    variant::PreparedVariant,
};

pub struct LoadTest;

impl Experiment for LoadTest {
    fn variant<'a>(
        &'a self,
        run: &'a Run,
        (plan, repeat, title): Turn<'a>,
    ) -> LocalBoxFuture<'a, Result<Pass>> {
        Box::pin(run.pass(plan, repeat, title))
    }
}

impl Run<'_> {
    pub(super) async fn pass(&self, plan: &Plan, repeat: u32, title: &str) -> Result<Pass> {
        let settings = &plan.settings;
        let copy = self.stop.or(self.target.fresh_data(settings)).await?;
        let database = copy.as_ref().unwrap_or(self.target.database());
        let prepared = self.stop.or(target::prepare_variant(database, settings, repeat)).await?;

        let start = || Recording::start(self.folder.path(), prepared.templates.clone());
        let recording = self.options.trace.then(start).transpose().map_err(traces::cannot_write)?;
        let live = Arc::new(Mutex::new(Live::default()));
        let driven = async {
            match &self.controller {
                Some(controller) => {
                    controller
                        .run(plan, repeat, &prepared, self.options.audit, &live, self.stop)
                        .await
                }
                None => {
                    let (audit, trace) =
                        (self.options.audit, recording.as_ref().map(Recording::observer));
                    let setup = Setup::new(prepared.clone(), database.connector());
                    let samples = prepared.is_sampled() && self.target.can_sample();
                    drive_here(Setup { audit, samples, trace, ..setup }, live.clone(), self.stop)
                        .await
                }
            }
        };
        let planned = nanos(settings.warmup + settings.duration);
        let (terms, on_agents) = (self.terms, self.controller.is_some());
        let status = || progress::now(&live.lock(), planned, on_agents);
        let mut outcome = Progress::new(title.into()).follow(driven, status).await?;
        console::note(format!("{title}: {}", progress::in_all(&live.lock(), planned, terms)));
        if prepared.is_sampled() && !self.target.can_sample() {
            let problem = Some("its connection limit leaves no room for one more".into());
            outcome.report.timeline.sampling = Some(Sampling { problem, ..Sampling::default() });
        }

        let mut failure =
            outcome.failure.take().or(outcome.ending.stopped.map(|_| Failure::interrupted()));
        let (effects, answered_late) = (outcome.report.effects(), outcome.report.answered_late);
        let (mut variant, timeline) =
            record::variant(plan, repeat, &prepared, outcome, self.options.audit);
        variant.terms = terms;
        let bottleneck = verdict::judge(&mut variant, &prepared, timeline);
        let trace = recording.map(|recording| traces::finish(recording, &prepared, &variant));
        let trace = trace.and_then(|trace| trace.map_err(|e| _ = failure.get_or_insert(e)).ok());
        if failure.is_none() {
            match self.stop.or(self.verify(database, &prepared, &effects)).await {
                Ok(invariants) => variant.invariants = invariants,
                Err(error) => failure = Some(error),
            }
        }
        let warnings = &mut variant.measured.script_warnings;
        if failure.is_none()
            && !prepared.workload.scripts().is_empty()
            && let Ok(mut connection) = database.connector().connect().await
        {
            warnings.extend(prepared.workload.check_data(&mut connection).await);
        }
        warnings.extend(prepared.workload.warnings());
        variant.complete = failure.is_none();
        Ok(Pass { variant, bottleneck, failure, answered_late, trace })
    }

    async fn verify(
        &self,
        database: &Database,
        prepared: &PreparedVariant,
        effects: &workload::Effects,
    ) -> Result<Vec<reports::Invariant>> {
        self.target.keep_claim().await?;
        target::verify(database, &*prepared.workload, Some(effects)).await
    }
}

/// Runs all of a variant in this process.
async fn drive_here(setup: Setup, live: Arc<Mutex<Live>>, stop: &Stop) -> Result<Outcome> {
    let (prepared, own_stop) = (setup.prepared.clone(), stop.clone());
    let driven = threads::run(&prepared.settings, move || async move {
        let settings = setup.prepared.settings.clone();
        let ready = own_stop.or(Ready::new(setup)).await?;
        let addresses = ready.addresses().iter().map(ToString::to_string).collect();
        let window = Window::of(&settings);
        let wiring = Wiring { window, addresses, live, routes: Default::default(), uplink: None };
        let node = ready.start(Clock::start(&settings), wiring).await?;
        let ending = node.drive(&own_stop).await?;
        if ending.stopped.is_none() {
            node.explain().await;
        }
        node.settle();
        let report = node.collector.lock().take();
        Ok(Outcome { report, ending, cluster: None, failure: None })
    });
    tokio::select! {
        outcome = driven => outcome,
        () = threads::stuck(&prepared.settings, stop) => Err(Failure::interrupted()),
    }
}
