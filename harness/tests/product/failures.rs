//! What goes wrong in the middle of a run.

use std::time::Duration;

use db::{
    Engine,
    testing::{PrivateServer, Scratch},
};
use rustix::process::Signal;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

db::on_every_engine!(
    a_hanging_query_is_cancelled,
    an_interrupted_load_is_not_taken_for_a_whole_one
);

db::on_both_servers!(a_run_survives_a_restart);
async fn a_run_survives_a_restart(engine: Engine) {
    let (dir, mut server) = (TestDir::new(), PrivateServer::new(engine).await);
    let url = server.url();
    let run = dir.start(&format!("run kv.toml --audit --db {url} --set duration=10m --set topology.edges=2 --set cache.tti=100ms --out out"));
    await_writes(&url, 20).await;
    server.stop();
    tokio::time::sleep(Duration::from_millis(2500)).await;
    server.start().await;
    await_writes(&url, writes(&url).await + 40).await;
    run.await_text("took it again", 1);
    dir.expect(2, &format!("run kv.toml --db {url}")).says(&["another flashbench run is using"]);
    run.signal(Signal::INT);
    run.expect(130);

    let results = dir.results("out");
    assert!(has_kind(&results["warnings"], "connection"));
    let only = &variants(&results)[0];
    assert!(number(only, "interactions.failures.cannot_connect.count") > 0.0);
    assert_eq!(
        (number(only, "consistency.wrong_hits"), number(only, "consistency.own_writes_missed")),
        (0.0, 0.0)
    );
    let updates = series(only, "queries.update");
    let gap =
        updates.iter().position(|updates| *updates == 0.0).expect("the gap shows in the series");
    assert!(updates[gap..].iter().sum::<f64>() >= 20.0, "{updates:?}");
    let unreported = writes(&url).await as f64 - number(only, "queries.update");
    assert!((0.0..=number(only, "interactions.unknown")).contains(&unreported), "{unreported}");
    assert!(has_kind(&results["warnings"], "errors"));
}

/// Passes everything on to PostgreSQL, but hangs up in place of every third COMMIT's answer.
async fn forgetful_proxy(url: &str) -> String {
    let server = url.split(['@', '/']).nth(3).unwrap().to_owned();
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let proxied = url.replace(&server, &listener.local_addr().unwrap().to_string());
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let (mut answers, mut to_server) =
                tokio::net::TcpStream::connect(&server).await.unwrap().into_split();
            let (mut requests, mut to_client) = client.into_split();
            let forward =
                tokio::spawn(async move { tokio::io::copy(&mut requests, &mut to_server).await });
            tokio::spawn(async move {
                let (mut buffer, mut commits) = (vec![0; 65_536], 0);
                while let Ok(read @ 1..) = answers.read(&mut buffer).await {
                    commits +=
                        u32::from(buffer[..read].windows(7).any(|bytes| bytes == b"COMMIT\0"));
                    if commits == 3 || to_client.write_all(&buffer[..read]).await.is_err() {
                        break;
                    }
                }
                forward.abort();
            });
        }
    });
    proxied
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_purchase_whose_commit_was_cut_off_is_unknown_and_verify_allows_for_it() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    dir.write(
        "shop.toml",
        r#"warmup = "0s"
           duration = "10m"
           cache.mode = "flashcbc"
           workload = { mix = "ordering", items = 200, customers = 300 }
           browsers = [{ name = "all", count = 8, think = "0s", zipf = 2.0, interactions = 60 }]"#,
    );
    dir.expect(0, &format!("load shop.toml --db {}", scratch.url()));
    let before = scalar(&scratch.url(), "SELECT count(*) FROM orders").await;
    let only = &dir
        .run_one(&format!("run shop.toml --audit --db {}", forgetful_proxy(&scratch.url()).await));
    let unreported = (scalar(&scratch.url(), "SELECT count(*) FROM orders").await - before) as f64
        - number(only, "interactions.by_name.buy_confirm.ok");
    assert!((1.0..=number(only, "interactions.unknown")).contains(&unreported), "{unreported}");
    assert!(number(only, "interactions.failures.connection_lost.count") >= unreported);
    assert_eq!(only["consistency"]["wrong_hits"], 0);
}

async fn a_hanging_query_is_cancelled(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let hang = match engine {
        Engine::Postgres => "SELECT pg_sleep(3600);",
        Engine::MySql => "SELECT 1 FROM (SELECT 1 UNION SELECT 2) t WHERE SLEEP(3600);",
        Engine::Sqlite => {
            "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n;"
        }
    };
    dir.write(
        "once.sql",
        &format!("\\set turn :turn + 1\n\\if :turn = 2\n{hang}\n\\endif\nSELECT 1;"),
    );
    let results = dir.run(&format!(
        "sql -f once.sql -D turn=0 -t 4 --db {} --set database.query_timeout=1s",
        scratch.url()
    ));
    assert_eq!(number(&results, "variants.0.interactions.failures.query_timeout.count"), 1.0);
    assert_eq!(number(&results, "variants.0.interactions.ok"), 3.0);
}

#[tokio::test]
async fn a_two_second_stall_shows_in_an_open_loops_p99() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    let open = "--set cache.mode=none --set browsers.all.rate=100 --set browsers.all.max_browsers=4 --set browsers.all.interactions=200";
    dir.write("open.toml", &ONE_KEY.replace("think = \"10ms\"", ""));
    let run = dir.start(&format!("run open.toml --db {url} {open} --set duration=10m --out out"));
    await_writes(&url, 2).await;
    execute(&url, "DO $$ BEGIN LOCK TABLE kv; PERFORM pg_sleep(2); END $$").await;
    run.expect(0);
    let results = dir.results("out");
    assert_eq!(number(&results, "variants.0.interactions.ok"), 800.0);
    assert!(number(&results, "variants.0.interaction_latency_ms.p99") > 1700.0);
    assert!(
        number(&results, "variants.0.interaction_latency_ms.p90") > 800.0,
        "not only those in flight were held up"
    );
}

const TWO_VARIANTS: &str = "
[[variants]]
name = 'short'
duration = '200ms'

[[variants]]
name = 'endless'
duration = '1h'
browsers.all.think = '10m'
";

#[tokio::test]
async fn a_signal_cuts_think_time_short_and_saves_what_was_measured() {
    let dir = TestDir::with("two.toml", &format!("{ONE_KEY}{TWO_VARIANTS}"));
    let scratch = open_folder();
    let run =
        dir.start_with("TMPDIR", scratch.path(), "run two.toml --db local:postgres --out out");
    run.await_text("endless:", 1);
    assert_ne!(scratch.path().read_dir().unwrap().count(), 0);
    run.signal(Signal::TERM);
    run.expect(130);

    let results = dir.results("out");
    let complete: Vec<_> =
        variants(&results).iter().map(|variant| variant["complete"] == true).collect();
    assert_eq!((&results["complete"], complete), (&false.into(), vec![true, false]));
    assert!(number(&results, "variants.1.measured_s") < 600.0);
    assert_eq!(scratch.path().read_dir().unwrap().count(), 0, "the throwaway server is gone");
    dir.expect(2, "compare out out").says(&["complete"]);
}

#[tokio::test]
async fn a_killed_run_keeps_its_finished_variants() {
    let dir = TestDir::with("two.toml", &format!("{ONE_KEY}{TWO_VARIANTS}"));
    let run = dir.start("run two.toml --db sqlite://kv.db --out out");
    eventually("the first variant", || {
        dir.path("out/results.json").exists() && !variants(&dir.results("out")).is_empty()
    });
    drop(run);
    assert_eq!(dir.results("out")["complete"], false);
    dir.expect(0, "report out").says(&["short"]);
    dir.expect(0, "run two.toml --db sqlite://kv.db --variant short");
}

async fn an_interrupted_load_is_not_taken_for_a_whole_one(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let huge = format!(
        "tpcw --db {} --set workload.items=1000000 --set workload.customers=5000000",
        scratch.url()
    );
    let run = dir.start(&format!("run {huge} --out out"));
    run.await_text("Preparing tpcw", 1);
    run.signal(Signal::INT);
    run.expect(130);
    assert_eq!(dir.results("out")["complete"], false);
    dir.expect(2, &format!("verify {huge}")).says(&["has no data"]);
    dir.expect(0, &format!("load tpcw --db {} {SMALL_SHOP}", scratch.url()));
}
