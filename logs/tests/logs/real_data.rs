//! Public logs, which are not shipped. FLASHBENCH_SHARED names the folder above their `data/`.

use std::ops::ControlFlow;

use super::{prediction::scores, *};

fn data() -> Option<PathBuf> {
    let shared = std::env::var_os("FLASHBENCH_SHARED");
    if shared.is_none() {
        println!("skipped: FLASHBENCH_SHARED is not set");
    }
    Some(PathBuf::from(shared?).join("data"))
}

fn counts(name: &str) -> Option<Series> {
    Some(survey_of(&[data()?.join(name)], &Hints::default()).unwrap().series)
}

#[test]
fn every_line_of_every_log_is_read() {
    let Some(data) = data() else { return };
    for (name, format, lines) in [
        ("worldcup98-test_log.bin.gz", "worldcup98", 1000),
        ("nasa-jul95-first1000.clf.gz", "common", 1000),
        ("nasa-19950701-rebuilt.clf.gz", "common", 9999),
        ("apache-combined-2015.log.gz", "common", 10_000),
        ("nginx-combined-2021.log.gz", "common", 7683),
        ("caddy2-json-2025.log.gz", "caddy", 686),
        ("cloudfront-2018.log", "cloudfront", 66),
        ("alb-2018.log", "alb", 1),
    ] {
        let summary =
            flashbench_logs::read(&data.join(name), |_| ControlFlow::Continue(())).unwrap();
        assert_eq!(
            (summary.format.key, summary.lines, summary.skipped),
            (format, lines, 0),
            "{name}"
        );
    }
}

#[test]
fn the_binary_records_equal_their_published_conversion() {
    let Some(data) = data() else { return };
    let [binary, text] = ["bin", "clf"].map(|kind| {
        let mut all = Vec::new();
        flashbench_logs::read(&data.join(format!("worldcup98-test_log.{kind}.gz")), |r| {
            all.push((r.time_ms, r.client.to_owned(), r.method.to_owned(), r.status, r.bytes));
            ControlFlow::Continue(())
        })
        .unwrap();
        all
    });
    assert_eq!(binary, text);
    assert_eq!(binary.iter().filter_map(|request| request.4).sum::<u64>(), 5_410_216);
}

#[test]
fn the_world_cups_crowds_are_all_foreseen() {
    let Some(series) = counts("worldcup98-per-minute-early.csv.gz") else { return };
    assert_eq!(series.requests(series.span()), 679_043_085.0);
    let [thesis, steady] = scores("WorldCup98 at 1000/s", &[(&series, 1000.0)]);
    assert_eq!((thesis.crowds, thesis.warned_2_minutes, thesis.false_alarms), (14, 14, 9));
    assert_eq!((steady.crowds, steady.warned_2_minutes, steady.false_alarms), (14, 14, 4));

    let others = [400.0, 600.0, 800.0, 1300.0, 1600.0, 2000.0].map(|h| (&series, h));
    let [thesis, steady] = scores("WorldCup98 at six other capacities", &others);
    assert!(steady.warned_2_minutes >= thesis.warned_2_minutes);
    assert!(steady.false_alarms * 2 <= thesis.false_alarms);
}

#[test]
fn the_steady_predictor_does_no_worse_on_nasas_counts() {
    let Some(series) = counts("nasa-jul95-per-minute.csv.gz") else { return };
    assert_eq!(series.requests(series.span()), 1_891_713.0);
    for capacity in [1.5, 2.0, 2.5, 3.0, 4.0] {
        let [thesis, steady] = scores(&format!("NASA at {capacity}/s"), &[(&series, capacity)]);
        assert!(steady.warned_2_minutes >= thesis.warned_2_minutes);
        assert!(steady.false_alarms <= thesis.false_alarms);
    }
}
