//! What one process measured over some time. Reports add up exactly, in any order.

use std::collections::BTreeMap;

use reports::merge::{add_and_compact, max};
use reports::{Figures, Measurements, Point, mergeable, verdict::Timeline};
use serde::{Deserialize, Serialize};
use workload::{Effect, Effects};

use super::Window;
use crate::runtime::{Nanos, seconds};

mergeable! {
    #[derive(Default, Serialize, Deserialize)]
    pub struct Report {
        /// Without its series, which `points` holds.
        pub measured: Measurements,
        pub points: BTreeMap<u64, Figures> = add_and_compact,
        pub timeline: Timeline,
        /// With `[adapt]`: by the point in which requests were due.
        pub goal: BTreeMap<u64, GoalScore>,
        /// Steps done, and steps of unknown outcome, warm-up included.
        pub effects: BTreeMap<String, (u64, u64)>,
        pub late_commits: u64,
        pub last_answer: Nanos = max,
        /// Successful measured interactions that were answered after the measured time.
        pub answered_late: u64,
        /// Successful interactions of the warm-up that were answered within the measured time.
        pub carried_over: u64,
    }
}

mergeable! {
    /// How the requests that were due in one point fared against the latency goal.
    #[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
    pub struct GoalScore {
        pub met: u64,
        /// Too slow, failed or dropped.
        pub missed: u64,
        /// The last answer that took too long.
        pub overdue_until: Nanos = max,
    }
}

impl Report {
    pub fn effects(&self) -> Effects {
        let effect =
            |(name, &(done, unknown)): (&String, _)| (name.clone(), Effect { done, unknown });
        self.effects.iter().map(effect).collect()
    }

    /// The time that the measured interactions took, given how long the browsers were sending.
    ///
    /// In a steady run, the answers that come after the end are balanced by those that the warm-up
    /// left open. When a backlog has grown they are not, and the sending time would overstate the
    /// throughput; it is then lengthened so that the rate is the one at which answers came.
    pub fn measured_seconds(&self, warmup: Nanos, sending_ended: Nanos) -> f64 {
        let (ok, sending) =
            (self.measured.total.interactions.ok, seconds(sending_ended.saturating_sub(warmup)));
        let backlog = self.answered_late.saturating_sub(self.carried_over);
        if backlog <= ok / 100 {
            return sending;
        }
        let until_last_answer = seconds(self.last_answer.saturating_sub(warmup));
        (sending * ok as f64 / ok.saturating_sub(backlog) as f64)
            .min(until_last_answer)
            .max(sending)
    }

    pub fn into_measurements(
        mut self,
        window: Window,
        until: Nanos,
        is_embedded: bool,
    ) -> (Measurements, Timeline) {
        let points = if until == 0 { 0 } else { window.point(until - 1) + 1 };
        let series = (0..points).map(|index| {
            let span = window.span(index).start..window.span(index).end.min(until);
            let mut point = Point {
                start_s: seconds(span.start),
                seconds: seconds(span.end - span.start),
                warmup: span.start < window.warmup,
                figures: self.points.remove(&index).unwrap_or_default(),
                ..Point::default()
            };
            self.timeline.describe(&mut point, &span, is_embedded);
            point
        });
        self.measured.series = series.collect();
        (self.measured, self.timeline)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::SECOND;

    #[test]
    fn only_a_grown_backlog_lengthens_the_measured_time() {
        let mut report = Report {
            last_answer: 40 * SECOND,
            answered_late: 50,
            carried_over: 50,
            ..Report::default()
        };
        report.measured.total.interactions.ok = 100;
        assert_eq!(report.measured_seconds(SECOND, 11 * SECOND), 10.0);
        report.carried_over = 0;
        assert_eq!(report.measured_seconds(SECOND, 11 * SECOND), 20.0);
        report.answered_late = 100;
        assert_eq!(report.measured_seconds(SECOND, 11 * SECOND), 39.0);
    }
}
