//! Users' own SQL, through scenarios and through `flashbench sql`.

use std::process::Command;

use db::{Engine, testing::Scratch};

use crate::support::*;

db::on_every_engine!(
    one_key_gives_the_shares_of_theory,
    a_removed_conflict_shows_as_wrong_hits,
    hidden_writes_invalidate_too
);

const COUNTED: &str = "--set duration=10m --set browsers.all.count=1 --set browsers.all.think=0s";

async fn one_key_gives_the_shares_of_theory(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let only = &dir.run_one(&format!(
        "run kv.toml --db {} {COUNTED} --set browsers.all.interactions=20000",
        scratch.url()
    ));
    for (found, expected) in shares(only).into_iter().zip([9.0, 81.0, 0.0, 10.0]) {
        assert!((found - expected).abs() < 1.0, "{:?}", shares(only));
    }
    assert_eq!(only["queries"]["outdated"], 0);
    assert_eq!(writes(&scratch.url()).await as f64, number(only, "queries.update"));
}

async fn a_removed_conflict_shows_as_wrong_hits(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let run = format!("run kv.toml --audit --db {} --set duration=1s", scratch.url());
    let results = dir.run(&format!("{run} --set cache.templates.write_1.conflicts=[]"));
    assert!(number(&results, "variants.0.consistency.wrong_hits") > 0.0);
    assert!(has_kind(&results["warnings"], "wrong_hits"));
    assert_eq!(number(&dir.run(&run), "variants.0.consistency.wrong_hits"), 0.0);
}

/// Through a view, a trigger and a cascade, as the server's own catalogue tells them.
async fn hidden_writes_invalidate_too(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    scratch.grant_all().await;
    let count = "UPDATE totals SET n = n + 1";
    let trigger = match engine {
        Engine::Postgres => format!(
            "CREATE FUNCTION bump() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {count}; RETURN NULL; END $$;
             CREATE TRIGGER counting AFTER INSERT ON events FOR EACH ROW EXECUTE FUNCTION bump();"
        ),
        _ => format!("CREATE TRIGGER counting AFTER INSERT ON events FOR EACH ROW BEGIN {count}; END;"),
    };
    dir.write(
        "setup.sql",
        &format!(
            "CREATE TABLE parent (id INT PRIMARY KEY);
             CREATE TABLE child (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE CASCADE);
             CREATE VIEW children AS SELECT count(*) AS n FROM child;
             CREATE TABLE events (what INT);
             CREATE TABLE totals (n INT);
             INSERT INTO totals VALUES (0);
             {trigger}"
        ),
    );
    // Each read is made twice, and a wrong answer divides by zero.
    let check = |query: &str, value: &str| {
        format!("{query} \\gset\n\\set ok 1 / (CASE WHEN :n = {value} THEN 1 ELSE 0 END)\n")
            .repeat(2)
    };
    let children = |value| check("SELECT n FROM children", value);
    let script = format!(
        "INSERT INTO parent VALUES (1);\nINSERT INTO child VALUES (1, 1);\n{}DELETE FROM parent WHERE id = 1;\n{}\
         SELECT n AS earlier FROM totals \\gset\n{}INSERT INTO events VALUES (1);\n{}",
        children("1"),
        children("0"),
        check("SELECT n FROM totals", ":earlier"),
        check("SELECT n FROM totals", ":earlier + 1"),
    );
    dir.write("family.sql", &script);
    let cached = "--set workload.setup_file=setup.sql --set cache.mode=flashcbc";
    let results = dir.run(&format!("sql -f family.sql -t 5 --db {} {cached}", scratch.url()));
    assert_eq!(
        number(&results, "variants.0.interactions.ok"),
        5.0,
        "{}",
        results["variants"][0]["interactions"]["failures"]
    );

    // Statements of one text in two places are two templates, so only a loop can hit.
    dir.write("view.sql", "SELECT n FROM children;");
    let results =
        dir.run(&format!("sql -f view.sql -t 5 --db {} --set cache.mode=flashcbc", scratch.url()));
    assert_eq!(number(&results, "variants.0.queries.hit"), 4.0);
}

#[tokio::test]
async fn tpcb_like_leaves_a_history_row_for_each_transaction_reported() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    dir.expect(2, &format!("sql -b tpcb-like --db {url}")).says(&["pgbench -i"]);
    assert!(Command::new("pgbench").args(["-i", "-q", &url]).output().unwrap().status.success());

    let ended = dir.expect(0, &format!("sql -b tpcb-like -c 4 -T 1 --db {url} --out timed"));
    ended.says(&["tpcb_like_5", "p99"]);
    let counted = dir.run(&format!(
        "sql -b tpcb -c 3 -t 7 -R 200 --db {url} --set cache.mode=flashcbc --set topology.edges=2"
    ));
    assert_eq!(number(&counted, "variants.0.interactions.ok"), 21.0);
    let reported = number(&dir.results("timed"), "variants.0.interactions.ok") as i64 + 21;
    assert_eq!(scalar(&url, "SELECT count(*) FROM pgbench_history").await, reported);
    let moved = scalar(&url, "SELECT sum(delta) FROM pgbench_history").await;
    for (column, table) in
        [("abalance", "accounts"), ("tbalance", "tellers"), ("bbalance", "branches")]
    {
        assert_eq!(
            scalar(&url, &format!("SELECT sum({column}) FROM pgbench_{table}")).await,
            moved
        );
    }
}

#[tokio::test]
async fn serialization_failures_are_retried_and_counted() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    execute(&url, "CREATE TABLE kv AS SELECT 0 AS v").await;
    dir.write("add.sql", "BEGIN ISOLATION LEVEL SERIALIZABLE;\nSELECT v FROM kv \\gset\n\\sleep 2 ms\nUPDATE kv SET v = :v + 1;\nCOMMIT;\n");
    let results =
        dir.run(&format!("sql -f add.sql -c 4 -t 20 --db {url} --set database.retries=200"));
    assert!(number(&results, "variants.0.interactions.retried") > 0.0);
    assert_eq!(number(&results, "variants.0.interactions.ok"), 80.0);
    assert_eq!(writes(&url).await, 80);
}

#[tokio::test]
async fn an_sql_error_fails_one_transaction_and_is_named() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    dir.write("good.sql", "SELECT 1;");
    dir.write("bad.sql", "BEGIN;\nSELECT * FROM nowhere;\nCOMMIT;");
    let results = dir.run(&format!("sql -f good.sql@9 -f bad.sql -t 100 --db {}", scratch.url()));
    let interactions = &results["variants"][0]["interactions"];
    assert_eq!(interactions["by_name"]["good"]["failed"], 0);
    assert_eq!(
        interactions["by_name"]["bad"]["failed"],
        interactions["failures"]["sql_error"]["count"]
    );
    assert_eq!(
        number(&results, "variants.0.interaction_latency_ms.count"),
        number(interactions, "ok")
    );
    let example = interactions["failures"]["sql_error"]["example"].as_str().unwrap();
    assert!(example.contains("bad.sql") && example.contains("does not exist"), "{example}");

    dir.expect(1, &format!("sql -f bad.sql --db {}", scratch.url()))
        .says(&["most transactions", "nowhere"]);
}

#[test]
fn check_warns_that_scripts_change_data_and_says_why_a_read_is_uncached() {
    let dir = TestDir::with("dice.toml", &ONE_KEY.replace("SELECT v FROM", "SELECT random() FROM"));
    dir.expect(0, "check dice.toml").says(&["do change your data", "read_1", "random"]);
}
