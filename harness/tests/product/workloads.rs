//! TPC-W and RUBBoS from end to end, over HTTP.

use db::{Engine, testing::Scratch};
use serde_json::Value;

use crate::support::*;

db::on_every_engine!(
    every_cache_mode_is_right_by_its_audit,
    no_purchase_is_lost_under_contention,
    rubbos_has_no_wrong_hits
);

/// A crowd that ends by its count, so that a slow machine changes no sample size.
fn counted_crowd(normal: u32, flash: u32) -> String {
    format!(
        "--set warmup=0s --set duration=10m --set topology.wan_rtt=4ms --set topology.edges=2 --set database.connections=4 \
         --set browsers.normal.count=2 --set browsers.normal.think=5ms --set browsers.normal.interactions={normal} \
         --set browsers.flash.count=10 --set browsers.flash.think=5ms --set browsers.flash.interactions={flash} \
         --set browsers.flash.start=0s --set browsers.flash.ramp=0s --set cache.tti=300ms"
    )
}

fn assert_sound(variant: &Value) {
    let name = &variant["name"];
    assert_eq!(
        variant["interactions"]["failed"], 0,
        "{name}: {}",
        variant["interactions"]["failures"]
    );
    assert_eq!(variant["consistency"]["flushes"], 0, "{name}");
    let invariants = variant["invariants"].as_array().unwrap();
    assert!(
        !invariants.is_empty() && invariants.iter().all(|invariant| invariant["holds"] == true)
    );

    let sum = |parts: &Value, path| {
        parts.as_object().unwrap().values().map(|part| number(part, path)).sum::<f64>()
    };
    let mut queries = 0.0;
    for kind in ["miss", "hit", "outdated", "update"] {
        let total = number(&variant["queries"], kind);
        assert_eq!(sum(&variant["queries"]["by_template"], kind), total, "{name} {kind}");
        queries += total;
    }
    assert_eq!(
        number(variant, "query_latency_ms.count"),
        queries,
        "{name}: every query counts once"
    );
    for parts in ["by_group", "by_edge"] {
        for path in ["interactions.ok", "queries.hit", "queries.outdated", "query_latency_ms.count"]
        {
            assert_eq!(sum(&variant[parts], path), number(variant, path), "{name} {parts} {path}");
        }
    }
}

async fn every_cache_mode_is_right_by_its_audit(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let results = dir.run(&format!(
        "run --audit --db {} {SMALL_SHOP} {}",
        scratch.url(),
        counted_crowd(200, 200)
    ));

    assert_eq!(results["complete"], true);
    let names: Vec<_> =
        variants(&results).iter().map(|variant| variant["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["none", "globecbc-strong", "globecbc-weak", "flashcbc"]);
    for variant in variants(&results) {
        assert_sound(variant);
        assert_eq!(variant["interactions"]["ok"], 2400);
        assert_eq!(variant["consistency"]["wrong_hits"], 0, "{}", variant["name"]);
    }
    let audited: f64 =
        variants(&results).iter().map(|variant| number(variant, "consistency.audited")).sum();
    assert!(audited > 2000.0, "only {audited} hits were compared");

    let [none, weak, flash] =
        ["none", "globecbc-weak", "flashcbc"].map(|name| variant(&results, name));
    assert_eq!((&none["queries"]["hit"], &none["invalidation_messages"]), (&0.into(), &0.into()));
    assert!(number(none, "query_latency_ms.p50") >= 4.0, "every query crosses the WAN");
    assert!(number(flash, "origin_queries") < 0.8 * number(none, "origin_queries"));
    assert_eq!(flash["consistency"]["own_writes_missed"], 0);
    assert!(number(weak, "queries.outdated") > 0.0);
    assert!(dir.read("out/report.html").contains("<svg"));
}

async fn no_purchase_is_lost_under_contention(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let url = scratch.url();
    dir.write(
        "rush.toml",
        r#"warmup = "0s"
           duration = "10m"
           database.connections = 16
           workload = { mix = "ordering", items = 200, customers = 300 }
           browsers = [{ name = "all", count = 32, think = "0s", zipf = 2.0, interactions = 80 }]"#,
    );
    dir.expect(0, &format!("load rush.toml --db {url}"));
    let before = scalar(&url, "SELECT count(*) FROM orders").await;
    let rush = &dir.run_one(&format!("run rush.toml --db {url}"));
    assert_sound(rush);
    let purchases = number(rush, "interactions.by_name.buy_confirm.ok") as i64;
    assert!(purchases > 150);
    assert_eq!(scalar(&url, "SELECT count(*) FROM orders").await - before, purchases);
    dir.expect(0, &format!("verify rush.toml --db {url}"));
    execute(&url, "DELETE FROM cc_xacts WHERE cx_o_id = 1").await;
    dir.expect(3, &format!("verify rush.toml --db {url}")).says(&["BROKEN"]);
}

async fn rubbos_has_no_wrong_hits(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let results = dir.run(&format!(
        "run rubbos-flash-crowd --audit --db {} {SMALL_BOARD} {}",
        scratch.url(),
        counted_crowd(40, 40)
    ));
    for variant in variants(&results) {
        assert_sound(variant);
        assert_eq!(variant["consistency"]["wrong_hits"], 0, "{}", variant["name"]);
    }
    let [weak, flash] = ["globecbc-weak", "flashcbc"].map(|name| variant(&results, name));
    assert!(number(flash, "consistency.audited") > 0.0);
    assert_eq!(flash["consistency"]["own_writes_missed"], 0);
    assert!(number(weak, "consistency.own_writes_missed") > 0.0);
}

#[tokio::test]
async fn throwaway_servers_run_a_scenario_with_images() {
    let dir = TestDir::new();
    for (db, engine) in [("local:postgres", Engine::Postgres), ("local:mysql", Engine::MySql)] {
        // ci/servers, too, takes the first on the PATH.
        let shared = Scratch::new(engine).await.open().await.info().await.unwrap();
        let crowd = counted_crowd(10, 10);
        let results = dir.run(&format!(
            "run --variant flashcbc --db {db} --set workload.images=true {SMALL_SHOP} {crowd}"
        ));
        assert_eq!(
            results["environment"]["server"],
            format!("{} {}", shared.product, shared.version)
        );
        assert_sound(&variants(&results)[0]);
    }
}
