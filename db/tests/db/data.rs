//! Loading, marks, restoring and the claim.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use flashbench_db::{
    Connection, DataState, Database, Engine, ErrorKind::*, Location, Prepared, Statement, params,
    schema::DataSet, testing::Scratch,
};

use crate::shop::*;

flashbench_db::on_every_engine!(
    Send: a_load_gives_the_generated_rows_once,
    a_restore_gives_the_same_rows_and_next_keys,
    another_size_or_seed_is_replaced_only_on_request,
    tables_of_others_are_never_touched,
    a_half_finished_load_is_redone,
    a_second_run_is_kept_out,
);

async fn a_load_gives_the_generated_rows_once(engine: Engine) {
    let scratch = Scratch::new(engine).await;
    let database = scratch.open().await;
    let shop = Shop { items: 6000, ..SHOP };
    database.preflight(needs(8, 30)).await.unwrap();
    assert_eq!(database.state(&shop).await.unwrap(), DataState::Missing);
    let rows = Arc::new(AtomicU64::new(0));
    for expected in [Prepared::Loaded, Prepared::Unchanged] {
        assert_eq!(database.prepare(Arc::new(shop), false, rows.clone()).await.unwrap(), expected);
        assert_eq!(rows.load(Ordering::Relaxed), 12_000);
    }
    let mut connection = connect(&database).await;
    assert_as_generated(&mut connection, shop).await;

    let titles = run(&mut connection, "SELECT DISTINCT title FROM item ORDER BY title").await;
    assert_eq!(titles.values, TITLES.map(Into::into));
    let search = "SELECT about FROM item WHERE code LIKE $1";
    let statement = Statement::new(engine, search);
    assert_eq!(connection.execute(&statement, params!["c599%"]).await.unwrap().len(), 11);
    assert_eq!(connection.execute(&statement, params!["C599%"]).await.unwrap().len(), 0);
    let (explain, indexed) = match engine {
        Engine::Postgres => ("EXPLAIN", "Index Cond"),
        Engine::MySql => ("EXPLAIN", "range"),
        Engine::Sqlite => ("EXPLAIN QUERY PLAN", "code>?"),
    };
    let plan = connection.query(&format!("{explain} {search}"), params!["c599%"]).await.unwrap();
    assert!(format!("{plan:?}").contains(indexed), "{plan:?}");
}

/// Makes every kind of change, and gives the keys that were generated.
async fn trade(connection: &mut Connection) -> [Option<i64>; 2] {
    let mut keys = [None; 2];
    let inserts = [
        "INSERT INTO item (title, code, about, price, published, changed) \
         VALUES ('', 'new', '', 1, '2020-01-01', '2020-01-01 00:00:00')",
        "INSERT INTO cart (owner) VALUES (1)",
    ];
    for (key, sql) in keys.iter_mut().zip(inserts) {
        let insert = Statement::new(connection.engine(), sql).generating("id");
        *key = connection.execute(&insert, &[]).await.unwrap().generated_key;
    }
    let changes = "UPDATE item SET price = 5 WHERE id = 3; UPDATE item SET title = 'a ' WHERE title = 'a'; \
        UPDATE item SET title = 'zoo' WHERE title = 'Zoo'; DELETE FROM line WHERE item = 19; \
        UPDATE line SET amount = 7 WHERE number = 1; INSERT INTO line VALUES (20, 0, 1); \
        INSERT INTO log VALUES (3)";
    run(connection, changes).await;
    keys
}

async fn a_restore_gives_the_same_rows_and_next_keys(engine: Engine) {
    let (_scratch, database, mut connection) = fresh(engine).await;
    assert_fails(database.mark_used(&SHOP).await, Setup, "not loaded");
    for expected in [Prepared::Loaded, Prepared::Restored, Prepared::Restored] {
        for data_set in [SHOP, DIARY] {
            assert_eq!(data_set.prepare(&database, false).await.unwrap(), expected);
            assert_eq!(database.state(&data_set).await.unwrap(), DataState::Clean);
            assert_as_generated(&mut connection, data_set).await;
            database.mark_used(&data_set).await.unwrap();
        }
        assert_eq!(trade(&mut connection).await, [Some(40), Some(1)]);
    }

    let swap = "UPDATE item SET code = 'x' WHERE id = 1; UPDATE item SET code = 'c1' WHERE id = 2; \
                UPDATE item SET code = 'c2' WHERE id = 1";
    run(&mut connection, swap).await;
    SHOP.prepare(&database, false).await.unwrap();
    assert_as_generated(&mut connection, SHOP).await;
}

async fn another_size_or_seed_is_replaced_only_on_request(engine: Engine) {
    let (_scratch, database, mut connection) = fresh(engine).await;
    SHOP.prepare(&database, false).await.unwrap();
    let smaller = Shop { items: 10, ..SHOP };
    for other in [smaller, Shop { seed: 2, ..SHOP }] {
        assert_eq!(database.state(&other).await.unwrap(), DataState::Other(SHOP.identity()));
        assert_fails(other.prepare(&database, false).await, Setup, "--reload");
    }
    assert_as_generated(&mut connection, SHOP).await;
    assert_eq!(smaller.prepare(&database, true).await.unwrap(), Prepared::Loaded);
    assert_as_generated(&mut connection, smaller).await;

    run(&mut connection, "UPDATE flashbench_marks SET format = 2").await;
    assert_fails(SHOP.prepare(&database, true).await, Setup, "a newer flashbench");
    assert_as_generated(&mut connection, smaller).await;
}

async fn tables_of_others_are_never_touched(engine: Engine) {
    let (_scratch, database, mut connection) = fresh(engine).await;
    let make_cart = "CREATE TABLE cart (id INT, owner INT); INSERT INTO cart VALUES (7, 7)";
    // Before any load, and then in the place of a table of ours.
    for _ in 0..2 {
        run(&mut connection, make_cart).await;
        assert_eq!(database.state(&SHOP).await.unwrap(), DataState::Foreign(vec!["cart".into()]));
        for reload in [false, true] {
            assert_fails(SHOP.prepare(&database, reload).await, Setup, "did not create for shop");
        }
        assert_eq!(number(&mut connection, "SELECT sum(id) FROM cart").await, 7);
        run(&mut connection, "DROP TABLE cart").await;
        assert_eq!(SHOP.prepare(&database, false).await.unwrap(), Prepared::Loaded);
        database.mark_used(&SHOP).await.unwrap();
        run(&mut connection, "DROP TABLE cart").await;
    }

    run(&mut connection, "ALTER TABLE item RENAME TO kept").await;
    if engine == Engine::Sqlite {
        run(&mut connection, "DROP INDEX flashbench_item_1; DROP INDEX flashbench_item_2").await;
    }
    SHOP.prepare(&database, true).await.unwrap();
    assert_eq!(number(&mut connection, "SELECT count(*) FROM kept").await, 40);
    let rival = Shop { workload: "rival", ..SHOP };
    assert_fails(rival.prepare(&database, true).await, Setup, "item, line, cart");

    run(&mut connection, "DROP TABLE flashbench_marks; CREATE TABLE flashbench_marks (a INT)")
        .await;
    assert_fails(SHOP.prepare(&database, true).await, Setup, "flashbench_marks");
}

async fn a_half_finished_load_is_redone(engine: Engine) {
    let scratch = Scratch::new(engine).await;
    let database = scratch.open().await;
    let assert_unfinished = async || {
        let state = database.state(&SHOP).await.unwrap();
        assert!(matches!(state, DataState::HalfLoaded | DataState::Missing), "{state:?}");
    };
    SHOP.prepare(&database, false).await.unwrap();
    for fault in [Fault::GeneratorFails, Fault::DuplicateKey] {
        let error = Shop { fault: Some(fault), ..SHOP }.prepare(&database, true).await.unwrap_err();
        assert!(error.message.starts_with("loading line"), "{error}");
        assert_unfinished().await;
    }

    let rows = Arc::new(AtomicU64::new(0));
    let started = async {
        while rows.load(Ordering::Relaxed) < 1000 {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::select! {
        outcome = database.prepare(Arc::new(Shop { items: 2_000_000_000, ..SHOP }), false, rows.clone()) => {
            panic!("{outcome:?}")
        }
        () = started => assert_unfinished().await,
    }
    assert_eq!(SHOP.prepare(&database, false).await.unwrap(), Prepared::Loaded);
    assert_as_generated(&mut connect(&database).await, SHOP).await;
}

async fn a_second_run_is_kept_out(engine: Engine) {
    let (scratch, elsewhere) = (Scratch::new(engine).await, Scratch::new(engine).await);
    let mut claim = scratch.open().await.claim().await.unwrap();
    claim.renew().await.unwrap();
    assert_fails(scratch.open().await.claim().await, Setup, "another flashbench run");
    elsewhere.open().await.claim().await.unwrap();
    drop(claim);
    scratch.open().await.claim().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_fork_is_private_and_works_on_a_paused_clock() {
    let scratch = Scratch::new(Engine::Sqlite).await;
    for database in [scratch.open().await, Database::open(&Location::Embedded, 1).await.unwrap()] {
        SHOP.prepare(&database, false).await.unwrap();
        let mut original = connect(&database).await;
        run(&mut original, "INSERT INTO cart VALUES (1, 1)").await;
        let fork = database.fork().await.unwrap();
        let mut copy = fork.connector().inline().connect().await.unwrap();
        let delete = futures_util::FutureExt::now_or_never(copy.query("DELETE FROM cart", &[]));
        assert_eq!(delete.unwrap().unwrap().affected, 1);
        assert_as_generated(&mut copy, SHOP).await;
        assert_eq!(number(&mut original, "SELECT count(*) FROM cart").await, 1);

        let Ok(Location::Sqlite(path)) = fork.url(true).parse() else { panic!() };
        drop(fork);
        assert!(!path.parent().unwrap().exists());
    }
}
