//! A write counts as committed exactly if its rows may have stayed.

use db::{Engine, testing::Scratch};

use crate::support::*;

const READ: &str = "SELECT v AS a FROM kv WHERE id = 1";

async fn kv(engine: Engine, options: &str) -> Scratch {
    let scratch = Scratch::new(engine).await;
    scratch.grant_all().await;
    let table = format!(
        "CREATE TABLE kv (id INT PRIMARY KEY, v INT) {options}; INSERT INTO kv VALUES (1, 0), (2, 0)"
    );
    execute(&scratch.url(), &table).await;
    scratch
}

#[tokio::test]
async fn what_a_mysql_rollback_does_not_undo_invalidates() {
    let bump = "UPDATE kv SET v = v + 1 WHERE id = 1;";
    for (options, inside, stays) in [
        ("", bump.to_owned(), 0),
        ("ENGINE MyISAM", bump.to_owned(), 1),
        ("ENGINE MEMORY", bump.to_owned(), 1),
        ("", format!("{bump} CREATE TABLE IF NOT EXISTS zz (a INT);"), 1),
        ("", format!("{bump} ANALYZE TABLE kv; {bump}"), 2),
        ("", format!("{bump} LOCK TABLES kv WRITE; UNLOCK TABLES;"), 1),
        ("", format!("{bump} CALL restart(); {bump}"), 1),
        ("", "INSERT INTO lasting VALUES (1); UPDATE kv SET v = 99;".into(), 0),
    ] {
        let (dir, scratch) = (TestDir::new(), kv(Engine::MySql, options).await);
        let more = "CREATE TABLE lasting (a INT) ENGINE MyISAM; CREATE PROCEDURE restart() START TRANSACTION";
        execute(&scratch.url(), more).await;
        let check = must_give(READ, &format!(":n * {stays}"));
        let script = format!("{check}\\set n :n + 1\nBEGIN; {inside} ROLLBACK;\n{check}");
        let results = run_script(&dir, &scratch.url(), &script, &format!("-t 10 -D n=0 {CACHE}"));
        let hits = number(faultless(&results), "queries.hit");
        assert_eq!(hits, if stays == 0 { 19.0 } else { 9.0 }, "{options} {inside}");
    }
}

#[tokio::test]
async fn the_rows_that_a_failed_mysql_statement_leaves_invalidate() {
    for (options, fails) in
        [("ENGINE MyISAM", "UPDATE kv SET v = v + 1, id = 1 ORDER BY id"), ("", "CALL half()")]
    {
        let (dir, scratch) = (TestDir::new(), kv(Engine::MySql, options).await);
        let half = "CREATE PROCEDURE half() BEGIN UPDATE kv SET v = v + 1; INSERT INTO kv VALUES (1, 0); END";
        execute(&scratch.url(), half).await;
        let script = format!(
            "\\set n :n + 1\n\\if :n % 3 = 0\n{fails};\n\\endif\n{}",
            must_give(READ, ":n / 3")
        );
        let results = run_script(&dir, &scratch.url(), &script, &format!("-t 10 -D n=0 {CACHE}"));
        let counts = ["ok", "failed", "unknown"]
            .map(|it| number(&results["variants"][0]["interactions"], it));
        assert_eq!(counts, [7.0, 3.0, 3.0], "{fails}");
    }
}

#[tokio::test]
async fn a_cancelled_statement_fails_and_is_no_commit() {
    for (engine, slow) in [
        (Engine::Postgres, "UPDATE kv SET v = 1 FROM pg_sleep(5) WHERE id = 1"),
        (Engine::MySql, "UPDATE kv SET v = 1 + SLEEP(5)"),
        (Engine::MySql, "WITH one AS (SELECT SLEEP(5)) SELECT * FROM one"),
        (Engine::MySql, "DO SLEEP(5)"),
    ] {
        let (dir, scratch) = (TestDir::new(), kv(engine, "").await);
        let script =
            format!("\\set n :n + 1\n\\if :n = 2\n{slow};\n\\endif\n{}", must_give(READ, "0"));
        let arguments = format!("-t 4 -D n=0 --set database.query_timeout=500ms {CACHE}");
        let results = run_script(&dir, &scratch.url(), &script, &arguments);
        let only = &variants(&results)[0];
        assert_eq!(number(only, "interactions.failures.query_timeout.count"), 1.0, "{slow}");
        assert_eq!(
            ["interactions.unknown", "queries.hit"].map(|it| number(only, it)),
            [0.0, 2.0],
            "{slow}"
        );
    }
}

#[tokio::test]
async fn a_select_is_an_update_if_its_function_writes() {
    for (engine, functions) in [
        (
            Engine::Postgres,
            "CREATE FUNCTION bump() RETURNS int LANGUAGE sql AS 'UPDATE kv SET v = v + 1 WHERE id = 1 RETURNING v';
             CREATE FUNCTION indirect() RETURNS int RETURN bump();
             CREATE FUNCTION peek() RETURNS int LANGUAGE sql AS 'SELECT max(v) FROM kv'",
        ),
        (
            Engine::MySql,
            "CREATE FUNCTION bump() RETURNS int BEGIN UPDATE kv SET v = v + 1 WHERE id = 1; RETURN 1; END;
             CREATE FUNCTION indirect() RETURNS int RETURN bump();
             CREATE FUNCTION peek() RETURNS int RETURN (SELECT max(v) FROM kv)",
        ),
    ] {
        let (dir, scratch) = (TestDir::new(), kv(engine, "").await);
        execute(&scratch.url(), functions).await;
        let [read, peek] = [READ, "SELECT peek() AS a"].map(|query| must_give(query, ":n"));
        let script = format!("\\set n :n + 1\nSELECT indirect();\n{read}{peek}{read}");
        let results = run_script(&dir, &scratch.url(), &script, &format!("-t 10 -D n=0 {CACHE}"));
        let counts = ["update", "hit", "bypassed"].map(|it| number(&faultless(&results)["queries"], it));
        assert_eq!(counts, [10.0; 3], "{engine}");
        assert!(warning(&results, "wide_invalidation").contains("it calls indirect(), which may write"));
        if engine == Engine::MySql {
            dir.write("set.sql", "SET @a = bump();");
            let refused = dir.expect(2, &format!("sql -f set.sql --db {} {CACHE}", scratch.url()));
            refused.says(&["`SET @a = bump()`", "INTO @name"]);
        }
    }
}

#[tokio::test]
async fn no_connection_goes_back_to_the_pool_inside_a_transaction() {
    let (dir, scratch) = (TestDir::new(), kv(Engine::MySql, "").await);
    let procedure = |name, last| {
        format!(
            "CREATE PROCEDURE {name}() BEGIN START TRANSACTION; UPDATE kv SET v = 7 WHERE id = 2; {last}; END;"
        )
    };
    let both = procedure("opens", "DO 1") + &procedure("fails", "INSERT INTO kv VALUES (1, 0)");
    execute(&scratch.url(), &both).await;
    for (call, error) in [("opens", "left a transaction open"), ("fails", "Duplicate")] {
        execute(&scratch.url(), "UPDATE kv SET v = 0").await;
        let script = format!(
            "\\if :client_id = 0\nCALL {call}();\n\\endif\nUPDATE kv SET v = v + 1 WHERE id = 1;"
        );
        let results =
            run_script(&dir, &scratch.url(), &script, "-c 3 -t 5 --set database.connections=1");
        assert!(warning(&results, "errors").contains(error), "{}", results["warnings"]);
        assert_eq!(scalar(&scratch.url(), "SELECT sum(v) FROM kv").await, 10);
    }
}
