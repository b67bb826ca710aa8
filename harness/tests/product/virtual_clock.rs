//! Simulated time: its model, and that it repeats exactly.

use crate::support::*;

const CROWD: &str = "run --set clock=virtual --set duration=20s --set cache.conflicts=tables";

#[test]
fn the_same_seed_gives_the_same_results_on_any_number_of_threads() {
    let dir = TestDir::new();
    let run = |options| dir.run(&format!("{CROWD} {SMALL_SHOP} {options}"))["variants"].take();
    let first = run("--set threads=1");
    assert!(first == run("--set threads=4"));
    assert!(first != run("--set seed=2"));
    for file in ["out/report.html", "out/summary.md"] {
        assert!(dir.read(file).contains("modelled"), "{file}");
    }
}

#[test]
fn each_mode_keeps_its_bound_on_staleness() {
    let results = TestDir::new().run(&format!("{CROWD} {SMALL_SHOP} --audit"));
    // The acknowledgement's way to the edge, the TTI, and then one or two more half round trips.
    for (name, bound) in
        [("globecbc-strong", 150.0), ("globecbc-weak", 2150.0), ("flashcbc", 2100.0)]
    {
        let found = &variant(&results, name)["consistency"];
        let oldest = number(found, "max_staleness_ms");
        assert!((bound - 50.0..bound + 0.1).contains(&oldest), "{name}: {oldest}");
        assert_eq!((number(found, "wrong_hits"), number(found, "flushes")), (0.0, 0.0));
    }
    assert_eq!(variant(&results, "flashcbc")["consistency"]["own_writes_missed"], 0);
    assert!(number(variant(&results, "globecbc-weak"), "consistency.own_writes_missed") > 0.0);
}

#[test]
fn a_transaction_pays_a_round_trip_for_each_statement_and_counts_only_its_queries() {
    let dir = TestDir::with("setup.sql", "CREATE TABLE kv (v INT); INSERT INTO kv VALUES (0);");
    dir.write(
        "add.sql",
        "BEGIN;\nSELECT v FROM kv;\n\\sleep 50 ms\nUPDATE kv SET v = v + 1;\nCOMMIT;",
    );
    let options = "--set clock=virtual --set topology.wan_rtt=100ms --set cache.mode=flashcbc --set workload.setup_file=setup.sql";
    let only = &dir.run_one(&format!("sql -f add.sql -c 2 -t 5 {options}"));
    assert_eq!(
        ["miss", "bypassed", "hit", "update"].map(|kind| number(&only["queries"], kind)),
        [10.0, 10.0, 0.0, 10.0]
    );
    assert!(
        (number(only, "interaction_latency_ms.max") - 450.45).abs() < 0.05,
        "no one waits for another's round trips"
    );
}

#[test]
fn costs_come_from_a_saved_run_and_queue_for_the_origins_workers() {
    let dir = TestDir::new();
    dir.expect(0, "run kv.toml --set cache.mode=none --set duration=500ms --out real");
    let cost = "variants.0.queries.by_template.read_1.origin_ms.mean";
    let modelled = "run kv.toml --set clock=virtual --set cache.mode=none";
    let scaled =
        dir.run(&format!("{modelled} --set database.costs_from=real --set database.cost_scale=10"));
    assert!((number(&scaled, cost) / number(&dir.results("real"), cost) - 10.0).abs() < 0.01);

    let slow =
        "--set database.cost_scale=100 --set database.workers=2 --set database.connections=8";
    let busy = dir.run(&format!("{modelled} {slow} --set browsers.all.count=8 --set browsers.all.think=0s --set duration=10s"));
    assert!((number(&busy, "variants.0.interactions.per_second") - 200.0).abs() < 2.0);

    dir.expect(2, &format!("{modelled} --set database.costs_from=out"))
        .says(&["costs_from", "real clock"]);
    dir.expect(2, "run tpcw --set clock=virtual --set database.costs_from=real")
        .says(&["same workload"]);
}

#[test]
fn repeats_go_round_the_variants_of_a_sweep_each_with_its_own_seed() {
    let dir = TestDir::with(
        "sweep.toml",
        &format!(
            "clock = \"virtual\"\nrepeat = 2\n{ONE_KEY}\n[sweep]\n\"cache.tti\" = [\"0s\", \"never\"]"
        ),
    );
    let results = dir.run("run sweep.toml");
    let order: Vec<_> = (variants(&results).iter())
        .map(|variant| {
            (number(variant, "seed"), variant["settings"]["cache.tti"].as_str().unwrap())
        })
        .collect();
    assert_eq!(order, [(1.0, "0s"), (1.0, "never"), (2.0, "0s"), (2.0, "never")]);
}

#[test]
fn every_built_in_scenario_passes_its_check() {
    let dir = TestDir::new();
    let listed = dir.expect(0, "scenarios").stdout;
    assert!(listed.contains("paper-tti"));
    for name in listed.lines().filter_map(|line| line.split(' ').next()) {
        dir.write("copy.toml", &dir.expect(0, &format!("scenarios {name}")).stdout);
        let plan = match name {
            "paper-hot-spot" | "paper-redirects" => "static files",
            "paper-placement" => "mirrors",
            _ => "Conflict map",
        };
        dir.expect(0, "check copy.toml").says(&[name, plan]);
    }
}
