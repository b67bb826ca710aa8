//! Which answers count as outdated when something is slow.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use db::testing::Scratch;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use crate::support::*;

async fn kv() -> Scratch {
    let scratch = postgres().await;
    let table = "CREATE TABLE kv (id int PRIMARY KEY, v int); INSERT INTO kv VALUES (1, 0);
        CREATE FUNCTION slowly(v int, seconds float) RETURNS int IMMUTABLE LANGUAGE plpgsql
            AS 'BEGIN PERFORM pg_sleep(seconds); RETURN v; END'";
    execute(&scratch.url(), table).await;
    scratch
}

/// Delays the server's answers until a client has sent an UPDATE of `kv`. Gives the new URL.
async fn slow_at_first(url: &str) -> String {
    let server = url.split(['@', '/']).find(|part| part.starts_with("127.")).unwrap().to_owned();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let relayed = url.replace(&server, &listener.local_addr().unwrap().to_string());
    let is_quick = Arc::new(AtomicBool::new(false));
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let server = TcpStream::connect(&server).await.unwrap();
            client.set_nodelay(true).and(server.set_nodelay(true)).unwrap();
            let (client, server) = (client.into_split(), server.into_split());
            for (mut from, mut to, is_answer) in
                [(client.0, server.1, false), (server.0, client.1, true)]
            {
                let is_quick = is_quick.clone();
                tokio::spawn(async move {
                    let mut buffer = vec![0; 1 << 16];
                    while let Ok(length @ 1..) = from.read(&mut buffer).await {
                        let bytes = &buffer[..length];
                        is_quick.fetch_or(bytes.windows(9).any(|it| it == b"UPDATE kv"), Relaxed);
                        if is_answer && !is_quick.load(Relaxed) {
                            tokio::time::sleep(Duration::from_millis(20)).await;
                        }
                        to.write_all(bytes).await.ok();
                    }
                });
            }
        }
    });
    relayed
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_slow_start_dates_no_commit_before_its_statement() {
    let (dir, scratch) = (TestDir::new(), kv().await);
    let script =
        "\\if random(1, 10) = 1\nUPDATE kv SET v = v + 1 RETURNING v AS mine \\gset\n\\else\n"
            .to_owned()
            + &must_give("SELECT v AS a FROM kv", ":mine")
            + "\\endif";
    let url = slow_at_first(&scratch.url()).await;
    let results = run_script(&dir, &url, &script, &format!("-t 1000 -D mine=0 {CACHE}"));
    let only = faultless(&results);
    assert!(number(only, "queries.hit") > 700.0);
    assert_eq!(
        (&only["queries"]["outdated"], &only["consistency"]["own_writes_missed"]),
        (&0.into(), &0.into())
    );
}

#[tokio::test]
async fn rows_fetched_after_a_wait_for_the_connection_are_fresh() {
    let (dir, scratch) = (TestDir::new(), kv().await);
    let script = "\\if :client_id = 0\nBEGIN; UPDATE kv SET v = 1;\n\\sleep 1500 ms\nCOMMIT;\n\\else\n\\sleep 500 ms\n".to_owned()
        + &must_give("SELECT v AS a FROM kv", "1").repeat(3)
        + "\\endif";
    let arguments = "-c 2 -t 1 --set database.connections=1 --set cache.mode=ttl";
    let results = run_script(&dir, &scratch.url(), &script, arguments);
    assert_eq!(shares(faultless(&results)), [25.0, 50.0, 0.0, 25.0]);
}

#[tokio::test]
async fn a_read_that_joins_a_fetch_from_before_its_write_is_outdated() {
    let (dir, scratch) = (TestDir::new(), kv().await);
    let script = "\\if :client_id = 1\n\\sleep 700 ms\nUPDATE kv SET v = 1;\n\\endif\n".to_owned()
        + &must_give("SELECT slowly(v, 2) AS a FROM kv", "0");
    let results = run_script(&dir, &scratch.url(), &script, "-c 2 -t 1 --set cache.mode=ttl");
    let counts = ["queries.miss", "queries.outdated", "consistency.own_writes_missed"];
    assert_eq!(counts.map(|it| number(faultless(&results), it)), [1.0; 3]);
}

#[tokio::test]
async fn readers_that_joined_a_hung_fetch_time_out_together() {
    let (dir, scratch) = (TestDir::new(), kv().await);
    // Each attempt that reaches the server takes a number.
    let counting =
        "CREATE SEQUENCE attempts; CREATE FUNCTION hang() RETURNS int IMMUTABLE LANGUAGE plpgsql
        AS $$ BEGIN RETURN slowly(nextval('attempts')::int, 60); END $$";
    execute(&scratch.url(), counting).await;
    dir.write("hang.sql", "SELECT hang();");
    let run = format!(
        "sql -f hang.sql -c 12 -t 1 --set database.query_timeout=1s --out out {CACHE} --db {}",
        scratch.url()
    );
    dir.expect(1, &run);
    assert_eq!(
        number(&dir.results("out"), "variants.0.interactions.failures.query_timeout.count"),
        12.0
    );
    assert!(scalar(&scratch.url(), "SELECT last_value FROM attempts").await <= 2);
}
