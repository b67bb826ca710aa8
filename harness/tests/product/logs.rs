//! From an access log to its crowds, a report and a scenario.

use std::fs::File;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

/// From noon: 30 requests a minute, a climb from 12:40, 300 a minute from 12:49 to 13:10, and
/// 30 again until 13:40. URLs follow Zipf's law, with 2 at the top and 0.5 otherwise.
fn access_log() -> String {
    let mut log = String::new();
    let mut place = 0.0;
    for minute in 0..100 {
        let requests = if minute < 70 { (30 + 27 * (minute - 39)).clamp(30, 300) } else { 30 };
        let exponent = if requests == 300 { 2.0 } else { 0.5 };
        let weights: Vec<_> = (1..=40).map(|rank| f64::from(rank).powf(-exponent)).collect();
        for request in 0..requests {
            // Steps of the golden ratio cover the law evenly.
            place = (place + 0.618_033_988_75) % 1.0;
            let mut left = place * weights.iter().sum::<f64>();
            let mut passes = |weight: &&f64| {
                left -= **weight;
                left > 0.0
            };
            let rank = weights.iter().take_while(&mut passes).count();
            let (hour, minute, second) = (12 + minute / 60, minute % 60, request * 60 / requests);
            log += &format!(
                "192.0.2.1 - - [14/Mar/2024:{hour}:{minute:02}:{second:02} +0000] \
                 \"GET /<b>{rank} HTTP/1.1\" 200 5\n"
            );
        }
    }
    log
}

fn dir() -> TestDir {
    TestDir::with("access.log", &(access_log() + "cut sho"))
}

fn found(dir: &TestDir, arguments: &str) -> Value {
    serde_json::from_str(&dir.expect(0, &format!("logs {arguments} --json")).stdout).unwrap()
}

#[test]
fn a_crowd_is_found_with_its_warning_and_its_skew() {
    let found = found(&dir(), "access.log --capacity 4/s --cache-entries 5 --top 2");
    let totals = ["requests", "skipped_lines", "bursts", "false_alarms"].map(|key| &found[key]);
    assert_eq!(json!(totals), json!([9885, 1, 0, 0]));
    let [crowd] = &found["crowds"].as_array().unwrap()[..] else { panic!("{found}") };
    let figures = ["start", "end", "peak_per_second", "warned_seconds_before"].map(|k| &crowd[k]);
    assert_eq!(json!(figures), json!(["2024-03-14T12:48:00Z", "2024-03-14T13:21:00Z", 5.0, 180]));
    assert!((number(crowd, "zipf_inside") - 2.0).abs() < 0.2, "{crowd}");
    assert!((number(crowd, "zipf_outside") - 0.5).abs() < 0.05, "{crowd}");
    assert!(number(crowd, "miss_ratio_inside") < number(crowd, "miss_ratio_outside") / 3.0);
    assert_eq!(found["locality"]["hottest"][1]["url"], "/<b>1");
    assert_eq!(found["locality"]["hottest"].as_array().unwrap().len(), 2);
}

#[test]
fn each_rule_has_a_flag() {
    let dir = dir();
    for (flags, field, value) in [
        ("--detection-window 1min", "/crowds/0/start", json!("2024-03-14T12:47:00Z")),
        ("--sample 30s", "/crowds/0/start", json!("2024-03-14T12:48:30Z")),
        ("--end-wait 5min", "/crowds/0/end", json!("2024-03-14T13:16:00Z")),
        ("--low-watermark 10%", "/crowds/0/unfinished", json!(true)),
        ("--shortest-crowd 30min", "/bursts", json!(1)),
        ("--look-ahead 0s", "/crowds/0/warned_seconds_before", json!(0)),
        ("--grey-zone 0.1", "/crowds/0/warned_seconds_before", json!(48 * 60)),
        ("--regression-window 2min", "/crowds/0/warned_seconds_before", json!(360)),
        (
            "--regression-window 2min --predictor thesis",
            "/crowds/0/warned_seconds_before",
            json!(480),
        ),
        ("--miss-window 7 --smoothing 0", "/locality/cache/window", json!(7)),
    ] {
        let found = found(&dir, &format!("access.log --capacity 240/min {flags}"));
        assert_eq!(found.pointer(field), Some(&value), "{flags}");
    }
}

#[test]
fn a_piped_log_gets_a_suggested_capacity_and_a_report() {
    let dir = dir();
    let mut command = dir.command("logs --out report");
    command.stdin(File::open(dir.path("access.log")).unwrap());
    dir.spawn(command).expect(0).says(&[
        "9,885 requests from standard input",
        "/s, suggested from the data",
        "1 crowd (1 warned of, 1 before the overload began)",
        "standard input:9886: cut sho",
    ]);
    let page = dir.read("report/report.html");
    for chart in ["Requests a second", "Miss ratio against load", "Crowd 1: requests a second"] {
        assert!(page.contains(&format!("aria-label=\"{chart}\"")), "{chart}");
    }
    assert!(page.contains("/&#60;b&#62;0") && !page.contains("/<b>"));
}

#[test]
fn the_written_scenario_runs_and_follows_the_crowd() {
    let dir = dir();
    dir.expect(0, "logs access.log --capacity 4 --scenario crowd.toml --duration 21s --peak 50/s");
    let results = dir.run(&format!(
        "run crowd.toml {SMALL_SHOP} --variant flashcbc --set clock=virtual \
         --set topology.wan_rtt=0s --set browsers.crowd.arrivals=uniform"
    ));
    // 64 minutes from 12:18, three to a second.
    let series = variants(&results)[0]["series"].as_array().unwrap();
    for (second, rate) in [(3, 5.0), (8, 25.25), (13, 50.0), (19, 5.0)] {
        assert!((number(&series[second], "interactions.ok") - rate).abs() <= 2.0, "{second}");
    }
    let scenario = dir.read("crowd.toml");
    assert!(scenario.contains("\nzipf = 1.8") && !scenario.contains("<b>"), "{scenario}");
}

#[test]
fn a_spreadsheets_counts_give_crowds_to_choose_from() {
    let dir = TestDir::new();
    let row = |minute: u32| {
        let count = [60, 600, 60, 1200, 60][minute as usize / 30];
        format!("01/02/2024 {}:{:02};{count}\r\n", minute / 60, minute % 60)
    };
    dir.write("counts.csv", &format!("\u{feff}Visits\r\n{}", String::from_iter((0..150).map(row))));
    dir.expect(2, "logs counts.csv").says(&["counts.csv: line 2", "--date-order"]);
    let flags = "counts.csv --date-order dmy --utc-offset -01:00 --capacity 5/s --scenario c.toml";
    assert_eq!(found(&dir, flags)["crowds"][0]["start"], "2024-02-01T01:31:00Z");
    assert!(dir.read("c.toml").contains("02:30 UTC"));
    dir.expect(2, &format!("logs {flags} --crowd 1")).says(&["c.toml exists", "--overwrite"]);
    dir.expect(2, &format!("logs {flags} --crowd 3 --overwrite")).says(&["give 1 to 2"]);
    dir.expect(0, &format!("logs {flags} --crowd 1 --overwrite"));
    assert!(dir.read("c.toml").contains("01:31 UTC"));
    dir.expect(0, "check c.toml");
}

#[test]
fn bad_input_says_what_to_do() {
    let dir = dir();
    for (arguments, words) in [
        ("kv.toml", "kv.toml: no line of it is readable"),
        ("missing.log", "missing.log: cannot read it"),
        ("access.log ./access.log", "named twice"),
        ("access.log --capacity 0/s", "such as 1000/s"),
        ("access.log --end-wait 90s", "whole samples of 60s"),
        ("access.log --utc-offset +02:00", "is for tables of counts"),
        ("access.log --peak 5/s", "--scenario"),
        ("access.log --scenario access.log --overwrite", "is one of the logs"),
        ("access.log --out kv.toml", "cannot be written"),
        ("access.log --capacity 99 --scenario none.toml", "no crowd at a capacity of 99/s"),
    ] {
        dir.expect(2, &format!("logs {arguments}")).says(&[words]);
    }
}

#[test]
fn an_interrupt_ends_the_wait_for_a_pipe() {
    let dir = TestDir::new();
    // More than a pipe holds, so it has begun to read when this returns.
    let (process, _open) = dir.start_piped("logs -", access_log().as_bytes());
    process.signal(Signal::INT);
    process.expect(130);
}

#[test]
fn an_alarm_that_follows_the_overload_gives_no_notice() {
    let dir = TestDir::new();
    let row =
        |minute| format!("2024-03-14 12:{minute:02}:00,{}\n", if minute < 30 { 600 } else { 6600 });
    dir.write("step.csv", &(0..60).map(row).collect::<String>());
    let found = found(&dir, "step.csv --capacity 100/s");
    assert!(number(&found, "crowds.0.warned_seconds_before") > 0.0);
    assert_eq!(found["crowds"][0].get("notice_seconds"), Some(&Value::Null));
}

#[test]
fn what_would_give_a_wrong_count_is_warned_of_or_refused() {
    let dir = TestDir::new();
    for name in ["one.log", "copy.log"] {
        dir.write(name, &access_log());
    }
    dir.expect(0, "logs one.log copy.log").says(&["copy.log", "one.log", "same requests"]);
    for column in ["req_per_s", "status"] {
        dir.write(
            "other.csv",
            &format!("time,{column}\n2024-03-14 12:00,200\n2024-03-14 12:01,200"),
        );
        dir.expect(2, "logs other.csv").says(&[column, "`count`"]);
    }
}
