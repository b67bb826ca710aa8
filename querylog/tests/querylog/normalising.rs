use db::{Engine, Statement};
use proptest::prelude::*;

use crate::{
    properties::{check_statement, normalised},
    support::seeded,
};

fn shown(sql: &str, engine: Engine) -> String {
    let each = normalised(sql, engine).into_iter().map(|found| match found {
        Some((template, values)) => {
            values.iter().fold(template, |text, value| format!("{text} <{value}>"))
        }
        None => "incomplete".into(),
    });
    each.collect::<Vec<_>>().join(" | ")
}

#[test]
fn literals_become_values_and_lists_of_any_length_one() {
    for (sql, expected) in [
        (
            "select  a /* x /* y */ */ from t -- z\n where b=-5 and c = d-1;",
            "select a from t where b=$1 and c = d-$2 <-5> <1>",
        ),
        (
            "a IN(1,2, 3) or b in ('x'::uuid,'y'::uuid)",
            "a IN ($1) or b in ($2::uuid) <1, 2, 3> <x, y>",
        ),
        (
            "a in (1, b) and (c, d) in ((1,2),(3,4))",
            "a in ($1, b) and (c, d) in (($2, $3)) <1> <1, 3> <2, 4>",
        ),
        (
            "insert into t values(1,null,true),(2,'b',false) returning a",
            "insert into t values ($1, $2, $3) returning a <1, 2> <NULL, b> <true, false>",
        ),
        ("values (1, default), (2, 3)", "values ($1, default), ($2, $3) <1> <2> <3>"),
        (
            "select 1.50::numeric(9,2) order by 1, 2 limit 3",
            "select $1::numeric(9, 2) order by 1, 2 limit $2 <1.50> <3>",
        ),
        (r"select 'a''\', E'\x41\'\101', $q$;'$q$", r"select $1, $2, $3 <a'\> <A'A> <;'>"),
        ("select 1; ; select 'a", "select $1 <1> | incomplete"),
        ("select $1", "incomplete"),
        ("a[b:c$x$]::int, d[e:f$x$]", "a[b: c$x$]::int, d[e: f$x$]"),
        ("a=$-1 or b=$-1", "incomplete"),
        ("RELEASE SAVEPOINT \"s140_x1\"", "RELEASE SAVEPOINT $1 <s140_x1>"),
        ("DECLARE \"c_17\" CURSOR FOR SELECT 5", "DECLARE $1 CURSOR FOR SELECT $2 <NULL> <5>"),
        (
            "create rule r as (delete from a; delete from b)",
            "create rule r as (delete from a; delete from b)",
        ),
    ] {
        assert_eq!(shown(sql, Engine::Postgres), expected);
    }
    for (sql, expected) in [
        (r#"select "a\"b", 'c\%\n' # x"#, "select $1, $2 <a\"b> <c\\%\n>"),
        (
            "SELECT /*!40001 SQL_NO_CACHE */ t.1st, 0xff, _binary 'A'",
            r"SELECT SQL_NO_CACHE t.1st, $1, $2 <0xff> <\x41>",
        ),
        ("select a--'\n;'", "select a- -$1 <\n;>"),
        (r#"select "a" from "t" limit 0,5"#, "select `a` from `t` limit $1, $2 <0> <5>"),
        (
            "create trigger x begin delete from a; delete from b; end",
            "create trigger x begin delete from a; delete from b; end",
        ),
        (
            "if a then delete from a; delete from b; end if",
            "if a then delete from a; delete from b; end if",
        ),
    ] {
        assert_eq!(shown(sql, Engine::MySql), expected);
    }
}

const PIECES: &str = r#"(select|in|values|array|e|x|_binary|null|order by|declare|release|[a1$?'"`\\()\[\],;.*/!#é -]|\n){0,30}"#;

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn no_text_keeps_a_string_or_gains_a_statement(sql in PIECES) {
        check_statement(&sql, Engine::Postgres);
        check_statement(&sql, Engine::MySql);
    }

    #[test]
    fn what_is_sent_reads_back_as_the_same_values(
        texts in prop::collection::vec(r#"[a'"\\$%_;é\n -]{0,6}"#, 2..5),
        number in any::<i64>(),
    ) {
        let values = vec![db::Value::List(texts.into_iter().map(Into::into).collect()), number.into()];
        for engine in [Engine::Postgres, Engine::MySql] {
            let template = "SELECT a FROM t WHERE b IN ($1) AND c > $2";
            let sent = Statement::new(engine, template).pasting(&[]).pasted(&values).unwrap();
            prop_assert_eq!(normalised(&sent, engine), [Some((template.into(), values.clone()))]);
        }
    }
}
