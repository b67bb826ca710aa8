//! Scenarios with `[placement]`.

use rustix::process::Signal;
use serde_json::json;

use crate::support::{TestDir, has_kind, number, variant, variants};

const SMALL: &str = "paper-placement --set placement.requests=10000 --set placement.objects=300 \
    --set placement.rate=40 --set topology.edges=8";

/// An object of 1,000 bytes takes 1 ms on the mirror's link and 10 ms on the origin's.
const ONE_MIRROR: &str = r#"
[topology]
wan_rtt = "100ms"
origin_bandwidth = "800kbit/s"
edge_bandwidth = "8Mbit/s"

[placement]
log = "access.log"
training = 0.5
storage = "2kB"
"#;

/// Training asks for a, a, a, b. Then a, b, c and c are measured, a second apart.
fn desk_with_log() -> TestDir {
    let line = |second: usize, request: &str, status: u16, bytes: u32| {
        format!(
            "h - - [01/Jul/1995:00:00:{second:02} -0400] \"{request} HTTP/1.0\" {status} {bytes}\n"
        )
    };
    let objects = [("a", 1000), ("a", 1000), ("a", 1000), ("b", 1000)];
    let objects = objects.into_iter().chain([("a", 1000), ("b", 1000), ("c", 2000), ("c", 2000)]);
    let mut log: String = (objects.enumerate())
        .map(|(second, (name, bytes))| line(second, &format!("GET /{name}"), 200, bytes))
        .collect();
    log +=
        &(line(8, "GET /a", 304, 0) + &line(9, "POST /a", 200, 70) + &line(9, "GET /d", 404, 70));
    let dir = TestDir::new();
    std::fs::create_dir(dir.path("site")).unwrap();
    dir.write("site/access.log", &(log + "no request\n"));
    dir.write("site/one.toml", ONE_MIRROR);
    dir
}

#[test]
fn a_log_gives_the_figures_worked_out_on_paper() {
    let dir = desk_with_log();
    dir.write(
        "site/both.toml",
        &format!("{ONE_MIRROR}[sweep]\n\"placement.policy\" = [\"caching\", \"replication\"]"),
    );
    let ended = dir.expect(0, "run site/both.toml --out out");
    ended.says(&[
        "8 requests for 3 objects",
        "left out 3",
        "1 unreadable line (first at line 12)",
        "rests on 4 requests",
    ]);
    let results = dir.results("out");

    // A miss of c takes 100 + 20 + 2 ms. The cache then has it, and the replicas never do.
    for (name, mean, hits, byte_hits, origin_ms) in [
        ("caching", (1.0 + 1.0 + 122.0 + 2.0) / 4.0, 0.75, 4.0 / 6.0, 20.0),
        ("replication", (1.0 + 1.0 + 122.0 + 122.0) / 4.0, 0.5, 2.0 / 6.0, 40.0),
    ] {
        let paths = [
            "interactions.ok",
            "measured_s",
            "interaction_latency_ms.mean",
            "served.hit_ratio",
            "served.byte_hit_ratio",
            "placement.origin_load",
            "placement.site_bytes",
        ];
        let expected = [4.0, 3.0, mean, hits, byte_hits, origin_ms / 3000.0, 2000.0];
        assert_eq!(paths.map(|path| number(variant(&results, name), path)), expected, "{name}");
    }

    let cold = "--set placement.policy=caching --set placement.warm_caches=false";
    let results = dir.run(&format!("run site/one.toml {cold} --set placement.speedup=2"));
    let cold = &variants(&results)[0];
    assert_eq!((number(cold, "served.hit_ratio"), number(cold, "measured_s")), (0.25, 1.5));
}

#[test]
fn the_papers_scenario_is_reported_without_queries_and_runs_again_from_its_record() {
    let dir = TestDir::new();
    let ended = dir.expect(0, &format!("run {SMALL} --out out"));
    ended.says(&["byte hit %", "approximations"]);
    let results = dir.results("out");
    for text in [&ended.stdout, &dir.read("out/summary.md"), &dir.read("out/report.html")] {
        assert!(
            !["quer", "tpcw", "SQLite", "warm-up"].iter().any(|word| text.contains(word)),
            "{text}"
        );
    }
    assert!(dir.read("out/response-time-2.svg").contains("replication"));
    assert!(dir.read("out/summary.csv").contains("served.byte_hit_ratio"));

    assert_eq!(variants(&results).len(), 8);
    for pair in variants(&results).chunks(2) {
        let [calm, crowd] = [&pair[0], &pair[1]];
        let sources =
            ["replica", "cache", "peer", "origin"].map(|from| number(&calm["served"], from));
        assert_eq!(
            (sources.iter().sum::<f64>(), number(calm, "interactions.ok")),
            (3000.0, 3000.0)
        );
        assert!(sources[2] > 0.0, "mirrors cooperate");
        assert!(
            number(crowd, "interaction_latency_ms.mean")
                > number(calm, "interaction_latency_ms.mean")
        );
    }
    let src = &variant(&results, "src")["placement"];
    assert!((number(src, "replica_share") - number(src, "similarity")).abs() < 0.01);
    let of_calm = |warning: &&serde_json::Value| warning["variant"].to_string().contains("=1.0)");
    assert_eq!(results["warnings"].as_array().unwrap().iter().find(of_calm), None);

    dir.write("again.json", &results["scenario"].to_string());
    dir.expect(0, "run again.json --out again");
    assert_eq!(dir.results("again")["variants"], results["variants"]);
    assert_eq!(dir.expect(0, "report out").stdout, ended.stdout);
}

#[test]
fn a_crowd_on_new_objects_swamps_the_origin_unless_mirrors_cache() {
    let crowd = "--set placement.crowd_share=0.8 --set placement.speedup=10 --set topology.origin_bandwidth=5Mbit/s";
    let results = TestDir::new().run(&format!("run {SMALL} {crowd} --set placement.storage=60%"));
    let [fixed, src] = ["replication", "src"].map(|name| variant(&results, name));
    assert!(
        number(fixed, "placement.origin_load") > 1.0 && number(src, "placement.origin_load") < 1.0
    );
    assert!(number(fixed, "served.hit_ratio") < 0.25 && number(src, "served.hit_ratio") > 0.75);
    assert!(has_kind(&results["warnings"], "rate_not_reached"));
}

#[test]
fn repeats_thresholds_and_comparisons_work() {
    let dir = TestDir::new();
    let scenario = |metric: &str| {
        let keys = json!({
            "repeat": 3,
            "topology": { "edges": 4, "wan_rtt": "50ms" },
            "placement": { "requests": 4000, "objects": 200 },
            "thresholds": [{ "metric": metric, "min": 0.25 }],
        });
        dir.write("gate.json", &keys.to_string());
    };
    scenario("served.hit_ratio");
    dir.expect(0, "run gate.json --out base").says(&["src", "±"]);
    let base = dir.results("base");
    assert_ne!(variants(&base)[0]["served"], variants(&base)[1]["served"]);
    dir.expect(3, "run gate.json --set placement.storage=1% --out small");
    dir.expect(3, "compare base small").says(&["byte miss ratio"]);
    dir.expect(0, "compare base base");
    scenario("queries.miss");
    dir.expect(2, "run gate.json").says(&["\"queries.miss\" does not exist"]);
}

#[test]
fn what_does_not_apply_is_refused() {
    let dir = desk_with_log();
    dir.write("empty.log", "h - - [01/Jul/1995:00:00:01 -0400] \"GET / HTTP/1.0\" 304 0\n");
    dir.write(
        "mixed.toml",
        "topology.wan_rtt = \"1s\"\n[[variants]]\n[[variants]]\nplacement.policy = \"src\"",
    );
    for (arguments, words) in [
        ("run paper-placement --set duration=5s", "duration has no effect"),
        ("run paper-placement --set cache.entries=5", "cache.entries has no effect"),
        ("run paper-placement --set topology.edge_workers=5", "edge_workers has no effect"),
        ("run paper-placement --set clock=real", "is a simulation"),
        ("run paper-placement --db local:postgres", "uses no database"),
        ("run paper-placement --set topology.wan_rtt=0s", "no distance"),
        ("run paper-placement --set placement.training=1", "nothing to measure"),
        ("run paper-placement --set placement.storage=120%", "up to 100"),
        ("run paper-placement --set placement.storage=0.2", "such as \"20%\""),
        ("run paper-placement --set placement.objects=600000", "can have 500,000"),
        ("run paper-placement --set placement.log=absent.log", "does not exist"),
        ("run paper-placement --set placement.log=empty.log", "has 0 GETs"),
        ("run paper-placement --set placement.log=kv.toml", "kv.toml"),
        ("run paper-placement --audit", "--audit does not apply"),
        ("run paper-placement --nats local --agents 2", "--nats does not apply"),
        ("serve paper-placement", "use `flashbench run`"),
        ("load paper-placement", "use `flashbench run`"),
        ("run mixed.toml", "some variants only"),
    ] {
        dir.expect(2, arguments).says(&[words]);
    }
    assert!(!dir.path("results").exists());
    let checked = dir.expect(0, "check site/one.toml --set placement.zipf=2");
    checked.says(&["zipf = 2 has no effect", "src on 1 mirror", "8 requests for 3 objects"]);
}

#[test]
fn an_interrupt_keeps_the_variants_that_had_finished() {
    let dir = TestDir::with(
        "long.toml",
        "threads = 1\ntopology.wan_rtt = \"1s\"\n[sweep]\n\"placement.requests\" = [2_000, 50_000_000]",
    );
    let process = dir.start("run long.toml --out out");
    process.await_text("600 requests", 1);
    process.signal(Signal::INT);
    process.expect(130);
    let results = dir.results("out");
    assert_eq!((variants(&results).len(), &results["complete"]), (1, &json!(false)));
}

#[test]
fn the_nasa_log_is_played() {
    let Some(shared) = std::env::var_os("FLASHBENCH_SHARED") else {
        return eprintln!("skipped: FLASHBENCH_SHARED is not set");
    };
    let dir = TestDir::new();
    let log = std::path::Path::new(&shared).join("data/nasa-19950701-rebuilt.clf.gz");
    std::fs::copy(log, dir.path("nasa.gz")).unwrap();
    let results = dir.run("run paper-placement --set placement.log=nasa.gz --set topology.edges=4");
    for played in variants(&results) {
        let requests =
            number(played, "placement.training_requests") + number(played, "interactions.ok");
        assert_eq!(requests, 8976.0);
    }
}
