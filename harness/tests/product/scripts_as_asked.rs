//! A script does what it does under pgbench, or the run says that it did not.

use serde_json::Value;

use crate::{
    broker::{Nats, agent},
    support::*,
};

const PERSON: &str =
    "CREATE TABLE person (name text, visits int); INSERT INTO person VALUES ('ann', 0)";

fn script_warnings(results: &Value) -> String {
    warning(results, "script")
}

#[tokio::test]
async fn the_tables_scale_replaces_a_wrong_one_or_the_run_says_that_they_differ() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    let mut init = std::process::Command::new("pgbench");
    assert!(init.args(["-i", "-q", "-s", "2", &url]).output().unwrap().status.success());

    dir.expect(0, &format!("sql -b tpcb-like -s 1000 -t 50 --db {url} --out corrected"))
        .says(&["-s 1000 is ignored", "scale 2"]);
    assert_eq!(script_warnings(&dir.results("corrected")), "");
    assert_eq!(scalar(&url, "SELECT count(DISTINCT bid) FROM pgbench_history").await, 2);
    assert_eq!(
        scalar(&url, "SELECT sum(abalance) FROM pgbench_accounts").await,
        scalar(&url, "SELECT sum(delta) FROM pgbench_history").await
    );

    let forced = dir.run(&format!("sql -b tpcb-like -D scale=1000 --db {url}"));
    for words in [":scale is 1000", "give -s 2", "wrote no row in 10 of its 10 runs"] {
        assert!(script_warnings(&forced).contains(words), "{}", script_warnings(&forced));
    }
    dir.write(
        "own.sql",
        "\\set aid random(1, 100000 * :scale)\nSELECT 1 FROM pgbench_accounts WHERE aid = :aid;",
    );
    let forgotten = dir.run(&format!("sql -f own.sql --db {url}"));
    assert!(script_warnings(&forgotten).contains("only part of the data is used"));
    assert_eq!(script_warnings(&dir.run(&format!("sql -f own.sql -s 2 --db {url}"))), "");

    let scenario = "warmup = '0s'\nduration = '1s'\n[workload]\napp = 'sql'\nscale = 3\n\
        [[workload.scripts]]\nbuiltin = 'select-only'\n\
        [[browsers]]\nname = 'all'\ncount = 1\nthink = '10ms'";
    dir.write("reads.toml", scenario);
    let too_large = dir.run(&format!("run reads.toml --db {url}"));
    assert!(script_warnings(&too_large).contains("statements miss their rows"));
}

#[tokio::test]
async fn a_second_run_says_why_it_inserts_nothing() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    execute(&url, "CREATE TABLE ev (id bigint PRIMARY KEY)").await;
    dir.write(
        "add.sql",
        "\\set id random(1, 1000000000000)\nINSERT INTO ev VALUES (:id) ON CONFLICT DO NOTHING;",
    );
    let add = format!("sql -f add.sql -c 2 -t 20 --db {url}");
    assert_eq!(script_warnings(&dir.run(&add)), "");
    dir.expect(0, &format!("{add} --out again")).says(&["the same random numbers"]);
    assert!(script_warnings(&dir.results("again")).contains("no row in 40 of its 40 runs"));
    assert_eq!(scalar(&url, "SELECT count(*) FROM ev").await, 40);
    assert_eq!(script_warnings(&dir.run(&format!("{add} --set seed=2"))), "");
    assert_eq!(scalar(&url, "SELECT count(*) FROM ev").await, 80);
}

#[tokio::test]
async fn an_agents_writes_that_find_no_row_are_named_in_the_results() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let nats = Nats::new(&dir, "");
    let _agent = agent(&dir, &format!("--nats {} --name east", nats.url()));
    dir.write("miss.toml", &ONE_KEY.replace("v + 1 WHERE id = 1", "v + 1 WHERE id = 2"));
    let results = dir.run(&format!(
        "run miss.toml {} --agents 1 --set workload.scripts.write.weight=90",
        nats.options(&scratch)
    ));
    assert!(script_warnings(&results).starts_with("on agent east, write_1"), "{results}");
}

#[tokio::test]
async fn what_runs_in_pgbench_runs() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    execute(&url, PERSON).await;
    for text in [
        "WITH pick AS (SELECT quote_literal(name) AS who FROM person) SELECT who FROM pick \\gset
         UPDATE person SET visits = visits + 1 WHERE name = :who;",
        "SELECT min(visits) || ',' || max(visits) AS ends FROM person \\gset
         SELECT count(*) FROM person WHERE visits IN (:ends);",
        "SELECT 3 AS n \\gset\nSELECT DISTINCT g / :n FROM generate_series(1, 9) g ORDER BY g / :n;",
        "SELECT FROM generate_series(1, 1) \\gset",
        "\\startpipeline\nSELECT 1;\n\\syncpipeline\nSELECT 2;\n\\endpipeline",
        ";",
    ] {
        dir.write("case.sql", text);
        for mode in ["none", "flashcbc"] {
            let results = dir.run(&format!("sql -f case.sql --db {url} --set cache.mode={mode}"));
            assert_eq!(number(&results, "variants.0.interactions.ok"), 10.0, "{text}");
        }
    }
    assert_eq!(scalar(&url, "SELECT visits FROM person").await, 20);
}

#[test]
fn a_script_can_come_through_a_pipe() {
    for name in ["-", "/dev/stdin"] {
        let dir = TestDir::new();
        let process =
            dir.start_piped(&format!("sql -f {name} --out out"), b"SELECT 1; SELECT 2;").0;
        process.expect(0);
        assert_eq!(number(&dir.results("out"), "variants.0.queries.miss"), 20.0);
    }
}
