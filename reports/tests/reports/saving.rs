use std::fs;
use std::os::unix::fs::PermissionsExt;

use flashbench_reports::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::synthetic::{self, Model, files};

fn load(text: &str) -> Result<Results> {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("results.json"), text).unwrap();
    Results::load(dir.path())
}

#[test]
fn loading_and_saving_again_changes_no_byte_of_any_file() {
    let mut results = synthetic::flash_crowd();
    results.environment.clock = Clock::Virtual;
    results.variants[1].cluster = Some(synthetic::cluster());
    results.variants[1].measured.series.push(Point {
        start_s: 12.0,
        seconds: 1.0,
        ..Point::default()
    });
    results.variants[2].measured.total.consistency.audited = Some(7);
    let written = files(&results);
    let loaded = load(&written["results.json"]).unwrap();
    assert!(loaded == results);
    assert!(files(&loaded) == written);
}

#[test]
fn an_idle_point_is_short_and_still_shows_its_zeros() {
    let idle = json!(Point { seconds: 1.0, ..Point::default() });
    assert_eq!(idle["interactions"]["ok"], 0);
    assert!(idle.to_string().len() < 320, "{idle}");
}

#[test]
fn parts_merged_in_either_order_give_the_same_figures() {
    let failing = |seed, example: &str, seconds| {
        let mut measured =
            Model { seconds, crowd_at: Some(seed), ..Model::default() }.run(seed.into()).measured;
        let failure = Failure { count: 2, example: example.into() };
        measured.total.interactions.failures.insert("timeout".into(), failure);
        measured.total.consistency.audited = (seed == 1).then_some(5);
        measured
    };
    let (a, b) = (failing(1, "after 30 s", 3), failing(2, "after 31 s", 5));
    let [forward, backward] = [(&a, &b), (&b, &a)].map(|(first, second)| {
        let mut merged = first.clone();
        merged.merge(second);
        merged.finish(5.0);
        merged
    });
    assert_eq!(json!(forward).to_string(), json!(backward).to_string());
    let interactions = &forward.total.interactions;
    assert_eq!(interactions.ok, a.total.interactions.ok + b.total.interactions.ok);
    assert_eq!(interactions.per_second, interactions.ok as f64 / 5.0);
    assert_eq!((interactions.failures["timeout"].count, forward.series.len()), (4, 7));
    assert_eq!(forward.total.consistency.audited, Some(5));
}

#[test]
fn a_variant_cut_off_before_measuring_is_saved_and_reported() {
    let mut variant = Variant { name: "none".into(), repeat: 1, ..Variant::default() };
    variant.measured.total.interactions.ok = 3;
    variant.measured.finish(0.0);
    for variants in [vec![], vec![variant]] {
        let results = Results { variants, ..Results::default() };
        let written = files(&results);
        assert_eq!(load(&written["results.json"]).unwrap(), results);
        for text in [&table(&results), &written["summary.md"], &written["report.html"]] {
            assert!(text.contains("incomplete") && !text.contains("NaN"), "{text}");
        }
        assert!(written["junit.xml"].contains("<failure"));
    }
}

#[test]
fn a_newer_format_is_refused_whatever_it_holds() {
    let error = load(r#"{"variants": "changed", "format": 2}"#).unwrap_err().to_string();
    assert!(
        error.ends_with("has format 2, and this flashbench reads format 1; upgrade flashbench")
    );
}

#[test]
fn what_is_not_a_whole_results_file_is_refused() {
    let whole = files(&synthetic::flash_crowd()).remove("results.json").unwrap();
    let nested = format!(r#"{{"format": 1, "scenario": {}"#, "[".repeat(100_000));
    let without_counts = whole.replace(r#""queries""#, r#""qveries""#);
    let negative = whole.replace(r#""failed": 0"#, r#""failed": -1"#);
    for text in
        ["", "[]", "{}", r#"{"format": 1}"#, &whole[..9000], &nested, &without_counts, &negative]
    {
        assert!(matches!(load(text), Err(Error::Damaged { .. })), "{text:.80}");
    }
    assert!(load(&format!("\u{feff}{whole}")).is_ok());
    let empty = tempfile::tempdir().unwrap();
    let error = Results::load(empty.path()).unwrap_err().to_string();
    assert!(error.contains("results.json") && error.contains("folder of a saved run"), "{error}");
}

fn leaves<'a>(value: &'a mut Value, found: &mut Vec<&'a mut Value>) {
    match value {
        // Histograms check themselves, and would stop nearly every damaged file at loading.
        Value::Object(fields) => {
            if !fields.contains_key("p99") {
                fields.values_mut().for_each(|value| leaves(value, found));
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|value| leaves(value, found)),
        leaf => found.push(leaf),
    }
}

#[test]
fn absurd_values_that_load_are_reported_without_a_panic() {
    let model = Model { seconds: 9, per_second: 4.0, crowd_at: Some(10), ..Model::default() };
    let mut variants = synthetic::repeated(&model, [1, 2]);
    variants.push(model.run(3));
    variants[2].cluster = Some(synthetic::cluster());
    for (variant, size) in variants.iter_mut().zip([0.5, 0.5, 40.5]) {
        variant.settings.insert("cache.entries".into(), size.into());
    }
    let sound = synthetic::results(variants, Clock::Real);
    for seed in 0..15 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut damaged = json!(sound);
        let mut found = Vec::new();
        leaves(&mut damaged["variants"], &mut found);
        for leaf in found {
            if leaf.is_f64() && rng.random_bool(0.3) {
                *leaf = [0.0, -1.0, 5e-324, f64::MAX, f64::MIN][rng.random_range(0..5)].into();
            } else if leaf.as_u64().is_some_and(|n| n > 3) && rng.random_bool(0.3) {
                *leaf = [0, u64::MAX][rng.random_range(0..2)].into();
            }
        }
        let mut loaded = load(&damaged.to_string()).unwrap();
        loaded.warnings = warnings_of_run(&loaded.variants, Clock::Real);
        assert!(files(&loaded).contains_key("report.html"), "seed {seed}");
        assert!(table(&loaded).contains("flashcbc"));
        assert!(compare(&loaded, &loaded, 0.05).unwrap().html().contains("flashcbc"));
    }
}

#[test]
fn a_write_replaces_the_file_or_leaves_nothing_behind() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("new/file");
    write_atomically(&path, "old").unwrap();
    let reader = fs::File::open(&path).unwrap();
    write_atomically(&path, "new").unwrap();
    assert_eq!(std::io::read_to_string(reader).unwrap(), "old");
    assert_eq!(fs::read_to_string(&path).unwrap(), "new");

    let error = write_atomically(dir.path().join("new"), "a folder is in the way").unwrap_err();
    assert!(error.to_string().starts_with("cannot write"));
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);

    fs::write(dir.path().join("plain"), "").unwrap();
    let mode = |path| fs::metadata(path).unwrap().permissions().mode();
    assert_eq!(mode(path), mode(dir.path().join("plain")));
}

#[test]
fn charts_of_an_earlier_run_do_not_stay_beside_a_new_one() {
    let dir = tempfile::tempdir().unwrap();
    write_reports(&synthetic::sweep(&[10, 20, 30], 1), dir.path()).unwrap();
    fs::write(dir.path().join("staleness-notes.svg"), "the user's").unwrap();
    let exist = || {
        ["sweep-latency.svg", "queries-3.svg", "queries.svg", "staleness-notes.svg"]
            .map(|name| dir.path().join(name).exists())
    };
    assert_eq!(exist(), [true; 4]);
    write_reports(&synthetic::flash_crowd(), dir.path()).unwrap();
    assert_eq!(exist(), [false, false, true, true]);
}
