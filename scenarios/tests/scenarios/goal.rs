//! What a run is judged by, and when its crowd is.

use std::time::Duration;

use crate::{assert_refused, settings};

#[test]
fn a_search_takes_the_goal_unless_it_has_its_own() {
    let goal = "[goal]\nlatency = '250ms'\npercentile = 95\nerrors = 0.1\n";
    let search = settings(&format!("{goal}[search]\nerrors = 0.2"), &[]).search.unwrap();
    assert_eq!(
        (search.latency.as_millis(), search.percentile, search.errors),
        (250, Some(95.0), 0.2)
    );

    let usual = settings("", &[]);
    let goal = usual.goal_in_force();
    assert!(usual.goal.is_none());
    assert_eq!((goal.latency.as_millis(), goal.percentile, goal.errors), (1000, 99.0, 0.01));
}

#[test]
fn a_goal_that_means_nothing_is_refused() {
    assert_refused("goal.latency = '0s'", &["goal.latency"]);
    assert_refused("goal.percentile = 101", &["goal.percentile", "101"]);
    assert_refused("goal.errors = 2", &["goal.errors", "2"]);
}

#[test]
fn the_crowd_is_who_comes_late_or_leaves_early_or_the_peak_of_a_curve() {
    for (second_group, expected) in [
        ("count = 1", None),
        ("count = 1, start = '5s'", None),
        ("count = 1, start = '20s'", Some(20..70)),
        ("count = 1, start = '20s', stop = '30s'", Some(20..30)),
        ("rate = 1, curve = [1, 1, 1, 9, 9, 1, 1], curve_step = '10s'", Some(20..50)),
        ("rate = 1, curve = [1, 1, 1, 1.5, 1, 1, 1], curve_step = '10s'", None),
    ] {
        let groups = format!("[{{ name = 'a', count = 1 }}, {{ name = 'b', {second_group} }}]");
        let found =
            settings(&format!("warmup = '10s'\nduration = '60s'\nbrowsers = {groups}"), &[]);
        let expected =
            expected.map(|it| Duration::from_secs(it.start)..Duration::from_secs(it.end));
        assert_eq!(found.crowd(), expected, "{second_group}");
    }
}
