//! Eviction policies, and caches on disk.

use std::path::PathBuf;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::*;

const SHOP: &str = r#"
clock = "virtual"
warmup = "10s"
duration = "100s"
workload.app = "tpcw"
topology.wan_rtt = "10ms"
cache = { mode = "flashcbc", entries = 20 }
browsers = [{ count = 3, zipf = 1.0, think = "1s" }]
"#;

/// Runs with `tmp` as its folder for temporary files.
fn start(dir: &TestDir, arguments: &str) -> Process {
    dir.start_with("TMPDIR", dir.path("tmp"), &format!("{arguments} --out out --overwrite"))
}

fn desk_with_tmp() -> TestDir {
    let dir = TestDir::new();
    std::fs::create_dir(dir.path("tmp")).unwrap();
    dir
}

fn listed(folder: PathBuf) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn cache_folders(dir: &TestDir) -> Vec<PathBuf> {
    let is_cache =
        |path: &PathBuf| path.file_name().unwrap().to_string_lossy().starts_with("flashcbc-");
    listed(dir.path("tmp")).filter(is_cache).collect()
}

fn answered(variant: &Value) -> f64 {
    number(variant, "queries.hit") + number(variant, "queries.outdated")
}

#[test]
fn each_policy_keeps_other_entries_and_least_cost_the_dear_ones() {
    let dir = TestDir::new();
    let policies = r#"["lru", "least-cost", "most-updated", "greedy-cost", "s3-fifo"]"#;
    dir.write("shop.toml", &format!("{SHOP}sweep.'cache.eviction' = {policies}"));
    let results = dir.run(&format!("run shop.toml {SMALL_SHOP}"));
    let runs = variants(&results);
    let outcomes: Vec<_> = runs.iter().map(|run| &run["queries"]["by_template"]).collect();
    assert!((1..5).all(|index| !outcomes[..index].contains(&outcomes[index])));
    let hits = |run: &Value| {
        let dear = |name| number(run, &format!("queries.by_template.{name}.hit"));
        dear("search_by_title") + dear("best_sellers") + dear("new_products")
    };
    assert!(hits(&runs[1]) > hits(&runs[0]));
}

#[test]
fn disk_gives_the_right_rows_at_a_cost_and_leaves_nothing_behind() {
    let dir = desk_with_tmp();
    let variants = r#"variants = [
        { name = "memory" },
        { name = "files-only", cache = { storage = "disk", memory_entries = 0 } },
        { name = "roomy", cache = { storage = "disk", memory_entries = 20 } },
    ]"#;
    dir.write("shop.toml", &format!("{SHOP}{variants}"));
    start(&dir, &format!("run shop.toml {SMALL_SHOP} --audit")).expect(0).says(&["Cache files"]);
    let results = dir.results("out");
    let [memory, files, roomy] = ["memory", "files-only", "roomy"].map(|it| variant(&results, it));
    assert!(memory.get("disk").is_none());
    assert!(number(files, "consistency.audited") > 20.0);
    assert_eq!(number(files, "consistency.wrong_hits"), 0.0);
    // Pages that are under way at the end go on reading.
    assert!((0.0..10.0).contains(&(number(files, "disk.reads") - answered(files))));
    assert!(number(roomy, "disk.reads") == 0.0 && number(roomy, "disk.writes") > 0.0);
    assert_eq!(cache_folders(&dir), [] as [PathBuf; 0]);
}

#[test]
fn reading_a_file_takes_virtual_time() {
    let dir = desk_with_tmp();
    let latency = |memory_entries| {
        let disk = format!("--set cache.storage=disk --set cache.memory_entries={memory_entries}");
        start(&dir, &format!("run kv.toml --set clock=virtual {disk}")).expect(0);
        number(&variants(&dir.results("out"))[0], "query_latency_ms.p50")
    };
    assert!(latency(0) > 2.0 * latency(1));
}

#[test]
fn damaged_files_are_warned_of_and_an_interrupt_removes_the_rest() {
    let dir = desk_with_tmp();
    let read_only = ONE_KEY.replace("UPDATE kv SET v = v + 1", "SELECT v FROM kv");
    dir.write("kv.toml", &read_only);
    let disk = "--set cache.storage=disk --set cache.memory_entries=0";
    let run = start(&dir, &format!("run kv.toml --set duration=10m {disk}"));
    let written = || {
        let files = cache_folders(&dir).into_iter().flat_map(listed);
        files.filter(|file| file.metadata().is_ok_and(|it| it.len() > 0)).min()
    };
    eventually("a file", || written().is_some());
    let file = written().unwrap();
    std::fs::write(&file, "damaged").unwrap();
    eventually("the damaged file to be dropped", || !file.exists());
    run.signal(Signal::INT);
    run.expect(130);
    let results = dir.results("out");
    assert_eq!(number(&variants(&results)[0], "disk.damaged"), 1.0);
    assert!(has_kind(&results["warnings"], "cache_files") && cache_folders(&dir).is_empty());
}

#[test]
fn disk_that_cannot_be_used_is_refused() {
    let dir = TestDir::new();
    let disk = "run kv.toml --set cache.storage=disk";
    dir.expect(2, &format!("{disk} --set cache.mode=content-aware")).says(&["cache.storage"]);
    start(&dir, &format!("{disk} --db sqlite://kv.db"))
        .expect(2)
        .says(&["cache.storage", "TMPDIR"]);
}
