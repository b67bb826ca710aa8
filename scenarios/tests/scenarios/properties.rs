//! Seeded property tests of the parsers.

use std::time::Duration;

use flashbench_scenarios::{Result, Scenario, from_value, parse_duration};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::{CROWD, Folder, load};

const KEYS: &[&str] = &[
    "",
    "name",
    "repeat",
    "format",
    "seed",
    "clock",
    "warmup",
    "database",
    "database.url",
    "workload",
    "workload.app",
    "workload.mix",
    "workload.scripts",
    "workload.variables.a",
    "topology.transport",
    "cache",
    "cache.bytes",
    "cache.entries",
    "cache.tti",
    "cache.mode",
    "browsers",
    "browsers.normal",
    "browsers.normal.name",
    "browsers.normal.count",
    "browsers.normal.rate",
    "browsers.normal.think",
    "browsers.normal.zipf",
    "browsers.normal.hot",
    "sweep",
    "variants",
    "thresholds",
];
const VALUES: &[&str] = &[
    "",
    "0",
    "1",
    "2000",
    "-1",
    "1e400",
    "nan",
    "1s",
    "1MiB",
    "never",
    "none",
    "flashcbc",
    "virtual",
    "rubbos",
    "sql",
    "direct",
    "[]",
    "{}",
    "[1, 2]",
    "[1s, 2s]",
    "[{}]",
    "[[]]",
    "[{}, {}]",
    "[{ builtin = 'tpcb' }]",
    "{ mode = 'flashcbc' }",
    "[{ bytes = '1MiB' }, { tti = '1s' }]",
    "[{ name = 'a' }, { name = 'b', seed = 2 }]",
];

fn no_file(sets: &[String]) -> Result<Scenario> {
    from_value(json!({}), "test", sets)
}

/// Whatever loads can run, travel and be loaded again. Whatever does not says so on one line.
fn assert_sound(outcome: Result<Scenario>) {
    match outcome {
        Ok(scenario) => {
            scenario.plans.iter().for_each(|plan| plan.validate().unwrap());
            crate::record::assert_loads_again(&scenario);
        }
        Err(error) => assert_eq!(error.to_string().lines().count(), 1, "{error}"),
    }
}

fn damaged(text: &str, edits: Vec<(Index, u8)>) -> Vec<u8> {
    let mut bytes = text.as_bytes().to_vec();
    for (at, byte) in edits {
        *at.get_mut(&mut bytes) = byte;
    }
    bytes
}

fn edits() -> impl Strategy<Value = Vec<(Index, u8)>> {
    let byte = prop_oneof![any::<u8>(), select(&b"\"'[]{}=.,#\n\\09 -"[..])];
    prop::collection::vec((any::<Index>(), byte), 1..3)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(2007), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_duration_is_its_number_times_its_unit(
        halves in 0..20_000u32,
        (unit, micros) in select(&[("us", 1), ("ms", 1_000), ("S", 1_000_000), ("Secs", 1_000_000), ("min", 60_000_000), ("h", 3_600_000_000)][..]),
        gap in " ?",
    ) {
        let text = format!("{}{gap}{unit}", f64::from(halves) / 2.0);
        prop_assert_eq!(parse_duration(&text).unwrap(), Duration::from_micros(micros) * halves / 2);
    }

    #[test]
    fn durations_and_sizes_survive_being_written(nanos in 0..31_000_000_000_000_000u64, bytes in 1..u64::MAX, zeros in 0..16u32) {
        let (nanos, bytes) = (nanos - nanos % 10u64.pow(zeros), (bytes >> (4 * zeros)).max(1));
        let mut plan = no_file(&[]).unwrap().plans.remove(0);
        (plan.settings.cache.tti, plan.settings.cache.bytes) = (Some(Duration::from_nanos(nanos)), Some(bytes));
        prop_assert_eq!(&serde_json::from_value::<flashbench_scenarios::Plan>(json!(plan)).unwrap(), &plan);
    }

    #[test]
    fn any_text_as_a_value_is_read_or_refused(key in select(KEYS), value in "[-+.,_ 0-9]{0,22}[smhdkMiBµé]{0,3}|\\PC{0,12}") {
        assert_sound(no_file(&[format!("{key}={value}")]));
    }

    #[test]
    fn any_text_as_an_argument_is_read_or_refused(argument in "(browsers|sweep|variants|normal|count|[.=\"' é1\n]){0,9}") {
        assert_sound(no_file(&[argument]));
    }

    #[test]
    fn any_overrides_are_applied_or_refused(
        sets in prop::collection::vec((select(&["", "", "sweep.", "variants.a."][..]), select(KEYS), select(VALUES)), 16),
    ) {
        // Each that is accepted stays, so that later ones meet a scenario with some history.
        let mut kept = vec!["variants=[{ name = 'a' }, { name = 'b' }]".to_string()];
        for (within, key, value) in sets {
            kept.push(format!("{within}{key}={value}"));
            if no_file(&kept).is_err() {
                kept.pop();
            }
        }
        assert_sound(no_file(&kept));
    }

    #[test]
    fn damaged_toml_is_read_or_refused(edits in edits()) {
        assert_sound(Folder::new().with("run.toml", damaged(CROWD, edits)).load("run.toml", &[]));
    }

    #[test]
    fn damaged_json_is_read_or_refused(edits in edits()) {
        let text = format!("{:#}", load("", &[]).resolved());
        assert_sound(Folder::new().with("run.json", damaged(&text, edits)).load("run.json", &[]));
    }
}
