//! What `\gset` captures goes back as what it was, or as the SQL that pgbench would paste.

use db::Engine;
use workload::testing::Bench;

use crate::{
    after, build,
    engines::{bench, run},
    pgbench, script,
};

/// A column's type, and a value for it.
const POSTGRES: &str = r#"numeric 123456789012345678901234567890123.5|numeric 'NaN'|real 1.1|
    real 1.1e10|float8 0.1|float8 1e300|float8 '-Infinity'|float8 'NaN'|bool true|char(4) 'a'|
    text 'it''s \ :c'|text '007'|text 'Doe, John'|text '2020-01-02'|text 'ann'|text ''|
    bytea '\x00ff'|date '2020-01-02'|date 'infinity'|time '12:30'|timetz '12:30+02'|
    timestamp '2020-01-02 03:04:05.678'|timestamptz now()|interval '1 day 2 s'|
    uuid gen_random_uuid()|jsonb '{"a": [1]}'|jsonb '5'|jsonb '"a"'|jsonb 'null'|int[] '{1,NULL}'|
    inet '127.0.0.1/8'|int4range '[1,5)'|bit(3) '101'|varbit '01'|money 1.5|oid 7|int NULL"#;
const MYSQL: &str = r#"decimal(40,1) 123456789012345678901234567890123.5|decimal(5,2) -1.5|
    float 1.1|double 1e300|double 0.1|serial 18446744073709551615|text 'it''s \\ 🙂'|text '007'|
    text 'ann'|blob x'00ff'|binary(4) 'ab'|date '2020-01-02'|year 2020|time '-100:30:00'|
    time(3) '1:02:03.5'|datetime(3) '2020-01-02 03:04:05.678'|timestamp '2020-01-02 03:04:05'|
    json '[1]'|json '"a"'|enum('a','b') 'b'|set('a','b') 'a,b'|bit(1) 1|bit(8) 49|
    bit(64) 18446744073709551615|point point(1,2)|int NULL"#;
const SQLITE: &str = "integer 9223372036854775807|real 1e300|real 9e999|blob 2.0|blob 0.1|\
    text '007'|text '2020-01-02'|text 'it''s'|text char(97,0)|blob x'00ff'|text NULL";

#[tokio::test]
async fn a_column_of_any_type_finds_its_row_and_is_stored_unchanged() {
    for (engine, columns) in Engine::ALL.into_iter().zip([POSTGRES, MYSQL, SQLITE]) {
        let equals = if engine == Engine::MySql { "<=>" } else { "IS NOT DISTINCT FROM" };
        let (mut setup, mut text) = (String::new(), "\\set zero 0\n".to_owned());
        let columns: Vec<_> = columns.split('|').map(str::trim).collect();
        for (n, column) in columns.iter().enumerate() {
            let (kind, value) = column.split_once(' ').unwrap();
            let kind = kind.replace("serial", "bigint unsigned");
            setup += &format!(
                "CREATE TABLE t{n} (k int, c {kind}); INSERT INTO t{n} VALUES (0, {value});"
            );
            text += &format!("SELECT c FROM t{n} WHERE k = 0 \\gset\n");
            // A variable within a literal makes the statement textual.
            for zero in ["0", "':zero'"] {
                text += &format!(
                    "INSERT INTO t{n} VALUES (1 + {zero}, :c);
                     UPDATE t{n} SET k = 2 + {zero} WHERE k = 1 AND c {equals} :c;\n"
                );
            }
        }
        let bench = bench(&setup, script(&text), engine).await;
        run(&bench, 1, 1).await;
        let mut connection = bench.connection().await;
        for (n, column) in columns.iter().enumerate() {
            let sql = format!("SELECT k, c FROM t{n} ORDER BY k");
            let rows = connection.query(&sql, &[]).await.unwrap().values;
            let expected = [0, 2, 2].map(|k| [k.into(), rows[1].clone()]).concat();
            assert_eq!(rows, expected, "{engine}: {column}");
        }
    }
}

#[tokio::test]
async fn a_captured_value_computes_as_its_type_does() {
    let postgres = "date '2020-01-31'|:c + 1;timestamptz '2020-01-31 10:00+00'|:c - interval '1h';\
        interval '1 day'|:c * 2;real '1.1'|:c::float8;'ann'::text|concat(:c, 1);\
        'ann'::text|jsonb_build_object('a', :c);NULL::text|concat(:c, 1);true|NOT :c";
    let mysql = "DATE '2020-01-31'|:c + INTERVAL 1 DAY;DATE '2020-01-31'|:c + 0;\
        TIME '1:02:03'|:c + 0;TIMESTAMP '2020-01-31 10:00:00'|:c + 0;1.10|:c * 3;\
        x'c3a9'|char_length(:c);x'41'|:c = 'a'";
    let sqlite = "2.0|:c / 4;x'41'|typeof(:c);'2020-01-31'|date(:c, '+1 day')";
    for (engine, cases) in Engine::ALL.into_iter().zip([postgres, mysql, sqlite]) {
        let (mut setup, mut text) =
            ("CREATE TABLE notes (n int, note text);".to_owned(), "\\set zero 0\n".to_owned());
        for (n, case) in cases.split(';').enumerate() {
            let (value, computed) = case.split_once('|').unwrap();
            setup += &format!("CREATE TABLE t{n} AS SELECT {value} AS c;");
            text += &format!(
                "SELECT c FROM t{n} \\gset
                 INSERT INTO notes VALUES ({n}, {computed});
                 INSERT INTO notes VALUES ({n} + ':zero', {computed});\n"
            );
            setup += &format!(
                "INSERT INTO notes SELECT {n}, {} FROM t{n};",
                computed.replace(":c", "c")
            );
        }
        let bench = bench(&setup, script(&text), engine).await;
        run(&bench, 1, 1).await;
        for (n, case) in cases.split(';').enumerate() {
            let sql = format!("SELECT count(*) FROM notes WHERE n = {n} GROUP BY note");
            let notes = bench.cells(&format!("SELECT note FROM notes WHERE n = {n}")).await;
            assert_eq!(bench.cells(&sql).await, "3", "{engine}: {case}: {notes}");
        }
    }
}

const PEOPLE: &str = r"DROP TABLE IF EXISTS notes, person CASCADE;
    CREATE TABLE notes (n serial, note text);
    CREATE TABLE person (id int, name text, doc jsonb);
    INSERT INTO person VALUES (1, 'o''k\', '{}'), (9, 'ann', '9'), (10, 'bob', '10');
    CREATE VIEW hidden AS SELECT quote_literal(min(name)) AS first, quote_literal(max(name)) AS last,
      string_agg(id::text, ',') AS ids, string_agg(quote_literal(name), ',') AS names,
      quote_nullable(NULL) AS nothing, 'id > 1' AS filter, min(id)::text AS one,
      '9' AS nine, '10' AS ten, '07' AS month FROM person;";

const CAPTURED_SQL: &str = r"
SELECT first, last, ids, names, nothing, filter, one, nine, ten, month FROM hidden \gset
INSERT INTO notes (note) SELECT id FROM person WHERE name = :first;
INSERT INTO notes (note) VALUES (:last), (:nothing), (concat(:first, :nothing));
INSERT INTO notes (note) SELECT count(*) FROM person WHERE id IN (:ids);
INSERT INTO notes (note) SELECT count(*) FROM person WHERE name IN (:names) AND id IN (:one);
INSERT INTO notes (note) SELECT count(*) FROM person WHERE :filter;
INSERT INTO notes (note) VALUES (:nine < :ten), (:nine + :ten), (greatest(:nine, :ten)), (:month * 1.5);
WITH pick AS (SELECT quote_ident('name') AS col) SELECT col FROM pick \gset
INSERT INTO notes (note) SELECT count(*) FROM person WHERE name = :col;
WITH pick (a, b) AS (SELECT 1, format('%s + 1', 'id')) SELECT * FROM pick \gset p_
INSERT INTO notes (note) SELECT sum(id) FROM person WHERE 10 = :p_b;
SELECT min(id) || ',' || max(id) AS ends, 'id * 2' AS twice, 'DEFAULT' AS usual,
  '(' || max(id) || ', ''x'')' AS pair FROM person \gset
INSERT INTO notes (note) SELECT count(*) FROM person WHERE id IN (0, :ends);
INSERT INTO notes (note) SELECT ARRAY[:ends];
INSERT INTO notes (note) SELECT count(*) FROM person WHERE 18 = :twice;
INSERT INTO notes VALUES (:usual, 'default');
INSERT INTO notes (note) SELECT b FROM (VALUES :pair) AS v (a, b);
SELECT doc, doc > '1' AS big, tableoid::regclass AS home, 3::real AS r FROM person WHERE id = 9 \gset
INSERT INTO notes (note) SELECT :doc / 2 + :r / 2 FROM :home WHERE id = :doc;
CREATE INDEX ON :home (id);
INSERT INTO notes (note) SELECT substring('abcdefghij', :nine) FROM generate_series(:nine, :ten);
SELECT 4::int, trim(' x') \gset
\set none NULL
\set also :none
INSERT INTO notes (note) VALUES (:int4), (':btrim'), (concat(:also, :also IS NULL));
SELECT FROM generate_series(1, 1) \gset
SELECT 3 AS n \gset
INSERT INTO notes (note) SELECT DISTINCT g / :n FROM generate_series(1, 9) g ORDER BY g / :n;
INSERT INTO notes (note) SELECT DISTINCT ON (g / :n) g FROM generate_series(1, 9) g ORDER BY g / :n, g;
";

#[tokio::test]
async fn captured_sql_leaves_the_rows_that_it_leaves_under_pgbench() {
    let workload = build(after(PEOPLE, script(CAPTURED_SQL)), Engine::Postgres);
    let bench = Bench::new(workload.clone(), Engine::Postgres).await;
    let mut connection = bench.connection().await;
    let mut notes =
        async || connection.query("SELECT note FROM notes ORDER BY n", &[]).await.unwrap().values;

    run(&bench, 1, 1).await;
    let ours = notes().await;
    bench.restore().await;
    pgbench::debugged(&bench.url(), CAPTURED_SQL, &[], 1).unwrap();
    assert_eq!(ours, notes().await);
    assert_eq!((ours.len(), workload.warnings()), (32, Vec::new()));
}

#[tokio::test]
async fn quoted_text_and_lists_from_a_view_match_on_the_other_engines() {
    let setup =
        "CREATE TABLE person (id int, name text, visits int); INSERT INTO person VALUES (1, 'o''k', 0), (2, 'ann', 0);
         CREATE VIEW hidden AS SELECT quote(max(name)) AS who, group_concat(id) AS ids FROM person";
    let text = "SELECT who, ids FROM hidden \\gset
        UPDATE person SET visits = visits + 1 WHERE name = :who;
        UPDATE person SET visits = visits + 10 WHERE id IN (:ids)";
    for engine in [Engine::MySql, Engine::Sqlite] {
        let bench = bench(setup, script(text), engine).await;
        run(&bench, 1, 1).await;
        assert_eq!(bench.cells("SELECT visits FROM person ORDER BY id").await, "11 10", "{engine}");
    }
}

#[tokio::test]
async fn text_that_may_be_sql_and_was_sent_as_a_string_is_named() {
    let setup = "CREATE TABLE t (sum text, col text, plain text); INSERT INTO t VALUES ('id + 1', 'plain', 'Doe, John')";
    for (statement, named) in [
        ("SELECT 1 FROM t WHERE plain = :sum", Some(":sum as the string \"id + 1\"")),
        ("SELECT :col FROM t", Some(":col as the string \"plain\"")),
        ("SELECT 1 FROM t WHERE plain = :spelt", Some(":spelt as the string \"col\"")),
        ("SELECT 1 FROM t WHERE plain = CAST(:sum AS text)", None),
        ("SELECT 1 FROM t WHERE plain = :plain AND col = :col", None),
    ] {
        let text = format!("SELECT sum, col, plain, 'col' AS spelt FROM t \\gset\n{statement}");
        let workload = build(after(setup, script(&text)), Engine::Sqlite);
        run(&Bench::new(workload.clone(), Engine::Sqlite).await, 1, 1).await;
        let warnings = workload.warnings().concat();
        assert!(
            named.map_or(warnings.is_empty(), |it| warnings.contains(it)),
            "{text}: {warnings}"
        );
    }
}
