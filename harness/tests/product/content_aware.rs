//! Mode `content-aware`, from end to end.

use db::{Engine, testing::Scratch};
use serde_json::Value;

use crate::support::*;

db::on_every_engine!(no_hit_on_users_sql_is_wrong, no_hit_on_tpcw_or_rubbos_is_wrong);

/// Ranges, pages and key look-ups of 40 rows, between writes to them.
const SHELF: &str = r#"
warmup = "0s"
duration = "10m"

[database]
connections = 2

[workload]
app = "sql"
setup = """
DROP TABLE IF EXISTS kv;
CREATE TABLE kv (id INT PRIMARY KEY, v INT, note VARCHAR(500));
INSERT INTO kv (id, v) WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 40)
SELECT id, id % 7 FROM n;
"""

[[workload.scripts]]
name = "range"
weight = 10
sql = '''
\set low random(1, 40)
\set high :low + random(0, 20)
SELECT id, v, note FROM kv WHERE id BETWEEN :low AND :high ORDER BY id;
'''

[[workload.scripts]]
name = "top"
weight = 10
sql = '''
\set most random(1, 30)
SELECT id, v FROM kv ORDER BY v DESC, id LIMIT :most;
'''

[[workload.scripts]]
name = "row"
weight = 10
sql = '''
\set id random(1, 40)
SELECT v FROM kv WHERE id = :id;
'''

[[workload.scripts]]
name = "write"
weight = 1
sql = '''
\set id random(1, 40)
UPDATE kv SET v = (v + 3) % 7 WHERE id = :id;
'''

[topology]
edges = 2
wan_rtt = "2ms"

[cache]
mode = "content-aware"
entries = 50

[[browsers]]
name = "all"
count = 2
think = "2ms"
interactions = 500
"#;

const PROOFS: [&str; 3] = ["narrower", "shorter_limit", "key_lookup"];

fn shelf() -> TestDir {
    TestDir::with("shelf.toml", SHELF)
}

fn simulate(dir: &TestDir, arguments: &str) -> Value {
    dir.run_one(&format!("run shelf.toml --set clock=virtual {arguments}"))
}

fn contained(variant: &Value) -> f64 {
    PROOFS.iter().map(|proof| number(&variant["content_aware"], proof)).sum()
}

fn assert_right(variant: &Value) {
    assert_audit_is_clean(variant);
    assert_eq!(
        contained(variant) + number(variant, "content_aware.same_query"),
        number(variant, "queries.hit") + number(variant, "queries.outdated")
    );
}

async fn no_hit_on_users_sql_is_wrong(engine: Engine) {
    let scratch = Scratch::new(engine).await;
    let only = &shelf().run_one(&format!("run shelf.toml --audit --db {}", scratch.url()));
    assert_right(only);
    for proof in PROOFS {
        assert!(number(&only["content_aware"], proof) > 0.0, "{proof}");
    }
}

async fn no_hit_on_tpcw_or_rubbos_is_wrong(engine: Engine) {
    for (scenario, size) in [("tpcw", SMALL_SHOP), ("rubbos", SMALL_BOARD)] {
        let scratch = Scratch::new(engine).await;
        let results = TestDir::new().run(&format!(
            "run {scenario} --audit --db {} {size} --set cache.mode=content-aware \
             --set cache.entries=unlimited --set topology.transport=direct --set warmup=0s \
             --set duration=10m --set browsers.normal.count=2 --set browsers.normal.think=0s --set browsers.normal.ramp=0s \
             --set browsers.normal.interactions=200",
            scratch.url()
        ));
        assert_right(&variants(&results)[0]);
    }
}

#[test]
fn containment_spares_the_origin_and_costs_modelled_time() {
    let dir = shelf();
    let blind = simulate(&dir, "--set cache.mode=globecbc-strong");
    let aware = simulate(&dir, "--audit");
    assert_right(&aware);
    assert!(blind.get("content_aware").is_none());
    assert!(number(&aware, "queries.miss") < 0.6 * number(&blind, "queries.miss"));
    assert!(number(&aware, "query_latency_ms.p50") > 0.002, "a content-blind hit takes 0.001");
    assert_eq!(aware["content_aware"], simulate(&dir, "--audit")["content_aware"]);
    dir.expect(0, "report out").says(&["Content-aware hits", "key look-up"]);
}

#[test]
fn a_stale_container_outdates_only_the_queries_that_the_write_conflicts_with() {
    let missed_after_writing = |id: u32| {
        let dir = TestDir::with(
            "story.sql",
            &format!(
                "SELECT id, v FROM kv;\nUPDATE kv SET v = v + 1 WHERE id = {id};\n\
                 SELECT v FROM kv WHERE id = 1;\n\\sleep 1 s\n"
            ),
        );
        let scripts =
            SHELF.find("[[workload.scripts]]").unwrap()..SHELF.find("[topology]").unwrap();
        let story = "[[workload.scripts]]\nname = \"story\"\nfile = \"story.sql\"\n";
        dir.write("shelf.toml", &SHELF.replace(&SHELF[scripts], story));
        // With room for one result, the look-up's own is soon evicted.
        let run = simulate(
            &dir,
            "--audit --set cache.entries=1 --set browsers.all.count=1 --set browsers.all.interactions=20",
        );
        assert_eq!((contained(&run), number(&run, "consistency.wrong_hits")), (19.0, 0.0));
        ["queries.outdated", "consistency.own_writes_missed"].map(|path| number(&run, path))
    };
    assert_eq!(missed_after_writing(1), [19.0, 19.0]);
    assert_eq!(missed_after_writing(2), [0.0, 0.0]);
}

#[test]
fn a_result_that_a_write_leaves_cached_answers_no_query_that_it_invalidates() {
    let run = simulate(&shelf(), r#"--audit --set cache.templates.write_1.conflicts=["row_1"]"#);
    assert_eq!(run["content_aware"]["key_lookup"], 0);
    assert!(number(&run, "consistency.wrong_hits") > 0.0, "the audit sees the stale ranges");
}

#[test]
fn the_limits_of_the_cache_bound_the_local_database() {
    let dir = TestDir::new();
    let long_notes = format!("FROM n; UPDATE kv SET note = '{}';", "x".repeat(500));
    let wide = SHELF.replace("FROM n;", &long_notes).replace("40)", "4000)");
    dir.write("shelf.toml", &wide);
    let bytes = |limits: &str| number(&simulate(&dir, limits), "content_aware.max_database_bytes");
    let unbounded = "--set cache.templates.write_1.conflicts=[] --set cache.entries=unlimited";
    assert!(bytes(unbounded) > 500_000.0);
    assert!(bytes(&format!("{unbounded} --set cache.bytes=50000")) < 120_000.0);
    assert!(bytes("--set cache.templates.write_1.conflicts=[] --set cache.entries=5") < 120_000.0);
}

#[test]
fn disk_storage_is_refused() {
    let ended = shelf().expect(2, "run shelf.toml --set cache.storage=disk");
    ended.says(&["cache.storage", "local database is in memory"]);
}
