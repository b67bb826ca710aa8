//! All that a verdict rests on, as processes gather it. Times are nanoseconds from the start of
//! warm-up.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Ticks;
use crate::merge::{add_and_compact, first_given, max};
use crate::{Due, Map, Point, Sampling, TimeSplit, Wait, mergeable};

/// Stands for COMMIT where statements go by their position among the templates.
pub const COMMIT: u32 = u32::MAX - 1;
/// The same for a statement that is none of the templates.
pub const UNNAMED: u32 = u32::MAX;

mergeable! {
    #[derive(Clone, Debug, Default, Serialize, Deserialize)]
    pub struct Timeline {
        /// By their starts: the series' points, cut where a crowd comes and goes.
        pub slices: BTreeMap<u64, Slice> = add_and_compact,
        /// The database answered a statement, or the sampler.
        pub answered: Ticks,
        /// A connection to it was refused or lost.
        pub refused: Ticks,
        /// The sampler was waiting for it.
        pub sampler_waited: Ticks,
        /// A statement that took a second or more was.
        pub statement_waited: Ticks,
        pub succeeded: Ticks,
        /// A request failed, or was open beyond the goal.
        pub overdue: Ticks,
        /// How often the sampler found each kind of session holding a lock that ours waited for.
        pub lock_holders: Map<u64>,
        pub sampling: Option<Sampling> = first_given,
        pub plans: BTreeMap<u32, Vec<String>> = keep_first,
    }
}

mergeable! {
    #[derive(Clone, Debug, Default, Serialize, Deserialize)]
    pub struct Slice {
        /// These six are of the requests that were due in it.
        pub due: Due,
        pub time: TimeSplit,
        /// Of those that took longer than the goal.
        pub slow_time: TimeSplit,
        /// How late the generator let them go.
        pub late_ns: u64,
        pub last_end: u64 = max,
        /// Failures in which a lock was the trouble.
        pub conflicts: u64,
        /// The rest are of what happened in it.
        pub completed: u64,
        pub statements: BTreeMap<u32, StatementTime>,
        /// Sessions' time by statement and wait: sampled on a server, and measured on SQLite.
        pub waits: BTreeMap<u32, BTreeMap<Wait, u64>>,
        pub sampled_ns: u64,
        pub saturated_ns: u64,
    }
}

mergeable! {
    /// At the database, as the client saw it.
    #[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
    pub struct StatementTime {
        pub count: u64,
        pub total_ns: u64,
        /// Of those that took a tenth of the goal or more.
        pub long_ns: u64,
    }
}

fn keep_first(own: &mut BTreeMap<u32, Vec<String>>, other: &BTreeMap<u32, Vec<String>>) {
    other.iter().for_each(|(key, plan)| _ = own.entry(*key).or_insert_with(|| plan.clone()));
}

impl Timeline {
    pub(super) fn within(
        &self,
        span: &Range<u64>,
    ) -> impl DoubleEndedIterator<Item = (u64, &Slice)> {
        self.slices.range(span.start..span.end.max(span.start)).map(|(at, slice)| (*at, slice))
    }

    pub(super) fn sum(&self, span: &Range<u64>) -> Slice {
        let mut sum = Slice::default();
        self.within(span).for_each(|(_, slice)| sum.merge(slice));
        sum
    }

    /// Gives a point of the series what was due in it, and the average sessions in each wait.
    pub fn describe(&self, point: &mut Point, span: &Range<u64>, is_embedded: bool) {
        let mut sum = self.sum(span);
        sum.due.latency_ms.compact();
        let watched = if is_embedded { span.end - span.start } else { sum.sampled_ns };
        point.waits = (watched > 0).then(|| {
            let mut sessions = BTreeMap::new();
            for (wait, time) in sum.waits.values().flatten() {
                *sessions.entry(*wait).or_default() += *time as f64 / watched as f64;
            }
            sessions
        });
        point.due = (sum.due.counts.all() > 0).then_some(sum.due);
    }
}
