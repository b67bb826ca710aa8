//! A low share of hits comes with its reason.

use db::{Engine, testing::Scratch};

use crate::support::*;

const KV: &str =
    "CREATE TABLE kv (id INT PRIMARY KEY, v INT); INSERT INTO kv VALUES (1, 0), (2, 0)";
const SCRIPT: &str = "UPDATE kv SET v = v + 1 WHERE id = 1;\nSELECT v FROM kv WHERE id = 2;";

#[test]
fn a_full_cache_says_what_an_unlimited_one_would_hit() {
    let dir = TestDir::with("setup.sql", KV);
    let script = "\\set id random(1, 300)\n\\if random(1, 10) = 1\nUPDATE kv SET v = 1 WHERE id = :id;\n\
                  \\else\nSELECT v FROM kv WHERE id = :id;\n\\endif";
    let run = |entries| {
        let arguments = format!(
            "-t 6000 --set workload.setup_file=setup.sql --set cache.entries={entries} {CACHE}"
        );
        run_script(&dir, "embedded", script, &arguments)
    };
    let (full, roomy) = (run(30), run(300));
    let would_hit =
        number(&full, "variants.0.queries.hit") + number(&full, "variants.0.queries.evicted");
    assert_eq!(would_hit, number(&roomy, "variants.0.queries.hit"));
    assert!(warning(&full, "cache_full").contains("the cache of 30 entries was full"));
    assert_eq!(warning(&roomy, "cache_full"), "");
}

#[tokio::test]
async fn mysql_hides_triggers_until_the_advised_grant_or_a_role_shows_them() {
    let (dir, scratch) = (TestDir::new(), Scratch::new(Engine::MySql).await);
    let (url, user) = (scratch.url(), scratch.user());
    execute(&url, KV).await;
    let run = || {
        let results = run_script(&dir, &url, SCRIPT, &format!("-t 10 {CACHE}"));
        (number(faultless(&results), "queries.hit"), warning(&results, "wide_invalidation"))
    };
    let (hits, said) = run();
    if scalar(&url, "SELECT VERSION() LIKE '%MariaDB%'").await == 1 {
        return assert_eq!((hits, &*said), (9.0, ""));
    }
    assert_eq!(hits, 0.0);
    let grant = said.split_once("; run ").and_then(|(_, rest)| rest.split(';').next()).unwrap();
    scratch.as_admin(grant).await;
    assert_eq!(run(), (9.0, String::new()));
    let through_roles = format!(
        "REVOKE ALL ON {user}.* FROM {user}; CREATE ROLE {user}_inner, {user}_outer;
         GRANT ALL ON {user}.* TO {user}_inner; GRANT {user}_inner TO {user}_outer;
         GRANT {user}_outer TO {user}; SET DEFAULT ROLE ALL TO {user}"
    );
    scratch.as_admin(&through_roles).await;
    assert_eq!(run(), (9.0, String::new()));
}

#[tokio::test]
async fn a_built_in_workload_has_the_same_conflicts_with_the_documented_privileges() {
    let (dir, scratch) = (TestDir::new(), Scratch::new(Engine::MySql).await);
    dir.write(
        "shop.toml",
        "[workload]\napp = 'tpcw'\n[cache]\nmode = 'flashcbc'\n[[browsers]]\ncount = 1",
    );
    dir.expect(0, &format!("load shop.toml {SMALL_SHOP} --db {}", scratch.url()));
    let map = |url| {
        let said = dir.expect(0, &format!("check shop.toml {SMALL_SHOP} --db {url}")).stdout;
        said.split_once("Conflict map").unwrap().1.to_owned()
    };
    assert_eq!(map(scratch.url()), map(scratch.admin_url()));
    assert!(!map(scratch.url()).contains("everything"));
}

#[tokio::test]
async fn check_says_why_a_write_invalidates_everything_and_the_server_which_functions_are_pure() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let ruled =
        "CREATE TABLE ruled (a int); CREATE RULE quiet AS ON DELETE TO ruled DO INSTEAD NOTHING";
    execute(&scratch.url(), &format!("{KV}; {ruled}")).await;
    dir.write(
        "own.toml",
        r#"[cache]
        mode = "flashcbc"
        [[browsers]]
        count = 1
        [workload]
        app = "sql"
        [[workload.scripts]]
        name = "own"
        sql = """
        SELECT setweight(v::text::tsvector, 'A') FROM kv;
        SELECT pg_relation_size('kv');
        DELETE FROM ruled;
        TRUNCATE kv;
        DELETE FROM gone;
        """"#,
    );
    let said = dir.expect(0, &format!("check own.toml --db {}", scratch.url()));
    said.says(&["ruled, which has triggers or rules", "not an INSERT", "gone, which is not among"]);
    said.says(&["pg_relation_size(), which can change"]);
    assert!(
        !said.stdout.contains("setweight") && !said.stdout.contains("may write"),
        "{}",
        said.stdout
    );
}
