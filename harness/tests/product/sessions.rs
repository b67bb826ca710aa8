//! A client sees what it would on a connection of its own, whatever the pool and the cache do.

use db::{Engine, testing::Scratch};

use crate::support::*;

db::on_every_engine!(
    a_changed_table_gives_its_new_columns,
    a_temporary_table_hides_the_real_one_from_its_client_alone,
    equal_statements_share_results
);

const KV: &str =
    "CREATE TABLE kv (id INT PRIMARY KEY, v INT); INSERT INTO kv VALUES (1, 10), (2, 20)";

#[tokio::test]
async fn tenants_get_their_own_rows_from_the_cache_and_the_audit_agrees() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    scratch.grant_all().await;
    let shop =
        |n| format!("CREATE SCHEMA shop{n}; CREATE TABLE shop{n}.price AS SELECT {n}00 AS a;");
    execute(&scratch.url(), &(shop(1) + &shop(2))).await;
    let script = "\\set shop random(1, 2)\nSET search_path TO shop:shop;\n\\sleep 2 ms\n"
        .to_owned()
        + &must_give("SELECT a FROM price", ":shop * 100");
    let results =
        run_script(&dir, &scratch.url(), &script, &format!("-c 2 -t 100 --audit {CACHE}"));
    let only = faultless(&results);
    assert!(number(only, "queries.hit") >= 196.0, "{}", only["queries"]);
    assert!(number(only, "consistency.audited") > 100.0);
    assert_eq!(only["consistency"]["wrong_hits"], 0);
    // A plain SET is read back once from each state, not every time.
    assert!(number(only, "session_statements") < 12.0);
}

#[tokio::test]
async fn a_setting_that_equals_the_default_shares_results_with_clients_that_set_nothing() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    execute(&scratch.url(), KV).await;
    let script =
        "SELECT v FROM kv;\nSELECT set_config('TimeZone', current_setting('TimeZone'), false);";
    let results = run_script(&dir, &scratch.url(), script, &format!("-t 5 {CACHE}"));
    assert_eq!(faultless(&results)["queries"]["hit"], 4);
}

#[tokio::test]
async fn settings_hold_on_a_replica_at_another_edge_and_beside_a_local_database() {
    let dir =
        TestDir::with("setup.sql", "CREATE TABLE word (w TEXT); INSERT INTO word VALUES ('A');");
    let script = "\\if :client_id % 2\nPRAGMA case_sensitive_like = OFF;\n\\endif\n".to_owned()
        + &must_give("SELECT count(*) AS a FROM word WHERE w LIKE 'a'", ":client_id % 2");
    for mode in ["none", "flashcbc", "replica", "content-aware"] {
        let arguments = format!(
            "-c 4 -t 20 --set workload.setup_file=setup.sql --set database.connections=1 --set cache.mode={mode}"
        );
        let results = run_script(&dir, "embedded", &script, &arguments);
        faultless(&results);
        assert_eq!(warning(&results, "session_state").contains("bypass"), mode == "content-aware");
    }
}

async fn a_temporary_table_hides_the_real_one_from_its_client_alone(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    scratch.grant_all().await;
    execute(&scratch.url(), KV).await;
    let read = |expected| must_give("SELECT v AS a FROM kv WHERE id = 1", expected);
    let script = format!(
        "{}CREATE TEMPORARY TABLE kv (id INT, v INT);\nINSERT INTO kv VALUES (1, :client_id);\n{}\\sleep 2 ms\n{}DROP TABLE kv;\n",
        read("10"),
        read(":client_id"),
        read(":client_id")
    );
    let arguments = format!("-c 4 -t 10 --set database.connections=2 {CACHE}");
    faultless(&run_script(&dir, &scratch.url(), &script, &arguments));
}

#[tokio::test]
async fn clients_that_cannot_share_a_connection_are_told_why() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    execute(&scratch.url(), "CREATE SEQUENCE s").await;
    for (script, why) in [
        ("LISTEN news;", "it has a LISTEN"),
        (
            "\\if :client_id >= 0\nSELECT nextval('s');\n\\endif\nSELECT lastval();",
            "`SELECT lastval()` may read",
        ),
    ] {
        // The client that has the connection outlasts the other's wait for it.
        let script = format!("{script}\n\\sleep 150 ms");
        let arguments = "-c 2 -t 8 --set database.connections=1 --set database.query_timeout=500ms";
        let results = run_script(&dir, &scratch.url(), &script, arguments);
        let errors = results["variants"][0]["interactions"]["failures"].to_string();
        assert!(errors.contains(why) && errors.contains("one for each client"), "{errors}");
    }
}

#[tokio::test]
async fn discarding_and_deallocating_leave_our_statements_working() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    for script in [
        "SELECT 1;\nDISCARD ALL;",
        "BEGIN;\nSELECT 1;\nDEALLOCATE ALL;\nSELECT 1;\nCOMMIT;",
        "SELECT 1;\nDO $$ BEGIN EXECUTE 'DEALLOCATE ALL'; END $$;",
        "SELECT 1;\nPREPARE f1 AS SELECT 2;\nEXECUTE f1;\nDEALLOCATE f1;",
    ] {
        faultless(&run_script(&dir, &scratch.url(), script, "-t 4"));
    }
}

async fn a_changed_table_gives_its_new_columns(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    execute(&scratch.url(), KV).await;
    let rename = |from, to| format!("ALTER TABLE kv RENAME COLUMN {from} TO {to};\n");
    let reads = "\\set a 0\n\\set k :k + 1\nALTER TABLE kv ADD COLUMN c:k INT;\n".to_owned()
        + "\\if :k % 2\n"
        + &rename("v", "a")
        + "\\else\n"
        + &rename("a", "v")
        + "\\endif\n"
        + &must_give("SELECT * FROM kv WHERE id = 1", "10 * (:k % 2)");
    for (script, k) in [(reads.clone(), 0), (format!("BEGIN;\n{reads}COMMIT;"), 10)] {
        faultless(&run_script(&dir, &scratch.url(), &script, &format!("-t 4 -D k={k}")));
    }
}

async fn equal_statements_share_results(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    execute(&scratch.url(), KV).await;
    let script = "\\set n :n + 1\n\\set m :n\nSELECT v FROM kv WHERE id = :n;\nSELECT v\n  FROM kv WHERE id=:m;";
    let results = run_script(&dir, &scratch.url(), script, &format!("-t 50 -D n=0 {CACHE}"));
    let by_template = &faultless(&results)["queries"]["by_template"];
    assert_eq!(
        (&by_template["script_1"]["miss"], &by_template["script_2"]["hit"]),
        (&50.into(), &50.into())
    );
}

#[tokio::test]
async fn mysql_warnings_are_those_of_the_clients_own_last_statement() {
    let (dir, scratch) = (TestDir::new(), Scratch::new(Engine::MySql).await);
    execute(&scratch.url(), KV).await;
    let script = "\\set Code 0\nSELECT v / (:client_id % 2) FROM kv WHERE id = 1;\nSHOW WARNINGS \\aset\n\
                  \\set ok 1 / (CASE WHEN :Code = 1365 * (1 - :client_id % 2) THEN 1 ELSE 0 END)";
    let arguments = format!("-c 4 -t 20 --set database.connections=2 {CACHE}");
    let results = run_script(&dir, &scratch.url(), script, &arguments);
    let why = faultless(&results)["conflict_map"][0]["uncached"].to_string();
    assert!(why.contains("a later statement asks"), "{why}");
}

#[tokio::test]
async fn mysql_rows_read_uncommitted_are_not_cached() {
    let (dir, scratch) = (TestDir::new(), Scratch::new(Engine::MySql).await);
    execute(&scratch.url(), KV).await;
    let script = "SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED;\nSELECT v FROM kv;";
    let results = run_script(&dir, &scratch.url(), script, &format!("-t 5 {CACHE}"));
    assert_eq!(faultless(&results)["queries"]["bypassed"], 5);
}
