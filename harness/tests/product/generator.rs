//! The load generator measures what was asked, and says when it could not.

use std::time::{Duration, Instant};

use db::{Engine, testing::Scratch};
use rustix::process::Signal;

use crate::support::*;

/// How many transactions each client ran.
async fn turns(options: &str) -> Vec<i64> {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    execute(&scratch.url(), "CREATE TABLE who (client int)").await;
    dir.write("who.sql", "INSERT INTO who VALUES (:client_id);");
    dir.run(&format!("sql -f who.sql --db {} {options}", scratch.url()));
    let mut connection = connect(&scratch.url()).await;
    let rows = connection.query("SELECT count(*) FROM who GROUP BY client", &[]).await.unwrap();
    rows.iter().map(|row| row.get(0).unwrap()).collect()
}

#[tokio::test]
async fn a_rate_is_spread_over_all_clients() {
    for options in ["", "--set database.connections=2", "--set topology.edges=3"] {
        let turns = turns(&format!("-c 16 -R 100 -T 2 {options}")).await;
        let mean = turns.iter().sum::<i64>() / 16;
        assert_eq!(turns.len(), 16, "{options}");
        assert!(turns.iter().all(|own| (mean / 2..=mean * 2).contains(own)), "{turns:?}");
    }
}

#[tokio::test]
async fn at_a_rate_each_client_runs_its_own_number_of_transactions() {
    assert_eq!(turns("-c 5 -R 5000 -t 20 --set topology.edges=2").await, [20; 5]);
}

#[tokio::test]
async fn a_run_ends_within_its_timeout_of_its_end_and_counts_what_was_left() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    // No statement reaches the timeout, and all together take minutes.
    let slow = "SELECT pg_sleep(0.2);\n".repeat(3) + "\\sleep 600 s\n";
    dir.write("slow.sql", &format!("\\if :client_id < 2\n{slow}\\endif\nSELECT 1;"));
    let run = |load: &str| {
        let (url, began) = (scratch.url(), Instant::now());
        let results = dir.run(&format!(
            "sql -f slow.sql -T 1 --set database.query_timeout=2s --db {url} {load}"
        ));
        assert!(began.elapsed() < Duration::from_secs(60));
        assert!(has_kind(&results["warnings"], "errors"));
        let count = |name| number(&results, &format!("variants.0.interactions.{name}"));
        ["failures.unanswered.count", "failed", "ok", "dropped"].map(count)
    };
    assert_eq!(run("-c 3")[..2], [2.0, 2.0]);
    // The clients of two edges hang, so the requests that wait for them are never sent.
    let [unanswered, failed, ok, dropped] =
        run("-c 3 -R 90 --set topology.edges=3 --set browsers.clients.arrivals=uniform");
    assert_eq!((unanswered, failed, failed + ok + dropped), (2.0, 2.0, 90.0));
    assert!(dropped >= 58.0);
}

db::on_both_servers!(a_signal_ends_what_is_running_at_the_server);
async fn a_signal_ends_what_is_running_at_the_server(engine: Engine) {
    const WRITE: &str = "UPDATE kv SET v = v + 1 WHERE id = 1;";
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let url = scratch.url();
    let running = match engine {
        Engine::Postgres => {
            "SELECT count(*) FROM pg_stat_activity \
             WHERE datname = current_database() AND state = 'active' AND query LIKE 'UPDATE kv%'"
        }
        _ => {
            "SELECT count(*) FROM information_schema.processlist \
             WHERE db = DATABASE() AND info LIKE 'UPDATE kv%'"
        }
    };
    execute(&url, "CREATE TABLE kv (id INT PRIMARY KEY, v INT); INSERT INTO kv VALUES (1, 0)")
        .await;
    let mut holder = connect(&url).await;
    holder.query("BEGIN; SELECT v FROM kv WHERE id = 1 FOR UPDATE", &[]).await.unwrap();
    dir.write("write.sql", WRITE);
    for (options, waiting) in [("--set workload.setup_file=write.sql", 1), ("-c 5", 5)] {
        let run = dir.start(&format!(
            "sql -f write.sql -T 600 --set database.query_timeout=1h --db {url} --out out \
             --overwrite {options}"
        ));
        let began = Instant::now();
        while scalar(&url, running).await < waiting {
            assert!(began.elapsed() < Duration::from_secs(180), "{}", run.stderr());
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        run.signal(Signal::INT);
        run.expect(130);
        assert_eq!(scalar(&url, running).await, 0, "{options}");
    }
    assert_eq!(
        number(&dir.results("out"), "variants.0.interactions.failures.unanswered.count"),
        5.0
    );
    holder.query("COMMIT", &[]).await.unwrap();
    assert_eq!(scalar(&url, "SELECT v FROM kv WHERE id = 1 FOR UPDATE").await, 0);
}

#[tokio::test]
async fn a_statement_that_ignores_its_cancellation_does_not_outlive_the_run() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    dir.write(
        "stubborn.sql",
        "DO $$ BEGIN LOOP BEGIN PERFORM pg_sleep(600); \
         EXCEPTION WHEN query_canceled THEN NULL; END; END LOOP; END $$;",
    );
    dir.expect(1, &format!("sql -f stubborn.sql -t 1 --set database.query_timeout=1s --db {url}"))
        .says(&["nor to a cancellation"]);
    let running = "SELECT count(*) FROM pg_stat_activity \
                   WHERE datname = current_database() AND query LIKE 'DO %'";
    assert_eq!(scalar(&url, running).await, 0);
}

#[test]
fn a_wait_under_a_millisecond_is_not_rounded_up_and_what_it_took_is_saved() {
    let dir = TestDir::with("trip.sql", "SELECT 1;");
    dir.write("sleep.sql", "\\sleep 200 us\nSELECT 1;");
    for options in ["-f trip.sql --set topology.wan_rtt=200us", "-f sleep.sql"] {
        dir.run(&format!("sql -t 500 {options}"));
        let measured = reports::Results::load(dir.path("out")).unwrap().variants.remove(0).measured;
        let (latency, delays) =
            (measured.total.interaction_latency_ms, measured.generator.unwrap().short_delays);
        // A busy machine slows many, but only a timer that ticks in milliseconds slows all.
        let quickest = latency.quantile_ms(0.01).unwrap();
        assert!((0.2..1.0).contains(&quickest), "{options}: {quickest}");
        assert_eq!((delays.count, delays.asked_s), (500, 0.1), "{options}");
        assert!((f64::EPSILON..latency.total_ms() / 1e3 - 0.1).contains(&delays.overrun_s));
    }
}

#[test]
fn one_saturated_thread_is_warned_of_and_an_idle_one_is_not() {
    let dir =
        TestDir::with("busy.sql", &("\\set x sqrt(random(1, 1000))\n".repeat(500) + "SELECT 1;"));
    dir.write("idle.sql", "\\sleep 100 ms\nSELECT 1;");
    let warns = |script| {
        let results = dir.run(&format!("sql -f {script} -j 4 -T 2 --set cache.mode=flashcbc"));
        has_kind(&results["warnings"], "generator_cpu")
    };
    assert_eq!(["busy.sql", "idle.sql"].map(warns), [true, false]);
}

#[test]
fn an_audit_that_compared_nothing_says_so() {
    let dir = TestDir::with("never.sql", "SELECT random();");
    let warns = |run: &str| has_kind(&dir.run(&format!("{run} --audit"))["warnings"], "thin_audit");
    assert!(warns("sql -f never.sql --set cache.mode=flashcbc"));
    assert!(warns("sql -f never.sql"));
    assert!(!warns("run kv.toml --set clock=virtual"));
}

#[tokio::test]
async fn a_short_run_waits_for_its_audit() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    dir.write("count.sql", "SELECT count(*) FROM numbers;");
    execute(&scratch.url(), "CREATE TABLE numbers AS SELECT generate_series(1, 50000)").await;
    let results = dir.run(&format!(
        "sql -f count.sql -t 61 --audit --set cache.mode=flashcbc --db {}",
        scratch.url()
    ));
    // The last two may have been under way.
    assert!((58.0..=60.0).contains(&number(&results, "variants.0.consistency.audited")));
}
