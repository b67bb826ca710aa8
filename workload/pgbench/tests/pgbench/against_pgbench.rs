//! The same scripts, here and in the real pgbench.

use db::{Engine, Value};
use flashbench_pgbench::{Settings, builtin};
use rand::{RngExt, seq::IndexedRandom};
use workload::{Rng, seeded, testing::Bench};

use crate::{after, build, defining, engines::run, pgbench, script, tape::Player};

const VARIABLES: &[(&str, &str)] = &[
    ("default_seed", "5432"),
    ("on", "on"),
    ("of", "of"),
    ("ye", "Ye"),
    ("n", "n"),
    ("nothing", "NULL"),
    ("hex", "0x10"),
    ("inf", "-inf"),
    ("plus", "+5"),
    ("padded", "007"),
    ("half", "0.5"),
    ("word", "abc"),
    ("huge", "99999999999999999999"),
];

/// Tells an integer from a double that prints the same.
const KIND: &str = "CASE WHEN :x IS TRUE OR :x IS FALSE THEN -1 ELSE (:x * 0 + 1) / 2 END";

fn ours(expression: &str) -> Option<Vec<String>> {
    let text = format!("\\set x {expression}\n\\set kind {KIND}\nSELECT ':x'; SELECT ':kind';");
    let settings = defining(VARIABLES, script(&text));
    flashbench_pgbench::workload(settings.clone(), Engine::Postgres, 1).ok()?;
    let (calls, outcome) = Player::new(settings).attempt();
    outcome.ok()?;
    Some(calls.iter().map(|call| call.split('\'').nth(1).unwrap().to_owned()).collect())
}

/// Gives how many had a value, and how many an error.
fn assert_same_as_pgbench(expressions: &[String]) -> (usize, usize) {
    let asking = |expression| format!("\\set x debug({expression})\n\\set kind debug({KIND})\n");
    let theirs = |text: &str| pgbench::debugged(&pgbench::server(), text, VARIABLES, 1);
    let (mut valued, mut text) = (Vec::new(), String::new());
    for expression in expressions {
        match ours(expression) {
            Some(value) => {
                text += &asking(expression);
                valued.push((expression, value));
            }
            None => assert!(theirs(&asking(expression)).is_err(), "only we refuse {expression}"),
        }
    }
    let values = theirs(&text).unwrap();
    assert_eq!(values.len(), 2 * valued.len());
    for ((expression, ours), theirs) in valued.iter().zip(values.chunks(2)) {
        assert_eq!(ours, theirs, "{expression}");
    }
    (valued.len(), expressions.len() - valued.len())
}

#[test]
fn corner_cases_give_pgbenchs_values_and_errors() {
    let valued = "1 | 2 # 3 & 4; 1 | 1 << 2; ~ 1 + 2; ~ 1 | 2; 2 * ~ 1 + 2; - 1 + 2; 1 --2; \
        1 = 1 is true; 1 is null is null; 1 NOTNULL; not 1 = 2; not null is null; 0 is false; \
        null is not true; null and false; null or true; false and 1/0 = 1; true or 1/0 = 1; \
        true and null; -9223372036854775808; -9223372036854775808 % -1; \
        abs(-9223372036854775808); 1 << 64; 1 << -1; -8 >> 70; 1.0/0; 0.0/0; 5.5 % 2; mod(-7, 2); \
        int(5.5); int(6.5); int(-5.5); 1.e3; .5; -0.0; 0.0 * -1; + true; sqrt(-1); ln(0); \
        exp(1000); 1e15; 999999999999999.9; 1e14 + 0.5; 0.0001; 0.00001; 1/3.0; 1.5e-300; PI(); \
        greatest(1, 2.0); greatest(1, null); least(1, 0.0/0); least(0.0/0, 1); 0.0/0 <> 0.0/0; \
        9007199254740993 = 9007199254740992.0; case when 0 then 1 end; 007; random(1.6, 1.7); \
        CASE WHEN null THEN 1/0 WHEN 2.0 THEN 2 ELSE :missing END; random(null, 1); hash(10); \
        hash_fnv1a(10); permute(3, 10); permute(7, 1); permute(-1, 9223372036854775807, -1); \
        :on; :of; :ye; :n; :nothing; :hex; :inf; :plus; :padded; :half; :scale; :client_id; \
        :random_seed; random_zipfian(4, 4, 1000); random_gaussian(4, 4, 2); 1 + \\\n 2";
    let refused = "1 < 2 < 3; 9223372036854775808; 1 - 9223372036854775808; 1e400; 1e-310; 1e; \
        9223372036854775807 + 1; -(-9223372036854775808); -9223372036854775808 / -1; \
        4294967296 * 4294967296; 1 / 0; 5 % 0.4; null + 1/0; int(1e19); int(0.0/0); int(true); \
        true = true; - true; 1 is null + 1; least(); pi(1); hash(); permute(1); nope(1); 1 == 1; \
        least(1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17); case 1 when 1 then 2 end; random(2, 1); \
        random(0, 9223372036854775807); random_zipfian(1, 2, 1); random_zipfian(1, 2, 1001); \
        random_gaussian(1, 2, 1.9); random_exponential(1, 2, 0); permute(1, 0); :word; :huge; \
        :missing; abs(1,)";
    let [valued, refused] =
        [valued, refused].map(|list| list.split("; ").map(String::from).collect::<Vec<_>>());
    let counts = (valued.len(), refused.len());
    assert_eq!(assert_same_as_pgbench(&[valued, refused].concat()), counts);
}

/// Mostly without parentheses, so that precedence decides.
fn number(rng: &mut Rng, depth: u32) -> String {
    let one_of = |rng: &mut Rng, list: &'static str| {
        *list.split(' ').collect::<Vec<_>>().choose(rng).unwrap()
    };
    if depth == 0 {
        return match rng.random_range(0..40) {
            0 => "NULL".into(),
            1 => rng.random::<i64>().to_string(),
            2..8 => format!("{:.3}", rng.random_range(0.0..50.0)),
            _ => rng.random_range(1..60).to_string(),
        };
    }
    let [left, right] = [0, 1].map(|_| rng.random_range(0..depth)).map(|depth| number(rng, depth));
    match rng.random_range(0..12) {
        0 => format!("({left})"),
        1 => format!("{} {left}", one_of(rng, "- + ~")),
        2 => format!("{}({left})", one_of(rng, "abs int double sqrt ln")),
        3 => format!("{}({left}, {right})", one_of(rng, "least greatest mod")),
        4 => format!("{}({left}, {right}) % 1000", one_of(rng, "hash hash_murmur2 hash_fnv1a")),
        5 => {
            let (comparison, joint) = (one_of(rng, "= <> != < <= > >="), one_of(rng, "AND OR"));
            let other = number(rng, 1);
            format!(
                "CASE WHEN {left} {comparison} {right} {joint} NOT {other} > 30 IS NOT TRUE \
                 THEN {left} ELSE {other} END"
            )
        }
        _ => format!("{left} {} {right}", one_of(rng, "+ - * / % + - * | # & << >>")),
    }
}

#[test]
fn generated_expressions_give_pgbenchs_values_and_errors() {
    let mut rng = seeded(1, "expressions", 0);
    let expressions: Vec<_> = (0..1500).map(|_| number(&mut rng, 4)).collect();
    let (values, errors) = assert_same_as_pgbench(&expressions);
    assert!(values > 1300 && errors > 10, "{values} values and {errors} errors");
}

#[test]
fn hashes_and_permutations_match_bit_for_bit() {
    let mut rng = seeded(1, "scrambles", 0);
    let mut expressions = Vec::new();
    for bits in (0..63).cycle().take(252) {
        let (value, seed): (i64, i64) = (rng.random(), rng.random());
        let size = (1i64 << bits) + rng.random_range(0..1i64 << bits);
        expressions.extend([
            format!("hash_murmur2({value}, {seed})"),
            format!("hash_fnv1a({value}, {seed})"),
            format!("permute({value}, {size}, {seed})"),
            format!("permute({value}, 1 << {bits})"),
        ]);
    }
    assert_eq!(assert_same_as_pgbench(&expressions), (expressions.len(), 0));
}

#[test]
fn random_functions_have_pgbenchs_distributions() {
    const DRAWS: usize = 20_000;
    // Two samples of one distribution exceed this Kolmogorov-Smirnov distance once in 100,000.
    let limit = 2.47 * (2.0 / DRAWS as f64).sqrt();
    for call in [
        "random(-3, 4)",
        "random(1, 1000000000000)",
        "random_exponential(1, 10, 3.0)",
        "random_exponential(-500, 100000, 0.2)",
        "random_gaussian(1, 10, 2)",
        "random_gaussian(-1000, 1000, 6.5)",
        "random_zipfian(5, 14, 1.5)",
        "random_zipfian(1, 1000000, 1.07)",
    ] {
        let theirs = format!("\\set x debug({call})");
        let theirs = pgbench::debugged(&pgbench::server(), &theirs, &[], DRAWS).unwrap();
        let mut theirs: Vec<i64> = theirs.iter().map(|text| text.parse().unwrap()).collect();
        let mut ours = Player::new(script(&format!("\\set x {call}\nSELECT :x"))).draws(DRAWS);
        theirs.sort();
        ours.sort();
        let up_to = |sample: &[i64], bound: &i64| sample.partition_point(|value| value <= bound);
        let gaps = ours.iter().chain(&theirs).map(|x| up_to(&ours, x).abs_diff(up_to(&theirs, x)));
        let distance = gaps.max().unwrap() as f64 / DRAWS as f64;
        assert!(distance < limit, "{call}: distance {distance}");
    }
}

const NOTES: &str = "DROP TABLE IF EXISTS notes, t_2;
    CREATE TABLE notes (n serial, note text);
    CREATE TABLE t_2 (a int, b int); INSERT INTO t_2 VALUES (1, 9), (2, 8), (3, 7), (4, 7);";

const EVERY_KIND_OF_PLACE: &str = r#"
-- A comment; with 'a quote, \set and :two
\set two 2
\set whole 2.0
\set third 1 / 3.0
\set big 5000000000
\set minus -4
\set yes 1 < 2
\set none NULL
\set round :round + 1
INSERT INTO notes (note) VALUES (:round), (5 / :whole), (:third * 3), (:big + :two), (- :minus),
  (pg_typeof(:two)), (pg_typeof(:big)), (pg_typeof(:third)), (:price * 2), (:none), (NOT :yes),
  (:none IS NULL), (:none + 1), (:two::text || 'x'), (:quoted), (:two ^ 3);
INSERT INTO notes (note) VALUES ('12:30 :two :third :yes :none :missing ::two'), ($a$ ;$$:two $a$),
  (E'it\'s;'), ((ARRAY[5, 6, 7])[1:two]), (interval ':two days'), ('abc'::varchar(:two));
INSERT INTO notes (note) SELECT a FROM t_:two ORDER BY a LIMIT :two OFFSET :round;
INSERT INTO notes (note) SELECT a FROM (SELECT a, b FROM :table ORDER BY :two, 1 LIMIT 1) AS first;
INSERT INTO notes (note) SELECT a / :two FROM t_2 GROUP BY a / :two ORDER BY a / :two;
INSERT INTO notes (note) SELECT substring('abcdef' FROM :two FOR :two) /* a /* nested; */ one */;
SELECT sum(a) AS total, avg(a) AS mean, true AS flag, NULL AS gap, 'b' AS col FROM t_2 \gset
SELECT 1 \; SELECT quote_literal('o''k') AS quoted, string_agg(a::text, ',') AS ids FROM t_2 \gset p_
SELECT a AS last FROM t_2 ORDER BY a \; SELECT 0 AS two WHERE false \; SELECT 5 AS "Five" \aset
INSERT INTO notes (note) VALUES (:total / 4), (:mean), (:last), (:two), (:Five);
INSERT INTO notes (note) VALUES (':flag <:gap> :mean'), (:p_quoted);
INSERT INTO notes (note) SELECT :col FROM t_2 WHERE a = 1;
INSERT INTO notes (note) SELECT count(*) FROM t_2 WHERE a IN (:p_ids);
\if :round = 1
  BEGIN ISOLATION LEVEL REPEATABLE READ;
  SAVEPOINT s_:two; INSERT INTO notes (note) VALUES ('undone'); ROLLBACK TO s_:two;
  COMMIT AND CHAIN;
  INSERT INTO notes (note) SELECT current_setting('transaction_isolation');
  END;
\elif :flag AND :total / 4 = 2
  START TRANSACTION; SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;
  INSERT INTO notes (note) VALUES ('aborted'); ABORT AND CHAIN;
  SET LOCAL work_mem = ':total:unit';
  INSERT INTO notes (note)
    VALUES (current_setting('transaction_isolation')), (current_setting('work_mem'));
  COMMIT;
\endif
"#;

#[tokio::test]
async fn a_script_leaves_the_rows_that_it_leaves_under_pgbench() {
    let text = EVERY_KIND_OF_PLACE;
    let variables =
        [("round", "0"), ("price", "1.50"), ("quoted", "'a:b'"), ("table", "t_2"), ("unit", "MB")];
    let settings = after(NOTES, defining(&variables, script(text)));
    let bench = Bench::new(build(settings, Engine::Postgres), Engine::Postgres).await;
    let mut connection = bench.connection().await;
    let mut notes =
        async || connection.query("SELECT note FROM notes ORDER BY n", &[]).await.unwrap().values;

    run(&bench, 1, 2).await;
    let ours = notes().await;
    bench.restore().await;
    pgbench::debugged(&bench.url(), text, &variables, 2).unwrap();
    assert_eq!(ours, notes().await);
    assert!(ours.contains(&"serializable".into()) && ours.len() > 70, "{ours:?}");
}

#[tokio::test]
async fn the_built_ins_keep_pgbenchs_books() {
    for (name, history, tellers_change) in
        [("tpcb-like", 100, true), ("simple-update", 100, false), ("select-only", 0, false)]
    {
        let settings = Settings { scale: 1, ..script(builtin(name).unwrap().1) };
        let workload = build(settings, Engine::Postgres);
        assert!(workload.templates().iter().all(|template| !template.textual));
        let bench = Bench::new(workload, Engine::Postgres).await;
        pgbench::run(&bench.url(), &["-i", "-Idtgp"]).unwrap();
        assert_eq!(bench.drive(4, 25, None).await.ok_by_interaction["test"], 100);

        let sums = "SELECT count(*), coalesce(sum(delta), 0),
            (SELECT sum(abalance) FROM pgbench_accounts), (SELECT sum(tbalance) FROM pgbench_tellers),
            (SELECT sum(bbalance) FROM pgbench_branches) FROM pgbench_history";
        let sums = bench.connection().await.query(sums, &[]).await.unwrap();
        let moved: i64 = sums.first().unwrap().get(1).unwrap();
        let through_tellers = if tellers_change { moved } else { 0 };
        let expected = [history, moved, moved, through_tellers, through_tellers];
        assert_eq!(sums.values, expected.map(Value::Int), "{name}");
    }
}
