//! What the local database holds.

use db::{Engine, Value};

use crate::origin::Origin;

const SETUP: &str = "CREATE TABLE t (id INT PRIMARY KEY, n INT, body TEXT);
    INSERT INTO t VALUES (1, 10, ''), (2, 20, ''), (3, 30, '')";
const TEMPLATES: [&str; 2] = ["SELECT id, n FROM t", "SELECT body, n FROM t WHERE id = 2"];

#[tokio::test]
async fn a_row_is_stored_once_unless_its_fetches_disagree() {
    let mut origin = Origin::new(Engine::Sqlite, SETUP).await;
    let store = origin.store(&TEMPLATES).await;
    let all = origin.fetch(&store, 0, TEMPLATES[0]).await;
    let old = origin.fetch(&store, 1, TEMPLATES[1]).await;
    assert_eq!((old.shared_rows, store.stored_rows().unwrap()), (1, 3));

    origin.query("UPDATE t SET n = 21 WHERE id = 2", &[]).await;
    let new = origin.fetch(&store, 1, TEMPLATES[1]).await;
    assert_eq!((new.shared_rows, store.stored_rows().unwrap()), (0, 4));
    let n = |held, at: usize| store.rows(held).unwrap().values[at].clone();
    assert_eq!([n(&all, 3), n(&old, 1), n(&new, 1)], [20, 20, 21].map(Value::from));

    let rows_left = [all, old, new].map(|held| {
        drop(held);
        store.stored_rows().unwrap()
    });
    assert_eq!(rows_left, [2, 1, 0]);
}

#[tokio::test]
async fn a_dropped_fetch_takes_its_cells_from_a_row_that_stays() {
    let mut origin = Origin::new(Engine::Sqlite, SETUP).await;
    origin.query("UPDATE t SET body = $1", &["x".repeat(1_000_000).into()]).await;
    let store = origin.store(&TEMPLATES).await;
    let _all = origin.fetch(&store, 0, TEMPLATES[0]).await;
    let small = store.stored_bytes().unwrap();
    let large = origin.fetch(&store, 1, TEMPLATES[1]).await;
    assert!(store.stored_bytes().unwrap() > 1_000_000);
    drop(large);
    assert_eq!(store.stored_bytes().unwrap(), small);
}

#[tokio::test]
async fn rows_as_wide_as_postgresqls_are_merged() {
    let columns: String = (1..1600).map(|column| format!(", c{column} INT")).collect();
    let setup =
        format!("CREATE TABLE t (id INT PRIMARY KEY{columns}); INSERT INTO t (id) VALUES (1)");
    let (mut origin, sql) = (Origin::new(Engine::Sqlite, &setup).await, "SELECT * FROM t");
    let store = origin.store(&[sql]).await;
    let _first = origin.fetch(&store, 0, sql).await;
    assert_eq!(origin.fetch(&store, 0, sql).await.shared_rows, 1);
}
