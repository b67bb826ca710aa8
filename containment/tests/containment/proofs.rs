//! What is proven, and what only looks as if it could be.

use db::{Engine, params};
use flashbench_containment::{
    Proof::{self, Key, Narrower, Shorter},
    Store,
};

use crate::origin::Origin;

const SETUP: &str = "
    CREATE TABLE t (id INT PRIMARY KEY, n INT, code EXACT, UNIQUE (code));
    INSERT INTO t VALUES (1, 10, 'a'), (2, 20, 'B'), (3, 20, 'c'), (4, 30, 'd'), (5, NULL, NULL);
    CREATE TABLE u (id INT PRIMARY KEY, t_id INT, name LOOSE);
    INSERT INTO u VALUES (1, 2, 'x'), (2, 2, 'X'), (3, 9, 'y')";

/// A container, a query and the proof. Each is written without its SELECT.
const CASES: &[(&str, &str, Option<Proof>)] = &[
    ("id, n FROM t WHERE n >= 10", "id FROM t x WHERE x.n BETWEEN 15 AND 25", Some(Narrower)),
    ("id, n FROM t WHERE n > 10", "id FROM t WHERE n >= 10", None),
    ("id, n FROM t WHERE n <> 10", "id FROM t WHERE 30 <= n", Some(Narrower)),
    ("id, n FROM t WHERE n IN (10, 30)", "id FROM t WHERE n = 30", Some(Narrower)),
    ("id FROM t WHERE n >= 10", "id FROM t WHERE n >= 20", None),
    ("id FROM t WHERE id < 4", "n FROM t WHERE id < 3", None),
    ("* FROM t", "code AS c FROM t WHERE code > 'B' AND n < 30", Some(Narrower)),
    ("id FROM t WHERE id > 5", "id FROM t WHERE id = 7", Some(Narrower)),
    ("id FROM t WHERE n IS NULL", "id FROM t WHERE id > 1 AND n IS NULL", Some(Narrower)),
    ("id, n FROM t WHERE n = 10 OR id = 3", "id FROM t WHERE n = 10 OR id = 4", None),
    ("id, n FROM t", "id FROM t WHERE n = '20'", None),
    ("id, name FROM u", "id FROM u WHERE name = 'x'", None),
    // Limits.
    ("id FROM t ORDER BY id LIMIT 4", "id FROM t ORDER BY id LIMIT 2", Some(Shorter)),
    ("id FROM t ORDER BY id LIMIT 4", "id FROM t ORDER BY 1 LIMIT 2 OFFSET 2", Some(Shorter)),
    ("id FROM t ORDER BY id LIMIT 4", "id FROM t ORDER BY id LIMIT 2 OFFSET 3", None),
    ("id FROM t ORDER BY id LIMIT 9", "id FROM t ORDER BY id LIMIT 20 OFFSET 3", Some(Shorter)),
    ("id FROM t ORDER BY id LIMIT 3 OFFSET 1", "id FROM t ORDER BY id LIMIT 2", None),
    ("id FROM t ORDER BY id LIMIT 4", "id FROM t ORDER BY id DESC LIMIT 2", None),
    ("id FROM t ORDER BY id LIMIT 4", "id FROM t WHERE id > 2 ORDER BY id LIMIT 2", Some(Narrower)),
    ("id FROM t ORDER BY id LIMIT 4", "id FROM t WHERE id > 3 ORDER BY id LIMIT 2", None),
    ("id FROM t LIMIT 4", "id FROM t LIMIT 2", None),
    ("id FROM t ORDER BY id", "id FROM t ORDER BY id DESC", None),
    // Ties: inside the container, and with a row beyond it.
    (
        "id, n FROM t WHERE n > 0 ORDER BY n",
        "id FROM t WHERE n > 0 ORDER BY n LIMIT 1",
        Some(Shorter),
    ),
    ("id, n FROM t WHERE n > 0 ORDER BY n", "id FROM t WHERE n > 0 ORDER BY n LIMIT 2", None),
    (
        "id, n FROM t WHERE n > 0 ORDER BY n LIMIT 2",
        "id FROM t WHERE n > 0 ORDER BY n LIMIT 2",
        None,
    ),
    ("id, name FROM u ORDER BY name", "id FROM u ORDER BY name LIMIT 1", None),
    // Aggregates and DISTINCT.
    ("id, n FROM t", "count(*) FROM t", None),
    ("n FROM t WHERE n > 0", "DISTINCT n FROM t WHERE n > 10", None),
    ("DISTINCT n FROM t WHERE n > 0", "n FROM t WHERE n > 10", None),
    (
        "n, count(*) AS c FROM t GROUP BY n ORDER BY c DESC LIMIT 3",
        "n, count(*) AS c FROM t GROUP BY n ORDER BY c DESC LIMIT 1",
        Some(Shorter),
    ),
    (
        "n, count(*) AS c FROM t GROUP BY n ORDER BY c DESC LIMIT 3",
        "n, count(*) AS c FROM t GROUP BY n ORDER BY c DESC LIMIT 2",
        None,
    ),
    // Keys.
    ("id, n FROM t ORDER BY id DESC LIMIT 2", "n FROM t WHERE id = 4", Some(Key)),
    ("id, n FROM t ORDER BY id DESC LIMIT 2", "n FROM t WHERE id = 3", None),
    ("id, n FROM t ORDER BY id DESC LIMIT 2", "n FROM t WHERE id = 4 AND n < 30", Some(Key)),
    ("id, n FROM t ORDER BY id LIMIT 2", "id FROM t WHERE n = 20", None),
    ("id FROM t WHERE code = 'B'", "code FROM t WHERE id = 2", Some(Key)),
    ("t.id, n, u.id FROM u JOIN t ON t.id = t_id", "n FROM t WHERE id = 2", Some(Key)),
    ("u.id, n FROM u JOIN t ON t.id = t_id", "n FROM t WHERE id = 2", None),
    ("t_id, n FROM u LEFT JOIN t ON t.id = t_id", "n FROM t WHERE id = 9", None),
    ("a.id, b.n FROM t a JOIN t b ON b.id = a.id + 1", "n FROM t WHERE id = 1", None),
];

db::on_every_engine!(each_rule_proves_what_it_should_and_no_more);
async fn each_rule_proves_what_it_should_and_no_more(engine: Engine) {
    let mut origin = Origin::new(engine, SETUP).await;
    for (container, query, expected) in CASES {
        let [container, query] = [container, query].map(|sql| format!("SELECT {sql}"));
        let found = origin.proof(&container, &query).await;
        assert_eq!(found, *expected, "{query} from {container}");
    }
}

#[tokio::test]
async fn what_is_peculiar_to_an_engine_is_not_proven() {
    let partial = "CREATE UNIQUE INDEX some_n ON t (n) WHERE id < 3";
    let on_expression = "CREATE UNIQUE INDEX n_and_more ON t (n, (id + 1))";
    let by_n = ["SELECT id, n FROM t ORDER BY id LIMIT 2", "SELECT id FROM t WHERE n = 20"];
    let by_id = ["SELECT id, n FROM t ORDER BY n LIMIT 1", "SELECT n FROM t WHERE id = 1"];
    let cases = [
        (Engine::Postgres, partial, by_n),
        (Engine::Sqlite, partial, by_n),
        (Engine::Postgres, on_expression, by_n),
        (Engine::Sqlite, on_expression, by_n),
        (
            Engine::Postgres,
            "CREATE TABLE heir () INHERITS (t); INSERT INTO heir VALUES (1, 99)",
            by_id,
        ),
        (
            Engine::Postgres,
            "ALTER TABLE t ALTER code TYPE text COLLATE \"und-x-icu\"",
            ["SELECT code FROM t", "SELECT code FROM t WHERE code < 'B'"],
        ),
        (
            Engine::Postgres,
            "ALTER TABLE t ADD price NUMERIC DEFAULT 'NaN'",
            ["SELECT price FROM t", "SELECT price FROM t WHERE price > 1"],
        ),
        (
            Engine::MySql,
            "DO 0",
            [
                "SELECT id FROM t WHERE id > 0 AND n || id",
                "SELECT id FROM t WHERE id > 3 AND n || id",
            ],
        ),
        (
            Engine::MySql,
            "ALTER TABLE t ADD unseen INT INVISIBLE AFTER id",
            ["SELECT * FROM t", "SELECT n FROM t WHERE id = 1"],
        ),
        (
            Engine::Sqlite,
            "DELETE FROM u",
            ["SELECT id, n AS z FROM t WHERE z + 0 = 1", "SELECT id AS z FROM t WHERE z + 0 = 1"],
        ),
    ];
    for (engine, change, [container, query]) in cases {
        let mut origin = Origin::new(engine, &format!("{SETUP}; {change}")).await;
        assert_eq!(origin.proof(container, query).await, None, "{engine}: {change}");
    }
}

#[tokio::test]
async fn a_container_needs_a_voucher_and_conflicts_that_cover_the_query() {
    let mut origin = Origin::new(Engine::Sqlite, SETUP).await;
    let templates = ["SELECT id, n FROM t", "SELECT n FROM t WHERE id = $1"];
    for covers in [true, false] {
        let store = Store::new(origin.plan(&templates, covers).await).unwrap();
        let is_answered = |vouched: bool| {
            store.answer(1, params![2], |_| vouched.then_some(())).unwrap().is_some()
        };
        let _all = origin.fetch(&store, 0, templates[0]).await;
        assert!(!is_answered(true), "the origin has yet to accept the template");
        store.merge(1, params![1], &origin.query(templates[1], params![1]).await).unwrap();
        assert_eq!((is_answered(true), is_answered(false)), (covers, false));
    }
}

#[tokio::test]
async fn sql_that_is_not_understood_is_answered_only_by_itself() {
    let mut origin = Origin::new(Engine::Sqlite, SETUP).await;
    let rows = origin.query("SELECT id FROM t", &[]).await;
    let chain = |terms| format!("SELECT id FROM t WHERE id < 1{}", " + 1".repeat(terms));
    let odd = ["", "SELECT", "SELECT id FROM t LIMIT $0", "VALUES (1)", "'", &chain(50_000)];
    for (sql, is_understood) in
        odd.map(|sql| (sql, false)).into_iter().chain([(&*chain(490), true)])
    {
        let store = origin.store(&[sql, sql]).await;
        let held = [0, 1].map(|template| store.merge(template, &[], &rows).unwrap());
        assert_eq!(store.rows(&held[0]).unwrap(), rows);
        let answer = store.answer(1, &[], |_| Some(())).unwrap();
        assert_eq!(answer.is_some(), is_understood, "{sql:.40}");
    }
}
