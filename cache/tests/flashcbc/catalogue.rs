//! Conflicts that only a schema shows, and how key values are compared.

use flashcbc::Comparison::{ExactText, Integer};
use flashcbc::Dialect::{MySql, Postgres};
use flashcbc::*;

use crate::analysis::{READ, WRITE, check, pair};

fn table(name: &str) -> Relation {
    let table =
        Relation::table(name).in_schema("public").column("id", Integer).column("v", Integer);
    table.column("code", ExactText).column("name", Comparison::Other).unique_key(["id"])
}

fn builder(dialect: Dialect) -> TemplatesBuilder {
    let view = |name, sql: &str| Relation::view(name, Some(sql.into()));
    let relations = [
        table("t"),
        table("u").unique_key(["code"]),
        table("u").in_schema("other"),
        table("audited").triggers(true),
        table("private").row_security(true),
        table("summed").generated_column("total"),
        table("story").cascades_to("comment"),
        table("comment").cascades_to("public.vote").cascades_to("comment"),
        table("vote"),
        table("owner").cascades_to("audited"),
        table("whole"),
        table("part1").parent("whole"),
        table("part2").parent("whole"),
        Relation::other("remote"),
        view("top", "SELECT id, v AS score FROM t ORDER BY v LIMIT 3"),
        view("topmost", "CREATE VIEW topmost AS SELECT * FROM top"),
        view("recent", "SELECT * FROM t WHERE v > now()"),
        view("circle", "SELECT * FROM circle a, circle b"),
        Relation::view("hidden", None),
    ];
    let schema = relations.into_iter().fold(Schema::new(), Schema::relation);
    let schema =
        schema.function("double", Volatility::Immutable).function("rate", Volatility::Stable);
    Templates::builder(dialect).schema(schema.function("upper", Volatility::Volatile))
}

#[test]
fn views_functions_and_strange_relations() {
    check(
        &builder(Postgres),
        "
        UPDATE t SET v = 1 WHERE id = $1 | SELECT score FROM top WHERE id = $1 | all
        | SELECT score FROM topmost | all
        | SELECT * FROM recent | now()
        | SELECT * FROM hidden | view hidden
        | SELECT * FROM circle | view circle
        | SELECT * FROM remote | not a plain table
        | SELECT * FROM private | row-level security
        | SELECT * FROM missing | not among
        | SELECT double(v) FROM t WHERE id = $1 | id
        | SELECT rate(v) FROM t | rate(), which can change
        | SELECT t.rate FROM t | rate(), which can change
        | SELECT upper(name) FROM t | upper(), which may write
        UPDATE t SET name = 'x' | SELECT * FROM topmost | none
        UPDATE top SET score = 1 | SELECT v FROM t | all
        DELETE FROM missing | SELECT v FROM t | all
        DELETE FROM other.u | SELECT v FROM public.u | none
        | SELECT v FROM u | all",
    );
}

#[test]
fn triggers_cascades_partitions_and_generated_columns() {
    check(
        &builder(Postgres),
        "
        INSERT INTO audited (id) VALUES ($1) | SELECT v FROM t | all
        DELETE FROM owner | SELECT v FROM t | all
        DELETE FROM story WHERE id = $1 | SELECT v FROM vote WHERE id = $1 | all
        | SELECT v FROM story WHERE id = $1 | id
        | SELECT v FROM t | none
        UPDATE story SET id = 1 | SELECT v FROM comment | all
        UPDATE story SET v = 1 | SELECT v FROM comment | none
        INSERT INTO story (id) VALUES (1) | SELECT v FROM comment | none
        DELETE FROM comment WHERE id = $1 | SELECT v FROM comment WHERE id = $1 | all
        UPDATE summed SET v = 1 | SELECT total FROM summed | all
        | SELECT name FROM summed | none
        UPDATE whole SET v = 1 | SELECT count(*) FROM part1 | all
        | SELECT count(*) FROM whole | none
        DELETE FROM part1 WHERE id = $1 | SELECT v FROM whole WHERE id = $1 | id
        | SELECT v FROM part2 | none",
    );
}

#[test]
fn keys_come_from_the_schema() {
    check(
        &builder(MySql),
        "
        INSERT INTO t VALUES (?, ?, ?, ?) | SELECT * FROM t WHERE v = ? AND id = ? | id
        | SELECT * FROM t WHERE code = ? | code
        | SELECT * FROM t WHERE name = ? | all
        REPLACE INTO t (id, v) VALUES (?, ?) | SELECT * FROM t WHERE id = ? | id
        | SELECT * FROM t WHERE v = ? | all
        INSERT INTO u (id, code) VALUES (?, ?) ON DUPLICATE KEY UPDATE v = 1 | SELECT v FROM u WHERE id = ? | all",
    );
}

fn share_a_tag(templates: &Templates, read: &[Param], write: &[Param]) -> bool {
    let write = templates.write(WRITE, write);
    templates
        .read_tags(READ, read)
        .any(|tag| templates.write_tags(&write).any(|other| other == tag))
}

#[test]
fn key_values_are_compared_as_the_database_would() {
    let conflict = |builder: &TemplatesBuilder, column: &str, a: Param, b: Param| {
        let read = format!("SELECT v FROM t WHERE {column} = ?");
        let templates = pair(builder, &read, &format!("INSERT INTO t ({column}) VALUES (?)"));
        [share_a_tag(&templates, &[a], &[b]), share_a_tag(&templates, &[b], &[a])]
    };
    let (known, unknown) = (builder(MySql), Templates::builder(MySql));
    for seven in [7.into(), "7".into(), "007".into(), "7.0".into(), 7.0.into()] {
        assert_eq!(conflict(&known, "id", seven, 7.into()), [true; 2], "{seven:?}");
        assert_eq!(conflict(&known, "id", seven, 8.into()), [false; 2], "{seven:?}");
    }
    for doubtful in
        [7.5.into(), "7abc".into(), " 7".into(), Param::Null, f64::NAN.into(), true.into()]
    {
        assert_eq!(conflict(&known, "id", doubtful, 8.into()), [true; 2], "{doubtful:?}");
    }
    assert_eq!(conflict(&known, "id", 8.into(), 0.into()), [true, false], "AUTO_INCREMENT");
    assert_eq!(conflict(&known, "code", "a".into(), "a ".into()), [true; 2]);
    assert_eq!(conflict(&known, "code", "a".into(), "A".into()), [false; 2]);
    assert_eq!(conflict(&known, "code", "7x".into(), 7.into()), [true; 2]);
    assert_eq!(conflict(&unknown, "code", "a".into(), "b".into()), [true; 2]);
    assert_eq!(conflict(&unknown, "id", 7.into(), 8.into()), [false; 2]);
}

#[test]
fn changed_and_generated_keys_name_their_entries() {
    let read = "SELECT v FROM t WHERE id = $1";
    let dropped = |templates: &Templates, write: &[Param]| {
        [1, 2, 3].map(|id| share_a_tag(templates, &[id.into()], write))
    };
    let moving = pair(&builder(Postgres), read, "UPDATE t SET id = $1 WHERE id = $2");
    assert_eq!(dropped(&moving, &[3.into(), 1.into()]), [true, false, true]);

    let insert = Template::new("write", "INSERT INTO t (v) VALUES ($1)").generating("id");
    let generating =
        builder(Postgres).add(Template::new("read", read)).add(insert).build().unwrap();
    assert_eq!(dropped(&generating, &[1.into(), 2.into()]), [false, true, false]);
    assert_eq!(dropped(&generating, &[1.into()]), [true; 3], "the key was not given");
}

#[test]
fn a_write_that_conflicts_with_everything_says_why() {
    for (write, why) in [
        ("UPDATE t SET v = 1", None),
        ("DELETE FROM owner", Some(Unbounded::Triggers("audited".into()))),
        ("DELETE FROM top", Some(Unbounded::NotATable("top".into()))),
        ("DELETE FROM missing", Some(Unbounded::UnknownRelation("missing".into()))),
        ("SELECT upper('a')", Some(Unbounded::MayWrite("upper".into()))),
        ("TRUNCATE t", Some(Unbounded::OtherStatement)),
    ] {
        let templates = pair(&builder(Postgres), "SELECT v FROM vote", write);
        assert_eq!(templates.unbounded_reason(WRITE), why.as_ref(), "{write}");
    }
}

#[test]
fn a_schema_can_vouch_for_built_in_functions_and_a_caller_for_settings() {
    let schema = Schema::new().relation(table("t")).function("own", Volatility::Volatile);
    check(
        &Templates::builder(Postgres)
            .schema(schema.pure_built_in("setweight").lists_all_functions())
            .settings_in_keys(),
        "
        SET ROLE ann | SELECT setweight(v) FROM t | none
        SELECT unheard_of() | SELECT v FROM t | none
        | SELECT unheard_of() | unheard_of(), which can change
        SELECT own() | SELECT v FROM t | all
        SELECT elsewhere.unheard_of() | SELECT v FROM t | all",
    );
}
