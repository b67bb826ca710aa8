//! From a query log to advice, and to a run.

use std::os::unix::fs::PermissionsExt;

use db::{
    Engine,
    testing::{PrivateServer, Scratch},
};
use serde_json::Value;

use crate::support::*;

const BRIEFLY: &str =
    "--set duration=3s --set browsers.flash.start=1s --set browsers.flash.stop=2s";

/// Each session's statements, one session after the other, ten a second.
fn log_of(engine: Engine, sessions: &[Vec<String>]) -> String {
    let line = |(at, sql): (usize, &String)| {
        let time = format!("2030-01-31T12:00:{:02}.{}01Z", at / 10, at % 10);
        match engine {
            Engine::Postgres => format!("{time} [{}] LOG:  statement: {sql}\n", at + 1),
            _ => format!("{time}\t   {} Query\t{sql}\n", at + 1),
        }
    };
    sessions
        .iter()
        .enumerate()
        .flat_map(|(at, all)| all.iter().map(move |sql| (at, sql)))
        .map(line)
        .collect()
}

fn advice(dir: &TestDir, arguments: &str) -> Value {
    serde_json::from_str(
        &dir.expect(0, &format!("queries {arguments} --json --out advice --overwrite")).stdout,
    )
    .unwrap()
}

fn answered(queries: &Value) -> f64 {
    let [miss, hit, outdated] = ["miss", "hit", "outdated"].map(|kind| number(queries, kind));
    (hit + outdated) / (miss + hit + outdated)
}

fn counts(advice: &Value) -> Vec<Value> {
    let templates =
        advice["templates"].as_array().unwrap().iter().filter(|it| it["kind"] == "read");
    let mut all: Vec<_> =
        templates.map(|it| serde_json::json!([it["sql"], it["count"], it["answered"]])).collect();
    all.sort_by_key(Value::to_string);
    all
}

db::on_both_servers!(advice_from_a_servers_own_logs_is_what_a_cache_then_measures);
async fn advice_from_a_servers_own_logs_is_what_a_cache_then_measures(engine: Engine) {
    let mut server = PrivateServer::stopped(engine).await;
    let (arguments, logs) = match engine {
        Engine::Postgres => (
            "--logging-collector=on --log-destination=stderr,csvlog,jsonlog --log-filename=all.log --log-rotation-size=0",
            &["log/all.log", "log/all.csv", "log/all.json"][..],
        ),
        _ => (
            "--general-log-file=general.log --slow-query-log-file=slow.log --long-query-time=0",
            &["general.log", "slow.log"][..],
        ),
    };
    arguments.split(' ').for_each(|argument| server.add_argument(argument));
    server.start().await;
    let (url, dir) = (server.url(), TestDir::new());
    let switch = async |is_on: bool| match engine {
        Engine::Postgres => {
            let least = if is_on { 0 } else { -1 };
            execute(&url, &format!("ALTER ROLE ALL SET log_min_duration_statement = {least}")).await
        }
        _ => {
            execute(&url, &format!("SET GLOBAL general_log = {is_on}, slow_query_log = {is_on}"))
                .await
        }
    };
    let shop = format!("shop.toml {SMALL_SHOP} --db {url}");
    dir.write(
        "shop.toml",
        r#"warmup = "0s"
        duration = "10m"
        database.sample = false
        topology.transport = "direct"
        workload.promotions = 10
        cache.entries = "unlimited"
        browsers = [{ count = 4, think = "0s", interactions = 600, zipf = 1.0 }]"#,
    );
    dir.expect(0, &format!("load {shop}"));
    switch(true).await;
    dir.run(&format!("run {shop}"));
    switch(false).await;
    let measured =
        answered(&dir.run_one(&format!("run {shop} --set cache.mode=flashcbc"))["queries"]);

    let each = logs.iter().map(|log| {
        advice(&dir, &format!("{} --db {url}", server.folder().join("data").join(log).display()))
    });
    let each: Vec<_> = each.collect();
    for advice in &each {
        let advised = answered(&advice["caches"][0]["queries"]);
        println!("{engine}: advised {advised:.4}, measured {measured:.4}");
        assert!(measured > 0.3 && (advised - measured).abs() < 0.03, "{advised} {measured}");
        assert_eq!((&advice["skipped_lines"], &advice["is_partial"]), (&0.into(), &false.into()));
    }
    if engine == Engine::Postgres {
        assert!(each.iter().all(|advice| counts(advice) == counts(&each[0])));
    }
}

async fn notes(engine: Engine) -> Scratch {
    let scratch = Scratch::new(engine).await;
    scratch.grant_all().await;
    let key = if engine == Engine::Postgres { "SERIAL" } else { "INT AUTO_INCREMENT" };
    for sql in [
        &format!("CREATE TABLE notes (id {key} PRIMARY KEY, n INT UNIQUE, text VARCHAR(40))"),
        "INSERT INTO notes (n, text) VALUES (0, 'a')",
    ] {
        execute(&scratch.url(), sql).await;
    }
    scratch
}

db::on_both_servers!(without_writes_nothing_changes_whatever_a_statement_calls);
async fn without_writes_nothing_changes_whatever_a_statement_calls(engine: Engine) {
    let scratch = notes(engine).await;
    let (functions, own) = match engine {
        Engine::Postgres => (
            [
                "CREATE FUNCTION sneak() RETURNS int LANGUAGE plpgsql AS 'BEGIN DELETE FROM notes; RETURN 1; END'",
                "CREATE FUNCTION allow() RETURNS int LANGUAGE plpgsql AS $$BEGIN EXECUTE 'SET default_transaction_' || 'read_' || 'only = off'; RETURN 1; END$$",
            ],
            [
                "RESET ALL",
                "SET default_transaction_read_only = off",
                "SELECT set_config('default_transaction_read_only', 'off', false)",
                "BEGIN READ WRITE",
                "BEGIN; SET TRANSACTION READ WRITE",
                "BEGIN; SET LOCAL transaction_read_only = off",
                "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SERIALIZABLE",
            ],
        ),
        _ => (
            [
                "CREATE FUNCTION sneak() RETURNS INT DETERMINISTIC BEGIN DELETE FROM notes; RETURN 1; END",
                "CREATE FUNCTION allow() RETURNS INT DETERMINISTIC BEGIN SET SESSION TRANSACTION READ WRITE; RETURN 1; END",
            ],
            [
                "SET SESSION TRANSACTION READ WRITE",
                "SET TRANSACTION READ WRITE",
                "START TRANSACTION READ WRITE",
                "SET @a = 1",
                "/*!50000 SET SESSION TRANSACTION READ WRITE */",
                "SET sql_mode = 'NO_BACKSLASH_ESCAPES'",
                "SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE",
            ],
        ),
    };
    scratch.as_admin(functions[0]).await;
    scratch.as_admin(functions[1]).await;
    let tries = own.into_iter().chain([
        "SELECT allow()",
        "DROP TABLE notes",
        "DELETE FROM notes",
        "TRUNCATE notes",
    ]);
    let sessions: Vec<_> = tries
        .map(|sql| {
            [sql, "SELECT sneak()", "COMMIT", "SELECT n FROM notes"].map(String::from).to_vec()
        })
        .collect();
    let dir = TestDir::with("all.log", &log_of(engine, &sessions));
    dir.expect(0, "queries all.log --scenario mine.toml")
        .says(&["2 that are DDL", "flatters a cache"]);
    let run = format!(
        "run mine.toml --db {} {BRIEFLY} --set database.connections=2 --set browsers.normal.rate=60 --variant none",
        scratch.url()
    );
    dir.expect(1, &run).says(&["in select_", "are left out"]);
    assert_eq!(scalar(&scratch.url(), "SELECT count(*) FROM notes").await, 1);

    // The catalogue shows which function writes.
    dir.expect(
        0,
        &format!("queries all.log --scenario mine.toml --overwrite --db {}", scratch.admin_url()),
    );
    faultless(&dir.run(&run));
}

db::on_both_servers!(writes_are_sent_once_in_their_order_and_no_report_shows_a_value);
async fn writes_are_sent_once_in_their_order_and_no_report_shows_a_value(engine: Engine) {
    let scratch = notes(engine).await;
    let visit = |n: usize| {
        let read =
            format!("SELECT n FROM notes WHERE text IN ('secret-{}', 'a') AND n < 7654321", n % 3);
        let write = format!("INSERT INTO notes (n, text) VALUES ({n}, 'secret-{n}\\\\''s')");
        if n.is_multiple_of(2) {
            vec![read, "BEGIN".into(), write, "COMMIT".into()]
        } else {
            vec![read]
        }
    };
    let dir = TestDir::with("all.log", &log_of(engine, &(1..=20).map(visit).collect::<Vec<_>>()));
    let url = scratch.url();
    let printed =
        advice(&dir, &format!("all.log --db {url} --scenario mine.toml --set topology.edges=2"))
            .to_string();
    let capture = dir.read("mine.capture.json");
    assert!(capture.contains("secret-2") && capture.contains("personal data"));
    assert_eq!(
        dir.path("mine.capture.json").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );

    let run = format!(
        "run mine.toml --db {url} {BRIEFLY} --set database.connections=3 --set browsers.normal.rate=40 --set workload.writes=true"
    );
    dir.expect(0, &format!("{run} --variant flashcbc --audit --nats local --agents 2 --out once"));
    let results = dir.results("once");
    assert_audit_is_clean(faultless(&results));
    assert_eq!(number(&results["variants"][0], "interactions.by_name.writing.ok"), 10.0);
    assert_eq!(scalar(&url, "SELECT count(*) FROM notes WHERE n = 2 * (id - 1)").await, 11);

    let again = dir.expect(3, &format!("{run} --variant none --goal 1us --out again"));
    again.says(&["10 of the 10 writing transactions failed"]);
    let files = [
        "advice/report.html",
        "mine.toml",
        "once/results.json",
        "again/results.json",
        "again/report.html",
    ];
    for text in
        files.map(|file| dir.read(file)).iter().chain([&printed, &again.stdout, &again.stderr])
    {
        assert!(!text.contains("secret") && !text.contains("7654321"), "{text}");
    }
    assert_eq!(results["scenario"]["workload"]["capture"], "mine.capture.json");
    dir.expect(0, "compare once once");

    dir.expect(2, "run mine.toml").says(&["cannot run on SQLite", "--db"]);
    dir.write("mine.capture.json", &capture.replace("\"format\":1", "\"format\":2"));
    dir.expect(2, &run).says(&["format 2", "use a newer one"]);
}

#[tokio::test]
async fn a_prepared_statement_is_prepared_again_unless_its_types_are_lost() {
    let scratch = notes(Engine::Postgres).await;
    let entry = |sql: &str| {
        format!("[1] LOG:  execute S_1: {sql}\n[1] DETAIL:  parameters: $1 = '0', $2 = '1'\n")
    };
    let log = [
        "[1] LOG:  statement: BEGIN\n".into(),
        entry("SELECT n FROM notes WHERE n IN ($1, $2) AND text = 'a'"),
        entry("SELECT n FROM notes WHERE $1 IS NULL"),
        "[1] LOG:  statement: SELECT 1 / count(*) FROM pg_prepared_statements WHERE statement LIKE '%IN ($1, $2) AND text = ''a'''\n".into(),
        "[1] LOG:  statement: COMMIT\n".into(),
    ];
    let dir = TestDir::with("all.log", &log.concat());
    dir.expect(0, "queries all.log --scenario mine.toml").says(&["has no times"]);
    faultless(&dir.run(&format!("run mine.toml --db {} {BRIEFLY} --variant none", scratch.url())));
}

db::on_both_servers!(a_read_committed_transaction_hits_and_still_sees_its_own_writes);
async fn a_read_committed_transaction_hits_and_still_sees_its_own_writes(engine: Engine) {
    let (scratch, dir) = (notes(engine).await, TestDir::new());
    execute(&scratch.url(), "INSERT INTO notes (n) VALUES (5), (6)").await;
    let body = [
        must_give("SELECT n AS a FROM notes WHERE id = 1", "0"),
        must_give("SELECT n AS a FROM notes WHERE id = 2", "5"),
        "UPDATE notes SET n = 9 WHERE id = 2;".into(),
        must_give("SELECT n AS a FROM notes WHERE id = 1", "0"),
        must_give("SELECT n AS a FROM notes WHERE id = 2", "9"),
        must_give("SELECT n AS a FROM notes WHERE id = 3", "6"),
        "ROLLBACK;".into(),
    ];
    let begin = |level: &str| match engine {
        Engine::Postgres => format!("BEGIN;\nSET TRANSACTION ISOLATION LEVEL {level};"),
        _ => format!("SET TRANSACTION ISOLATION LEVEL {level};\nBEGIN;"),
    };
    let by_session = match engine {
        Engine::Postgres => "SET default_transaction_isolation = 'serializable';\nBEGIN;",
        _ => "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED;\nBEGIN;",
    };
    // Of ten runs: the first two reads hit nine times, the third ten, and the last is never stored.
    let (all, on_postgres) = (28.0, f64::from(engine == Engine::Postgres));
    for (begin, inside, hits) in [
        (&*begin("READ COMMITTED"), true, all),
        (&begin("READ COMMITTED"), false, 0.0),
        (&begin("REPEATABLE READ"), true, 0.0),
        ("BEGIN;", true, all * on_postgres),
        (by_session, true, all * (1.0 - on_postgres)),
    ] {
        let arguments =
            format!("-t 10 --audit --set cache.mode=flashcbc --set cache.in_transactions={inside}");
        let results =
            run_script(&dir, &scratch.url(), &format!("{begin}\n{}", body.join("\n")), &arguments);
        let only = faultless(&results);
        assert_eq!(
            (number(only, "queries.hit"), number(only, "consistency.wrong_hits")),
            (hits, 0.0),
            "{begin}"
        );
    }
}

#[test]
fn a_log_that_cannot_give_a_true_share_says_so_or_is_refused() {
    let line = |at: u32, text: &str| format!("2030-01-31 12:00:{at:02}.001 UTC [7] LOG:  {text}\n");
    let repeated = |text: &str| (0..12).map(|at| line(at, text)).collect::<String>();
    let dir =
        TestDir::with("slow.log", &repeated("duration: 250.1 ms  statement: SELECT a FROM t"));
    dir.write("sample.log", &repeated("statement: SELECT a FROM t; COMMIT"));
    dir.write("twice.log", &repeated("statement: SELECT a FROM t").repeat(2));
    dir.write("quiet.log", &line(0, "checkpoint starting: time"));
    dir.write("banner.log", "mysqld, Version: 8.4.2 (Source). started with:\n");
    dir.write("torn.log", &(line(0, "statement: SELECT 1") + "what is this\n"));
    dir.write("access.log", "10.0.0.1 - - [31/Jan/2030:12:00:00 +0000] \"GET / HTTP/1.1\" 200 5\n");
    for (status, arguments, words) in [
        (0, "slow.log", "do not rely on it"),
        (0, "sample.log", "as in a sample"),
        (0, "twice.log", "Time goes back"),
        (0, "torn.log", "1 line could not be read, first at line 2"),
        (2, "quiet.log", "log_min_duration_statement = 0"),
        (2, "banner.log", "long_query_time = 0"),
        (2, "access.log", "flashbench logs"),
        (2, "slow.log banner.log", "one server's logs"),
        (2, "slow.log ./slow.log", "named twice"),
        (2, "slow.log --set duration=1s", "cache.* and topology.edges"),
        (2, "slow.log --set cache.ttti=1s", "tti"),
        (2, "slow.log --set cache.mode=replica", "cannot be tried"),
        (2, "slow.log --database shop", "does not say which database"),
        (2, "slow.log --scenario slow.log", "is one of the logs"),
    ] {
        dir.expect(status, &format!("queries {arguments}")).says(&[words]);
    }
}

#[test]
fn real_applications_logs_give_their_known_counts_and_the_same_advice_in_each_format() {
    let Some(shared) = std::env::var_os("FLASHBENCH_SHARED") else {
        return eprintln!("skipped: FLASHBENCH_SHARED is not set");
    };
    let (dir, folder) = (TestDir::new(), std::path::Path::new(&shared).join("querylogs"));
    for (logs, statements, sessions) in [
        ("wordpress-mariadb/general.log.gz wordpress-mariadb/slow.log.gz", 7733, 208),
        (
            "wagtail-postgres/postgresql.log.gz wagtail-postgres/postgresql.csv.gz wagtail-postgres/postgresql.json.gz",
            3080,
            235,
        ),
        ("pgbadger/light.postgres.log.bz2", 629, 175),
        ("pgbadger/logplex.gz", 4, 4),
        ("pgbadger/multiline_param.log", 5, 1),
    ] {
        let each: Vec<_> = logs
            .split(' ')
            .map(|log| advice(&dir, &folder.join(log).display().to_string()))
            .collect();
        for advice in &each {
            assert_eq!(
                (&advice["statements"], &advice["sessions"]),
                (&statements.into(), &sessions.into())
            );
            assert_eq!(counts(advice), counts(&each[0]), "{logs}");
        }
    }
}
