//! Random queries against each origin, between random writes.
//!
//! The store is given results of every age in any order, as late answers and late invalidations
//! would leave them. Each answer must be what the origin said at the age of its container.

use std::collections::BTreeMap;

use db::{Date, Decimal, Engine, Rows, Value};
use flashbench_containment::{Held, Proof};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use crate::origin::Origin;

const SETUP: &str = "
    CREATE TABLE t (id INT PRIMARY KEY, grp INT, n INT, code EXACT, word EXACT,
                    price DECIMAL(6, 2), born DATE, ratio FLOAT, UNIQUE (code));
    CREATE TABLE u (a INT, b INT, t_id INT, name LOOSE, PRIMARY KEY (a, b));
    CREATE TABLE bag (n INT, name LOOSE)";

/// Each with its parameters: an `i`d, a `s`mall number, a `l`imit, a `w`ord, a `c`ode or a `d`ate.
const READS: &[(&str, &str)] = &[
    ("SELECT * FROM t WHERE id BETWEEN $1 AND $2 ORDER BY id", "ii"),
    ("SELECT * FROM t WHERE grp = $1", "s"),
    ("SELECT id, n, price, n FROM t WHERE n >= $1 ORDER BY n DESC, id LIMIT $2", "sl"),
    ("SELECT id, n FROM t WHERE n > $1 AND n <> $2 ORDER BY n DESC, id LIMIT $3 OFFSET $4", "ssls"),
    ("SELECT id, n, word FROM t WHERE n < $1 ORDER BY n LIMIT $2 OFFSET $3", "sls"),
    ("SELECT id, word FROM t WHERE word >= $1 AND word < $2 ORDER BY word, id", "ww"),
    ("SELECT id, price FROM t WHERE price > $1 AND price <= $2 ORDER BY price, id LIMIT $3", "ssl"),
    ("SELECT id, price FROM t WHERE price = $1 AND grp = $2", "ss"),
    ("SELECT id, born FROM t WHERE born <= $1 ORDER BY born DESC, id LIMIT $2", "dl"),
    ("SELECT id, ratio FROM t WHERE ratio > $1", "s"),
    ("SELECT n, word FROM t WHERE id IN ($1, $2, $3)", "iii"),
    ("SELECT id, n FROM t WHERE (n = $1 OR n IS NULL) AND id < $2 LIMIT $3", "sil"),
    ("SELECT n FROM t WHERE id = $1", "i"),
    ("SELECT ratio, born, price, code FROM t WHERE id = $1 AND n >= $2", "is"),
    ("SELECT id, n FROM t WHERE code = $1", "c"),
    (
        "SELECT t.id, n, a, b, name FROM u JOIN t ON t.id = t_id WHERE n <= $1 ORDER BY a, b, id",
        "s",
    ),
    ("SELECT t.id, n, a, b FROM u LEFT JOIN t ON t.id = t_id AND grp = $1 WHERE a >= $2", "ss"),
    ("SELECT name FROM u WHERE a = $1 AND b = $2", "ss"),
    ("SELECT a, b, name FROM u WHERE name = $1 AND a < $2", "ws"),
    ("SELECT n, name FROM bag WHERE n >= $1 ORDER BY name, n LIMIT $2", "sl"),
    ("SELECT n FROM bag WHERE n BETWEEN $1 AND $2", "ss"),
    ("SELECT DISTINCT n FROM bag WHERE n > $1 ORDER BY n LIMIT $2", "sl"),
    ("SELECT grp, count(*) AS c, sum(n) FROM t GROUP BY grp ORDER BY c DESC LIMIT $1", "l"),
    ("SELECT count(*), max(n) FROM t WHERE id > $1", "i"),
];

/// In capitals, a value that may be NULL.
const WRITES: &[(&str, &str)] = &[
    ("UPDATE t SET n = $1, word = $2 WHERE id = $3", "SWi"),
    ("UPDATE t SET price = $1, born = $2 WHERE grp = $3", "PDs"),
    ("UPDATE u SET t_id = $1, name = $2 WHERE a = $3", "IWs"),
    ("DELETE FROM t WHERE id = $1", "i"),
    ("DELETE FROM bag WHERE n = $1", "s"),
    ("INSERT INTO bag VALUES ($1, $2)", "SW"),
];

const AGES: usize = 5;
const CALLS_OF_EACH: usize = 24;
const STEPS: usize = 6_000;

fn draw(rng: &mut ChaCha8Rng, kinds: &str) -> Vec<Value> {
    let one = |kind: char| match kind.to_ascii_lowercase() {
        _ if rng.random_bool(if kind.is_uppercase() { 0.15 } else { 0.0 }) => Value::Null,
        'i' => rng.random_range(0..24).into(),
        's' => rng.random_range(0..5).into(),
        'l' => (*[0, 1, 2, 3, 5, 8, 50].choose(rng).unwrap()).into(),
        'w' => (*["", "a", "A", "a ", "b", "B", "é", "z", "😀"].choose(rng).unwrap()).into(),
        'c' => format!("c{}", rng.random_range(0..24)).into(),
        'p' => Decimal::new(rng.random_range(-2..9) * 50, 2).into(),
        _ => Date::new(2020, rng.random_range(8..13), 9).unwrap().into(),
    };
    kinds.chars().map(one).collect()
}

async fn fill(origin: &mut Origin, rng: &mut ChaCha8Rng) {
    for id in (0..24).map(|step| step * 7 % 24) {
        let insert = format!("INSERT INTO t VALUES ({id}, $1, $2, 'c{id}', $3, $4, $5, $6)");
        origin.query(&insert, &draw(rng, "sSWPDP")).await;
        let insert = format!("INSERT INTO u VALUES ({}, {}, $1, $2)", id % 5, id / 5);
        origin.query(&insert, &draw(rng, "IW")).await;
        origin.query("INSERT INTO bag VALUES ($1, $2)", &draw(rng, "SW")).await;
    }
    if origin.engine == Engine::Sqlite {
        origin
            .query("UPDATE t SET n = CASE id WHEN 3 THEN 'x' ELSE 2.5 END WHERE id IN (3, 4)", &[])
            .await;
    }
}

/// To the last digit of a decimal, and in any order unless the query leaves no choice.
fn lines(sql: &str, rows: &Rows) -> Vec<String> {
    let mut lines: Vec<_> = rows.iter().map(|row| format!("{row:?}")).collect();
    if !sql.split_once("ORDER BY").is_some_and(|(_, order)| order.contains(" id")) {
        lines.sort();
    }
    lines.push(rows.columns.join(" "));
    lines
}

async fn answers_match_the_origin(engine: Engine, seed: u64) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut origin = Origin::new(engine, SETUP).await;
    fill(&mut origin, rng).await;
    let calls: Vec<_> = (0..READS.len() * CALLS_OF_EACH)
        .map(|number| (number % READS.len(), draw(rng, READS[number % READS.len()].1)))
        .collect();
    let mut truths = Vec::new();
    for _ in 0..AGES {
        let mut truth = Vec::new();
        for (template, params) in &calls {
            truth.push(origin.query(READS[*template].0, params).await);
        }
        truths.push(truth);
        for (sql, kinds) in WRITES.iter().chain(&WRITES[..2]) {
            origin.query(sql, &draw(rng, kinds)).await;
        }
    }

    let store = origin.store(&READS.iter().map(|(sql, _)| *sql).collect::<Vec<_>>()).await;
    let mut held: Vec<(Held, usize, usize)> = Vec::new();
    let mut proofs = BTreeMap::<Proof, usize>::new();
    for step in 0..STEPS {
        let (call, age) = (rng.random_range(0..calls.len()), rng.random_range(0..AGES));
        let (template, params) = &calls[call];
        let sql = READS[*template].0;
        // The same query is left out: the cache answers that before it asks for a proof.
        let answer = store.answer(*template, params, |container| {
            let (_, brought_by, age) = held.iter().find(|(held, ..)| container.is(held))?;
            (calls[*brought_by] != calls[call]).then_some((*brought_by, *age))
        });
        if let Some(answer) = answer.unwrap() {
            let (container, age) = answer.voucher;
            let (from, with) = (READS[calls[container].0].0, &calls[container].1);
            assert_eq!(
                lines(sql, &answer.rows),
                lines(sql, &truths[age][call]),
                "{engine}, seed {seed}, step {step}: {sql} {params:?} from {from} {with:?}"
            );
            *proofs.entry(answer.proof).or_default() += 1;
        }
        if rng.random_bool(0.3) {
            held.push((store.merge(*template, params, &truths[age][call]).unwrap(), call, age));
        }
        if held.len() > 150 {
            let (dropped, call, age) = held.swap_remove(rng.random_range(0..held.len()));
            let (back, truth) = (store.rows(&dropped).unwrap(), &truths[age][call]);
            let [back, truth] = [&back, truth].map(|rows| format!("{:?}", rows.values));
            assert_eq!(back, truth, "{engine}, seed {seed}, step {step}");
        }
    }
    println!("{engine}, seed {seed}: {proofs:?}");
    assert!(proofs.len() == 3 && proofs.values().all(|count| *count > 100), "{proofs:?}");
    held.clear();
    assert_eq!(store.stored_rows().unwrap(), 0);
}

db::on_every_engine!(every_answer_is_the_origins_at_the_age_of_its_container);
/// `CONTENT_SEEDS=100` tries more.
async fn every_answer_is_the_origins_at_the_age_of_its_container(engine: Engine) {
    let seeds = std::env::var("CONTENT_SEEDS").map_or(1, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        answers_match_the_origin(engine, seed).await;
    }
}
