//! Mode ttl, and `[adapt]`: on the virtual clock, over HTTP, and across agents.

use serde_json::Value;

use crate::{broker::Nats, support::*};

/// Each browser has a row of its own, which it writes and reads back. A crowd comes, goes, and
/// comes again, so sessions return to edges that still hold what they read before.
const TIDES: &str = r#"
clock = "virtual"
warmup = "0s"
duration = "100s"
topology = { edges = 4, wan_rtt = "2ms", edge_workers = 1, page_cost = "20ms" }
cache = { mode = "flashcbc", tti = "never", entries = "unlimited" }
adapt = { home_edges = 1, drain = "0s" }

[workload]
app = "sql"
setup = """CREATE TABLE kv (id INT PRIMARY KEY, v INT);
WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 99) INSERT INTO kv SELECT i, 0 FROM n;"""
scripts = [
  { name = "read", weight = 9, sql = "SELECT v FROM kv WHERE id = :client_id;" },
  { name = "write", weight = 1, sql = "UPDATE kv SET v = v + 1 WHERE id = :client_id;" },
]

[[browsers]]
name = "all"
rate = 10
arrivals = "uniform"
max_browsers = 48
curve_step = "10s"
curve = [1, 1, 12, 1, 1, 1, 12, 1]
"#;

fn tides(options: &str) -> (TestDir, Value) {
    let dir = TestDir::with("tides.toml", TIDES);
    let variant = dir.run_one(&format!("run tides.toml {options}"));
    (dir, variant)
}

fn total(variant: &Value, path: &str, seconds: std::ops::Range<usize>) -> f64 {
    series(variant, path)[seconds].iter().sum()
}

#[test]
fn an_entry_in_mode_ttl_is_never_invalidated_and_never_served_after_its_time() {
    let ttl = "run kv.toml --set clock=virtual --set duration=10s --set topology.edges=2 --set cache.mode=ttl --set cache.ttl=1s";
    let variant = &TestDir::new().run_one(ttl);
    assert_eq!(number(variant, "invalidation_messages"), 0.0);
    assert_eq!(number(variant, "queries.miss") - number(variant, "queries.joined"), 20.0);
    assert!((900.0..=1000.0).contains(&number(variant, "consistency.max_staleness_ms")));

    let variant = &TestDir::new().run_one(&format!("{ttl} --set browsers.all.no_cache=1"));
    assert_eq!(number(variant, "queries.hit") + number(variant, "queries.outdated"), 0.0);
    assert_eq!(variant["queries"]["bypassed"], variant["queries"]["miss"]);
}

#[test]
fn spare_edges_carry_a_crowd_for_fewer_edge_minutes_and_sessions_keep_their_writes() {
    let (dir, adaptive) = tides("--audit");
    let (small, large) = (tides("--set topology.edges=1").1, tides("--set adapt.home_edges=4").1);
    assert!(number(&small, "adapt.seconds_over_goal") > 15.0);
    assert_eq!(number(&large, "adapt.seconds_over_goal"), 0.0);
    assert_eq!(number(&adaptive, "adapt.seconds_over_goal"), 0.0);
    let minutes = |variant| number(variant, "adapt.edge_minutes") * 60.0;
    assert_eq!([&small, &large].map(minutes).map(f64::round), [100.0, 400.0]);
    assert!((150.0..300.0).contains(&minutes(&adaptive)), "{}", adaptive["adapt"]);
    assert_eq!(adaptive["adapt"]["edges"].as_array().unwrap().last().unwrap()["edges"], 1);
    assert!(number(&adaptive, "adapt.redirects") > 0.0);
    assert!(number(&adaptive, "by_edge.3.interactions.ok") > 0.0);
    assert_zero(&adaptive, &["interactions.failed", "consistency.wrong_hits"]);
    assert_zero(&adaptive, &["consistency.own_writes_missed"]);
    let forgetful = tides("--set adapt.read_your_writes=false").1;
    assert!(number(&forgetful, "consistency.own_writes_missed") > 0.0);

    assert!(dir.read("out/edges-over-time.svg").contains("alarm"));
    assert!(dir.read("out/report.html").contains("edges drained"));
}

#[test]
fn caching_on_demand_and_refused_writes_last_only_as_long_as_the_crowd() {
    let on_demand = "--set cache.mode=ttl --set adapt.caching=on-demand --set duration=50s";
    let (_, variant) = tides(&format!("{on_demand} --set adapt.writes=refuse"));
    let times = |kind| times_of(&variant["adapt"]["decisions"], kind);
    let ([on], [off]) = (&times("cache_on")[..], &times("cache_off")[..]) else {
        panic!("{}", variant["adapt"]);
    };
    let (on, off) = (*on as usize, *off as usize);
    assert!((10..15).contains(&on) && (30..45).contains(&off), "{on} {off}");
    for calm in [0..on, off + 1..50] {
        assert_eq!(total(&variant, "queries.hit", calm.clone()), 0.0);
        assert_eq!(total(&variant, "interactions.failed", calm), 0.0);
    }
    assert!(total(&variant, "queries.hit", on..off) > 500.0);
    assert_eq!(total(&variant, "queries.update", on + 1..off), 0.0);
    assert!(number(&variant, "adapt.refused_writes") > 50.0);
    assert_eq!(
        variant["adapt"]["refused_writes"],
        variant["interactions"]["failures"]["write_refused"]["count"]
    );
    assert_eq!(variant["adapt"]["refused_writes"], variant["interactions"]["failed"]);
}

#[test]
fn rescue_edges_send_writes_and_uncached_reads_home() {
    let (_, variant) =
        tides("--set cache.mode=ttl --set adapt.writes=home --set browsers.all.no_cache=0.05");
    assert_eq!(number(&variant, "interactions.failed"), 0.0);
    assert_eq!(variant["queries"]["update"], variant["interactions"]["by_name"]["write"]["ok"]);
    assert_eq!(variant["by_edge"]["0"]["queries"]["update"], variant["queries"]["update"]);
    assert!(number(&variant, "queries.bypassed") > 50.0);
    assert_eq!(variant["by_edge"]["0"]["queries"]["bypassed"], variant["queries"]["bypassed"]);
    assert!(number(&variant, "by_edge.1.queries.hit") > 0.0);
}

#[test]
fn a_steady_load_is_counted_once_and_spread_evenly() {
    let steady = "--set browsers.all.curve=[9] --set browsers.all.max_browsers=1000 --set warmup=20s --set duration=10s";
    let (_, variant) = tides(steady);
    for edge in 0..3 {
        assert!(
            (290.0..310.0).contains(&number(&variant, &format!("by_edge.{edge}.interactions.ok")))
        );
    }
    let (_, variant) = tides(&format!("{steady} --set adapt.writes=home --set adapt.capacity=45"));
    assert!(number(&variant, "adapt.redirects") > 50.0);
    for decision in variant["adapt"]["decisions"].as_array().unwrap() {
        assert!((88.0..=92.0).contains(&number(decision, "per_second")), "{decision}");
    }
}

#[test]
fn requests_that_hang_are_over_the_goal_although_others_are_answered() {
    let dir = TestDir::with(
        "hang.toml",
        &TIDES
            .replace("UPDATE kv SET v = v + 1 WHERE id = :client_id;", r"\\sleep 30 s\nSELECT 1;"),
    );
    let options = "--set duration=9s --set workload.scripts.write.weight=90 --set browsers.all.max_browsers=1000";
    let results = dir.run(&format!("run hang.toml {options}"));
    assert_eq!(number(&results, "variants.0.adapt.seconds_over_goal"), 9.0);
}

#[test]
fn a_shared_cache_fetches_once_for_all_rescue_edges() {
    let fetches = |shared| {
        let dir = TestDir::with("one.toml", &TIDES.replace(":client_id", "1"));
        let variant = &dir.run_one(&format!(
            "run one.toml --set duration=25s --set cache.mode=ttl --set adapt.read_your_writes=false --set adapt.shared_cache={shared}"
        ));
        number(variant, "queries.miss") - number(variant, "queries.joined")
    };
    assert_eq!([fetches(false), fetches(true)], [4.0, 2.0]);
}

#[test]
fn the_tti_is_long_only_while_the_crowd_lasts() {
    for mode in ["flashcbc", "globecbc-weak"] {
        let dir = TestDir::with(
            "one.toml",
            &TIDES.replace(":client_id", "1").replace("home_edges = 1", "capacity = 20"),
        );
        let variant = &dir.run_one(&format!(
            "run one.toml --set duration=58s --set cache.mode={mode} --set cache.tti=0s --set adapt.crowd_tti=never"
        ));
        let [raised, restored] = ["tti_raised", "tti_restored"]
            .map(|kind| times_of(&variant["adapt"]["decisions"], kind)[0] as usize);
        assert!((10..17).contains(&raised) && (30..50).contains(&restored), "{raised} {restored}");
        let outdated = |seconds| total(variant, "queries.outdated", seconds);
        let staleness = number(variant, "consistency.max_staleness_ms") / 1e3;
        assert!(
            staleness > 3.0 && staleness < (restored - raised + 1) as f64,
            "{mode} {staleness}"
        );
        assert!(outdated(restored - 4..restored) > 20.0, "{mode}");
        assert!(
            outdated(0..raised) <= 5.0 && outdated(restored + 1..restored + 10) <= 2.0,
            "{mode}"
        );
    }
}

#[test]
fn what_cannot_adapt_is_refused_with_the_way_out() {
    let dir = TestDir::with("tides.toml", TIDES);
    for (options, words) in [
        ("--set adapt.home_edges=5", &["adapt.home_edges", "topology.edges = 4"][..]),
        ("--set adapt.lower=0.9", &["adapt.lower", "adapt.upper"]),
        ("--set topology.edge_workers=unlimited", &["adapt.capacity", "edge_workers"]),
        ("--set adapt.shared_cache=true", &["adapt.shared_cache", "ttl"]),
        ("--set cache.mode=replica", &["cache.mode", "[adapt]"]),
        ("--set adapt.crowd_tti=1s", &["adapt.crowd_tti", "cache.tti"]),
        ("--set adapt.interval=1h", &["adapt.interval", "shorten"]),
    ] {
        dir.expect(2, &format!("check tides.toml {options}")).says(words);
    }
}

#[tokio::test]
async fn a_client_that_asks_for_no_cached_answer_gets_none() {
    let dir = TestDir::new();
    let server =
        dir.start(&format!("serve tpcw {SMALL_SHOP} --set cache.mode=ttl --listen 127.0.0.1:0"));
    server.await_text("edge 0: ", 1);
    let front = server.stdout().trim().rsplit_once(' ').unwrap().1.to_owned();
    let host = front.split('/').nth(2).unwrap();
    let client = http_client();
    let page = format!("http://{host}/tpcw/TPCW_product_detail_servlet?I_ID=7");
    for directive in ["no-cache", "max-age=60", "private, max-age=0", "no-transform"] {
        let answer = client.get(&page).header("cache-control", directive).send().await.unwrap();
        assert_eq!(answer.status(), 200);
    }
    for _ in 0..3000 {
        let metrics = get(&format!("http://{host}/metrics")).await.1;
        if ["miss", "hit"].iter().all(|kind| metrics.contains(&format!("{{kind=\"{kind}\"}} 2\n")))
        {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    panic!("there were not two misses and two hits");
}

/// Writes are sent home, so every session that writes at a spare edge changes machine and returns.
#[tokio::test]
async fn sessions_move_between_agents_by_redirect_and_keep_their_writes() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let nats = Nats::new(&dir, "");
    let _agents = nats.two_agents(&dir);
    dir.write(
        "moving.toml",
        r#"
        warmup = "0s"
        duration = "4s"
        workload = { mix = "ordering" }
        topology = { edges = 2 }
        cache = { mode = "flashcbc", tti = "never", entries = "unlimited", conflicts = "tables" }
        adapt = { home_edges = 1, capacity = 1, interval = "200ms", writes = "home" }
        browsers = [{ name = "all", count = 8, think = "10ms" }]
        variants = [{ name = "carried" }, { name = "forgotten", adapt.read_your_writes = false }]
    "#,
    );
    let cluster = format!("{} --agents 2", nats.options(&scratch));
    let results = dir.run(&format!("run moving.toml {SMALL_SHOP} {cluster}"));
    let carried = variant(&results, "carried");
    assert!(has_kind(&carried["events"], "edges_serving"), "{}", carried["events"]);
    assert!(
        number(carried, "adapt.redirects") > 4.0 && number(carried, "by_edge.1.queries.miss") > 0.0
    );
    assert_zero(carried, &["by_edge.1.queries.update", "interactions.failed"]);
    assert_zero(carried, &["consistency.own_writes_missed", "cluster.malformed_messages"]);
    assert!(number(variant(&results, "forgotten"), "consistency.own_writes_missed") > 0.0);

    let direct = format!("run moving.toml {cluster} --set topology.transport=direct");
    dir.expect(2, &direct).says(&["spare edges", "topology.transport"]);
}
