//! What users stored, and what their programs call, since the last release.
//!
//! The files in `tests/released` were made by the released binary, and stand for users' own.

use std::{collections::BTreeSet, io::Read, path::PathBuf};

use serde_json::Value;

use crate::support::*;

const RUNS: [&str; 4] = ["shop", "site", "placement", "cluster"];
/// Their keys are data, and no field names.
const MAPS: [&str; 8] = [
    "by_name",
    "by_template",
    "by_group",
    "by_edge",
    "by_agent",
    "by_mirror",
    "failures",
    "server_settings",
];

fn released(name: &str) -> Vec<u8> {
    let path = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name);
    std::fs::read(&path).unwrap_or_else(|_| {
        let (zipped, mut bytes) = (format!("{}.gz", path.display()), Vec::new());
        let zipped = std::fs::File::open(zipped).unwrap();
        flate2::read::GzDecoder::new(zipped).read_to_end(&mut bytes).unwrap();
        bytes
    })
}

fn lines(name: &str) -> Vec<String> {
    let text = String::from_utf8(released(name)).unwrap();
    assert!(!text.is_empty(), "{name}");
    text.lines().map(Into::into).collect()
}

fn json(text: impl AsRef<[u8]>) -> Value {
    serde_json::from_slice(text.as_ref()).unwrap()
}

fn desk_with(names: &[&str]) -> TestDir {
    let dir = TestDir::new();
    names.iter().for_each(|name| std::fs::write(dir.path(name), released(name)).unwrap());
    dir
}

/// Objects may have gained keys.
#[track_caller]
fn assert_kept(old: &Value, new: &Value, path: &str) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            for (key, old) in old {
                let new = new.get(key).unwrap_or_else(|| panic!("{path}.{key} is gone"));
                assert_kept(old, new, &format!("{path}.{key}"));
            }
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            old.iter().zip(new).for_each(|(old, new)| assert_kept(old, new, path));
        }
        (Value::Number(old), Value::Number(new)) => {
            let (old, new) = (old.as_f64().unwrap(), new.as_f64().unwrap());
            assert!((old - new).abs() <= old.abs() * 1e-9, "{path} was {old}, and is {new}");
        }
        _ => assert_eq!(old, new, "{path}"),
    }
}

/// The path and type of each field that has a value.
fn fields(value: &Value, path: &str) -> BTreeSet<String> {
    let is_map = MAPS.iter().any(|map| path.ends_with(map));
    match value {
        Value::Object(object) => object
            .iter()
            .flat_map(|(key, value)| {
                fields(value, &format!("{path}.{}", if is_map { "*" } else { key }))
            })
            .collect(),
        Value::Array(items) => items.iter().flat_map(|item| fields(item, path)).collect(),
        Value::Null => [].into(),
        Value::Bool(_) => [format!("{path}: bool")].into(),
        Value::Number(_) => [format!("{path}: number")].into(),
        Value::String(_) => [format!("{path}: text")].into(),
    }
}

#[track_caller]
fn assert_fields_kept(old: &Value, new: &Value) {
    let gone = &fields(old, "") - &fields(new, "");
    assert!(gone.is_empty(), "{gone:#?}");
}

#[test]
fn every_command_and_flag_is_there_with_its_default() {
    let dir = TestDir::new();
    let listed = lines("flags.txt");
    let listed: Vec<Vec<_>> = listed.iter().map(|line| line.split(" | ").collect()).collect();
    for flags in listed.chunk_by(|one, next| one[0] == next[0]) {
        let help = dir.expect(0, &format!("{} -h", flags[0][0])).stdout;
        let help = help.lines().map(str::trim).collect::<Vec<_>>().join("\n");
        let entries: Vec<_> =
            help.split("\n-").map(|entry| format!("-{} ", entry.replace('\n', " "))).collect();
        for flag in flags {
            let is_it = |entry: &&String| {
                let without_short = entry.get(4..).filter(|_| entry.get(2..4) == Some(", "));
                let mut spellings = without_short.into_iter().chain([entry.as_str()]);
                spellings.any(|entry| entry.starts_with(&format!("{} ", flag[1])))
            };
            let entry = entries.iter().find(is_it).unwrap_or_else(|| panic!("{flag:?} is gone"));
            assert!(flag[2..].iter().all(|part| entry.contains(part)), "{flag:?} is now {entry}");
        }
    }
}

#[test]
fn every_scenario_key_is_there_with_its_default_and_its_words() {
    let schema = json(TestDir::new().expect(0, "scenarios --schema").stdout);
    for old in lines("keys.jsonl").iter().map(json) {
        let key = old["key"].as_str().unwrap();
        let new = key.split('.').fold(&schema, |section, name| match name {
            "*" => &section["additionalProperties"],
            _ => &section.get("items").unwrap_or(section)["properties"][name],
        });
        assert!(new.is_object(), "{key} is gone");
        old.get("default").inspect(|default| assert_kept(default, &new["default"], key));
        let choices = new["anyOf"].as_array().into_iter().flatten().chain([new]);
        let words: Vec<_> =
            choices.filter_map(|choice| choice["enum"].as_array()).flatten().collect();
        assert!(old["words"].as_array().unwrap().iter().all(|word| words.contains(&word)), "{key}");
    }
    for old in lines("defaults.jsonl").iter().map(json) {
        let scenario = scenarios::from_value(old["given"].clone(), "given", &[]).unwrap();
        assert_kept(&old["resolved"], &scenario.resolved(), &scenario.name);
    }
}

#[test]
fn every_built_in_scenario_is_there() {
    for name in lines("builtins.txt") {
        scenarios::load(&format!("builtin:{name}"), &[]).unwrap();
    }
}

#[test]
fn saved_runs_open_with_every_figure_and_their_scenarios_load() {
    for run in RUNS {
        let name = format!("{run}.json");
        let (dir, old) = (desk_with(&[&name]), json(released(&name)));
        dir.expect(0, &format!("report {name}"));
        dir.expect(0, &format!("compare {name} {name}"));
        reports::Results::load(dir.path(&name)).unwrap().save(dir.path("again")).unwrap();
        assert_kept(&old, &dir.results("again"), run);
        let scenario = scenarios::from_value(old["scenario"].clone(), run, &[]).unwrap();
        assert_kept(&old["scenario"], &scenario.resolved(), run);
    }
}

#[test]
fn saved_runs_get_a_verdict_that_counts_every_request_and_claims_no_more_than_they_show() {
    for run in ["shop", "site", "cluster"] {
        let name = format!("{run}.json");
        let dir = desk_with(&[&name]);
        dir.expect(0, &format!("report {name}")).says(&["(goal: 1 s)", "counts where it ended"]);
        for variant in reports::Results::load(dir.path(&name)).unwrap().variants {
            let (verdict, total) = (variant.verdict.unwrap(), variant.measured.total.interactions);
            let counted: u64 = verdict.phases.iter().map(|phase| phase.counts.all()).sum();
            // Beside a few that were sent in the warm-up, and ended after it.
            let sent = total.ok + total.failed + total.dropped;
            assert!((sent..=sent + sent / 20).contains(&counted), "{run}: {counted} of {sent}");
            assert!(verdict.approximate && verdict.unavailable_s.is_none(), "{run}");
        }
    }
}

#[test]
fn stored_scenarios_run_and_give_every_result_field() {
    for run in ["site", "placement", "shop"] {
        let dir = desk_with(&[&format!("{run}.toml")]);
        let mut old = json(released(&format!("{run}.json")));
        let new = dir.run(&format!("run {run}.toml"));
        assert_kept(&old["scenario"], &new["scenario"], run);
        // Whether there are any depends on the figures, which a correction may move.
        old["warnings"].take();
        assert_fields_kept(&old, &new);
        if run == "shop" {
            for (old, file) in lines("columns.txt").iter().zip(["summary", "series"]) {
                let new = dir.read(&format!("out/{file}.csv"));
                let new: Vec<_> = new.lines().next().unwrap().split(',').collect();
                assert_eq!(old.split(',').find(|column| !new.contains(column)), None, "{file}");
            }
        }
    }
}

#[test]
fn a_saved_run_gives_the_virtual_clock_its_costs() {
    let dir = desk_with(&["board.toml", "cluster.json"]);
    let mean = |costs| {
        let results = dir.run(&format!("run board.toml --set clock=virtual {costs}"));
        number(&results, "variants.0.query_latency_ms.mean")
    };
    assert_ne!(mean("--set database.costs_from=cluster.json"), mean(""));
}

#[test]
fn a_trace_and_a_log_give_what_they_gave() {
    let dir = desk_with(&["shop.trace.gz", "access.log"]);
    let replay = "replay shop.trace.gz --entries 5,20 --policy lru,greedy-cost --json";
    let mut old = json(released("replay.json"));
    old["trace"] = "shop.trace.gz".into();
    assert_kept(&old, &json(dir.expect(0, replay).stdout), "replay");
    let new = json(dir.expect(0, "logs access.log --capacity 20/min --json").stdout);
    assert_kept(&json(released("logs.json")), &new, "logs");
}

/// Every row of the workload's tables.
async fn contents(url: &str) -> BTreeSet<String> {
    let (mut connection, mut contents) = (connect(url).await, BTreeSet::new());
    let tables = "SELECT name FROM sqlite_schema WHERE type = 'table' \
                  AND name NOT LIKE 'sqlite%' AND name NOT LIKE 'flashbench%'";
    for table in connection.query(tables, &[]).await.unwrap().values {
        let rows = connection.query(&format!("SELECT * FROM {table}"), &[]).await.unwrap();
        contents.extend(rows.iter().map(|row| format!("{table} {row:?}")));
    }
    contents
}

#[tokio::test]
async fn used_data_sets_are_verified_restored_to_what_a_load_gives_and_run_on() {
    for name in ["shop", "board"] {
        let dir = desk_with(&[&format!("{name}.toml"), &format!("{name}.db")]);
        let [old, fresh] =
            [name, "fresh"].map(|file| format!("sqlite://{}.db", dir.path(file).display()));
        dir.expect(0, &format!("load {name}.toml --db {fresh}"));
        dir.expect(0, &format!("verify {name}.toml --db {old}"));
        assert!(contents(&old).await != contents(&fresh).await, "{name} was used");
        dir.expect(0, &format!("load {name}.toml --db {old}")).says(&["Restored"]);
        assert!(contents(&old).await == contents(&fresh).await, "{name} needs a new layout");
        let real = "--set clock=real --set variants=[] --set warmup=0s --set duration=1s";
        dir.run(&format!("run {name}.toml --db {old} {real}"));
    }
}

#[tokio::test]
async fn a_newer_version_of_each_format_is_refused() {
    let dir = desk_with(&["shop.toml", "shop.db"]);
    let mut results = json(released("site.json"));
    results["format"] = 99.into();
    dir.write("newer.json", &results.to_string());
    dir.write("newer.toml", &dir.read("shop.toml").replace("format = 1", "format = 99"));
    let trace = released("shop.trace");
    let records = trace.strip_prefix(b"flashbench-trace 1\n").unwrap();
    std::fs::write(dir.path("newer.trace"), [b"flashbench-trace 99\n", records].concat()).unwrap();
    let url = format!("sqlite://{}", dir.path("shop.db").display());
    execute(&url, "UPDATE flashbench_marks SET format = 99").await;

    let load = format!("load shop.toml --reload --db {url}");
    for command in ["report newer.json", "run newer.toml", "replay newer.trace", &load] {
        dir.expect(2, command).says(&["99", "upgrade"]);
    }
    assert_eq!(scalar(&url, "SELECT used FROM flashbench_marks").await, 1);
}
