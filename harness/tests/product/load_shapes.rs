//! When browsers send, on the virtual clock, where the answers are exact.

use crate::support::*;

fn run(groups: &str, options: &str) -> serde_json::Value {
    let dir = TestDir::new();
    let (scenario, _) = ONE_KEY.split_once("[[browsers]]").unwrap();
    dir.write("shape.toml", &format!("clock = \"virtual\"\nbrowsers = [{groups}]\n{scenario}"));
    dir.run(&format!("run shape.toml --set cache.mode=none {options}"))
}

#[test]
fn a_group_starts_ramps_and_stops_and_the_warm_up_is_in_the_series_only() {
    let results = run(
        r#"{ name = "steady", rate = 10, arrivals = "uniform" },
           { name = "crowd", rate = 100, arrivals = "uniform", start = "2s", ramp = "2s", stop = "5s" }"#,
        "--set warmup=1s --set duration=5s --set topology.edges=3",
    );
    let only = &variants(&results)[0];
    assert_eq!(series(only, "interactions.ok"), [10.0, 10.0, 35.0, 85.0, 110.0, 10.0]);
    assert_eq!(
        (number(only, "interactions.ok"), number(only, "interactions.per_second")),
        (250.0, 50.0)
    );
    assert_eq!(number(only, "asked_per_second"), 50.0);
    assert!(
        (0..3)
            .all(|edge| (number(only, &format!("by_edge.{edge}.interactions.ok")) - 83.3).abs()
                < 2.0)
    );
    assert!(has_kind(&only["events"], "group_start") && has_kind(&only["events"], "group_stop"));
}

#[test]
fn a_closed_loop_obeys_littles_law() {
    let results = run(
        r#"{ name = "all", count = 20, think = "900ms" }"#,
        "--set warmup=10s --set duration=300s --set topology.wan_rtt=100ms --set database.connections=20",
    );
    assert!((number(&results, "variants.0.interactions.per_second") - 20.0).abs() < 0.6);
    assert!((number(&results, "variants.0.query_latency_ms.mean") - 100.1).abs() < 0.01);
}

#[test]
fn an_overload_reports_what_got_through_and_counts_what_was_dropped() {
    let results = run(
        r#"{ name = "all", rate = 100, arrivals = "uniform", max_browsers = 100 }"#,
        "--set duration=60s --set topology.wan_rtt=100ms --set database.connections=1",
    );
    let only = &variants(&results)[0];
    assert!(
        (number(only, "interactions.per_second") - 10.0).abs() < 0.1,
        "one connection makes ten round trips a second"
    );
    assert_eq!(number(only, "interactions.ok") + number(only, "interactions.dropped"), 6000.0);
    assert!(
        number(only, "interaction_latency_ms.p99") > 30_000.0,
        "latency runs from when a request was due"
    );
    assert!(has_kind(&results["warnings"], "rate_not_reached"));
}
