//! How statements become templates.

use db::Engine::{self, MySql, Postgres, Sqlite};
use flashbench_pgbench::Settings;
use workload::Template;

use crate::{build, defining, script, source};

/// `:n` and `:m` are numbers, `:got` is any value, and `:name` and `:sql` are captured text.
fn template(engine: Engine, statement: &str) -> Template {
    let text = format!(
        "\\set n 1\n\\set m 2\nSELECT v AS got, 'v' AS name, quote_ident(v) AS sql FROM t \\gset\n\
         {statement}"
    );
    let variables = [("table", "kv"), ("quoted", "'x'"), ("k", "7"), ("two", "1; SELECT 2")];
    build(defining(&variables, script(&text)), engine).templates().remove(1)
}

fn assert_bound(engine: Engine, statement: &str, expected: &str) {
    let template = template(engine, statement);
    assert_eq!((template.sql.as_str(), template.textual), (expected, false), "{engine:?}");
}

#[test]
fn a_variable_is_bound_where_a_value_is_expected() {
    for statement in [
        "SELECT v FROM kv WHERE id = :n AND v BETWEEN :n AND :m LIMIT :m OFFSET :n",
        "SELECT :n, -:m, f(:n,:m), CASE :n WHEN :m THEN :n ELSE :m END",
        "INSERT INTO kv (id, v) VALUES (:n, :m), (:m, :n) ON CONFLICT (id) DO UPDATE SET v = :m",
        "INSERT INTO kv (id, v) SELECT :n, :m ON DUPLICATE KEY UPDATE v = v + :m",
        "UPDATE kv SET v=v+:n, w = f(:m) WHERE id IN (:n, :m) RETURNING :n",
        "DELETE FROM kv WHERE v IS DISTINCT FROM :n OR NOT :m",
        "WITH a AS (SELECT * FROM series(1, :n)) SELECT * FROM a JOIN b ON a.x = :m",
        "SELECT v FROM kv ORDER BY abs(v - :n), :m * v, f(v, :n)",
        "(SELECT :n::text) UNION (SELECT substring(v FROM :n FOR :m) FROM kv)",
        "/*+ SeqScan(kv) */ SELECT CAST(:n AS char(3)) /* :m */ FROM kv",
        "CALL p(:n, :m)",
    ] {
        let expected = statement.replace(":n", "$1").replace(":m", "$2").replace("/* $2", "/* :m");
        Engine::ALL.into_iter().for_each(|engine| assert_bound(engine, statement, &expected));
    }
}

#[test]
fn a_variable_is_pasted_where_binding_would_fail_or_mean_something_else() {
    for statement in [
        "SELECT * FROM tbl_:n WHERE id = :m",
        "SELECT * FROM \"tbl_:n\"",
        "SELECT ':n'",
        "SELECT :n:m",
        "SELECT 1.:n",
        "SELECT :n.5",
        "SELECT a, b FROM kv ORDER BY :n",
        "SELECT a, b FROM kv ORDER BY a, (:n) DESC",
        "SELECT a, b FROM kv GROUP BY :n, :m",
        "SELECT DISTINCT ON (:n) a FROM kv",
        "SELECT now() - interval :n day",
        "SELECT CAST(v AS decimal(:n, :m)) FROM kv",
        "SELECT sum(v) OVER (ROWS BETWEEN :n PRECEDING AND CURRENT ROW) FROM kv",
        "SELECT v IS NOT :got FROM kv",
        "SELECT * FROM :got",
        "SELECT * FROM a, :got",
        "SELECT * FROM a JOIN b ON true, :got",
        "SELECT * FROM a JOIN b USING (:got)",
        "SELECT :got.v, 1 FROM kv",
        "SELECT :got(1)",
        "SELECT 1 AS :got",
        "SELECT :name FROM kv",
        "SELECT v FROM kv WHERE :name = 1",
        "SELECT v FROM kv WHERE v = :sql",
        "SELECT v FROM kv WHERE v IN (:got)",
        "SELECT v FROM kv WHERE v = 1 AND :got",
        "SELECT DISTINCT f(v, :got) FROM kv ORDER BY f(v, :got)",
        "INSERT INTO kv (id, :got) VALUES (1, 2)",
        "INSERT INTO kv VALUES (1) ON CONFLICT (id) WHERE v = :n DO NOTHING",
        "UPDATE kv SET a = 1, :got = 2",
        "CREATE TABLE x (a int DEFAULT (1 + :n))",
        "EXPLAIN SELECT :n",
        "SELECT /*+ Rows(a #:n) */ 1",
        "CREATE FUNCTION f(int) RETURNS int RETURN $1",
        ":got",
    ] {
        for engine in Engine::ALL {
            let template = template(engine, statement);
            assert_eq!((template.sql.as_str(), template.textual), (statement, true), "{engine:?}");
        }
    }
}

#[test]
fn what_only_looks_like_a_variable_is_left_alone() {
    for statement in [
        "SELECT '12:30', 'a:b', 'http://n', v::n, a[1:2], a[lo:hi], ':missing' FROM kv",
        "SELECT '{\"a\":true}'::jsonb ? 'a'",
        "DO $body$ BEGIN x := 1; PERFORM $1; END $body$",
        "VACUUM kv",
    ] {
        assert_bound(Postgres, statement, statement);
    }
}

#[test]
fn a_constant_is_pasted_once_so_that_the_rest_can_be_bound() {
    assert_bound(
        Postgres,
        "SELECT v FROM :table, t_:scale WHERE a = :quoted AND b = :k AND c = :n ORDER BY :k",
        "SELECT v FROM kv, t_1 WHERE a = 'x' AND b = $1 AND c = $2 ORDER BY 7",
    );
    assert!(template(Postgres, "SELECT :two").textual);
    let changing = defining(&[("v", "now()")], script("SELECT :v;\n\\set v 1"));
    assert!(build(changing, Postgres).templates()[0].textual);
}

#[test]
fn a_parameter_is_never_lost_in_what_stands_beside_it() {
    for (statement, constant) in [
        ("SELECT v / :n$f", ""),
        ("SELECT :c, :n", "'"),
        ("SELECT a /:c, :n", "*"),
        ("SELECT a -:c, :n", "-b"),
    ] {
        let settings = defining(&[("c", constant)], script(&format!("\\set n 1\n{statement}")));
        assert!(build(settings, Postgres).templates()[0].textual, "{statement}");
    }
}

#[test]
fn a_value_of_unknown_type_gets_a_parameter_for_each_use() {
    assert_bound(Postgres, "SELECT f(:got, :got, :name)", "SELECT f($1, $2, $3)");
    assert_bound(Postgres, "SELECT concat(:got, :n)", "SELECT concat(coalesce($1), $2)");
    assert_bound(
        MySql,
        "SELECT DISTINCT v FROM kv WHERE v BETWEEN :got AND :got ORDER BY v LIMIT :got",
        "SELECT DISTINCT v FROM kv WHERE v BETWEEN $1 AND $2 ORDER BY v LIMIT $3",
    );
    assert!(template(Postgres, "SELECT :got IS NULL").textual);
}

#[test]
fn a_grouped_expression_is_bound_only_where_the_server_can_match_it() {
    let statement = "SELECT v / :n FROM kv GROUP BY v / :n";
    assert_bound(Postgres, statement, "SELECT v / $1 FROM kv GROUP BY v / $1");
    assert!(template(MySql, statement).textual);
}

#[test]
fn each_engine_has_its_own_quotes_and_comments() {
    assert_bound(
        Postgres,
        "SELECT 'a\\', E'\\';', 1 # :n -- ;\n;",
        "SELECT 'a\\', E'\\';', 1 # $1",
    );
    assert_bound(
        MySql,
        "SELECT 'a\\';', \"\\\";\", `;`, 1--:n # ;'\n;",
        "SELECT 'a\\';', \"\\\";\", `;`, 1--$1",
    );
    assert_bound(
        Sqlite,
        "SELECT [a;'], `;`, 'a\\' /* /* */, :n;",
        "SELECT [a;'], `;`, 'a\\' /* /* */, $1",
    );
}

#[test]
fn names_are_unique_and_fit_in_a_metrics_path() {
    let two = "BEGIN; SELECT 1; SAVEPOINT s; SELECT 2; COMMIT;";
    let names = ["read", "read", "tpcb-like", "a.b.sql", "", "read_2"];
    let scripts = names.map(|name| source(name, 1, if name == "read" { two } else { "SELECT 1" }));
    let workload = build(Settings { scripts: scripts.into(), ..Settings::default() }, Postgres);
    let interactions: Vec<_> = workload.interactions().into_iter().map(|it| it.name).collect();
    assert_eq!(interactions, ["read", "read_2", "tpcb_like", "a_b_sql", "script", "read_2_2"]);
    let templates: Vec<_> = workload.templates().into_iter().map(|it| it.name).collect();
    assert_eq!(
        templates.join(" "),
        "read_1 read_2 read_2_1 read_2_2 tpcb_like_1 a_b_sql_1 script_1 read_2_2_1"
    );
}
