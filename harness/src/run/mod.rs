//! Runs a scenario: every variant and repeat, each from the same data, saved as it finishes.

mod folder;
mod load_test;
pub mod placement;
mod progress;
mod record;
mod search;
mod traces;
mod verdict;

use std::{collections::BTreeSet, path::PathBuf};

use futures_util::{StreamExt, future::LocalBoxFuture, stream};
use reports::{Results, Variant};
use scenarios::{Plan, Scenario};

use self::folder::Folder;
pub use self::record::title;
use crate::{
    cluster::{ClusterOptions, Controller},
    origin::{
        costs,
        target::{Target, Use},
    },
    runtime::{Failure, Result, Stop, console, threads},
};

pub struct Options {
    pub out: Option<PathBuf>,
    pub overwrite: bool,
    pub reload: bool,
    pub audit: bool,
    pub trace: bool,
    pub cluster: Option<ClusterOptions>,
    /// `run` or `sql`.
    pub command: &'static str,
}

/// A kind of question that a scenario asks. The run saves and reports what it gives.
trait Experiment {
    fn variant<'a>(&'a self, run: &'a Run, turn: Turn<'a>) -> LocalBoxFuture<'a, Result<Pass>>;

    fn uses_database(&self) -> bool {
        true
    }
}

/// A variant, its repeat, and its title in the terminal.
type Turn<'a> = (&'a Plan, u32, &'a str);

async fn experiment(scenario: &Scenario) -> Result<Box<dyn Experiment>> {
    Ok(if scenario.plans[0].settings.placement.is_some() {
        Box::new(placement::Logs::read(scenario).await?)
    } else if scenario.plans.iter().any(|plan| plan.settings.search.is_some()) {
        Box::new(search::CapacitySearch)
    } else {
        Box::new(load_test::LoadTest)
    })
}

/// What came of a variant, or of one step of its search.
#[derive(Default)]
struct Pass {
    variant: Variant,
    /// What held it back most.
    bottleneck: reports::Cause,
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
    experiment: Box<dyn Experiment>,
    terms: reports::Terms,
    /// Set after a failure, so that no further variant begins.
    halted: Stop,
}

pub async fn run(scenario: &Scenario, options: &Options, stop: &Stop) -> Result<()> {
    scenario.check_audit(options.audit)?;
    costs::check(scenario)?;
    traces::check(scenario, options)?;
    if let Some(cluster) = &options.cluster {
        cluster.check(scenario)?;
    }
    let folder = Folder::claim(options.out.as_deref(), options.overwrite)?;
    let experiment = stop.or(experiment(scenario)).await?;
    let usage = Use::Run { audit: options.audit, edges_here: options.cluster.is_none() };
    let target = stop.or(Target::open(scenario, usage, options.reload)).await?;
    let controller = match &options.cluster {
        Some(cluster) => Some(Controller::gather(cluster, &target, stop).await?),
        None => None,
    };
    let mut results = record::begin(scenario, &target, options.command, experiment.uses_database());
    let run = Run {
        scenario,
        options,
        stop,
        folder: &folder,
        target,
        controller,
        experiment,
        terms: results.terms(),
        halted: Stop::default(),
    };
    if !scenario.description.is_empty() {
        console::note(format!("{}: {}", scenario.name, scenario.description));
    }

    let variants = async {
        folder.begin(&results)?;
        run.all_variants(&mut results).await.map_or(Ok(()), Err)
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
    }
    if failure.as_ref().is_some_and(Failure::is_bad_input) && results.variants.is_empty() {
        folder.discard();
    } else {
        folder.publish(&results)?;
    }
    failure.map_or_else(|| verdict::exit_status(&results), Err)
}

impl Run<'_> {
    /// Repeats go round the variants, so that a machine's slow hour falls on all of them alike.
    async fn all_variants(&self, results: &mut Results) -> Option<Failure> {
        let plans = &self.scenario.plans;
        let turns = (1..=self.scenario.repeat)
            .flat_map(|repeat| plans.iter().map(move |plan| (plan, repeat)));
        let mut running = stream::iter(turns.enumerate())
            .take_while(|_| std::future::ready(!self.halted.is_requested()))
            .map(|(index, (plan, repeat))| async move {
                (index, self.variant(index, plan, repeat).await)
            })
            .buffer_unordered(threads::side_by_side(&self.scenario.base));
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
        let total = self.scenario.plans.len() * self.scenario.repeat as usize;
        let title = format!("[{}/{total}] {}", index + 1, record::title(plan, self.scenario));
        let pass = self.experiment.variant(self, (plan, repeat, &title)).await?;
        let name = traces::file_name(self.scenario, plan, index);
        let unsaved = pass.trace.and_then(|trace| self.folder.keep_trace(trace, &name).err());
        Ok((pass.variant, pass.failure.or(unsaved)))
    }
}
