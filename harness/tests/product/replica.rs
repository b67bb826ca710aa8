//! Mode `replica`, on copies of the embedded database and on the servers' own replication.

use std::time::Duration;

use db::{Database, Engine, Location};

use crate::support::*;

const REPLICA: &str = "--set cache.mode=replica --set topology.edges=2";
const WAN: &str = "--set topology.wan_rtt=100ms";

/// One browser, which reads what it has just written, and again a second later. Every statement
/// costs 10 ms.
const WRITE_THEN_READ: &str = r#"
clock = "virtual"
warmup = "0s"
duration = "10m"
database.cost_scale = 100
topology = { edges = 2, wan_rtt = "100ms" }
cache.mode = "replica"
browsers = [{ name = "one", count = 1, think = "0s", interactions = 10 }]

[workload]
app = "sql"
setup = """CREATE TABLE notes (id INTEGER PRIMARY KEY, luck INT); CREATE TABLE calm (id INT);"""

[[workload.scripts]]
name = "note"
sql = '''
INSERT INTO notes (luck) VALUES (random());
SELECT id, luck FROM notes;
SELECT id FROM calm;
\sleep 1 s
SELECT luck, id FROM notes;
SELECT random() FROM calm;
BEGIN;
SELECT count(*) FROM notes;
INSERT INTO notes (luck) VALUES (random());
COMMIT;
\sleep 1 s
SELECT id, luck, id FROM notes;
\sleep 1 s
'''
"#;

#[test]
fn a_copy_shows_a_commit_after_the_wan_and_the_cost_of_applying_it() {
    let dir = TestDir::with("notes.toml", WRITE_THEN_READ);
    let run = &dir.run_one("run notes.toml --audit");
    let counts = ["outdated", "hit", "bypassed", "miss", "update"];
    assert_eq!(counts.map(|kind| number(&run["queries"], kind)), [10.0, 30.0, 20.0, 20.0, 20.0]);
    assert_eq!(number(run, "origin_queries"), 40.0);
    assert_eq!(number(run, "consistency.own_writes_missed"), 10.0);
    assert_eq!(number(run, "consistency.wrong_outdated"), 10.0);
    assert_eq!(number(run, "consistency.audited"), 40.0);
    assert_audit_is_clean(run);
    // Half a round trip; then one statement to apply, or a statement and its COMMIT.
    assert_eq!(number(run, "consistency.max_staleness_ms").round(), 50.0);
    assert_eq!(number(run, "replica.lag_ms.mean").round(), 65.0);
    assert_eq!(number(run, "replica.lag_ms_by_edge.1.max").round(), 70.0);
    assert!(dir.read("out/summary.md").contains("Replica lag"));
}

#[test]
fn applying_and_reading_share_a_copys_workers() {
    let dir = TestDir::with("notes.toml", WRITE_THEN_READ);
    let run = &dir.run_one("run notes.toml --set database.workers=1");
    // The commit and the read that follows it arrive together, and one waits for the other.
    let read_waited = number(run, "queries.outdated") == 0.0;
    let commit_waited = number(run, "replica.lag_ms.mean").round() > 65.0;
    assert!(read_waited != commit_waited, "{}", run["replica"]);
}

#[test]
fn a_copy_that_cannot_keep_up_is_reported() {
    let dir = TestDir::new();
    let results = dir.run(&format!(
        "run kv.toml {REPLICA} --set clock=virtual --set duration=10s --set database.cost_scale=100 \
         --set workload.scripts.write.weight=90 --set database.workers=8 --set browsers.all.think=0s"
    ));
    assert!(number(&variants(&results)[0], "replica.max_behind_ms") > 3000.0);
    assert!(has_kind(&results["warnings"], "replica_lag"));
}

#[test]
fn the_shop_runs_on_copies_on_the_real_clock() {
    let run = &TestDir::new().run_one(&format!(
        "run tpcw {SMALL_SHOP} {REPLICA} --audit --set topology.wan_rtt=4ms --set warmup=0s \
         --set duration=2s --set workload.mix=shopping --set browsers.normal.think=20ms \
         --set browsers.normal.count=4"
    ));
    assert!(number(run, "consistency.audited") > 0.0);
    assert_eq!(number(run, "consistency.wrong_hits"), 0.0);
    assert!(number(run, "replica.lag_ms.p50") >= 2.0);
}

#[test]
fn a_newcomer_to_the_news_site_registers_although_the_copy_lags() {
    let run = &TestDir::new().run_one(&format!(
        "run rubbos {REPLICA} {WAN} --audit --set clock=virtual --set workload.users=200 \
         --set workload.stories=100 --set workload.comments=500 --set duration=60s"
    ));
    assert!(number(run, "interactions.by_name.register_user.ok") > 0.0);
    assert!(number(run, "consistency.own_writes_missed") > 0.0);
    assert_audit_is_clean(run);
}

#[test]
fn throwaway_replicas_lie_behind_the_wan_serve_agents_and_are_removed() {
    let dir = TestDir::new();
    let variants = "[[variants]]\nname = 'replica'\ncache.mode = 'replica'\n\
                    [[variants]]\nname = 'after'\nduration = '200ms'\ncache.mode = 'none'";
    dir.write("two.toml", &format!("{ONE_KEY}\n{variants}"));
    let temporary = open_folder();
    let arguments = format!(
        "run two.toml --db local:postgres --nats local --agents 2 --set topology.edges=2 {WAN} \
         --audit --out out"
    );
    dir.start_with("TMPDIR", temporary.path(), &arguments).expect(0);
    let results = dir.results("out");
    let run = variant(&results, "replica");
    assert_eq!(number(run, "consistency.wrong_hits"), 0.0);
    assert!(number(run, "queries.outdated") > 0.0);
    for edge in ["0", "1"] {
        assert!(number(&run["replica"]["lag_ms_by_edge"][edge], "p50") >= 50.0);
    }
    assert!(variant(&results, "after").get("replica").is_none());
    assert_eq!(std::fs::read_dir(temporary.path()).unwrap().count(), 0);
}

db::on_both_servers!(a_paused_replica_gives_outdated_reads);
/// One story, because servers are slow to start.
async fn a_paused_replica_gives_outdated_reads(engine: Engine) {
    let servers = Database::open(&Location::Local(engine), 20).await.unwrap();
    let reader = match engine {
        Engine::Postgres => "CREATE ROLE reader LOGIN PASSWORD 'hunter2' IN ROLE pg_read_all_data",
        _ => "CREATE USER reader IDENTIFIED BY 'hunter2'; GRANT SELECT ON flashbench.* TO reader",
    };
    execute(&servers.url(true), reader).await;
    servers.start_replicas(1, Duration::ZERO).await.unwrap();
    let (origin, replica) = (servers.url(true), servers.replica_urls().remove(0));
    let (scheme, place) = (replica.split(':').next().unwrap(), replica.split_once('@').unwrap().1);
    let as_reader = format!("{scheme}://reader:hunter2@{place}");
    let dir = TestDir::new();
    let on = |origin: &str, replica: &str| {
        format!("kv.toml {REPLICA} --db {origin} --set database.replicas=[\"{replica}\"]")
    };
    let both = on(&origin, &as_reader);

    dir.expect(2, &format!("check {}", on(&origin, &origin))).says(&["cannot serve as a replica"]);
    let stranger = db::testing::Scratch::new(engine).await;
    let refused = dir.expect(2, &format!("check {}", on(&stranger.url(), &replica)));
    refused.says(&["cannot serve as a replica"]);
    let checked = dir.expect(0, &format!("check {both}"));
    checked.says(&["edge 1: ", ":***@"]);

    let running = dir.start(&format!("run {both} --audit --set duration=10m --out out"));
    await_writes(&replica, 20).await;
    let pause = match engine {
        Engine::Postgres => "SELECT pg_wal_replay_pause()",
        _ => "STOP REPLICA SQL_THREAD",
    };
    execute(&replica, pause).await;
    let written = writes(&origin).await;
    await_writes(&origin, written + 80).await;
    running.signal(rustix::process::Signal::INT);
    let ended = running.expect(130);
    let results = dir.results("out");
    let run = &variants(&results)[0];
    // Nine reads come with each write, and after the pause all of them are outdated.
    assert!(number(run, "queries.outdated") > 400.0, "{}", run["queries"]);
    assert!(number(run, "consistency.own_writes_missed") > 200.0);
    assert!(number(run, "consistency.wrong_outdated") > 0.0);
    assert_eq!(number(run, "consistency.wrong_hits"), 0.0);
    assert!(number(run, "replica.max_behind_ms") > number(run, "replica.lag_ms.p50"));

    let behind = dir.expect(2, &format!("run {both} --set database.query_timeout=300ms"));
    behind.says(&["is behind the origin"]);
    let saved = ["out/results.json", "out/report.html"].map(|file| dir.read(file));
    let printed = [refused, checked, ended, behind].map(|it| it.stdout + &it.stderr);
    assert!(saved.iter().chain(&printed).all(|text| !text.contains("hunter2")));

    if engine == Engine::MySql {
        let filter = match servers.info().await.unwrap().product.as_str() {
            "MariaDB" => "SET GLOBAL replicate_wild_ignore_table = 'flashbench.%'",
            _ => "CHANGE REPLICATION FILTER REPLICATE_WILD_IGNORE_TABLE = ('flashbench.%')",
        };
        execute(&replica, &format!("STOP REPLICA; {filter}; DROP TABLE kv; START REPLICA")).await;
        dir.expect(2, &format!("run {both}")).says(&["does not show the table kv"]);
    }
}

#[test]
fn replicas_that_do_not_fit_the_database_are_refused_without_their_password() {
    let dir = TestDir::new();
    let unused = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let place = unused.local_addr().unwrap().to_string();
    let origin = "--db postgres://ann@PLACE/shop";
    for (database, replicas, words) in [
        (origin, "", "needs replicas of"),
        (origin, "\"mysql://ann:hunter2@PLACE/shop\"", "URL of a PostgreSQL replica"),
        (origin, "\"postgres://ann:hunter2@PLACE-x/shop\"", "member 1 cannot be used"),
        ("--db embedded", "\"postgres://ann:hunter2@PLACE/shop\"", "makes its replicas itself"),
    ] {
        let arguments =
            format!("check kv.toml {REPLICA} {database} --set database.replicas=[{replicas}]");
        let ended = dir.expect(2, &arguments.replace("PLACE", &place));
        ended.says(&[words]);
        assert!(!ended.stderr.contains("hunter2"), "{}", ended.stderr);
    }
}

#[test]
fn a_write_that_changes_nothing_outdates_reads_as_it_does_in_a_cache() {
    let outdated = |value: &str| {
        let dir = TestDir::with("same.toml", &ONE_KEY.replace("v + 1", value));
        let lagging = "--set clock=virtual --set topology.edges=2 --set topology.wan_rtt=100ms";
        let results = dir.run(&format!("run same.toml {lagging} --set cache.mode=replica"));
        number(&results, "variants.0.queries.outdated")
    };
    let changing = outdated("v + 1");
    assert!(changing > 20.0);
    assert_eq!(outdated("0"), changing);
}
