//! What adapting cost and what it bought: edge-minutes, and time over the latency goal.

use std::collections::BTreeMap;

use reports::{Decision, EdgeStep, Measurements};
use scenarios::Settings;

use crate::{measure::GoalScore, runtime::seconds};

/// Fills in `measured.adapt` from its decisions, and the scores of the series' points.
/// `end_s` is when the browsers stopped.
pub fn conclude(
    measured: &mut Measurements,
    scores: &BTreeMap<u64, GoalScore>,
    settings: &Settings,
    end_s: f64,
) {
    let Some(rules) = &settings.adapt else { return };
    let adapt = measured.adapt.get_or_insert_default();
    adapt.decisions.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
    adapt.edges = paid_edges(settings.home_edges(), &adapt.decisions, rules.drain.as_secs_f64());

    let start_s = settings.warmup.as_secs_f64().min(end_s);
    let ends = adapt.edges.iter().skip(1).map(|step| step.at_s).chain([end_s]);
    for (step, until) in adapt.edges.iter().zip(ends) {
        let span = until.min(end_s) - step.at_s.max(start_s);
        if span > 0.0 {
            adapt.edge_minutes += f64::from(step.edges) * span / 60.0;
            adapt.most_edges = adapt.most_edges.max(step.edges);
        }
    }

    adapt.forgets_writes = !rules.read_your_writes;
    (adapt.goal_ms, adapt.percentile) = (rules.latency.as_secs_f64() * 1e3, rules.percentile);
    let (mut whole, mut overdue_until) = (0.0, 0);
    for (index, point) in (0..).zip(&measured.series) {
        let score = scores.get(&index).copied().unwrap_or_default();
        let over = match score.met.saturating_add(score.missed) {
            // A closed loop sends nothing while it is stalled, which is not the same as idle.
            0 => seconds(overdue_until) > point.start_s,
            all => 100.0 * (score.met as f64) < rules.percentile * all as f64,
        };
        overdue_until = overdue_until.max(score.overdue_until);
        if !point.warmup {
            whole += point.seconds;
            adapt.seconds_over_goal += if over { point.seconds } else { 0.0 };
        }
    }
    adapt.share_within_goal = (whole > 0.0).then(|| 1.0 - adapt.seconds_over_goal / whole);
}

/// An edge is paid for from the order that starts it until the one that ends it, and if it has
/// served, for `drain_s` more.
fn paid_edges(home: u32, decisions: &[Decision], drain_s: f64) -> Vec<EdgeStep> {
    let calm = Decision { edges: home, serving: home, ..Decision::default() };
    let states: Vec<_> = [&calm].into_iter().chain(decisions).collect();
    let mut moments: Vec<f64> =
        states.iter().flat_map(|state| [state.at_s, state.at_s + drain_s]).collect();
    moments.sort_by(f64::total_cmp);
    let paid = |at_s: f64| {
        let in_force =
            |lag: f64| states.partition_point(|state| state.at_s + lag <= at_s).saturating_sub(1);
        let lately = &states[in_force(drain_s)..=in_force(0.0)];
        let served = lately.iter().map(|state| state.serving);
        EdgeStep { at_s, edges: served.fold(states[in_force(0.0)].edges, u32::max) }
    };
    let mut steps: Vec<_> = moments.into_iter().map(paid).collect();
    steps.dedup_by_key(|step| step.edges);
    steps
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::runtime::SECOND;

    fn concluded(
        mut measured: Measurements,
        scores: BTreeMap<u64, GoalScore>,
        end_s: f64,
    ) -> reports::Adapt {
        let drain = Duration::from_secs(30);
        let adapt =
            scenarios::Adapt { home_edges: Some(1), drain, percentile: 90.0, ..Default::default() };
        let settings =
            Settings { adapt: Some(adapt), warmup: Duration::from_secs(60), ..Settings::default() };
        conclude(&mut measured, &scores, &settings, end_s);
        measured.adapt.unwrap()
    }

    #[test]
    fn edges_that_served_are_paid_for_while_they_drain_but_not_in_the_warm_up_nor_twice() {
        let decision =
            |(at_s, edges, serving)| Decision { at_s, edges, serving, ..Decision::default() };
        let changes = [
            (30.0, 4, 4),
            (120.0, 2, 2),
            (130.0, 3, 3),
            (180.0, 1, 1),
            (240.0, 7, 1),
            (250.0, 1, 1),
        ];
        let adapt =
            Some(reports::Adapt { decisions: changes.map(decision).into(), ..Default::default() });
        let adapt = concluded(Measurements { adapt, ..Measurements::default() }, [].into(), 300.0);
        let steps: Vec<_> = adapt.edges.iter().map(|step| (step.at_s, step.edges)).collect();
        assert_eq!(steps, [(0.0, 1), (30.0, 4), (150.0, 3), (210.0, 1), (240.0, 7), (250.0, 1)]);
        assert!((adapt.edge_minutes - (6.0 + 3.0 + 1.5 + 1.0)).abs() < 1e-9);
    }

    #[test]
    fn slow_failed_and_stalled_seconds_are_over_the_goal_and_idle_ones_are_not() {
        let score = |(second, met, missed, until): (u64, u64, u64, u64)| {
            (second, GoalScore { met, missed, overdue_until: until * SECOND })
        };
        let scores = [(0, 9, 1, 0), (2, 8, 2, 5), (7, 0, 1, 0)].map(score).into();
        let point = |second: u32| reports::Point {
            start_s: second.into(),
            seconds: 1.0,
            ..Default::default()
        };
        let series = (0..10).map(point).collect();
        let adapt = concluded(Measurements { series, ..Measurements::default() }, scores, 10.0);
        assert_eq!(adapt.seconds_over_goal, 4.0, "one slow, two stalled, and one with a failure");
        assert_eq!(adapt.share_within_goal, Some(0.6));
    }
}
