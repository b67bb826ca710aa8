//! `flashbench replay`, on traces of every format, and `run --trace`.

use std::{io::Write, path::PathBuf};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

/// The textbook string on which LRU misses 12 times in 3 entries and 8 in 4, and Belady 9 and 8.
const PAGES: [u32; 20] = [7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1];

fn replay(dir: &TestDir, arguments: &str) -> Value {
    serde_json::from_str(&dir.expect(0, &format!("replay {arguments} --json")).stdout).unwrap()
}

fn misses(runs: &Value) -> Vec<f64> {
    runs.as_array().unwrap().iter().map(|run| number(run, "misses")).collect()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut zipper = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    zipper.write_all(bytes).unwrap();
    zipper.finish().unwrap()
}

fn pages(format: &str) -> Vec<u8> {
    let record = |page: u32| match format {
        "be32" => page.to_be_bytes().to_vec(),
        "keys" => format!("page {page}\r\n").into(),
        "log" => {
            format!("h - - [01/Jul/1995:00:00:01 -0400] \"GET /{page} HTTP/1.0\" 200 1024\n").into()
        }
        _ => [&[0; 4], &u64::from(page).to_le_bytes()[..], &1024_u32.to_le_bytes(), &[0xff; 8]]
            .concat(),
    };
    PAGES.into_iter().flat_map(record).collect()
}

#[test]
fn every_format_gives_the_textbook_misses_plain_or_gzipped() {
    let dir = TestDir::new();
    for format in ["be32", "keys", "log", "oracle-general"] {
        for bytes in [pages(format), gzipped(&pages(format))] {
            std::fs::write(dir.path(format), bytes).unwrap();
            let found = replay(&dir, &format!("{format} --format {format} --entries 3,4"));
            let first = json!({
                "policy": "lru", "entries": 3, "requests": 20, "misses": 12,
                "miss_ratio": 0.6, "mean_latency_ms": 60.0,
            });
            assert_eq!(found["runs"][0], first, "{format}");
            assert_eq!(
                [misses(&found["runs"]), misses(&found["belady"])],
                [[12.0, 8.0], [9.0, 8.0]]
            );
            assert_eq!(number(&found, "unbounded.misses"), 6.0);
        }
    }
    for sized in ["log", "oracle-general --format oracle-general"] {
        let found = replay(&dir, &format!("{sized} --bytes 3KiB,4096"));
        assert_eq!(
            (misses(&found["runs"]), number(&found, "runs.1.bytes")),
            (vec![12.0, 8.0], 4096.0)
        );
        assert_eq!(found["belady"], json!([]));
    }
}

#[test]
fn a_piped_log_is_detected_and_gets_a_table_and_charts() {
    let dir = TestDir::new();
    let log = [pages("log"), b"garbage\n".into()].concat();
    let process =
        dir.start_piped("replay - --policy lru,s3-fifo --entries 3,4 --out plots", &log).0;
    process.expect(0).says(&["20 requests", "60.0%", "1 line could not be read"]);
    for file in ["replay-misses.svg", "replay-latency.svg", "replay.html"] {
        let text = dir.read(&format!("plots/{file}"));
        assert!(["lru", "s3-fifo", "belady", "unbounded"].iter().all(|line| text.contains(line)));
    }
}

#[test]
fn ctrl_c_ends_a_replay_that_waits_for_its_input() {
    let dir = TestDir::new();
    // More than a pipe holds, so it has begun to read.
    let (process, _open) = dir.start_piped("replay - --format keys", &b"key\n".repeat(50_000));
    process.signal(Signal::INT);
    process.expect(130);
}

#[test]
fn a_truncated_or_damaged_trace_is_an_error_with_the_offset() {
    let dir = TestDir::new();
    let refused = |bytes: &[u8], arguments: &str, words: &[&str]| {
        std::fs::write(dir.path("bad"), bytes).unwrap();
        dir.expect(2, &format!("replay bad {arguments}")).says(words);
    };
    refused(&pages("be32")[..79], "--format be32", &["truncated", "offset 76"]);
    let cut = gzipped(&pages("oracle-general")[..60]);
    refused(&cut, "--format oracle-general", &["truncated", "offset 48"]);
    refused(&cut[..cut.len() - 4], "--format be32", &["cut short", "offset"]);
    refused(b"", "--format keys", &["no request"]);
    refused(&pages("keys"), "", &["--format"]);
    refused(&pages("be32"), "--format keys", &["not text"]);
    refused(&pages("keys"), "--format keys --bytes 1MiB", &["no sizes"]);
    refused(&pages("keys"), "--format keys --entries 1,000", &["commas only between"]);
    refused(b"flashbench-trace 2\n", "", &["format is 2", "upgrade"]);
    refused(b"flashbench-trace 1\n\x09", "", &["damaged at offset 19"]);

    dir.run("run kv.toml --trace --set clock=virtual");
    let whole = std::fs::read(dir.path("out/flashcbc.trace")).unwrap();
    for length in [19, 30, whole.len() / 2, whole.len() - 1] {
        refused(&whole[..length], "", &["truncated", "offset"]);
    }
}

/// One browser asks for one thing at a time, whatever the cache, so the trace is the same in all.
#[test]
fn replaying_a_recorded_trace_gives_the_runs_own_misses_and_latency() {
    let dir = TestDir::new();
    let scenario = r#"
        clock = "virtual"
        warmup = "0s"
        duration = "1h"
        series_interval = "1h"
        topology.wan_rtt = "40ms"
        browsers = [{ count = 1, think = "0s", zipf = 1.5, interactions = 400 }]
        variants = [
            { name = "none" },
            { name = "small", cache = { mode = "flashcbc", entries = 10 } },
            { name = "large", cache = { mode = "flashcbc", entries = "unlimited" } },
        ]"#;
    dir.write("shop.toml", scenario);
    let results = dir.run(&format!("run shop.toml --trace {SMALL_SHOP}"));
    dir.expect(2, "replay out").says(&["several traces", "small.trace"]);
    for recorded_in in ["none", "small"] {
        let found = replay(&dir, &format!("out/{recorded_in}.trace --entries 10"));
        assert!(number(&found, "updates") > 0.0 && number(&found, "bypassed") > 0.0);
        for (name, run) in [("small", &found["runs"][0]), ("large", &found["unbounded"])] {
            let own = |path| number(variant(&results, name), path);
            assert_eq!(number(run, "misses"), own("queries.miss"), "{name}");
            assert_eq!(number(run, "requests"), own("queries.miss") + own("queries.hit"));
            assert!((number(run, "mean_latency_ms") - own("query_latency_ms.mean")).abs() < 0.01);
        }
    }
}

#[test]
fn each_edge_has_its_own_cache_and_the_warm_up_fills_it_uncounted() {
    let dir = TestDir::new();
    let reading = ONE_KEY.replace("UPDATE kv SET v = v + 1", "SELECT id FROM kv");
    dir.write("kv.toml", &reading.replace("WHERE id = 1", "WHERE id = 1 + 0"));
    let virtually = "run kv.toml --trace --set clock=virtual --set topology.edges=4";
    for (warmup, first_reads) in [("0s", 8.0), ("1s", 0.0)] {
        let results = dir.run(&format!("{virtually} --set warmup={warmup}"));
        let (queries, found) = (&variants(&results)[0]["queries"], replay(&dir, "out --entries 2"));
        assert_eq!([number(queries, "miss"), number(&found, "runs.0.misses")], [first_reads; 2]);
        assert_eq!(number(&found, "requests"), first_reads + number(queries, "hit"));
    }
    dir.run("run kv.toml --set clock=virtual");
    dir.expect(2, "replay out").says(&["no trace"]);
}

#[test]
fn a_run_on_the_real_clock_records_every_query_and_one_on_agents_is_refused() {
    let dir = TestDir::new();
    let results =
        dir.run("run kv.toml --trace --set browsers.all.interactions=50 --set duration=1h");
    let (queries, found) = (&variants(&results)[0]["queries"], replay(&dir, "out"));
    assert_eq!(number(&found, "updates"), number(queries, "update"));
    assert_eq!(number(&found, "requests") + number(&found, "updates"), 200.0);
    dir.expect(2, "run kv.toml --trace --nats local --agents 2 --db local:postgres")
        .says(&["--trace", "one machine"]);
}

#[test]
fn lru_gives_the_known_misses_of_real_traces() {
    let Some(shared) = std::env::var_os("FLASHBENCH_SHARED").map(PathBuf::from) else {
        return println!("skipped: FLASHBENCH_SHARED is not set");
    };
    let (dir, disk) = (TestDir::new(), "cloudphysics.oracleGeneral.bin.gz --format oracle-general");
    std::os::unix::fs::symlink(shared.join("data"), dir.path("data")).unwrap();
    let mebibytes = (1..=8).map(|step| format!("{}MiB", 128 * step)).collect::<Vec<_>>().join(",");
    let known: [(String, u32, &[u32]); 4] = [
        (
            format!("{disk} --bytes {mebibytes}"),
            113_872,
            &[93374, 89783, 83572, 81722, 72494, 72104, 71972, 71704],
        ),
        (format!("{disk} --entries 1000,5000,10000"), 113_872, &[94823, 91527, 79438]),
        (
            "cache2k-web07.be32.gz --format be32 --entries 300,1200,3000".into(),
            76_118,
            &[44223, 36804, 31559],
        ),
        (
            "cache2k-orm-busy.be32.gz --format be32 --entries 300,1200,3000".into(),
            1_000_000,
            &[392858, 197634, 161532],
        ),
    ];
    for (arguments, requests, expected) in known {
        let found = replay(&dir, &format!("data/{arguments}"));
        assert_eq!(found["requests"], requests);
        assert_eq!(misses(&found["runs"]), Vec::from_iter(expected.iter().copied().map(f64::from)));
    }
}
