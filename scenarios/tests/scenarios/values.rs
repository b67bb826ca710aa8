//! Defaults and spellings.

use std::time::Duration;

use flashbench_scenarios::{App, Clock, Mode, Transport, json_schema, parse_duration};
use serde_json::{Value, json};

use crate::{SQL, assert_refused, assert_says, assert_set_refused, load, settings};

#[test]
fn every_key_has_a_default() {
    let scenario = load("", &[]);
    assert_eq!((&*scenario.name, scenario.repeat, &*scenario.plans[0].name), ("run", 1, "none"));
    assert_eq!(
        scenario.resolved(),
        json!({
            "format": 1, "name": "run", "description": "", "repeat": 1,
            "seed": 1, "clock": "real", "warmup": "5s", "duration": "20s",
            "series_interval": "1s", "threads": "auto",
            "database": {
                "url": "embedded", "connections": 8, "query_timeout": "30s", "retries": 10,
                "replicas": [], "workers": 4, "costs_from": null, "cost_scale": 1.0,
                "sample": true,
            },
            "workload": {
                "app": "tpcw", "mix": "shopping", "items": 10_000, "customers": 28_800,
                "promotions": "any", "images": false,
            },
            "topology": {
                "edges": 1, "wan_rtt": "0s", "transport": "http", "edge_workers": "unlimited",
                "page_cost": "50us",
            },
            "cache": {
                "mode": "none", "entries": 100, "bytes": "unlimited", "eviction": "lru",
                "tti": "60s", "max_updates": "unlimited", "conflicts": "columns", "by_id": true,
                "coalesce": true, "in_transactions": false, "templates": {}, "storage": "memory", "memory_entries": 10,
                "ttl": "60s",
            },
            "browsers": [{
                "name": "normal", "count": 8, "arrivals": "poisson", "max_browsers": 1000,
                "zipf": "none", "hot": 0, "think": "7s", "start": "0s", "ramp": "0s",
                "stop": "never", "interactions": "unlimited", "curve": [], "curve_step": "60s",
                "no_cache": 0.0,
            }],
            "variants": [], "sweep": {}, "thresholds": [],
        })
    );
}

#[test]
fn sql_has_no_think_time_and_no_http() {
    let plain = settings(SQL, &[]);
    assert_eq!(
        (plain.browsers[0].think, &plain.workload.keys["scale"]),
        (Duration::ZERO, &json!(1))
    );
    assert_eq!(plain.topology.transport, Transport::Direct);

    let asked = load(SQL, &["topology.transport=http", "browsers.normal.think=7s"]);
    assert_eq!(asked.base.topology.transport, Transport::Direct);
    assert_eq!(asked.base.browsers[0].think, Duration::from_secs(7));
    assert_says(&asked.notes.concat(), &["topology.transport = \"http\" has no effect"]);
}

#[test]
fn a_limit_by_size_lifts_the_default_limit_by_entries() {
    assert_eq!(settings("cache.bytes = '64MiB'", &[]).cache.entries, None);
    assert_eq!(settings("cache.bytes = '64MiB'", &["cache.entries=5"]).cache.entries, Some(5));
}

#[test]
fn words_take_any_letter_case() {
    let text = "clock = 'Virtual'\nworkload = { app = 'TPC-W', mix = 'ORDERING' }\n\
                cache = { mode = 'GlobeCBC_Weak', tti = 'Never', entries = 'UNLIMITED' }";
    let read = settings(text, &["cache.coalesce=FALSE"]);
    assert_eq!((read.clock, read.workload.app), (Clock::Virtual, App::Tpcw));
    assert_eq!(read.workload.keys["mix"], "ordering");
    let cache = read.cache;
    assert_eq!(
        (cache.mode, cache.tti, cache.entries, cache.coalesce),
        (Mode::GlobecbcWeak, None, None, false)
    );
}

#[test]
fn durations_take_their_usual_spellings() {
    for (text, ms) in [
        ("60s", 60_000),
        ("1m", 60_000),
        ("1 min", 60_000),
        ("1 Minute", 60_000),
        (" 60 SEC ", 60_000),
        ("1.5s", 1500),
        (".5s", 500),
        ("1_500ms", 1500),
        ("2000us", 2),
        ("2000 μs", 2),
        ("1\u{a0}s", 1000),
        ("1h30m", 5_400_000),
        ("00:01:30", 90_000),
        ("2d", 172_800_000),
        ("0", 0),
    ] {
        assert_eq!(parse_duration(text).unwrap(), Duration::from_millis(ms), "{text}");
    }
    for (text, cause) in [
        ("60", "\"60s\""),
        ("1,500ms", "comma"),
        ("-1s", "negative"),
        ("1 month", "not a duration"),
        ("", "not a duration"),
        ("nan", "not a duration"),
        ("1:30", "not a duration"),
    ] {
        assert_says(&parse_duration(text).unwrap_err().to_string(), &[cause]);
    }
    assert_refused("duration = 20", &["line 1", "duration = 20 needs a unit", "\"20s\""]);
}

#[test]
fn sizes_take_their_usual_spellings() {
    for (text, bytes) in [
        ("64MiB", 64 << 20),
        ("64 mib", 64 << 20),
        ("64M", 64 << 20),
        ("1.5 GB", 1_500_000_000),
        ("2kb", 2000),
        ("64B", 64),
        ("20_000", 20_000),
    ] {
        assert_eq!(
            settings("", &[&format!("cache.bytes={text}")]).cache.bytes,
            Some(bytes),
            "{text}"
        );
    }
    assert_refused("cache.bytes = 64", &["needs a unit", "\"64MiB\""]);
    for wrong in ["-1MiB", "0MiB", "64 apples", "99999999999TiB", "MiB"] {
        assert_set_refused("", &[&format!("cache.bytes={wrong}")], &["cache.bytes", "\"64MiB\""]);
    }
}

#[test]
fn the_schema_has_each_key_with_its_range_and_default() {
    fn assert_covers(schema: &Value, value: &Value) {
        for (key, inner) in value.as_object().into_iter().flatten() {
            assert!(schema["properties"][key].is_object(), "{key} is not in the schema");
            assert_covers(&schema["properties"][key], inner);
        }
        for item in value.as_array().into_iter().flatten() {
            assert_covers(&schema["items"], item);
        }
    }
    let schema: Value = serde_json::from_str(&json_schema()).unwrap();
    for text in [
        "",
        SQL,
        "workload.app = 'rubbos'",
        "thresholds = [{ metric = 'origin_queries', min = 1 }]",
    ] {
        assert_covers(&schema, &load(text, &[]).resolved());
    }
    let topology = &schema["properties"]["topology"];
    assert_eq!(topology["additionalProperties"], false);
    assert_eq!(topology["properties"]["edges"]["maximum"], 1000);
    assert_eq!(topology["properties"]["wan_rtt"]["default"], "0s");
}
