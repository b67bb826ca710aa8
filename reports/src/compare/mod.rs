//! Whether a new run is worse than a base run.
//!
//! A figure is worse when its change is both beyond noise and beyond the tolerance. The noise is
//! allowed for across all figures together, so more variants do not mean more false alarms.

mod capacity;
mod change;
mod contributors;
mod evidence;
mod pair;
mod render;

use self::pair::Pair;
use crate::document::{self, Block};
use crate::{Clock, Error, Result, Results, setup::Setup, words::list};

/// The chance that noise alone puts any of the intervals off the truth.
const RISK: f64 = 0.05;

pub struct Comparison {
    title: String,
    blocks: Vec<Block>,
    regressed: bool,
}

impl Comparison {
    pub fn regressed(&self) -> bool {
        self.regressed
    }

    pub fn text(&self) -> String {
        document::text(&self.blocks)
    }

    pub fn markdown(&self) -> String {
        document::markdown(&self.title, &self.blocks)
    }

    pub fn html(&self) -> String {
        document::html(&self.title, &self.blocks)
    }
}

/// `tolerance` is a share: 0.05 lets a figure be 5% worse.
pub fn compare(base: &Results, new: &Results, tolerance: f64) -> Result<Comparison> {
    check_comparable(base, new, tolerance).map_err(Error::Incomparable)?;
    let (base_setups, new_setups) = (Setup::all(&base.variants), Setup::all(&new.variants));
    let matches = matched(&base_setups, &new_setups);
    let unmatched = |setups: &[Setup], side: fn(&(usize, usize)) -> usize| -> Vec<String> {
        let alone = |&(index, _): &(usize, _)| !matches.iter().any(|pair| side(pair) == index);
        setups.iter().enumerate().filter(alone).map(|(_, setup)| setup.label.clone()).collect()
    };
    let only = [unmatched(&base_setups, |pair| pair.0), unmatched(&new_setups, |pair| pair.1)];
    if matches.is_empty() {
        return Err(Error::Incomparable(format!(
            "they share no variant: the base has {} and the new run has {}; run one scenario twice",
            list(&only[0], 4),
            list(&only[1], 4)
        )));
    }

    for &(b, n) in &matches {
        capacity::check_goals(&base_setups[b], &new_setups[n]).map_err(Error::Incomparable)?;
    }

    let clock = new.environment.clock;
    let pair = |&(b, n): &(usize, usize)| Pair::new(&base_setups[b], &new_setups[n], clock);
    let mut pairs: Vec<Pair> = matches.iter().map(pair).collect();
    let tests = pairs.iter().flat_map(|pair| &pair.changes).filter(|c| c.is_tested()).count();
    for change in pairs.iter_mut().flat_map(|pair| &mut pair.changes) {
        change.judge(tolerance, RISK / tests.max(1) as f64);
    }
    Ok(Comparison {
        title: format!("flashbench compare: {}", new.name),
        regressed: pairs.iter().any(Pair::regressed),
        blocks: render::Findings { base, new, pairs: &pairs, only, tolerance, tests }.blocks(),
    })
}

fn check_comparable(base: &Results, new: &Results, tolerance: f64) -> Result<(), String> {
    if !(tolerance >= 0.0 && tolerance.is_finite()) {
        return Err(format!("a tolerance of {tolerance} is impossible; give one such as 5%"));
    }
    for (side, results) in [("base", base), ("new", new)] {
        if !results.complete || results.variants.iter().any(|variant| !variant.complete) {
            return Err(format!("the {side} run is incomplete; run it again to its end"));
        }
        if results.variants.is_empty() {
            return Err(format!("the {side} run holds no variant; run it again"));
        }
    }
    let (real, modelled) = match (base.environment.clock, new.environment.clock) {
        (Clock::Real, Clock::Virtual) => ("base", "new"),
        (Clock::Virtual, Clock::Real) => ("new", "base"),
        _ => return Ok(()),
    };
    Err(format!(
        "the {real} run is on the real clock and the {modelled} run on the virtual clock, whose \
         latencies are modelled; run both with the same `clock`"
    ))
}

/// Indexes of the setups that correspond: by name and settings, or else by label, so that a variant
/// whose settings were changed on purpose is still compared.
fn matched(base: &[Setup], new: &[Setup]) -> Vec<(usize, usize)> {
    // A scenario without variants is named after its cache mode, which may be the very change.
    if let ([_], [_]) = (base, new) {
        return vec![(0, 0)];
    }
    let rules: [fn(&Setup, &Setup) -> bool; 2] = [
        |a, b| a.first.name == b.first.name && a.first.settings == b.first.settings,
        |a, b| a.label == b.label,
    ];
    let mut matches: Vec<(usize, usize)> = Vec::new();
    for corresponds in rules {
        for (n, new) in new.iter().enumerate() {
            let free = |b: usize| !matches.iter().any(|&taken| taken.0 == b || taken.1 == n);
            let found = (0..base.len()).find(|&b| corresponds(&base[b], new) && free(b));
            matches.extend(found.map(|b| (b, n)));
        }
    }
    matches.sort_by_key(|&(_, n)| n);
    matches
}
