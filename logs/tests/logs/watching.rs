use flashbench_logs::{History, Predictor, Rules, State, Watch};

use super::*;

/// With no averaging, so that each zone is entered on the very sample.
fn sharp() -> Rules {
    Rules { detection_window: MINUTE, ..Rules::new(100.0) }
}

/// Each rate for so many minutes.
fn steps(steps: &[(f64, usize)]) -> Vec<f64> {
    steps.iter().flat_map(|&(rate, minutes)| vec![rate; minutes]).collect()
}

fn history(rules: &Rules, shape: &[(f64, usize)]) -> History {
    History::of(&series_of(steps(shape)), rules)
}

fn with(predictor: Predictor) -> Rules {
    Rules { predictor, ..Rules::new(100.0) }
}

#[test]
fn a_crowd_starts_when_the_mean_reaches_h_and_ends_after_the_wait() {
    let found = history(&Rules::new(100.0), &[(10.0, 30), (160.0, 1), (130.0, 19), (10.0, 40)]);
    let [crowd] = &found.crowds[..] else { panic!("{found:?}") };
    assert_eq!((crowd.start, crowd.calm, crowd.end, crowd.unfinished), (31, 51, 61, false));
    assert_eq!((crowd.peak, crowd.peak_per_second), (30, 160.0));
    assert_eq!((found.bursts.len(), found.false_alarms.len()), (0, 0));
}

#[test]
fn what_lasts_no_longer_than_the_shortest_crowd_is_a_burst() {
    let kinds = |minutes| {
        let found = history(&sharp(), &[(10.0, 30), (100.0, minutes), (10.0, 40)]);
        (found.crowds.len(), found.bursts.len(), found.false_alarms.len())
    };
    assert_eq!([kinds(10), kinds(11)], [(0, 1, 0), (1, 0, 0)]);
}

#[test]
fn neither_the_grey_zone_nor_a_short_dip_ends_a_crowd() {
    let crowds = |dip| history(&sharp(), &[(120.0, 20), dip, (120.0, 20), (1.0, 20)]).crowds.len();
    assert_eq!([(70.0, 60), (69.0, 10), (69.0, 11), (0.0, 11)].map(crowds), [1, 1, 2, 2]);
}

#[test]
fn a_crowd_that_outlasts_the_log_is_unfinished() {
    let crowd = history(&sharp(), &[(10.0, 30), (120.0, 20), (10.0, 2)]).crowds.remove(0);
    assert_eq!((crowd.start, crowd.calm, crowd.end, crowd.unfinished), (30, 50, 52, true));
}

#[test]
fn a_ramp_is_foreseen_by_the_look_ahead() {
    // It passes 100 between minutes 49 and 50, and its three-minute mean a minute later.
    let ramp = series_of((0..80).map(|minute| 2.0 * f64::from(minute) + 1.0));
    let warned = |predictor| {
        let crowd = History::of(&ramp, &with(predictor)).crowds.remove(0);
        (crowd.warned, crowd.start)
    };
    assert_eq!([Predictor::Thesis, Predictor::Steady].map(warned), [(35, 51), (45, 51)]);
}

#[test]
fn an_unconfirmed_alarm_ends_the_end_wait_after_its_last_warning() {
    let rules = Rules { regression_window: MINUTE, ..with(Predictor::Thesis) };
    let found = history(&rules, &[(10.0, 30), (90.0, 25), (10.0, 30), (95.0, 2)]);
    assert_eq!(found.alarms, [30..64, 85..87]);
    assert_eq!(found.false_alarms, found.alarms[..1]);
}

#[test]
fn the_steady_predictor_ignores_a_step_that_levels_off_and_joins_waves() {
    let alarms = |shape: &[_]| {
        [Predictor::Thesis, Predictor::Steady].map(|p| history(&with(p), shape).false_alarms.len())
    };
    assert_eq!(alarms(&[(20.0, 30), (60.0, 60)]), [1, 0]);
    assert_eq!(alarms(&[(75.0, 30), (93.0, 20), (75.0, 30), (93.0, 20), (9.0, 30)]), [2, 1]);
}

#[test]
fn scaled_rules_decide_alike() {
    let rates = steps(&[(10.0, 30), (60.0, 3), (95.0, 3), (150.0, 20), (10.0, 30)]);
    let states = |rules| {
        let mut watch = Watch::new(rules);
        rates.iter().map(|&rate| watch.sample(rate)).collect::<Vec<_>>()
    };
    let mut quick = states(Rules::new(100.0).scaled_to(Duration::from_millis(70)));
    assert_eq!(quick, states(Rules::new(100.0)));
    quick.dedup();
    assert_eq!(quick, [State::Normal, State::Alarm, State::Detected, State::Normal]);
}

#[test]
fn centuries_of_silence_are_passed_over() {
    let mut series = series_of(steps(&[(120.0, 20)]));
    (0..20).for_each(|minute| series.add(1_000_000_000_000 + minute, 20_000.0));
    let starts: Vec<_> = History::of(&series, &sharp()).crowds.iter().map(|c| c.start).collect();
    assert_eq!(starts, [0, 1_000_000_000_000]);
}

#[test]
fn the_suggested_capacity_separates_a_crowd_from_the_usual_load() {
    let suggested = |shape: &[_]| series_of(steps(shape)).suggested_capacity(3);
    assert_eq!(suggested(&[(10.0, 60), (101.0, 20), (0.0, 200)]), Some(56.0));
    assert_eq!(suggested(&[(10.0, 60), (12.0, 20)]), Some(20.0));
    assert_eq!(suggested(&[(0.0, 5)]), None);
}
