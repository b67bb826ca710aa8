//! One setup in both runs, and what changed between them.

use super::capacity;
use super::change::{Change, Outcome};
use super::evidence::Evidence;
use crate::measure::{self, Measure};
use crate::{Clock, Figures, setup::Setup, words::counted};

const HEADLINES: [Measure; 14] = [
    measure::THROUGHPUT,
    measure::QUERY_MEAN,
    measure::QUERY_P99,
    measure::INTERACTION_MEAN,
    measure::INTERACTION_P90,
    measure::INTERACTION_P99,
    measure::MISS,
    measure::OBJECT_MISSES,
    measure::BYTE_MISSES,
    measure::ORIGIN_LOAD,
    measure::OUTDATED,
    measure::STALENESS_MEAN,
    measure::OWN_WRITES_MISSED,
    measure::FAILED_OR_DROPPED,
];

pub struct Pair<'a> {
    pub label: String,
    pub base: Setup<'a>,
    pub new: Setup<'a>,
    pub evidence: Evidence,
    pub changes: Vec<Change>,
    /// What went wrong in the new run only. Any of it is a regression, whatever the noise.
    pub faults: Vec<String>,
}

impl<'a> Pair<'a> {
    pub fn new(base: &Setup<'a>, new: &Setup<'a>, clock: Clock) -> Self {
        let label = if base.first.name == new.first.name {
            new.label.clone()
        } else {
            format!("{} against {}", new.label, base.label)
        };
        let faults = faults(base, new);
        let (evidence, base, new) = Evidence::choose(base, new, clock);
        let changes = match new.first.search {
            Some(_) => capacity::change(&evidence, &base, &new).into_iter().collect(),
            None => HEADLINES.iter().filter_map(|&m| evidence.change(m, &base, &new)).collect(),
        };
        Self { label, base, new, evidence, changes, faults }
    }

    pub fn regressed(&self) -> bool {
        !self.faults.is_empty() || self.changes.iter().any(|c| c.outcome == Outcome::Worse)
    }
}

fn faults(base: &Setup, new: &Setup) -> Vec<String> {
    let mut faults = Vec::new();
    let mut appeared = |noun: &str, of: fn(&Figures) -> Option<u64>| {
        if let (Some(0), Some(count @ 1..)) = (of(&base.total), of(&new.total)) {
            faults.push(format!("{}, where the base had none", counted(count, noun)));
        }
    };
    // A search has a goal of its own for these.
    if new.first.search.is_none() {
        appeared("failed interaction", |figures| Some(figures.interactions.failed));
        appeared("dropped interaction", |figures| Some(figures.interactions.dropped));
    }
    appeared("wrong hit", |figures| figures.consistency.wrong_hits);
    if new.first.promises_own_writes() {
        appeared("missed own write", |figures| Some(figures.consistency.own_writes_missed));
    }
    if capacity::share_without(new) > capacity::share_without(base) {
        faults.push("no load held, where one did in the base".into());
    }
    if base.total.interactions.ok > 0 && new.total.interactions.ok == 0 {
        faults.push("no interaction succeeded".into());
    }

    let broken = |setup: &Setup| -> crate::Map<String> {
        let checks = setup.repeats.iter().flat_map(|repeat| &repeat.invariants);
        checks.filter(|c| !c.holds).map(|c| (c.name.clone(), c.detail.clone())).collect()
    };
    let known = broken(base);
    for (name, detail) in broken(new).into_iter().filter(|(name, _)| !known.contains_key(name)) {
        faults.push(format!("the invariant \"{name}\" is broken ({detail})"));
    }
    faults
}
