//! The capacity search, on sites whose capacity is known, and the load shapes that it scales.

use rustix::process::Signal;
use serde_json::Value;

use crate::support::*;

/// Each edge makes 100 pages a second.
const SITE: &str = r#"
clock = "virtual"
warmup = "1s"
duration = "4s"

[workload]
app = "sql"
setup = "DROP TABLE IF EXISTS kv; CREATE TABLE kv (id INT PRIMARY KEY, v INT); INSERT INTO kv VALUES (1, 0);"
scripts = [{ name = "read", sql = "SELECT v FROM kv WHERE id = 1;" }]

[topology]
edge_workers = 2
page_cost = "20ms"
"#;

const OPEN: &str = r#"
[[browsers]]
name = "all"
rate = 30
arrivals = "uniform"

[search]
latency = "50ms"
"#;

fn dir(rest: &str) -> TestDir {
    TestDir::with("site.toml", &format!("{SITE}{rest}"))
}

fn search(results: &Value) -> &Value {
    &variants(results)[0]["search"]
}

fn lowest_broken(search: &Value) -> &Value {
    search["steps"].as_array().unwrap().iter().find(|step| step["held"] == false).unwrap()
}

#[test]
fn it_finds_each_variants_capacity_and_keeps_the_figures_of_that_step() {
    let dir = dir(&format!("{OPEN}[sweep]\n\"topology.edges\" = [1, 3]"));
    let ended = dir.expect(0, "run site.toml --out out");
    ended.says(&["highest rate held", "p99 latency of at most 50 ms"]);
    for (variant, capacity) in variants(&dir.results("out")).iter().zip([100.0, 300.0]) {
        let found = number(variant, "search.per_second");
        assert!(found > capacity / 1.06 && found < capacity * 1.01, "{found} for {capacity}");
        assert_eq!(variant["search"]["outcome"], "found");
        assert_eq!(number(variant, "interactions.per_second"), found);
        assert!(number(variant, "interaction_latency_ms.p99") <= 50.0);
        assert!(number(lowest_broken(&variant["search"]), "latency_ms") > 50.0);
    }
    assert!(dir.read("out/capacity.svg").contains("topology.edges=3"));
    assert!(dir.read("out/report.html").contains("broke: latency"));
}

#[test]
fn a_closed_loop_grows_by_whole_browsers_and_only_in_the_groups_named() {
    let dir = dir(r#"[[browsers]]
        name = "few"
        count = 1
        [[browsers]]
        name = "fixed"
        count = 2
        [search]
        latency = "75ms"
        percentile = "mean"
        groups = ["few"]"#);
    // With no think time, n browsers wait n hundredths of a second each.
    let results = dir.run("run site.toml");
    let steps = search(&results)["steps"].as_array().unwrap().iter();
    let steps: Vec<_> =
        steps.map(|step| (number(step, "browsers"), step["held"] == true)).collect();
    assert_eq!(steps, [3.0, 4.0, 6.0, 7.0, 8.0, 10.0].map(|browsers| (browsers, browsers < 7.5)));
}

#[test]
fn a_growing_backlog_breaks_a_goal_that_the_latency_still_meets() {
    let results = dir(OPEN).run("run site.toml --set search.latency=1h --set duration=20s");
    let broken = lowest_broken(search(&results));
    assert_eq!(broken["broke"], serde_json::json!(["backlog"]));
    assert!((100.0..120.0).contains(&number(broken, "asked_per_second")), "{broken}");
}

#[test]
fn a_slow_but_steady_site_has_no_backlog_and_its_limit_is_never_reached() {
    let dir = dir(OPEN);
    let slow = "--set topology.wan_rtt=1s --set database.connections=90 --set warmup=0s";
    let arguments = format!("{slow} --set search.latency=2s --set search.max_scale=2");
    dir.expect(0, &format!("run site.toml --out out {arguments}")).says(&["never reached"]);
    assert_eq!(search(&dir.results("out"))["outcome"], "limit_not_reached");
}

#[test]
fn too_few_browsers_are_the_generators_limit() {
    let dir = dir(OPEN);
    let arguments = "--set browsers.all.max_browsers=1 --set search.latency=1h";
    dir.expect(0, &format!("run site.toml --out out {arguments}"))
        .says(&["the generator was the limit", "max_browsers"]);
    let results = dir.results("out");
    assert_eq!(search(&results)["outcome"], "generator_limit");
    let steps = search(&results)["steps"].as_array().unwrap();
    assert!(steps.iter().any(|step| step["broke"][0] == "dropped"), "{steps:?}");
}

#[test]
fn every_step_starts_from_the_same_data_and_errors_break_the_goal() {
    let dir = TestDir::new();
    // The site fails from its 400th write on, which a step of five seconds reaches at 80 a second.
    let site = SITE.replace("v INT)", "v INT CHECK (v < 400))");
    let site = site.replace("SELECT v FROM kv", "UPDATE kv SET v = v + 1");
    dir.write("site.toml", &format!("{site}{OPEN}errors = 0"));
    let results = dir.run("run site.toml");
    assert!((76.0..80.0).contains(&number(search(&results), "per_second")));
    assert_eq!(lowest_broken(search(&results))["broke"], serde_json::json!(["errors"]));
}

#[test]
fn thresholds_and_compare_gate_on_the_capacity() {
    let dir = dir(&format!("{OPEN}[[thresholds]]\nmetric = \"search.per_second\"\nmin = 90"));
    dir.expect(0, "run site.toml --out base");
    dir.expect(3, "run site.toml --out less --set topology.page_cost=30ms");
    dir.expect(3, "compare base less").says(&["REGRESSION", "highest rate held"]);
    // Its latency is higher, but at a higher load.
    dir.expect(0, "run site.toml --out more --set topology.page_cost=40ms --set topology.edges=3");
    dir.expect(0, "compare base more").says(&["1 better"]);

    dir.expect(3, "run site.toml --out none --set topology.page_cost=60ms").says(&["nothing held"]);
    assert_eq!(number(search(&dir.results("none")), "per_second"), 0.0);
    dir.expect(3, "compare base none").says(&["no load held"]);
    dir.expect(0, "run site.toml --out other --set search.latency=60ms");
    dir.expect(2, "compare base other").says(&["goal"]);
}

#[test]
fn a_wrong_search_is_refused() {
    let dir = dir(OPEN);
    for (set, words) in [
        ("search.groups=[\"al\"]", "no group"),
        ("search.latency=0s", "nothing meets"),
        ("search.errors=5", "from 0 to 1"),
        ("search.percentile=0.99", "\"mean\""),
    ] {
        dir.expect(2, &format!("run site.toml --set {set}")).says(&[words]);
    }
}

/// On the real clock, with a goal that any machine meets.
const EASY: &str = "--set search.latency=1h --set duration=1h --set browsers.all.interactions=20";

#[test]
fn ctrl_c_keeps_the_steps_that_were_judged() {
    let dir = TestDir::new();
    let process = dir.start(&format!("run kv.toml --out out {EASY} --set search.growth=1.2"));
    process.await_text(": held", 2);
    process.signal(Signal::INT);
    process.expect(130).says(&["stopped early"]);
    let results = dir.results("out");
    assert_eq!(search(&results)["outcome"], "incomplete");
    assert!(number(search(&results), "scale") >= 1.2);
    assert_eq!(variants(&results)[0]["complete"], false);
}

#[test]
fn agents_run_every_step() {
    let cluster = "--nats local --agents 2 --db local:postgres --set topology.edges=2";
    let results =
        TestDir::new().run(&format!("run kv.toml {EASY} --set search.max_scale=2 {cluster}"));
    assert_eq!(number(search(&results), "steps.1.browsers"), 8.0);
    let agents = variants(&results)[0]["cluster"]["agents"].as_array().unwrap();
    assert_eq!(agents.iter().map(|agent| number(agent, "browsers.all")).sum::<f64>(), 8.0);
}

#[test]
fn an_open_loop_follows_its_curve() {
    let only = &dir(r#"[[browsers]]
        rate = 20
        arrivals = "uniform"
        curve = [1, 3, 0, 0, 2]
        curve_step = "1s""#)
    .run_one("run site.toml --set topology.page_cost=0s");
    let sent = (0..5).map(|point| number(only, &format!("series.{point}.interactions.ok")));
    assert_eq!(sent.collect::<Vec<_>>(), [40.0, 30.0, 0.0, 20.0, 40.0]);
    assert_eq!(number(only, "asked_per_second"), 22.5);
}
