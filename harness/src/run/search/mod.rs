//! `[search]`: runs a variant at one load after another, each from the same data, and keeps the
//! figures of the highest that held.

mod judge;
mod ladder;

use futures_util::future::LocalBoxFuture;
use reports::{
    Breach, BrokenStep, GeneratorLimit, Search, SearchGoal, SearchOutcome, SearchStep, words,
};
use scenarios::{Plan, Settings};

use self::ladder::Ladder;
use super::{Experiment, Pass, Run, Turn, record::milliseconds};
use crate::runtime::{Result, console};

pub struct CapacitySearch;

impl Experiment for CapacitySearch {
    fn variant<'a>(
        &'a self,
        run: &'a Run,
        (plan, repeat, title): Turn<'a>,
    ) -> LocalBoxFuture<'a, Result<Pass>> {
        match &plan.settings.search {
            Some(search) => Box::pin(run.search(search, plan, repeat, title)),
            None => Box::pin(run.pass(plan, repeat, title)),
        }
    }
}

impl Run<'_> {
    async fn search(
        &self,
        search: &scenarios::Search,
        plan: &Plan,
        repeat: u32,
        title: &str,
    ) -> Result<Pass> {
        let &scenarios::Search { latency, percentile, errors, .. } = search;
        let goal = SearchGoal { latency_ms: milliseconds(latency), percentile, errors };
        let mut ladder = Ladder::new(search, search.highest_scale(&plan.settings));
        let (mut steps, mut kept) = (Vec::<(Settings, SearchStep)>::new(), None::<Pass>);
        let (mut finished, mut lowest_broken) = (true, None);
        while let Some(scale) = ladder.next_scale() {
            let settings = search.scaled(&plan.settings, scale);
            // Whole browsers can round two scales to one load.
            if let Some((_, same)) = steps.iter().find(|(tried, _)| *tried == settings) {
                ladder.record(scale, same.held);
                continue;
            }
            let title = format!("{title} at {}x", words::round_number(scale));
            let scaled = Plan { settings, ..plan.clone() };
            let pass = match (self.pass(&scaled, repeat, &title).await, &mut kept) {
                (Ok(pass), _) if pass.failure.is_none() => pass,
                (cut_short, Some(kept)) => {
                    kept.failure = cut_short.map_or_else(Some, |pass| pass.failure);
                    kept.variant.complete = false;
                    break;
                }
                (cut_short, None) => {
                    kept = Some(cut_short?);
                    break;
                }
            };
            let step = judge::step(goal, scale, &scaled.settings, &pass);
            let latency = words::or_none(step.latency_ms, words::duration);
            console::note(format!("{title}: {} ({latency})", step.verdict()));
            ladder.record(scale, step.held);
            // Each load that breaks is lower than all that broke before it.
            if !step.held {
                let (verdict, total) = (
                    pass.variant.verdict.clone().unwrap_or_default(),
                    pass.variant.measured.total.clone(),
                );
                lowest_broken =
                    Some((pass.bottleneck.clone(), Box::new(BrokenStep { scale, verdict, total })));
            }

            let damaged = pass.variant.invariants.iter().any(|invariant| !invariant.holds);
            let idle = step.broke.contains(&Breach::NothingMeasured);
            match &mut kept {
                Some(kept) if !step.held && steps.iter().any(|(_, earlier)| earlier.held) => {
                    if damaged {
                        kept.variant.invariants = pass.variant.invariants;
                    }
                }
                _ => kept = Some(pass),
            }
            steps.push((scaled.settings, step));
            // Neither is mended by another load.
            if damaged || idle {
                finished = false;
                break;
            }
        }
        let mut pass = kept.expect("a ladder has a first step");
        let (cause, broken) = lowest_broken.unzip();
        let found = conclude(goal, steps, finished && pass.failure.is_none());
        pass.variant.search = Some(Search { cause, broken, ..found });
        Ok(pass)
    }
}

fn conclude(goal: SearchGoal, mut steps: Vec<(Settings, SearchStep)>, finished: bool) -> Search {
    steps.sort_by(|a, b| a.1.scale.total_cmp(&b.1.scale));
    let held = steps.iter().filter(|(_, step)| step.held);
    if let Some(calm) = held.filter_map(|(_, step)| step.mean_latency_ms).reduce(f64::min) {
        for (settings, step) in &mut steps {
            if !step.held && step.broke != [Breach::Errors] && judge::lacks_browsers(settings, calm)
            {
                step.generator_limit.get_or_insert(GeneratorLimit::MaxBrowsers);
            }
        }
    }
    let steps = steps.into_iter().map(|(_, step)| step).collect();
    let search = Search { goal, steps, ..Search::default() };
    let outcome = match (search.highest_held(), search.lowest_broken()) {
        _ if !finished => SearchOutcome::Incomplete,
        (None, _) => SearchOutcome::NothingHeld,
        (_, None) => SearchOutcome::LimitNotReached,
        (_, Some(broken)) if broken.generator_limit.is_some() => SearchOutcome::GeneratorLimit,
        _ => SearchOutcome::Found,
    };
    let (per_second, scale) =
        search.highest_held().map_or((0.0, 0.0), |step| (step.per_second, step.scale));
    Search { per_second, scale, outcome, ..search }
}
