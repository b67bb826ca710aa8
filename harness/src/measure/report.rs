//! What one process measured over some time. Reports add up exactly, in any order.

use std::collections::BTreeMap;

use reports::{Figures, Measurements, Point};
use serde::{Deserialize, Serialize};
use workload::{Effect, Effects};

use super::Window;
use crate::clock::{Nanos, seconds};

#[derive(Default, Serialize, Deserialize)]
pub struct Report {
    /// Without its series, which `points` holds.
    pub measured: Measurements,
    pub points: BTreeMap<u64, Figures>,
    /// Steps done, and steps of unknown outcome, warm-up included.
    pub effects: BTreeMap<String, (u64, u64)>,
    pub late_commits: u64,
    pub last_answer: Nanos,
    /// Successful measured interactions that were answered after the measured time.
    pub answered_late: u64,
}

impl Report {
    pub fn merge(&mut self, other: &Report) {
        self.measured.merge(&other.measured);
        for (index, figures) in &other.points {
            let point = self.points.entry(*index).or_default();
            point.merge(figures);
            point.compact();
        }
        for (name, (done, unknown)) in &other.effects {
            let effect = self.effects.entry(name.clone()).or_default();
            *effect = (effect.0.saturating_add(*done), effect.1.saturating_add(*unknown));
        }
        self.late_commits = self.late_commits.saturating_add(other.late_commits);
        self.last_answer = self.last_answer.max(other.last_answer);
        self.answered_late = self.answered_late.saturating_add(other.answered_late);
    }

    pub fn effects(&self) -> Effects {
        let effect =
            |(name, &(done, unknown)): (&String, _)| (name.clone(), Effect { done, unknown });
        self.effects.iter().map(effect).collect()
    }

    /// When the measured interval ended, given when the browsers were to stop sending.
    ///
    /// Answers that come after that are balanced, in a steady run, by the warm-up's late answers,
    /// which are not counted. An overloaded run has many more, and dividing them by the planned
    /// time would overstate its throughput, so there the interval runs to the last answer.
    pub fn measured_until(&self, sending_ended: Nanos) -> Nanos {
        if self.answered_late > self.measured.total.interactions.ok / 20 {
            self.last_answer.max(sending_ended)
        } else {
            sending_ended
        }
    }

    pub fn into_measurements(mut self, window: Window, until: Nanos) -> Measurements {
        let points = if until == 0 { 0 } else { window.point(until - 1) + 1 };
        let series = (0..points).map(|index| {
            let span = window.span(index);
            Point {
                start_s: seconds(span.start),
                seconds: seconds(span.end.min(until) - span.start),
                warmup: span.start < window.warmup,
                figures: self.points.remove(&index).unwrap_or_default(),
            }
        });
        self.measured.series = series.collect();
        self.measured
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backlog_answered_after_the_end_lengthens_the_interval() {
        let mut report = Report { last_answer: 200, answered_late: 3, ..Report::default() };
        report.measured.total.interactions.ok = 100;
        assert_eq!(report.measured_until(100), 100);
        report.answered_late = 50;
        assert_eq!(report.measured_until(100), 200);
    }
}
