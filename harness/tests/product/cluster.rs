//! Runs on real agent processes, through a real broker.

use std::time::Duration;

use futures_util::StreamExt;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::{
    broker::{Nats, agent},
    support::*,
};

const TWO_EDGES: &str = "run kv.toml --agents 2 --set topology.edges=2 --set cache.tti=200ms";

fn assert_totals_are_sums(variant: &Value) {
    let agents = variant["by_agent"].as_object().unwrap();
    for path in [
        "interactions.ok",
        "queries.hit",
        "queries.outdated",
        "invalidation_messages",
        "query_latency_ms.total_ns",
    ] {
        let pointer = format!("/{}", path.replace('.', "/"));
        let part = |agent: &Value| agent.pointer(&pointer).and_then(Value::as_f64);
        assert_eq!(agents.values().filter_map(part).sum::<f64>(), number(variant, path), "{path}");
    }
}

#[tokio::test]
async fn edges_and_browsers_on_separate_agents_run_every_mode_run_after_run() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let nats = Nats::new(&dir, "");
    let agents = nats.two_edge_agents_and_one_for_browsers(&dir);
    let cluster = format!("{} --agents 3", nats.options(&scratch));
    let crowd = "--set warmup=0s --set duration=2s --set topology.wan_rtt=10ms --set database.connections=4 --set cache.tti=300ms \
                 --set cache.conflicts=tables --set browsers.flash.start=0s --set browsers.flash.count=16 --set browsers.flash.think=20ms";
    let ended = dir.expect(0, &format!("run {cluster} {SMALL_SHOP} {crowd} --audit --out shop"));
    ended.says(&["e1: edges 0, 2; browsers none", "b1: edges none; browsers 16 flash, 8 normal"]);
    let results = dir.results("shop");
    for variant in variants(&results) {
        assert_totals_are_sums(variant);
        assert_zero(variant, &["interactions.failed", "cluster.malformed_messages"]);
        assert_zero(variant, &["consistency.flushes", "consistency.wrong_hits"]);
        assert_eq!(number(variant, "invalidation_messages") > 0.0, variant["name"] != "none");
    }
    assert_eq!(variant(&results, "flashcbc")["consistency"]["own_writes_missed"], 0);

    // The script's file is on the controller's machine only, as far as the agents know.
    dir.write("long.sql", &format!("-- {}\nSELECT 1;", "é".repeat(400_000)));
    dir.write("long.toml", "warmup = '0s'\nduration = '300ms'\nworkload = { app = 'sql', scripts = [{ name = 'long', file = 'long.sql' }] }");
    assert!(
        number(&dir.run(&format!("run long.toml {cluster}")), "variants.0.interactions.ok") > 0.0
    );

    let address =
        agents[0].stderr().split("http://").nth(1).unwrap().split('/').next().unwrap().to_owned();
    assert_eq!(get(&format!("http://{address}/health")).await.0, 200);
    let metrics = get(&format!("http://{address}/metrics")).await.1;
    assert!(
        metrics.contains("kind=\"hit\"} ") && !metrics.contains("kind=\"hit\"} 0\n"),
        "{metrics}"
    );
}

#[tokio::test]
async fn a_hit_is_outdated_by_a_commit_on_another_machine() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    // Browser 0, at edge 0, only reads; browser 1, at the other, writes once after a second.
    dir.write("setup.sql", "CREATE TABLE kv AS SELECT 0 AS v;");
    dir.write(
        "split.toml",
        r#"warmup = "0s"
           duration = "3s"
           topology.edges = 2
           cache = { mode = "flashcbc", tti = "never" }
           browsers = [{ name = "reader", count = 1, think = "10ms" }, { name = "writer", count = 1, start = "1s", interactions = 1 }]
           [workload]
           app = "sql"
           setup_file = "setup.sql"
           scripts = [{ name = "s", sql = "\\if :client_id = 0\nSELECT v FROM kv;\n\\else\nUPDATE kv SET v = 1;\n\\endif" }]"#,
    );
    let only = &dir
        .run_one(&format!("run split.toml --audit --db {} --nats local --agents 2", scratch.url()));
    assert_totals_are_sums(only);
    assert_eq!(["miss", "update"].map(|kind| number(&only["queries"], kind)), [1.0, 1.0]);
    assert!(
        number(only, "queries.hit") > 10.0
            && number(only, "by_agent.local-1.queries.outdated") > 10.0
    );
    assert!(
        number(only, "consistency.max_staleness_ms")
            <= 2000.0 + number(only, "cluster.clock_error_ms") + 100.0
    );
    assert_eq!(only["consistency"]["wrong_hits"], 0);
    assert!(number(only, "consistency.wrong_outdated") > 10.0, "the outdated hits really were");
}

#[tokio::test]
async fn a_dead_agent_ends_the_run_by_name_and_the_other_is_freed() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let nats = Nats::new(&dir, "");
    let [east, west] = nats.two_agents(&dir);
    let run =
        dir.start(&format!("{TWO_EDGES} {} --set duration=1h --out out", nats.options(&scratch)));
    await_writes(&scratch.url(), 60).await;
    drop(west);
    run.expect(1).says(&["agent west"]);
    let results = dir.results("out");
    assert_eq!(results["complete"], false);
    assert!(number(&results, "variants.0.by_agent.west.interactions.ok") > 0.0);
    assert!(
        number(&results, "variants.0.by_agent.east.consistency.flushes") > 0.0,
        "a silent peer empties the cache"
    );
    east.await_text("Free again", 1);
}

#[tokio::test]
async fn agents_belong_to_one_run_until_its_controller_dies() {
    let (dir, first_db, second_db) = (TestDir::new(), postgres().await, postgres().await);
    let nats = Nats::new(&dir, "");
    let agents = nats.two_agents(&dir);
    let run = |db: &db::testing::Scratch, options| {
        dir.start(&format!("{TWO_EDGES} {} {options}", nats.options(db)))
    };
    let first = run(&first_db, "--set duration=1h --out first");
    await_writes(&first_db.url(), 5).await;
    let second = run(&second_db, "--set duration=1s --out second");
    second.await_text("Waiting for 2 agents", 1);
    assert!(agents.iter().all(|agent| agent.stderr().matches("has taken").count() == 1));

    drop(first);
    second.expect(0);
    agents.iter().for_each(|agent| agent.await_text("controller has gone silent", 1));
    let written = writes(&first_db.url()).await;
    tokio::time::sleep(Duration::from_millis(500)).await;
    assert_eq!(writes(&first_db.url()).await, written);
}

#[tokio::test]
async fn after_a_broker_restart_edges_flush_and_the_report_shows_it() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let mut nats = Nats::new(&dir, "");
    let _agents = nats.two_agents(&dir);
    let run =
        dir.start(&format!("{TWO_EDGES} {} --set duration=12s --out out", nats.options(&scratch)));
    await_writes(&scratch.url(), 5).await;
    nats.kill();
    tokio::time::sleep(Duration::from_secs(6)).await;
    nats.start(&dir);
    run.expect(0);
    let results = dir.results("out");
    let only = &variants(&results)[0];
    assert!(has_kind(&only["events"], "broker_lost") && has_kind(&only["events"], "flush"));
    assert!((0..2).all(|edge| number(only, &format!("by_edge.{edge}.consistency.flushes")) > 0.0));
    assert!(number(only, "queries.bypassed") > 0.0 && has_kind(&results["warnings"], "flushes"));
    assert_eq!(
        writes(&scratch.url()).await as f64,
        number(only, "queries.update"),
        "no result was lost"
    );
}

#[tokio::test]
async fn a_run_survives_the_loss_of_one_broker_of_three() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let [mut first, second, third] = Nats::three(&dir);
    let _agents = [&first, &second].map(|server| agent(&dir, &format!("--nats {}", server.url())));
    let options = "--set cache.mode=globecbc-strong --set duration=5s --out out";
    let run = dir.start(&format!(
        "{TWO_EDGES} --db {} --nats {},{} {options}",
        scratch.url(),
        first.url(),
        third.url()
    ));
    await_writes(&scratch.url(), 5).await;
    first.kill();
    run.expect(0);
    let results = dir.results("out");
    let only = &variants(&results)[0];
    assert!(has_kind(&only["events"], "broker_back"));
    assert_totals_are_sums(only);
    assert_eq!(writes(&scratch.url()).await as f64, number(only, "queries.update"));
}

#[tokio::test]
async fn malformed_messages_are_dropped_and_counted_and_a_password_need_not_cross_the_broker() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let nats = Nats::new(&dir, "max_payload: 4MB");
    let url = scratch.url();
    let password = url.parse::<db::Location>().unwrap().password().unwrap().to_owned();
    let _agents = [(); 2].map(|()| agent(&dir, &format!("--nats {} --db {url}", nats.url())));
    let client = async_nats::connect(nats.url()).await.unwrap();
    let mut everything = client.subscribe(">").await.unwrap();
    client.request("flashbench.discover", "".into()).await.unwrap();
    let run = dir.start(&format!(
        "{TWO_EDGES} --db {url} --nats {} --set duration=1h --out out",
        nats.url()
    ));

    let mut saw_job = false;
    let beat = loop {
        let message = everything.next().await.unwrap();
        let text = String::from_utf8_lossy(&message.payload);
        assert!(!text.contains(&password), "{text}");
        saw_job |= text.contains("Upload");
        if message.subject.ends_with(".edges.beat") {
            break message;
        }
    };
    assert!(saw_job);
    drop(everything);
    let oversized = [&beat.payload[..], &[b' '; 2 << 20]].concat();
    for (subject, payload) in [
        (beat.subject.to_string(), b"\xff{".to_vec()),
        (beat.subject.to_string(), oversized),
        (beat.subject.replace("edges.beat", "ledger"), b"[]".to_vec()),
    ] {
        client.publish(subject, payload.into()).await.unwrap();
    }
    client.request("flashbench.discover", "".into()).await.unwrap();
    await_writes(&url, writes(&url).await + 40).await;
    run.signal(Signal::INT);
    run.expect(130);
    let results = dir.results("out");
    assert_eq!(
        number(&results, "variants.0.cluster.malformed_messages"),
        6.0,
        "three at each of two agents"
    );
    assert_eq!(number(&results, "variants.0.consistency.flushes"), 0.0);
}

#[tokio::test]
async fn a_saturated_agent_is_not_taken_for_dead() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    // Nothing but hits, with no think time: its browsers never wait for anything.
    let flat_out = "--set workload.scripts.write.weight=0 --set browsers.all.think=0s --set browsers.all.count=64 --set duration=13s";
    let results = dir.run(&format!("run kv.toml --db {} --nats local --agents 1 --set threads=1 --set topology.edges=2 {flat_out}", scratch.url()));
    assert_eq!(results["complete"], true);
    assert_eq!(number(&results, "variants.0.consistency.flushes"), 0.0);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_agent_of_another_version_is_not_used() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let nats = Nats::new(&dir, "");
    let client = async_nats::connect(nats.url()).await.unwrap();
    let mut calls = client.subscribe("flashbench.discover").await.unwrap();
    tokio::spawn(async move {
        let hello = json!({ "id": "0".repeat(32), "name": "elder", "version": "0.0.1", "busy": false, "own_passwords": [] });
        while let Some(call) = calls.next().await {
            client.publish(call.reply.unwrap(), hello.to_string().into()).await.unwrap();
        }
    });
    let run = format!("run kv.toml {} --agents 1", nats.options(&scratch));
    dir.expect(1, &run).says(&["elder has version 0.0.1", "0 of 1 agents"]);
}
