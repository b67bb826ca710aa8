use super::*;
use crate::Engine::{self, MySql, Postgres, Sqlite};

fn of(engine: Engine, sql: &str) -> Effects {
    Routines::new(engine, []).effects(sql)
}

/// The settings and what is held, as `role +Listener`.
fn state(effects: &Effects) -> String {
    let sets = effects.sets.iter().map(|setting| match setting {
        Setting::Named(name) => name.clone(),
        Setting::UserVariable(name) => format!("@{name}"),
        other => format!("{other:?}"),
    });
    let holds = effects.holds.iter().map(|(held, takes)| {
        format!("{}{held:?}", if *takes { '+' } else { '-' }).replace('"', "")
    });
    sets.chain(holds).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_spelling_of_a_change_to_the_session_is_seen() {
    let names = "character_set_client character_set_results collation_connection";
    for (engine, sql, expected) in [
        (Postgres, "SET search_path TO a, b", "search_path"),
        (Postgres, "set session \"TimeZone\" = 'UTC'", "timezone"),
        (Postgres, "SET TIME ZONE 'UTC'", "timezone"),
        (Postgres, "SET SCHEMA 'a'", "search_path"),
        (Postgres, "RESET ROLE", "Role"),
        (Postgres, "SET SESSION AUTHORIZATION ann", "SessionUser Role"),
        (Postgres, "SET app.tenant = 7", "app.tenant"),
        (Postgres, "SELECT 1, pg_catalog.set_config('App.x', f(1, 2), false)", "app.x"),
        (Postgres, "SELECT set_config('app.x', 'y', true)", ""),
        (Postgres, "SELECT set_config(name, 'y', false) FROM t", "+UnknownSetting"),
        (Postgres, "SET LOCAL ROLE ann", ""),
        (Postgres, "SET transaction_read_only = on", ""),
        (Postgres, "UPDATE t SET role = 1", ""),
        (Postgres, "DO $$ BEGIN EXECUTE 'SET ROLE ' || x; END $$", "Role"),
        (Postgres, "CREATE FUNCTION f() RETURNS void AS $$ SET ROLE a $$ LANGUAGE sql", ""),
        (Postgres, "CREATE TEMP TABLE IF NOT EXISTS Cart (a int)", "+Temporary(cart)"),
        (Postgres, "SELECT 1 INTO TEMP cart_:id", "+Temporary(cart_*)"),
        (Postgres, "DECLARE c CURSOR WITH HOLD FOR SELECT 1", "+Cursor(c)"),
        (Postgres, "SELECT pg_try_advisory_lock(1)", "+Lock(None)"),
        (Postgres, "SELECT pg_advisory_xact_lock(1)", ""),
        (MySql, "USE shop", "Database"),
        (MySql, "/*!40101 SET NAMES latin1 */", names),
        (MySql, "SET @@session.time_zone = '+09:00', GLOBAL x = 1, @a := f(1, 2)", "time_zone @a"),
        (MySql, "SET ROLE a, b", "Roles"),
        (MySql, "SELECT @a, @b := 1", "@b"),
        (MySql, "SELECT a FROM t INTO @c", "@c"),
        (MySql, "INSERT INTO t VALUES (@a)", ""),
        (MySql, "SET TRANSACTION READ ONLY, ISOLATION LEVEL SERIALIZABLE", "+NextTransaction"),
        (MySql, "SET STATEMENT sql_mode = '' FOR SELECT 1", ""),
        (MySql, "DROP TEMPORARY TABLE IF EXISTS a, s.b", "-Temporary(a) -Temporary(b)"),
        (MySql, "DO GET_LOCK(CONCAT('a', $1), 0)", "+Lock(Some(CONCAT('a', $1)))"),
        (MySql, "SELECT GET_LOCK(name, 0) FROM t", "+Lock(None)"),
        (Sqlite, "PRAGMA foreign_keys = ON", "foreign_keys"),
        (Sqlite, "PRAGMA table_info(t)", ""),
        (Sqlite, "CREATE TABLE temp.cart (a)", "+Temporary(cart)"),
    ] {
        assert_eq!(state(&of(engine, sql)), expected, "{sql}");
    }
    assert_eq!(of(Postgres, "SELECT set_config($2, $1, false)").sets_named_by, [1]);
    assert!(of(Postgres, "SET LOCAL TIME ZONE 'UTC'").reinterprets);
    assert!(!of(Postgres, "SET LOCAL app.tenant = 1").changes_session());
}

#[test]
fn only_a_statement_of_constants_is_constant() {
    let constant = |sql| of(MySql, sql).is_constant;
    assert!(constant("SET @a = 1, @@time_zone = '+00:00'") && constant("USE a"));
    assert!(!constant("SET @a = @b") && !constant("SET @a = RAND()") && !constant("DO @a := 1"));
}

#[test]
fn a_statement_has_the_effects_of_what_it_runs() {
    let routine = |name: &str, body: Option<&str>, is_trigger| Routine {
        name: name.into(),
        body: body.map(Into::into),
        is_trigger,
    };
    let mut routines = Routines::new(
        Postgres,
        [
            routine("enter", Some("BEGIN PERFORM tenant($1); END"), false),
            routine("tenant", Some("SELECT set_config('app.t', $1, false), enter(1)"), false),
            routine("orders", Some("BEGIN SET ROLE a; END"), true),
            routine("batch", Some("BEGIN UPDATE t SET v = 1; COMMIT; END"), false),
            routine("secret", None, false),
        ],
    );
    routines.note_prepared("PREPARE p AS SELECT set_config('a.b', $1, false)");
    assert_eq!(state(&routines.effects("SELECT enter(3)")), "app.t");
    assert!(
        !routines.may_write("Enter") && routines.may_write("batch") && routines.may_write("secret")
    );
    assert_eq!(state(&routines.effects("SELECT * FROM orders")), "");
    assert_eq!(state(&routines.effects("DELETE FROM orders")), "Role");
    assert_eq!(state(&routines.effects("EXECUTE p ('x')")), "a.b");
    assert!(routines.effects("CALL batch()").is_piecemeal);
    assert_eq!(routines.effects("SELECT secret()").hidden, ["secret".to_owned()].into());
}

#[test]
fn mysql_commits_at_ddl_but_not_for_temporary_tables() {
    let commits = |sql| of(MySql, sql).commits;
    assert!(commits("CREATE TABLE t (a INT)") && commits("LOCK TABLES t WRITE"));
    assert!(!commits("CREATE TEMPORARY TABLE t (a INT)") && !commits("UPDATE t SET a = 1"));
}

#[test]
fn no_mixture_of_words_panics() {
    let words: Vec<_> =
        "SET @ . ( ) , ; '' $$ $a$x$a$ :v $1 $0 DO EXECUTE set_config GET_LOCK DROP \
        TEMPORARY TABLE temp PRAGMA /*!*/ /*!1 */ `` \"\" E'' HANDLER OPEN PREPARE = é"
            .split(' ')
            .collect();
    let (mut seed, mut changed) = (1_u64, 0);
    for _ in 0..20_000 {
        let mut word = || {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            words[(seed >> 33) as usize % words.len()]
        };
        let sql = [(); 5].map(|()| word()).join(" ");
        changed += Engine::ALL.iter().filter(|&&it| of(it, &sql).changes_session()).count();
    }
    assert!(changed > 1000, "{changed}");
}
