mod against_pgbench;
mod any_text;
mod captured;
mod engines;
mod language;
mod mistakes;
mod pgbench;
mod setup;
mod tape;
mod templates;

use std::sync::Arc;

use db::Engine;
use flashbench_pgbench::{Settings, Source};
use workload::Workload;

fn source(name: &str, weight: u32, text: &str) -> Source {
    Source { name: name.into(), weight, text: text.into(), origin: format!("{name}.sql") }
}

/// One script, named `test`.
fn script(text: &str) -> Settings {
    Settings { scripts: vec![source("test", 1, text)], ..Settings::default() }
}

fn defining(variables: &[(&str, &str)], settings: Settings) -> Settings {
    let variables = variables.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    Settings { variables, ..settings }
}

fn after(setup: &str, settings: Settings) -> Settings {
    Settings { setup: Some(source("setup", 0, setup)), ..settings }
}

fn build(settings: Settings, engine: Engine) -> Arc<dyn Workload> {
    flashbench_pgbench::workload(settings, engine, 1).unwrap()
}

fn refusal(settings: Settings, engine: Engine) -> String {
    flashbench_pgbench::workload(settings, engine, 1).err().expect("a refusal").to_string()
}
