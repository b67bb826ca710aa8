//! Runs a scenario: every variant and repeat, each from the same data, saved as it finishes.

mod folder;
mod local;
mod record;
mod search;
mod traces;

use std::{collections::BTreeSet, path::PathBuf, sync::Arc};

use db::Database;
use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use reports::{Results, Variant};
use scenarios::{Clock, Plan, Scenario};

use self::folder::Folder;
pub use self::record::title;
use crate::{
    blueprint::Blueprint,
    clock::nanos,
    cluster::{ClusterOptions, Controller},
    console::{self, Progress},
    costs::Costs,
    failure::{Failure, Result},
    measure::{Live, Report},
    node::Ending,
    placement,
    stop::Stop,
    target::{self, Target, Use},
    workers,
};

pub struct Options {
    pub out: Option<PathBuf>,
    pub overwrite: bool,
    pub reload: bool,
    pub audit: bool,
    pub trace: bool,
    pub cluster: Option<ClusterOptions>,
    /// Also print each interaction's and template's percentiles.
    pub details: bool,
}

/// What came of driving one variant.
pub struct Outcome {
    pub report: Report,
    pub ending: Ending,
    pub cluster: Option<reports::Cluster>,
    /// Why the run cannot go on.
    pub failure: Option<Failure>,
}

/// A variant, or one step of its search, from fresh data to the check of its invariants.
struct Pass {
    variant: Variant,
    /// Why the run cannot go on.
    failure: Option<Failure>,
    /// Interactions that were still open when the measured time ended.
    answered_late: u64,
    trace: Option<tempfile::TempPath>,
}

struct Run<'a> {
    scenario: &'a Scenario,
    options: &'a Options,
    stop: &'a Stop,
    folder: &'a Folder,
    target: Target,
    controller: Option<Controller>,
    logs: placement::Logs,
    /// Virtual variants run side by side, but take turns to copy the data.
    copying: tokio::sync::Mutex<()>,
    /// Set after a failure, so that no further variant begins.
    halted: Stop,
}

pub async fn run(scenario: &Scenario, options: &Options, stop: &Stop) -> Result<()> {
    let simulated = scenario.base.clock == Clock::Virtual;
    scenario.check_audit(options.audit)?;
    check_costs(scenario)?;
    traces::check(scenario, options)?;
    if let Some(cluster) = &options.cluster {
        cluster.check(scenario)?;
    }
    let folder = Folder::claim(options.out.as_deref(), options.overwrite)?;
    let logs = stop.or(placement::Logs::read(scenario)).await?;
    let usage = Use::Run { audit: options.audit, edges_here: options.cluster.is_none() };
    let target = stop.or(Target::open(scenario, usage, options.reload)).await?;
    let controller = match &options.cluster {
        Some(cluster) => Some(Controller::gather(cluster, &target, stop).await?),
        None => None,
    };
    let mut results = record::begin(scenario, &target);
    let run = Run {
        scenario,
        options,
        stop,
        folder: &folder,
        target,
        controller,
        logs,
        copying: Default::default(),
        halted: Stop::default(),
    };
    if !scenario.description.is_empty() {
        console::note(format!("{}: {}", scenario.name, scenario.description));
    }

    let side_by_side = if simulated { workers::threads(&scenario.base) } else { 1 };
    let variants = async {
        folder.begin(&results)?;
        run.all_variants(side_by_side, &mut results).await.map_or(Ok(()), Err)
    };
    let failure = run.target.claimed(stop, variants).await.err();
    record::warn_of_connections(&mut results, run.target.warnings());
    if let Some(controller) = run.controller {
        record::warn_of_connections(&mut results, controller.warning());
        controller.release().await;
    }
    drop(run.target);

    record::conclude(&mut results, scenario, failure.as_ref());
    if !results.variants.is_empty() {
        console::print(reports::table(&results));
        if options.details {
            console::print(format!("\n{}", reports::details(&results)));
        }
    }
    if failure.as_ref().is_some_and(Failure::is_bad_input) && results.variants.is_empty() {
        folder.discard();
    } else {
        folder.publish(&results)?;
    }
    failure.map_or_else(|| record::verdict(&results), Err)
}

/// A `costs_from` that cannot be used is bad input, to be found before anything is loaded.
pub fn check_costs(scenario: &Scenario) -> Result<()> {
    for Plan { settings, .. } in &scenario.plans {
        if settings.clock == Clock::Virtual && settings.database.costs_from.is_some() {
            let templates = settings.workload.build(db::Engine::Sqlite, settings.seed)?.templates();
            Costs::of(
                settings,
                &templates.into_iter().map(|template| template.name).collect::<Vec<_>>(),
            )?;
        }
    }
    Ok(())
}

impl Run<'_> {
    /// Repeats go round the variants, so that a machine's slow hour falls on all of them alike.
    async fn all_variants(&self, side_by_side: usize, results: &mut Results) -> Option<Failure> {
        let plans = &self.scenario.plans;
        let turns = (1..=self.scenario.repeat)
            .flat_map(|repeat| plans.iter().map(move |plan| (plan, repeat)));
        let mut running = stream::iter(turns.enumerate())
            .take_while(|_| std::future::ready(!self.halted.is_requested()))
            .map(|(index, (plan, repeat))| async move {
                (index, self.variant(index, plan, repeat).await)
            })
            .buffer_unordered(side_by_side);
        let (mut finished, mut first_failure) = (BTreeSet::new(), None);
        while let Some((index, outcome)) = running.next().await {
            let failure = match outcome {
                Ok((variant, failure)) => {
                    finished.insert(index);
                    results.variants.insert(finished.range(..index).count(), variant);
                    self.folder.save(results).err().or(failure)
                }
                Err(failure) => Some(failure),
            };
            if let Some(failure) = failure {
                self.halted.request();
                first_failure.get_or_insert(failure);
            }
        }
        first_failure
    }

    async fn variant(
        &self,
        index: usize,
        plan: &Plan,
        repeat: u32,
    ) -> Result<(Variant, Option<Failure>)> {
        let settings = &plan.settings;
        let total = self.scenario.plans.len() * self.scenario.repeat as usize;
        let title = format!("[{}/{total}] {}", index + 1, record::title(plan, self.scenario));
        if let Some(keys) = &settings.placement {
            let variant = placement::run(plan, keys, repeat, &self.logs, &title, self.stop).await?;
            return Ok((variant, None));
        }
        let pass = match &settings.search {
            Some(search) => self.search(search, plan, repeat, &title).await?,
            None => self.pass(plan, repeat, &title).await?,
        };
        let name = traces::file_name(self.scenario, plan, index);
        let unsaved = pass.trace.and_then(|trace| self.folder.keep_trace(trace, &name).err());
        Ok((pass.variant, pass.failure.or(unsaved)))
    }

    async fn pass(&self, plan: &Plan, repeat: u32, title: &str) -> Result<Pass> {
        let settings = &plan.settings;
        let copy = self.stop.or(self.fresh_data(plan)).await?;
        let database = copy.as_ref().unwrap_or(self.target.database());
        let blueprint = self.stop.or(target::blueprint(database, settings, repeat)).await?;

        let recording = self.options.trace.then(|| traces::start(self.folder.path(), &blueprint));
        let recording = recording.transpose()?;
        let live = Arc::new(Mutex::new(Live::default()));
        let driven = async {
            match &self.controller {
                Some(controller) => {
                    controller
                        .run(plan, repeat, &blueprint, self.options.audit, &live, self.stop)
                        .await
                }
                None => {
                    local::run(&blueprint, database, self.options.audit, &live, self.stop).await
                }
            }
        };
        let planned = nanos(settings.warmup + settings.duration);
        let mut outcome =
            Progress::new(title.into()).follow(driven, || describe(*live.lock(), planned)).await?;
        console::note(format!("{title}: {}", describe(*live.lock(), planned).1));

        let mut failure =
            outcome.failure.take().or(outcome.ending.stopped.map(|_| Failure::interrupted()));
        let (effects, answered_late) = (outcome.report.effects(), outcome.report.answered_late);
        let mut variant = record::variant(plan, repeat, &blueprint, outcome, self.options.audit);
        let trace = recording.map(|recording| traces::finish(recording, &blueprint, &variant));
        let trace = trace.and_then(|trace| trace.map_err(|e| _ = failure.get_or_insert(e)).ok());
        if failure.is_none() {
            match self.stop.or(self.verify(database, &blueprint, &effects)).await {
                Ok(invariants) => variant.invariants = invariants,
                Err(error) => failure = Some(error),
            }
        }
        let warnings = &mut variant.measured.script_warnings;
        if failure.is_none()
            && !blueprint.workload.scripts().is_empty()
            && let Ok(mut connection) = database.connector().connect().await
        {
            warnings.extend(blueprint.workload.check_data(&mut connection).await);
        }
        warnings.extend(blueprint.workload.warnings());
        variant.complete = failure.is_none();
        Ok(Pass { variant, failure, answered_late, trace })
    }

    /// Gives a private copy on the virtual clock, and otherwise readies the database itself.
    async fn fresh_data(&self, plan: &Plan) -> Result<Option<Database>> {
        let _turn = self.copying.lock().await;
        let workload =
            plan.settings.workload.build(self.target.database().engine(), plan.settings.seed)?;
        if plan.settings.clock == Clock::Real {
            self.target.begin_variant(&*workload, &plan.settings).await?;
            return Ok(None);
        }
        Ok(Some(self.target.private_copy(&*workload).await?))
    }

    async fn verify(
        &self,
        database: &Database,
        blueprint: &Blueprint,
        effects: &workload::Effects,
    ) -> Result<Vec<reports::Invariant>> {
        self.target.keep_claim().await?;
        target::verify(database, &*blueprint.workload, Some(effects)).await
    }
}

fn describe(live: Live, planned: u64) -> (f64, String) {
    let queries = live.miss + live.hit + live.outdated + live.update;
    let mut words =
        format!("{:.0} s, {} interactions", crate::clock::seconds(live.now.min(planned)), live.ok);
    if live.failed > 0 {
        words += &format!(", {} failed", live.failed);
    }
    if queries > 0 {
        words += &format!(", {queries} queries");
    }
    (live.now as f64 / planned as f64, words)
}
