//! Judges a variant against its goal: phase by phase, with the time to recover and the cause.

mod advice;
mod cause;
mod evidence;
mod plan;
mod saved;
mod ticks;
mod timeline;
mod trial;

pub use saved::from_series;
pub(crate) use saved::goal_of;
pub use ticks::Ticks;
pub use timeline::{COMMIT, Slice, StatementTime, Timeline, UNNAMED};
pub use trial::{Database, Trial};

use crate::{Cause, Verdict};

pub fn judge(trial: &Trial) -> Verdict {
    let phases = trial.phases();
    let held = !phases.is_empty() && phases.iter().all(|phase| phase.held);
    let unavailable = trial.outages().iter().map(|it| it.span.end - it.span.start).sum();
    Verdict {
        held,
        goal: trial.goal,
        recovery_s: trial.recovery().map(trial::seconds),
        unavailable_s: (trial.database != Database::None).then(|| trial::seconds(unavailable)),
        cause: (!held && !phases.is_empty()).then(|| explain(trial)),
        phases,
        sampling: trial.timeline.sampling.clone(),
        approximate: false,
    }
}

/// What held the variant back where it missed the goal, or else throughout.
pub fn explain(trial: &Trial) -> Cause {
    let evidence = evidence::Evidence::gather(trial);
    advice::in_words(cause::find(trial, &evidence), trial, &evidence)
}
