//! What opens every output: whether each variant held, what broke, and what to try next.

mod cache;
mod sentences;
mod tables;

pub use cache::cost;
pub use tables::time_split;

use crate::document::Block;
use crate::setup::{Setup, grouped};
use crate::words::{round_duration, round_number};
use crate::{CauseKind, Clock, Goal, Results, Variant, Verdict};

/// With more, a table says it better.
const MOST_IN_PROSE: usize = 6;

/// A setup, and the repeat that stands for it: the worst.
struct Judged<'a> {
    setup: &'a Setup<'a>,
    variant: &'a Variant,
    verdict: &'a Verdict,
}

impl<'a> Judged<'a> {
    fn all(setups: &'a [Setup]) -> Vec<Self> {
        let judged = |setup: &'a Setup| {
            let each = setup.repeats.iter().filter_map(|variant| {
                Some(Self { setup, variant, verdict: variant.verdict.as_ref()? })
            });
            let badness = |it: &Self| {
                (!it.verdict.held, it.verdict.worst_phase().and_then(|phase| phase.latency_ms))
            };
            each.reduce(|worst, next| if badness(&next) > badness(&worst) { next } else { worst })
        };
        setups.iter().filter_map(judged).collect()
    }

    /// The cause of a search is that of the step that broke.
    fn cause(&self) -> Option<&'a crate::Cause> {
        match super::search::limit(self.setup) {
            Some((_, search)) => search.cause.as_ref(),
            None => self.verdict.cause.as_ref(),
        }
    }

    /// The same load without a cache.
    fn baseline<'b>(&self, all: &'b [Self]) -> Option<&'b Self> {
        let load = |it: &Self| {
            it.variant
                .settings
                .iter()
                .filter(|(key, _)| !key.starts_with("cache."))
                .collect::<Vec<_>>()
        };
        let is_baseline =
            |other: &&Self| !other.variant.answers_reads() && load(other) == load(self);
        all.iter().find(is_baseline).filter(|_| self.variant.answers_reads())
    }
}

pub fn is_in_prose(setups: &[Setup]) -> bool {
    setups.len() <= MOST_IN_PROSE
}

pub fn blocks(results: &Results, setups: &[Setup]) -> Vec<Block> {
    let all = Judged::all(setups);
    if all.is_empty() {
        return Vec::new();
    }
    let mut blocks = match is_in_prose(setups) {
        true => all.iter().map(|it| sentences::verdict(it, &all)).collect(),
        false => tables::overview(&all),
    };
    blocks.extend(is_in_prose(setups).then(|| tables::phases(&all)).flatten());
    let notes = notes(results, &all);
    blocks.extend((!notes.is_empty()).then(|| Block::Note(notes.join(" "))));
    blocks
}

fn notes(results: &Results, all: &[Judged]) -> Vec<String> {
    let (terms, goal) = (results.terms(), all[0].verdict.goal);
    let mut notes = Vec::new();
    let stated = format!(
        "{}% of {} within {}, and at most {}% failed, dropped or unanswered",
        round_number(goal.percentile),
        terms.transactions(),
        round_duration(goal.latency_ms),
        round_number(100.0 * goal.errors)
    );
    let is_searched = all.iter().any(|it| it.variant.search.is_some());
    notes.extend(match goal {
        _ if all.iter().any(|it| it.verdict.goal != goal) => {
            Some("The variants have different goals.".into())
        }
        // The search states its own.
        _ if is_searched && goal != Goal::default() => None,
        _ if goal == Goal::default() => {
            Some(format!("Judged by the default goal: {stated}. Give your own with --goal."))
        }
        _ => Some(format!("The goal: {stated}.")),
    });
    if all.iter().any(|it| it.verdict.approximate) {
        notes.push(
            "These results do not say when requests were due, so each counts where it ended."
                .into(),
        );
    }
    if results.environment.clock == Clock::Virtual && results.app().sends_queries {
        notes.push(
            "The virtual clock models no locks, which a real database may break on sooner.".into(),
        );
    }
    let problems = all.iter().filter_map(|it| it.verdict.sampling.as_ref()?.problem.as_ref());
    for (problem, _) in grouped(problems, |problem| *problem).into_iter().take(1) {
        notes.push(format!(
            "The server was not sampled throughout: {}.",
            problem.trim_end_matches('.')
        ));
    }
    if results.app().sends_queries && results.complete && all.len() <= MOST_IN_PROSE {
        let a_read_broke = all.iter().any(|it| {
            it.cause().is_some_and(|cause| {
                !matches!(cause.kind, CauseKind::Generator | CauseKind::Outage)
                    && !cache::is_write(cause, it.variant)
            })
        });
        if a_read_broke && all.iter().all(|it| !it.variant.answers_reads()) {
            notes.push("To see whether a cache would save it, add --cache flashcbc.".into());
        }
        if !is_searched && terms.is_scripted {
            notes.push("For the highest rate that holds, add --find-limit.".into());
        }
    }
    notes
}
