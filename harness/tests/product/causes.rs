//! Each cause is planted on a real server, beside innocent statements, and must be named.

use std::time::Duration;

use db::{
    Engine,
    testing::{PrivateServer, Scratch},
};
use serde_json::Value;

use crate::support::*;

const READ: &str = "\\set id random(1, 1000)\nSELECT n FROM stock WHERE id = :id;";
const HOT_ROW: &str = "BEGIN;\nSELECT n FROM stock WHERE id = 2;\nUPDATE stock SET n = n - 1 WHERE id = 1;\n\\sleep 20 ms\nCOMMIT;";
const SPREAD_WRITE: &str =
    "\\set id random(1, 1000)\nBEGIN;\nUPDATE stock SET n = n - 1 WHERE id = :id;\nCOMMIT;";

/// `stock` has 1,000 rows and a key; `sales` has 100,000 and none.
async fn fill(url: &str) {
    let digits: Vec<_> = (0..10).map(|digit| format!("SELECT {digit} AS d")).collect();
    let [a, b, c] = ["a", "b", "c"].map(|name| format!("({}) {name}", digits.join(" UNION ALL ")));
    for sql in [
        "CREATE TABLE stock (id INT PRIMARY KEY, n INT)".into(),
        "CREATE TABLE sales (item INT, buyer INT)".into(),
        format!("INSERT INTO stock SELECT 1 + a.d + 10 * b.d + 100 * c.d, 0 FROM {a}, {b}, {c}"),
        "INSERT INTO sales SELECT a.id, b.id FROM stock a, stock b WHERE b.id <= 100".into(),
    ] {
        execute(url, &sql).await;
    }
}

async fn shop(engine: Engine) -> Scratch {
    let scratch = Scratch::new(engine).await;
    fill(&scratch.url()).await;
    scratch
}

/// Runs `script` beside as many reads, for 4 s.
fn start(url: &str, script: &str, arguments: &str) -> (TestDir, Process) {
    let dir = TestDir::with("read.sql", READ);
    dir.write("planted.sql", script);
    let run =
        dir.start(&format!("sql -f read.sql -f planted.sql -T 4 --db {url} --out out {arguments}"));
    (dir, run)
}

/// Gives the verdict, and what was printed.
#[track_caller]
fn named((dir, run): (TestDir, Process), kind: &str, template: Option<&str>) -> (Value, Ended) {
    let ended = run.expect(3);
    let verdict = dir.results("out")["variants"][0]["verdict"].take();
    let cause = &verdict["cause"];
    assert_eq!(
        (cause["kind"].as_str(), cause["template"].as_str()),
        (Some(kind), template),
        "{}",
        ended.stdout
    );
    assert!((0.2..=1.0).contains(&number(cause, "share")), "{cause}");
    (verdict, ended)
}

async fn await_first_write(url: &str) {
    let mut connection = connect(url).await;
    for _ in 0..9000 {
        if !connection.query("SELECT 1 FROM stock WHERE n < 0", &[]).await.unwrap().is_empty() {
            return;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    panic!("the run never wrote");
}

db::on_both_servers!(a_hot_row);
async fn a_hot_row(engine: Engine) {
    let shop = shop(engine).await;
    let run = start(&shop.url(), HOT_ROW, "-c 8 -R 300 --goal 500ms");
    let (verdict, ended) = named(run, "lock", Some("planted_2"));
    assert_eq!(verdict["cause"]["sql"], "UPDATE stock SET n = n - 1 WHERE id = 1");
    let holder =
        if engine == Engine::Postgres { "idle after planted_2" } else { "GRANT PROCESS ON" };
    assert!(verdict["cause"]["advice"].as_str().unwrap().contains(holder), "{verdict}");
    assert!(ended.stdout.starts_with("The database did not hold"), "{}", ended.stdout);
    ended.says(&["waiting for a row lock", "could not even be sent", "COMMIT"]);
}

#[tokio::test]
async fn with_the_grant_that_it_names_mysql_shows_who_holds_a_row() {
    let shop = shop(Engine::MySql).await;
    let (verdict, _) =
        named(start(&shop.url(), HOT_ROW, "-c 8 -R 300 --goal 500ms"), "lock", Some("planted_2"));
    shop.as_admin(verdict["sampling"]["grant"].as_str().unwrap()).await;
    let (verdict, _) =
        named(start(&shop.url(), HOT_ROW, "-c 8 -R 300 --goal 500ms"), "lock", Some("planted_2"));
    assert!(
        verdict["cause"]["advice"].as_str().unwrap().contains("held by an idle session"),
        "{verdict}"
    );
    assert_eq!(verdict["sampling"]["grant"], Value::Null);
}

db::on_both_servers!(a_table_lock);
async fn a_table_lock(engine: Engine) {
    let shop = shop(engine).await;
    let script = "\\set id random(1, 1000)\nUPDATE stock SET n = n - 1 WHERE id = :id;\nINSERT INTO sales VALUES (:id, 1);";
    let run = start(&shop.url(), script, "-c 8 -R 100 --goal 500ms");
    await_first_write(&shop.url()).await;
    let mut other = connect(&shop.admin_url()).await;
    let lock = if engine == Engine::Postgres {
        "BEGIN; LOCK TABLE sales"
    } else {
        "LOCK TABLES sales WRITE"
    };
    other.query(lock, &[]).await.unwrap();
    tokio::time::sleep(Duration::from_millis(2500)).await;
    let unlock = if engine == Engine::Postgres { "ROLLBACK" } else { "UNLOCK TABLES" };
    other.query(unlock, &[]).await.unwrap();
    let (verdict, ended) = named(run, "lock", Some("planted_2"));
    assert_eq!(verdict["unavailable_s"], 0.0);
    ended.says(&["waiting for a table lock"]);
}

db::on_both_servers!(a_missing_index);
async fn a_missing_index(engine: Engine) {
    let shop = shop(engine).await;
    let script = "\\set id random(1, 1000)\nSELECT n FROM stock WHERE id = :id;\nSELECT count(*) FROM sales WHERE item = :id;";
    let (verdict, ended) =
        named(start(&shop.url(), script, "-c 4 -R 3000 --goal 500ms"), "cpu", Some("planted_2"));
    let scan =
        if engine == Engine::Postgres { "Seq Scan on sales" } else { "table=sales type=ALL" };
    assert!(verdict["cause"]["plan"].to_string().contains(scan), "{verdict}");
    ended.says(&[scan, "try an index"]);
}

db::on_both_servers!(a_slow_commit);
async fn a_slow_commit(engine: Engine) {
    let mut server = PrivateServer::new(engine).await;
    let url = server.url();
    fill(&url).await;
    if engine == Engine::Postgres {
        let slow = "CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.1); RETURN NULL; END'; \
                    CREATE CONSTRAINT TRIGGER slow AFTER UPDATE ON stock INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION slow()";
        execute(&url, slow).await;
    } else {
        server.stop();
        let mariadb =
            "--loose-binlog-commit-wait-count=1000 --loose-binlog-commit-wait-usec=100000";
        let mysql = "--loose-binlog-group-commit-sync-delay=100000 --sync-binlog=1";
        format!("--log-bin=log {mariadb} {mysql}")
            .split(' ')
            .for_each(|it| server.add_argument(it));
        server.start().await;
    }
    named(start(&url, SPREAD_WRITE, "-c 4 -R 200 --goal 500ms"), "commit", Some("COMMIT"));
}

db::on_both_servers!(too_few_connections);
async fn too_few_connections(engine: Engine) {
    let shop = shop(engine).await;
    let script = SPREAD_WRITE.replace("COMMIT", "\\sleep 50 ms\nCOMMIT");
    let (verdict, _) =
        named(start(&shop.url(), &script, "-c 2 -R 200 --goal 1s"), "connections", None);
    let advice = verdict["cause"]["advice"].as_str().unwrap();
    let advised = advice.split("Try ").nth(1).unwrap().split(',').next().unwrap();
    let (dir, run) = start(&shop.url(), &script, &format!("{advised} -R 200 --goal 1s"));
    run.expect(0);
    assert_eq!(dir.results("out")["variants"][0]["verdict"]["cause"], Value::Null);
}

db::on_both_servers!(a_stopped_server);
async fn a_stopped_server(engine: Engine) {
    let mut server = PrivateServer::new(engine).await;
    let url = server.url();
    fill(&url).await;
    let dir = TestDir::with("write.sql", SPREAD_WRITE);
    let run = dir.start(&format!("sql -f write.sql -c 4 -T 12 --goal 500ms --db {url} --out out"));
    await_first_write(&url).await;
    let stopped = std::time::Instant::now();
    server.stop();
    tokio::time::sleep(Duration::from_secs(3)).await;
    server.start().await;
    let down = stopped.elapsed().as_secs_f64();
    let (verdict, ended) = named((dir, run), "outage", None);
    assert!((2.5..down + 1.0).contains(&number(&verdict, "unavailable_s")), "{down}: {verdict}");
    ended.says(&["The database answered nothing for"]);
}

db::on_both_servers!(a_saturated_generator);
async fn a_saturated_generator(engine: Engine) {
    let shop = shop(engine).await;
    let script = "\\set x permute(random(1, 1000000), 1000003)\n".repeat(3000) + READ;
    let (_, ended) =
        named(start(&shop.url(), &script, "-c 8 -j 1 -R 50000 --goal 500ms"), "generator", None);
    ended.says(&["got no fair test"]);
}

db::on_both_servers!(a_healthy_run);
async fn a_healthy_run(engine: Engine) {
    let shop = shop(engine).await;
    let (dir, run) = start(&shop.url(), SPREAD_WRITE, "-c 8 -R 50 --spike 2x --goal 3s");
    assert!(run.expect(0).stdout.starts_with("The database held: during the crowd"));
    let verdict = &dir.results("out")["variants"][0]["verdict"];
    assert_eq!((&verdict["held"], &verdict["cause"]), (&true.into(), &Value::Null));
    assert_eq!([number(verdict, "recovery_s"), number(verdict, "unavailable_s")], [0.0; 2]);
    assert!(number(verdict, "sampling.samples") > 3.0);
}

db::on_both_servers!(explaining_a_write_does_not_run_it);
async fn explaining_a_write_does_not_run_it(engine: Engine) {
    let shop = shop(engine).await;
    let dir = TestDir::with(
        "scan.sql",
        "INSERT INTO sales SELECT -1, count(*) FROM sales WHERE buyer = 7;",
    );
    dir.expect(3, &format!("sql -f scan.sql -T 2 --goal 1ms --db {} --out out", shop.url()));
    let only = &dir.results("out")["variants"][0];
    assert!(only["verdict"]["cause"]["plan"].to_string().contains("sales"), "{}", only["verdict"]);
    let inserted = scalar(&shop.url(), "SELECT count(*) FROM sales WHERE item = -1").await;
    assert_eq!(inserted as f64, number(only, "interactions.ok"));
}

db::on_both_servers!(a_run_that_just_fits_the_connection_limit_goes_unsampled);
async fn a_run_that_just_fits_the_connection_limit_goes_unsampled(engine: Engine) {
    let shop = shop(engine).await;
    let limit =
        if engine == Engine::Postgres { "CONNECTION LIMIT" } else { "WITH MAX_USER_CONNECTIONS" };
    shop.as_admin(&format!("ALTER USER {} {limit} 6", shop.user())).await;
    let dir = TestDir::with("read.sql", READ);
    let run = |more: &str| {
        dir.expect(
            0,
            &format!("sql -f read.sql -R 50 -T 1 --db {} --out out --overwrite {more}", shop.url()),
        )
    };
    run("-c 4").says(&["leaves no room"]);
    assert_eq!(faultless(&dir.results("out"))["verdict"]["sampling"]["samples"], 0);
    run("-c 3 --set database.sample=false");
    assert_eq!(faultless(&dir.results("out"))["verdict"]["sampling"], Value::Null);
}

#[tokio::test]
async fn agents_give_the_same_cause_and_the_plan_on_postgres() {
    let shop = shop(Engine::Postgres).await;
    let scenario = r#"
        warmup = "0s"
        duration = "4s"
        goal.latency = "500ms"
        topology.edges = 2
        database.connections = 2
        workload = { app = "sql", scripts = [{ name = "scan", sql = "SELECT count(*) FROM sales WHERE item = 7;" }] }
        browsers = [{ rate = 2000, max_browsers = 8 }]
    "#;
    let dir = TestDir::with("scan.toml", scenario);
    let run =
        dir.start(&format!("run scan.toml --nats local --agents 2 --db {} --out out", shop.url()));
    let (verdict, _) = named((dir, run), "cpu", Some("scan_1"));
    assert!(verdict["cause"]["plan"].to_string().contains("Seq Scan"), "{verdict}");
    assert!((1800.0..2200.0).contains(&number(&verdict, "phases.0.offered_per_second")));
}
