//! Names stay text in every format.

use flashbench_reports::*;
use unicode_width::UnicodeWidthStr;

use crate::synthetic::{self, files};

const NAME: &str = "=<img src=x>\"'&|*[a](b)\n../名前\u{1b}[2J\u{202e}\0]]>@me";

/// The flash crowd, with `NAME` in every name, message and setting.
fn hostile() -> Results {
    let mut results = synthetic::flash_crowd();
    for (variant, size) in results.variants.iter_mut().zip(["toy", "toy 2", "toy 3"]) {
        variant.name = "toy".into();
        variant.settings = Map::from([("toy".into(), size.into())]);
        variant.cluster = Some(synthetic::cluster());
        variant.invariants[0] =
            Invariant { name: "toy".into(), holds: false, detail: "toy".into() };
    }
    results.description = "toy".into();
    results.thresholds[0].variant = "toy".into();
    results.warnings.push(Warning { message: "toy".into(), ..Warning::default() });
    let mut json = serde_json::to_string(&results).unwrap();
    let escaped = serde_json::to_string(NAME).unwrap();
    for word in ["toy", "book", "home", "normal", "flash\"", "east", "WIPS", "SQLite", "shopping"] {
        json =
            json.replace(&format!("\"{word}"), &format!("{}{word}", &escaped[..escaped.len() - 1]));
    }
    serde_json::from_str(&json).unwrap()
}

fn outputs() -> Map<String> {
    let results = hostile();
    let mut outputs = files(&results);
    outputs.remove("results.json");
    let comparison = compare(&results, &results, 0.05).unwrap();
    outputs.extend([
        ("table.txt".into(), table(&results)),
        ("conflicts.txt".into(), conflict_map_text(&results.variants[0].conflict_map)),
        ("compare.txt".into(), comparison.text()),
        ("compare.md".into(), comparison.markdown()),
        ("compare.html".into(), comparison.html()),
    ]);
    outputs
}

#[test]
fn no_name_becomes_markup_a_control_code_or_a_path() {
    for (name, text) in outputs() {
        assert!(name.chars().all(|c| c.is_ascii_lowercase() || ".-".contains(c)), "{name}");
        assert!(!text.contains(['\u{1b}', '\0', '\u{202e}']), "{name}");
        match name.rsplit_once('.').unwrap().1 {
            "html" | "svg" | "xml" => {
                assert!(
                    !["<img", "\"'", "&|", "]]>"].iter().any(|raw| text.contains(raw)),
                    "{name}"
                );
                assert!(name.ends_with("svg") || text.contains("名前"), "{name}");
            }
            "md" => {
                assert!(text.contains("名前"), "{name}");
                for line in text.lines().filter(|line| !line.starts_with("<details>")) {
                    assert!(
                        !["<img", "[a]", "@me", ";|"].iter().any(|raw| line.contains(raw)),
                        "{line}"
                    );
                }
            }
            "txt" => assert!(text.lines().all(|line| line.width() <= 100), "{text}"),
            "csv" => {
                let mut reader = csv::Reader::from_reader(text.as_bytes());
                assert!(text.contains("名前"));
                for record in reader.records().map(|record| record.unwrap()) {
                    assert!(record[0].starts_with("'=<img src=x>\"'&|"));
                    assert!(!record.iter().any(|cell| cell.starts_with('=')));
                }
            }
            _ => {
                let mut rows = text.lines().filter(|line| line.starts_with("Tag="));
                assert!(rows.all(|row| row.split(',').count() == 5 && !row.contains(' ')));
            }
        }
    }
}
