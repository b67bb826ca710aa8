use std::time::Duration;

use flashbench_scenarios::{builtins, load};

use crate::{Folder, assert_says};

#[test]
fn every_file_is_embedded_and_loads_by_its_name() {
    assert_eq!(
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/builtin")).unwrap().count(),
        builtins().len()
    );
    for builtin in builtins() {
        let scenario = load(builtin.name, &[]).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(
            (&*scenario.name, &scenario.description),
            (builtin.name, &builtin.description())
        );
        assert!(!scenario.description.is_empty() && scenario.notes.is_empty(), "{}", builtin.name);
        crate::record::assert_loads_again(&scenario);
    }
}

#[test]
fn flash_crowd_is_short_and_fits_a_default_server() {
    let plans = load("flash-crowd", &[]).unwrap().plans;
    let names: Vec<_> = plans.iter().map(|plan| &*plan.name).collect();
    assert_eq!(names, ["none", "globecbc-strong", "globecbc-weak", "flashcbc"]);
    for plan in plans {
        let settings = plan.settings;
        assert_eq!(plan.name, settings.cache.mode.as_str());
        assert_eq!(settings.warmup + settings.duration, Duration::from_secs(16));
        assert!(settings.topology.edges * settings.database.connections <= 64);
        assert!(settings.browsers[1].start > settings.warmup);
    }
}

#[test]
fn a_misspelt_name_gets_the_nearest() {
    assert_says(&load("flashcrowd", &[]).unwrap_err().to_string(), &["Did you mean flash-crowd?"]);
}

/// The working folder belongs to the process, so this test runs itself again in another.
#[test]
fn a_file_is_not_confused_with_a_builtin() {
    const INSIDE: &str = "FLASHBENCH_TEST_INSIDE_FOLDER";
    if std::env::var_os(INSIDE).is_none() {
        let folder = Folder::new()
            .with("tpcw", "seed = 5")
            .with("rubbos/notes", "")
            .with("sql-example.toml", "");
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        again
            .arg("a_file_is_not_confused_with_a_builtin")
            .env(INSIDE, "1")
            .current_dir(folder.path(""));
        let printed = String::from_utf8(again.output().unwrap().stdout).unwrap();
        return assert!(printed.contains("1 passed"), "{printed}");
    }
    assert_says(&load("tpcw", &[]).unwrap_err().to_string(), &["./tpcw", "builtin:tpcw"]);
    assert_eq!(load("./tpcw", &[]).unwrap().base.seed, 5);
    assert_eq!(load("builtin:tpcw", &[]).unwrap().base.seed, 1);
    assert_eq!(load("rubbos", &[]).unwrap().notes, [""; 0]);
    assert_says(
        &load("sql-example", &[]).unwrap().notes.concat(),
        &["not the file sql-example.toml"],
    );
}
