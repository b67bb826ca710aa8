//! The verdict and its flags, on the virtual clock, where the right figures can be worked out.

use serde_json::Value;

use crate::support::*;

/// One connection, taken for 10 ms by each transaction: 100 a second.
const SLOW: &str = "--set clock=virtual --set topology.wan_rtt=10ms -c 1";

fn folder() -> TestDir {
    let dir = TestDir::with("read.sql", "\\set id popular(1, 1000)\nSELECT :id;");
    dir.write(
        "setup.sql",
        "CREATE TABLE kv (id INT PRIMARY KEY, v INT); INSERT INTO kv VALUES (1, 0);",
    );
    dir.write("get.sql", "SELECT v FROM kv WHERE id = 1;");
    dir.write("put.sql", "UPDATE kv SET v = v + 1 WHERE id = 1;");
    dir
}

fn each(verdict: &Value, field: &str) -> Vec<Value> {
    verdict["phases"].as_array().unwrap().iter().map(|phase| phase[field].clone()).collect()
}

#[test]
fn a_backlog_counts_where_it_was_due_and_takes_its_time_to_drain() {
    let dir = folder();
    let even = "--set browsers.clients.arrivals=uniform --set browsers.crowd.arrivals=uniform";
    let spike = format!("sql -f read.sql {SLOW} -R 25 -T 30 --spike 5x {even}");
    let ended = dir.expect(3, &format!("{spike} --goal 250ms --out out"));
    let only = &dir.results("out")["variants"][0];
    let verdict = &only["verdict"];
    assert_eq!(each(verdict, "name"), ["before", "during", "after"]);
    assert_eq!(each(verdict, "held"), [true, false, false]);
    assert_eq!(each(verdict, "offered_per_second"), [25.0, 125.0, 25.0]);
    // About 25 too many a second for 10 s wait 2.5 s at the end, and then go at 75 a second.
    assert!((2300.0..3500.0).contains(&number(verdict, "phases.1.p99_ms")), "{verdict}");
    assert!((3.0..=5.0).contains(&number(verdict, "recovery_s")), "{verdict}");
    assert_eq!(verdict["cause"]["kind"], "connections");
    let parts = only["interactions"]["by_name"]["read"]["time"].as_object().unwrap();
    let split: f64 =
        parts.iter().filter(|it| it.0.ends_with("_ns")).map(|it| it.1.as_f64().unwrap()).sum();
    assert!((split / number(only, "interaction_latency_ms.total_ns") - 1.0).abs() < 1e-4);
    assert!(
        (parts["wan_ns"].as_f64().unwrap() / number(only, "interactions.ok") / 1e7 - 1.0).abs()
            < 1e-3
    );
    ended.says(&["the goal was missed by variant \"none\"", "It recovered", "Try -c"]);
    for (file, start) in [
        ("summary.md", "\n\n**The database did not hold"),
        ("report.html", "</h1>\n<section class=\"verdict bad"),
    ] {
        assert!(dir.read(&format!("out/{file}")).contains(start), "{file}");
    }
    assert!(dir.read("out/junit.xml").contains("<failure"));
    assert!(
        !dir.path("out/misses-over-time.svg").exists()
            && dir.path("out/percentiles-over-time.svg").exists()
    );

    dir.expect(0, &format!("{spike} --out other")).says(&["did not hold", "default goal"]);
    dir.expect(0, &format!("{spike} --goal 5s --out lax")).says(&["a longer crowd may break it"]);
}

#[test]
fn no_request_is_dropped_while_it_could_still_meet_the_goal() {
    // 3 s of backlog is left at the end.
    let results = folder().run(&format!("sql -f read.sql {SLOW} -R 130 -T 10 --goal 6s"));
    let phase = &variants(&results)[0]["verdict"]["phases"][0];
    assert!(number(phase, "p99_ms") > 2000.0 && phase["dropped"] == 0, "{phase}");
}

#[test]
fn dropped_requests_count_against_the_phase_in_which_they_were_due() {
    let results = folder().run(&format!("sql -f read.sql {SLOW} -R 1000 -T 5"));
    let (only, phase) = (&variants(&results)[0], "verdict.phases.0");
    assert!(number(only, "interactions.dropped") > 4000.0);
    assert_eq!(number(only, &format!("{phase}.dropped")), number(only, "interactions.dropped"));
    assert_eq!(
        series(only, "due.dropped").iter().sum::<f64>(),
        number(only, "interactions.dropped")
    );
    assert!(series(only, "due.dropped")[1..].iter().all(|dropped| *dropped > 800.0));
}

#[test]
fn a_cache_saves_reads_and_not_writes() {
    let dir = folder();
    let spike = format!(
        "{SLOW} -R 50 -T 30 --spike 5x --set workload.setup_file=setup.sql --cache flashcbc"
    );
    let ended =
        dir.expect(0, &format!("sql -f get.sql@9 -f put.sql@1 {spike} --cache ttl --out out"));
    ended.says(&[
        "Without a cache the database did not hold",
        "FlashCBC saves it",
        "A TTL cache saves it",
        "The cost:",
    ]);
    let results = dir.results("out");
    let cache = &results["scenario"]["cache"];
    assert_eq!([&cache["entries"], &cache["tti"], &cache["ttl"]], ["unlimited", "1s", "1s"]);
    assert_eq!(variants(&results).len(), 3);

    let slow_writes =
        "--set database.cost_scale=300 --set database.workers=1 --set topology.wan_rtt=0s";
    let ended =
        dir.expect(0, &format!("sql -f get.sql@1 -f put.sql@9 {spike} {slow_writes} --out writes"));
    ended.says(&["FlashCBC does not save it", "A cache cannot help a write"]);
    assert!(!dir.read("writes/summary.md").contains("% lower"));
}

#[test]
fn a_cache_that_was_full_says_what_an_unlimited_one_would_have_answered() {
    let dir = folder();
    let run = format!("sql -f read.sql {SLOW} -R 50 -T 60 --cache flashcbc --out out --overwrite");
    let ended = dir.expect(0, &format!("{run} --set cache.entries=50"));
    dir.expect(0, &run);
    let unlimited = number(variant(&dir.results("out"), "flashcbc"), "queries.hit_share");
    let printed = ended.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    let said = printed.split("would answer about ").nth(1).unwrap().split('%').next().unwrap();
    assert!((said.parse::<f64>().unwrap() - 100.0 * unlimited).abs() < 1.0, "{said} {unlimited}");
}

#[test]
fn the_limit_is_found_with_the_figures_and_cause_of_the_load_that_broke() {
    let dir = folder();
    let ended =
        dir.expect(0, &format!("sql -f read.sql {SLOW} --find-limit --goal 250ms --out out"));
    let search = &dir.results("out")["variants"][0]["search"];
    assert!((70.0..100.0).contains(&number(search, "per_second")), "{search}");
    assert_eq!(
        (number(search, "goal.latency_ms"), &search["cause"]["kind"]),
        (250.0, &"connections".into())
    );
    assert!(number(search, "broken.scale") > number(search, "scale"));
    assert!(number(search, "broken.interaction_latency_ms.count") > 500.0);
    assert!(ended.stdout.starts_with("The limit is"), "{}", ended.stdout);

    let results = dir
        .run(&format!("sql -f read.sql {SLOW} --find-limit --goal 250ms -R 10 -T 30 --spike 4x"));
    assert!((1.7..2.5).contains(&number(&variants(&results)[0], "search.scale")));
}

#[test]
fn the_flags_refuse_what_they_cannot_mean() {
    let dir = folder();
    for (arguments, words) in [
        ("sql -f read.sql --spike 5x -T 9", "--rate"),
        ("sql -f read.sql --spike 0.5x -T 9 -R 9", "such as 5x"),
        ("sql -f read.sql --find-limit -t 9", "give -T"),
        ("sql -f read.sql --goal 250", "--goal"),
        ("run --goal 0s", "nothing meets"),
        ("run --cache flashbc", "flashcbc"),
        ("run --cache ttl --set cache.mode=none", "keep one of the two"),
        ("run adaptive --cache replica", "cannot adapt"),
        ("run paper-placement --goal 1s", "has no effect"),
    ] {
        dir.expect(2, arguments).says(&[words]);
    }
}

#[test]
fn cache_takes_the_place_of_an_adapting_scenarios_variants() {
    let short = "--set duration=2m --set adapt.home_edges=1 --set adapt.crowd_tti=30s";
    let results = TestDir::new()
        .run(&format!("run adaptive {SMALL_SHOP} {short} --cache globecbc-weak --goal 2s"));
    let cached = variant(&results, "globecbc-weak");
    assert_eq!((variants(&results).len(), number(cached, "adapt.goal_ms")), (2, 1000.0));
    assert_eq!(number(cached, "verdict.goal.latency_ms"), 2000.0);
    assert_eq!(cached["tti_ms"], 5000.0);
}
