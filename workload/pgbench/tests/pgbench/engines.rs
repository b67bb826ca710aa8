//! Scripts on PostgreSQL, MySQL and SQLite.

use db::{Engine, ErrorKind};
use flashbench_pgbench::{Settings, builtin};
use workload::{Error, testing::Bench};

use crate::{after, build, script};

const KV: &str =
    "CREATE TABLE kv (id int PRIMARY KEY, v int); INSERT INTO kv VALUES (1, 10), (2, 20);";

pub async fn bench(setup: &str, settings: Settings, engine: Engine) -> Bench {
    Bench::new(build(after(setup, settings), engine), engine).await
}

pub async fn run(bench: &Bench, browsers: u32, steps_each: u32) {
    let errors = bench.drive(browsers, steps_each, None).await.errors;
    assert!(errors.is_empty(), "{errors:?}");
}

db::on_every_engine!(the_whole_language_runs_on_every_engine);
async fn the_whole_language_runs_on_every_engine(engine: Engine) {
    let text = r"
        \set one 1
        \set half 0.5
        SELECT count(*) AS n, sum(v) AS total FROM kv \gset kv_
        SELECT v FROM kv ORDER BY v \; SELECT id AS one FROM kv WHERE id = 0 \aset
        BEGIN;
        INSERT INTO kv VALUES (:kv_n + :one, :kv_total * :half + :v);
        SAVEPOINT before_:one;
        DELETE FROM kv;
        ROLLBACK TO SAVEPOINT before_:one;
        COMMIT AND CHAIN;
        DELETE FROM kv;
        ROLLBACK;
        \if :kv_total = 30
          \startpipeline
          UPDATE kv SET v = -v WHERE id = :one;
          INSERT INTO kv SELECT 4, v FROM kv ORDER BY v DESC LIMIT :one;
          \endpipeline
        \endif
        \sleep 1 ms
        UPDATE kv SET v = length('12:30 :kv_total') WHERE id = 2";
    let bench = bench(KV, script(text), engine).await;
    run(&bench, 1, 1).await;
    assert_eq!(bench.cells("SELECT v FROM kv ORDER BY id").await, "-10 8 35 35");
}

db::on_every_engine!(tpcb_like_balances_on_every_engine);
async fn tpcb_like_balances_on_every_engine(engine: Engine) {
    let setup = "CREATE TABLE pgbench_accounts (aid int PRIMARY KEY, abalance int);
        CREATE TABLE pgbench_tellers (tid int PRIMARY KEY, tbalance int);
        CREATE TABLE pgbench_branches (bid int PRIMARY KEY, bbalance int);
        CREATE TABLE pgbench_history (tid int, bid int, aid int, delta int, mtime timestamp);
        INSERT INTO pgbench_branches VALUES (1, 0);";
    let bench = bench(setup, script(builtin("tpcb-like").unwrap().1), engine).await;
    run(&bench, 4, 20).await;
    let books = "SELECT count(*), sum(delta) - (SELECT bbalance FROM pgbench_branches)
                     FROM pgbench_history";
    assert_eq!(bench.cells(books).await, "80 0");
}

db::on_every_engine!(an_sql_error_names_its_statement_keeps_its_kind_and_undoes_its_batch);
async fn an_sql_error_names_its_statement_keeps_its_kind_and_undoes_its_batch(engine: Engine) {
    let text = "\\set id random(2, 3)\nUPDATE kv SET v = v + 1 WHERE id = 1 \\;\n  \
                INSERT INTO kv VALUES (:id, 0); DELETE FROM kv WHERE id = 3";
    let bench = bench(KV, script(text), engine).await;
    let driven = bench.drive(1, 20, None).await;
    let succeeded = driven.ok_by_interaction["test"];
    let Error::Db(error) = &driven.errors[0] else { panic!("{:?}", driven.errors) };
    assert_eq!(error.kind, ErrorKind::UniqueViolation);
    let place = "test.sql:3:3: in test_2 (INSERT INTO kv VALUES (:id, 0)): ";
    assert!(error.message.len() > place.len() && error.message.starts_with(place), "{error}");
    let updated = bench.cells("SELECT v FROM kv WHERE id = 1").await;
    assert_eq!(updated, (10 + succeeded).to_string());
}

db::on_every_engine!(a_capture_or_variable_that_cannot_work_fails_its_transaction);
async fn a_capture_or_variable_that_cannot_work_fails_its_transaction(engine: Engine) {
    for (text, expected) in [
        ("SELECT v FROM kv \\gset", "\\gset needs one row, but got 2"),
        ("DELETE FROM kv WHERE id = 0 \\gset", "\\gset needs one row, but got 0"),
        ("SELECT 1 + 1 \\gset", "cannot name a variable"),
        ("SELECT v FROM kv WHERE id = :typo", "test.sql:1:1: in test_1"),
        ("SELECT :client_id FROM kv WHERE id = :typo", "test.sql:1:1: in test_1"),
    ] {
        let errors = bench(KV, script(text), engine).await.drive(1, 1, None).await.errors;
        let found = errors.iter().any(|error| error.to_string().contains(expected));
        assert!(found, "{text}: {errors:?}");
    }
}

#[tokio::test]
async fn serialization_failures_are_retried_without_skipping_a_number() {
    let text = "\\set n :n + 1\nBEGIN ISOLATION LEVEL SERIALIZABLE;
        SELECT v FROM kv WHERE id = 1 \\gset
        UPDATE kv SET v = :v + :n WHERE id = 1; COMMIT;";
    let settings = crate::defining(&[("n", "0")], script(text));
    let bench = bench(KV, settings, Engine::Postgres).await;
    run(&bench, 2, 10).await;
    assert_eq!(bench.cells("SELECT v FROM kv WHERE id = 1").await, (10 + 2 * 55).to_string());
}

db::on_every_engine!(numbers_compute_as_their_text_would);
async fn numbers_compute_as_their_text_would(engine: Engine) {
    let text = "\\set big 9007199254740993\n\\set minus -1
        INSERT INTO kv SELECT 3, (:big + :big) % 10 WHERE :price < 2;
        INSERT INTO kv VALUES (4, length(':minus') -:minus\n)";
    let from = if engine == Engine::MySql { "FROM dual WHERE" } else { "WHERE" };
    let settings = crate::defining(&[("price", "1.50")], script(&text.replace("WHERE", from)));
    let bench = bench(KV, settings, engine).await;
    run(&bench, 1, 1).await;
    let added = bench.cells("SELECT v FROM kv WHERE id > 2 ORDER BY id").await;
    assert_eq!(added, "6 3");
}

db::on_every_engine!(a_sorted_or_grouped_expression_matches_the_selected_one);
async fn a_sorted_or_grouped_expression_matches_the_selected_one(engine: Engine) {
    let text = "SELECT 3 AS got \\gset\n\\set n 3
        START TRANSACTION WITH CONSISTENT SNAPSHOT; COMMIT;
        SELECT DISTINCT v % :got FROM kv ORDER BY v % :got;
        SELECT DISTINCT v % :n FROM kv ORDER BY v % :n;
        SELECT abs(v - :got), count(*) FROM kv GROUP BY 1 ORDER BY abs(v - :got)";
    let snapshot = if engine == Engine::MySql { "" } else { "WITH CONSISTENT SNAPSHOT" };
    run(&bench(KV, script(&text.replace(snapshot, "")), engine).await, 1, 1).await;
}
