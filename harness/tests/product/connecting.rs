//! Reaching a database, and keeping the claim on it.

use db::{Database, Engine, Location, testing::Scratch};
use rustix::process::Signal;

use crate::{
    broker::{Nats, agent},
    support::*,
};

const BRIEFLY: &str = "kv.toml --set duration=10m --set browsers.all.interactions=5";

/// The user, password, host, port and database of a URL.
fn parts(url: &str) -> [String; 5] {
    let parts: Vec<_> = url.split([':', '/', '@']).skip(3).map(String::from).collect();
    parts.try_into().unwrap()
}

db::on_both_servers!(a_run_names_the_database_that_the_environment_led_it_to);
async fn a_run_names_the_database_that_the_environment_led_it_to(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let [user, password, host, port, name] = parts(&scratch.url());
    let options = format!("[client]\nuser={user}\npassword={password}\nhost={host}\nport={port}");
    dir.write(".my.cnf", &options);
    let (url, scheme) = match engine {
        Engine::Postgres => ("jdbc:postgresql://?ssl=false&prepareThreshold=0".into(), "postgres"),
        _ => (format!("jdbc:mysql:///{name}?useSSL=false&prepareThreshold=0"), "mysql"),
    };
    let mut command = dir.command(&format!("run {BRIEFLY} --db {url} --out out"));
    let variables = ["PGUSER", "PGPASSWORD", "PGHOST", "PGPORT", "PGDATABASE"];
    command.env("HOME", dir.path("")).envs(variables.into_iter().zip(parts(&scratch.url())));
    let ended = dir.spawn(command).expect(0);
    ended.says(&["note: prepareThreshold: no effect"]);

    let (results, place) = (dir.results("out"), format!("{scheme}://{user}@{host}:{port}/{name}"));
    assert!(results["environment"]["database"].as_str().unwrap().starts_with(&place));
    assert_eq!(results["environment"]["tls"], false);
    let reports = ["out/summary.md", "out/report.html"].map(|file| dir.read(file));
    for text in [ended.stdout, ended.stderr].iter().chain(&reports) {
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(text.contains(&format!("{host}:{port}")) && text.contains("without TLS"), "{text}");
        assert!(!text.contains(&password));
    }
}

#[test]
fn sqlite_is_not_measured_in_silence_when_the_environment_names_a_server() {
    let dir = TestDir::with("one.sql", "SELECT 1;");
    let run = |variable: &str, arguments: &str| {
        let mut command = dir.command(&format!("{arguments} --out out --overwrite"));
        command.env_clear().env(variable, dir.path("no-socket-here"));
        let ended = dir.spawn(command).expect(0);
        ended.says(&["Database: embedded (SQLite"]);
        ended.stderr
    };
    assert!(run("PGHOST", "sql -f one.sql").contains("warning: PGHOST is set"));
    assert!(run("MYSQL_UNIX_PORT", &format!("run {BRIEFLY}")).contains("--db mysql:///NAME"));
    assert!(!run("PGHOST", "sql -f one.sql --db embedded").contains("PGHOST"));
}

db::on_both_servers!(check_and_run_agree_at_the_exact_limit_of_connections);
async fn check_and_run_agree_at_the_exact_limit_of_connections(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let limit = match engine {
        Engine::Postgres => "CONNECTION LIMIT",
        _ => "WITH MAX_USER_CONNECTIONS",
    };
    scratch.as_admin(&format!("ALTER USER {} {limit} 6", scratch.user())).await;
    for (connections, status) in [(4, 0), (5, 2)] {
        for command in ["check", "run --out out --overwrite"] {
            let pool = format!("--set database.connections={connections}");
            dir.expect(status, &format!("{command} {BRIEFLY} {pool} --db {}", scratch.url()));
        }
    }
    assert_eq!(number(&dir.results("out"), "variants.0.interactions.ok"), 20.0);
}

db::on_both_servers!(a_users_time_limits_are_named_and_spare_the_claim_and_the_load);
async fn a_users_time_limits_are_named_and_spare_the_claim_and_the_load(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let (database, user) = (scratch.open().await, scratch.user());
    let server = database.info().await.unwrap();
    let has_transaction_timeout = server.version.as_str() >= "17";
    let (limit, rule) = match engine {
        Engine::Postgres if has_transaction_timeout => ("transaction_timeout", "SET {} = '1s'"),
        Engine::Postgres => ("statement_timeout", "SET {} = '1s'"),
        _ if server.product == "MariaDB" => ("max_statement_time", "WITH {} 1"),
        _ => ("MAX_QUERIES_PER_HOUR", "WITH {} 100000"),
    };
    scratch.as_admin(&format!("ALTER USER {user} {}", rule.replace("{}", limit))).await;
    let results = dir.run(&format!("run kv.toml --db {}", scratch.url()));
    let warnings = results["warnings"].as_array().unwrap().iter();
    let warnings: Vec<_> = warnings.filter(|warning| warning["kind"] == "connection").collect();
    assert!(matches!(warnings[..], [only] if only.to_string().contains(limit)), "{warnings:?}");

    let sleep = match engine {
        Engine::Postgres => "SELECT count(*) - 1 FROM pg_sleep(1.2)",
        _ => "SELECT SLEEP(1.2)",
    };
    let slept = database.unlimited_connection().await.unwrap().query(sleep, &[]).await;
    assert_eq!(slept.unwrap().scalar::<i64>().unwrap(), 0);
}

db::on_both_servers!(a_run_whose_claim_another_has_taken_stops_and_says_why);
async fn a_run_whose_claim_another_has_taken_stops_and_says_why(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let (url, user) = (scratch.url(), scratch.user());
    let run = dir.start(&format!("run kv.toml --db {url} --set duration=10m --out out"));
    await_writes(&url, 5).await;
    run.signal(Signal::STOP);
    let kills = match engine {
        Engine::Postgres => {
            "SELECT format('SELECT pg_terminate_backend(%s)', pid) FROM pg_stat_activity WHERE usename = $1"
        }
        _ => "SELECT CONCAT('KILL ', id) FROM information_schema.processlist WHERE user = $1",
    };
    let mut admin = connect(&scratch.admin_url()).await;
    for kill in admin.query(kills, db::params![user]).await.unwrap().values {
        // It may have ended by itself.
        admin.query(&kill.to_string(), &[]).await.ok();
    }
    let another = Database::open(&Location::parse(&url).unwrap(), 0).await.unwrap();
    let _claim = another.claim().await.unwrap();
    run.signal(Signal::CONT);
    run.expect(1).says(&["another flashbench run has taken it"]);
    assert_eq!(dir.results("out")["complete"], false);
}

#[tokio::test]
async fn a_password_crosses_an_open_broker_only_with_a_warning() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    let own_database = format!("--db {url}");
    for (config, login, of_agent, lacks) in [
        ("", "", "", Some("has no login and no TLS")),
        ("authorization { token: t }", "--nats-token t", "", Some("has no TLS")),
        ("", "", &own_database, None),
    ] {
        let nats = Nats::new(&dir, config);
        let broker = format!("--nats {} {login}", nats.url());
        let _agent = agent(&dir, &format!("{broker} {of_agent}"));
        let run = format!("run {BRIEFLY} --db {url} {broker} --agents 1 --out out --overwrite");
        let ended = dir.expect(0, &run);
        ended.says(lacks.as_slice());
        assert_eq!(has_kind(&dir.results("out")["warnings"], "connection"), lacks.is_some());
    }
}
