mod bad_input;
mod builtins;
mod files;
mod goal;
mod overrides;
mod properties;
mod record;
mod values;

use flashbench_scenarios::{Result, Scenario, Settings};

/// A folder with `run.toml` and the files that it names.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
        self
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    fn load(&self, name: &str, sets: &[&str]) -> Result<Scenario> {
        flashbench_scenarios::load(&self.path(name), &strings(sets))
    }

    /// The message, without this folder's path.
    fn error(&self, name: &str, sets: &[&str]) -> String {
        self.load(name, sets).unwrap_err().to_string().replace(&self.path(""), "")
    }
}

fn strings(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| text.to_string()).collect()
}

#[track_caller]
fn load(text: &str, sets: &[&str]) -> Scenario {
    match Folder::new().with("run.toml", text).load("run.toml", sets) {
        Ok(scenario) => scenario,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
fn settings(text: &str, sets: &[&str]) -> Settings {
    load(text, sets).plans.remove(0).settings
}

#[track_caller]
fn assert_says(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in: {message}");
    }
    assert!(!message.contains('\n'), "more than one line: {message}");
}

#[track_caller]
fn assert_refused(text: &str, parts: &[&str]) {
    assert_set_refused(text, &[], parts);
}

#[track_caller]
fn assert_set_refused(text: &str, sets: &[&str], parts: &[&str]) {
    let folder = Folder::new().with("run.toml", text);
    assert!(folder.load("run.toml", sets).is_err(), "accepted: {text} {sets:?}");
    assert_says(&folder.error("run.toml", sets), parts);
}

const SQL: &str =
    "[workload]\napp = 'sql'\n[[workload.scripts]]\nname = 'read'\nsql = 'SELECT 1;'\n";

const CROWD: &str = r#"
[cache]
tti = "60s"

[[browsers]]
name = "normal"
count = 8

[[browsers]]
name = "flash"
count = 56
zipf = 4.0

[[variants]]
name = "strong"
cache.mode = "globecbc-strong"

[[variants]]
name = "flash"
cache = { mode = "flashcbc", tti = "1m" }
browsers.flash.count = 100

[sweep]
"cache.entries" = [10, 40, "unlimited"]

[[thresholds]]
metric = "query_latency_ms.p99"
variant = "strong"
max = 250
"#;
