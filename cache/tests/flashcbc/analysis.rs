//! Conflicts derived from SQL text.

use flashcbc::Dialect::{MySql, Postgres, Sqlite};
use flashcbc::*;

pub const READ: TemplateId = TemplateId::from_index(0);
pub const WRITE: TemplateId = TemplateId::from_index(1);

pub fn pair(builder: &TemplatesBuilder, read: &str, write: &str) -> Templates {
    builder
        .clone()
        .add(Template::new("read", read))
        .add(Template::new("write", write))
        .build()
        .unwrap()
}

/// Checks lines of `write | read | outcome`, where an empty write repeats the one above. The outcome
/// is `none`, `all`, a key column, or part of the reason why the read is not cached.
#[track_caller]
pub fn check(builder: &TemplatesBuilder, table: &str) {
    let (mut write, mut wrong) = ("", Vec::new());
    for line in table.trim().lines() {
        let parts: Vec<_> = line.split(" | ").map(str::trim).collect();
        let [new_write, read, expected] = parts[..] else { panic!("{line}") };
        write = if new_write.is_empty() { write } else { new_write };
        let templates = pair(builder, read, write);
        let outcome = match (templates.uncached_reason(READ), templates.conflicts(WRITE).next()) {
            (Some(reason), _) if expected.len() > 4 && reason.to_string().contains(expected) => {
                continue;
            }
            (Some(reason), _) => reason.to_string(),
            (None, Some(conflict)) => conflict.by.unwrap_or("all").to_owned(),
            (None, None) => "none".to_owned(),
        };
        if outcome != expected {
            wrong.push(format!("{write} | {read} | {outcome}, not {expected}"));
        }
    }
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
}

#[test]
fn by_id_needs_an_equality_on_every_occurrence() {
    for dialect in [Postgres, MySql, Sqlite] {
        check(
            &Templates::builder(dialect),
            "
            UPDATE t SET v = $1 WHERE id = $2 | SELECT v FROM t WHERE id = $1 | id
            | select V from T x where (w > 0 or w < -5) and ($1 = (X.ID) or false) | all
            | select V from T x where (w > 0 or w < -5) and (? = (x.ID)) | id
            | SELECT v FROM t WHERE id = 7 | id
            | SELECT v FROM t WHERE w > 0 AND id IN ($1, 7) | id
            | SELECT v FROM t WHERE id NOT IN ($1) | all
            | SELECT v FROM t WHERE NOT id IN ($1) | all
            | SELECT v FROM t WHERE id IN ($1, w) | all
            | SELECT v FROM t WHERE id IN ($1) OR w = 1 | all
            | SELECT v FROM t WHERE id = $1 OR w = 1 | all
            | SELECT v FROM t WHERE NOT id = $1 | all
            | SELECT v FROM t WHERE id = $1 + 1 | all
            | SELECT v FROM t WHERE w = $1 | all
            | SELECT j.v FROM t i, t j WHERE i.id = $1 AND j.id = i.w | all
            | SELECT j.v FROM t i, t j WHERE i.id = $1 AND j.id = $2 | id
            | SELECT v FROM t WHERE id = $1 AND v < (SELECT max(v) FROM t) | all
            | SELECT (SELECT v FROM t WHERE id = $1) FROM u | id
            | SELECT (SELECT max(v) FROM t) FROM u WHERE id = $1 | all
            | SELECT (SELECT max(v) FROM t x WHERE t.id = $1) FROM u t | all
            | SELECT v FROM t WHERE id = $1 UNION SELECT v FROM t | all
            | SELECT v FROM u JOIN t ON t.id = $1 | id
            | SELECT v FROM u LEFT JOIN t ON t.id = $1 | id
            | SELECT v FROM t LEFT JOIN u ON t.id = $1 | all
            | SELECT v FROM u RIGHT JOIN t ON t.id = $1 | all
            | SELECT v FROM t JOIN u ON t.w = u.id WHERE u.id = $1 | all
            | SELECT v FROM (SELECT * FROM t LIMIT 3) t WHERE id = $1 | all
            | WITH t AS (SELECT * FROM u) SELECT v FROM t | none
            | WITH c AS (SELECT * FROM t LIMIT 3) SELECT v FROM c WHERE id = $1 | all
            | SELECT v FROM (WITH t AS (SELECT 1) SELECT 1 FROM t) x, t | all
            UPDATE t SET v = 1 WHERE id = $1 OR w = 0 | SELECT v FROM t WHERE id = $1 | all
            UPDATE t SET id = $1 WHERE id = $2 | SELECT v FROM t WHERE id = $1 | id
            UPDATE t SET id = id + 1 WHERE id = $1 | SELECT v FROM t WHERE id = $1 | all
            DELETE FROM t WHERE id = $1 | SELECT count(*) FROM t WHERE id = $1 | id
            INSERT INTO t (story, v) VALUES ($1, $2) | SELECT v FROM t WHERE story = $1 | story
            | SELECT v FROM t WHERE id = $1 | all
            INSERT INTO t (story, v) SELECT $1, v FROM u | SELECT v FROM t WHERE story = $1 | story
            INSERT INTO t (story) VALUES ($1), ($1 + 1) | SELECT v FROM t WHERE story = $1 | all
            | SELECT v FROM u | none",
        );
    }
}

#[test]
fn update_conflicts_with_reads_that_use_a_column_anywhere() {
    let table = "
        UPDATE t SET v = 1 | SELECT w FROM t | none
        | SELECT count(*) AS v FROM t | none
        | SELECT u.v, u.* FROM t JOIN u ON t.w = u.w | none
        | SELECT w FROM t JOIN u USING (w) | none
        | SELECT * FROM t | all
        | SELECT x.* FROM t x | all
        | SELECT row_to_json(x) FROM t x | all
        | SELECT count(x.*) FROM t x | all
        | SELECT w FROM t ORDER BY v | all
        | SELECT max(w) FROM t GROUP BY v | all
        | SELECT w FROM t GROUP BY w HAVING sum(v) > 1 | all
        | SELECT rank() OVER (PARTITION BY v) FROM t | all
        | SELECT count(*) FILTER (WHERE v > 1) FROM t | all
        | SELECT w FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.w = t.v) | all
        | SELECT w FROM t JOIN u USING (v) | all
        | SELECT w FROM t NATURAL JOIN u | all
        | SELECT b FROM t x (a, b) | all
        | SELECT j.v FROM (t JOIN u ON true) j | all
        | SELECT xmin FROM t | all";
    check(&Templates::builder(Postgres), table);
    let coarse = Templates::builder(Postgres).conflicts(Conflicts::Tables);
    let case = "UPDATE t SET v = 1 WHERE id = $1 | SELECT w FROM t WHERE id = $1";
    check(&coarse, &format!("{case} | id"));
    check(&coarse.by_id(false), &format!("{case} | all"));
}

#[test]
fn postgres_statements() {
    check(
        &Templates::builder(Postgres),
        r#"
        UPDATE Shop.T SET v = 1 WHERE id = $1 | SELECT "v" FROM "t" WHERE "id" = $1 | id
        | SELECT v FROM shop.t WHERE shop.t.id = $1 | id
        | SELECT v FROM ONLY t | all
        | SELECT v FROM "T" | none
        | SELECT v FROM other.t | none
        | SELECT v FROM t WHERE w ? 'key' AND id = $1 | id
        | SELECT v FROM t WHERE id = $1 AND w IS DISTINCT FROM 1 OR true | all
        | WITH t AS (SELECT v FROM t) SELECT 1 FROM t | all
        | WITH a AS (SELECT v FROM t), t AS (SELECT 1) SELECT * FROM a | all
        | WITH RECURSIVE t AS (SELECT 1 v UNION SELECT v FROM t) SELECT * FROM t | none
        | SELECT v FROM t x (w, id) WHERE id = $1 | all
        UPDATE t SET (v, id) = (1, 2) WHERE id = $1 | SELECT w FROM t WHERE id = $1 | all
        UPDATE t SET v = 1 FROM u WHERE id = $1 | SELECT v FROM t WHERE id = $1 | all
        UPDATE t SET v = 1 FROM u WHERE t.id = $1 | SELECT v FROM t WHERE id = $1 | id
        | SELECT v FROM u | none
        DELETE FROM t USING u WHERE u.id = $1 | SELECT v FROM t WHERE id = $1 | all
        | SELECT v FROM u | none
        WITH gone AS (DELETE FROM t WHERE id = $1 RETURNING v) SELECT * FROM gone | SELECT v FROM t WHERE id = $1 | id
        WITH x AS (DELETE FROM t RETURNING v) INSERT INTO u SELECT * FROM x | SELECT v FROM u | all
        | SELECT v FROM t | all
        | SELECT v FROM third | none
        INSERT INTO t (id, w) VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET v = 1 | SELECT v FROM t WHERE id = $1 | id
        | SELECT v FROM t WHERE w = $1 | all
        INSERT INTO t (id, w) VALUES ($1, $2) ON CONFLICT (id) DO NOTHING | SELECT v FROM t WHERE w = $1 | w
        MERGE INTO t USING u ON t.id = u.id WHEN MATCHED THEN DELETE | SELECT v FROM t WHERE id = $1 | all
        | SELECT v FROM u | none
        UPDATE t SET v = now() + random() | SELECT v FROM u | none
        UPDATE t SET v = audit(v) | SELECT v FROM u | all"#,
    );
}

#[test]
fn mysql_and_sqlite_statements() {
    check(
        &Templates::builder(MySql),
        "
        UPDATE `T` SET `V` = ? WHERE id = ? | SELECT v FROM t WHERE id = ? | id
        | SELECT v FROM t WHERE id = ? AND w || v | all
        | SELECT v FROM t WHERE id = ? AND w XOR v | all
        | SELECT v FROM t WHERE id = ? AND w DIV 2 OR v | all
        | SELECT 1 FROM t WHERE MATCH (v) AGAINST ('x') | all
        | SELECT 1 FROM dual | none
        UPDATE t a JOIN u b ON a.w = b.w SET b.v = 1 WHERE a.id = ? | SELECT v FROM u WHERE id = ? | all
        | SELECT v FROM t | none
        UPDATE t, u SET u.v = 1 | SELECT v FROM u | all
        UPDATE IGNORE t SET v = 1 | SELECT v FROM t | all
        DELETE b FROM t a JOIN u b ON a.w = b.w WHERE b.id = ? | SELECT v FROM u WHERE id = ? | id
        | SELECT v FROM t | none
        DELETE FROM b USING t a JOIN u b ON a.w = b.w | SELECT v FROM u | all
        | SELECT v FROM t | none
        INSERT INTO t SET id = ?, v = 1 | SELECT v FROM t WHERE id = ? | id
        INSERT IGNORE INTO t (id) VALUES (?) | SELECT v FROM t WHERE id = ? | all
        INSERT INTO t (id) VALUES (0) | SELECT v FROM t WHERE id = ? | all
        REPLACE INTO t (id) VALUES (?) | SELECT v FROM t WHERE id = ? | all
        INSERT INTO t (id) VALUES (?) ON DUPLICATE KEY UPDATE v = 1 | SELECT v FROM t WHERE id = ? | all",
    );
    check(
        &Templates::builder(Sqlite),
        r#"
        UPDATE [T] SET "V" = ?2 WHERE id = ?1 | SELECT v FROM main.t WHERE id = ? | id
        | SELECT v FROM t WHERE w = :name AND id = ? | all
        | SELECT 1 WHERE 1 IN t | unusual place
        | SELECT date(v) FROM t WHERE w = 'x' | all
        | SELECT date('now') | 'now'
        | SELECT unixepoch() | unixepoch()
        UPDATE t SET rowid = 1 | SELECT v FROM t | all
        UPDATE OR REPLACE t SET w = 1 WHERE id = ? | SELECT v FROM t WHERE id = ? | all"#,
    );
}

#[test]
fn each_uncached_read_says_why() {
    check(
        &Templates::builder(Postgres),
        "
        DELETE FROM t | SELECT now() | now(), which can change
        | SELECT v FROM t ORDER BY random() | random()
        | SELECT CURRENT_TIMESTAMP | CURRENT_TIMESTAMP
        | SELECT current_user | current_user
        | SELECT age(v) FROM t | age()
        | SELECT v FROM t WHERE v < 'now'::timestamp | 'now'
        | SELECT v FROM t WHERE v < DATE 'today' | 'today'
        | SELECT v FROM t TABLESAMPLE SYSTEM (1) | TABLESAMPLE
        | SELECT mine(v) FROM t | mine(), which may write
        | SELECT * FROM mine(1) | mine(), which may write
        | SELECT app.lower(v) FROM t | app.lower()
        | SELECT * FROM generate_series(1, 3) | none
        | SELECT * FROM pg_stat_activity | not among the database's own tables
        | SELECT v FROM t FOR UPDATE | locks rows
        | SELECT v FROM t FOR NO KEY UPDATE | locks rows
        | SELECT * FROM (SELECT v FROM t FOR SHARE) x | locks rows
        | SELECT v FROM WHERE ( | not understood
        | SHOW work_mem | not a plain query
        | DELETE FROM t RETURNING v | it writes
        SET search_path = tenant | SELECT v FROM t | write changes the schema
        SET LOCAL search_path = tenant | SELECT v FROM t | none",
    );
    check(
        &Templates::builder(MySql),
        "
        DELETE FROM t | SELECT last_insert_id() | last_insert_id()
        | SELECT v FROM t WHERE id = @id | uses @id
        | SELECT v FROM t LOCK IN SHARE MODE | locks rows
        | SELECT v FROM t WHERE w = 'now' | all
        | SELECT user FROM t | all",
    );
}

#[test]
fn statement_that_is_not_understood_conflicts_with_everything_unless_plainly_harmless() {
    let effect = |dialect, template| {
        let read = Template::new("read", "SELECT v FROM u");
        let templates = Templates::builder(dialect).add(read).add(template).build().unwrap();
        assert_eq!(templates.conflicts(WRITE).count() == 1, templates.invalidates(WRITE));
        (templates.is_update(WRITE), templates.invalidates(WRITE))
    };
    let updates = "TRUNCATE t|DROP TABLE t|CALL p()|DO $$ x $$|UPDATE t SET|SELECT 1; DELETE FROM t|\
        EXPLAIN ANALYZE DELETE FROM t|COMMIT PREPARED 'x'|SELECT 'unclosed|WITH x AS (DELETE FROM";
    let callers = "SELECT mine()|SELECT mine() FROM WHERE (|SELECT v INTO copy FROM t";
    let harmless = "SAVEPOINT a|SET work_mem = 1|SELECT lower(v) FROM WHERE (|ANALYZE t|-- nothing";
    for (list, expected) in
        [(updates, (true, true)), (callers, (false, true)), (harmless, (false, false))]
    {
        for sql in list.split('|') {
            assert_eq!(effect(Postgres, Template::new("other", sql)), expected, "{sql}");
        }
    }
    let opaque = |sql| effect(Postgres, Template::new("other", sql).opaque());
    assert_eq!(opaque("SELECT v FROM tbl_:n"), (false, false));
    assert_eq!(opaque("UPDATE t SET v = 1"), (true, true));
    assert_eq!(opaque(":statement"), (true, true));
    assert_eq!(effect(MySql, Template::new("other", "SELECT 1 /*M! , f() */")), (true, true));
}

#[test]
fn deep_or_huge_sql_neither_overflows_nor_hangs() {
    let nested =
        |open: &str, close: &str, n| format!("SELECT {}1{}", open.repeat(n), close.repeat(n));
    for n in [39, 1200, 4900, 50_000] {
        for sql in [
            nested("(", ")", n),
            nested("(", "", n),
            nested("(SELECT ", ")", n),
            nested("NOT ", "", n),
            nested("CAST(", " AS", n),
            nested("CASE WHEN ", "", n),
            nested("INTERVAL ", "", n),
            nested("1 + ", "", n),
            nested("1 UNION SELECT ", "", n),
            format!("SELECT 1 FROM {}t", "(".repeat(n)),
            format!("SELECT 1 FROM t{}", " JOIN t".repeat(n.min(1200))),
            format!("SELECT 1::int{}", "[]".repeat(n)),
        ] {
            let templates = pair(&Templates::builder(Postgres), &sql, "DELETE FROM t");
            assert!(!templates.is_update(READ), "{sql:.40}");
        }
    }
}

#[test]
fn conflicts_can_be_given_by_hand() {
    let build = |read: Template, write: Template| {
        let other = Template::new("other", "SELECT v FROM u");
        Templates::builder(Postgres).add(read).add(write).add(other).build()
    };
    let read = || Template::new("read", "SELECT v FROM t WHERE id = $1");
    let write = || Template::new("write", "DELETE FROM t WHERE id = $1");
    let map = |read, write| {
        let templates = build(read, write).unwrap();
        let show = |it: Conflict| format!("{} {:?}", templates.name(it.read), it.by);
        templates.conflicts(WRITE).map(show).collect::<Vec<_>>().join(", ")
    };
    assert_eq!(
        map(read(), write().conflicts_with(["other", "read"])),
        r#"read Some("id"), other None"#
    );
    assert_eq!(map(read(), write().conflicts_with([""; 0])), "");
    assert_eq!(map(read().conflicts_with([""; 0]), write()), "");
    assert_eq!(map(read().uncached(), write()), "");
    assert_eq!(map(read().locking(), write()), "");

    let error = |read, write| build(read, write).unwrap_err();
    assert!(matches!(error(read(), read()), BuildError::DuplicateName(_)));
    assert!(matches!(
        error(read(), write().conflicts_with(["x"])),
        BuildError::UnknownConflict { .. }
    ));
    assert!(matches!(
        error(read().conflicts_with(["other"]), write()),
        BuildError::SameKind { .. }
    ));
    assert!(matches!(error(read().tti(Tti::Never), write()), BuildError::NotAWrite(_)));
}
