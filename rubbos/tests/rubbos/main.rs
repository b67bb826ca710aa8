//! The workload as the harness uses it, on real databases.

mod browsers;
mod conflicts;
mod crowds;
mod malformed;
mod pages;
mod plans;
mod stale;
mod verify;
mod writes;

use db::Engine;
use flashbench_rubbos::{Settings, Transitions};
use workload::{
    Effects, Site,
    testing::{Bench, PlainSite},
};

/// Stories 1 to 60 are old and 61 to 120 recent, with about eight comments each.
fn small() -> Settings {
    Settings { users: 30, stories: 120, comments: 960, ..Settings::default() }
}

const FIRST_OLD_COMMENT: i64 = 1_000_000_001;
const AUTHOR: &str = "nickname=author1&password=password1";
const USER: &str = "nickname=user7&password=password7";

async fn load(settings: Settings, engine: Engine) -> Bench {
    Bench::new(flashbench_rubbos::workload(settings, 1), engine).await
}

async fn embedded(settings: Settings) -> (Bench, PlainSite) {
    let bench = load(settings, Engine::Sqlite).await;
    let site = bench.site().await;
    (bench, site)
}

async fn get(site: &mut dyn Site, script: &str, query: &str) -> String {
    let target = format!("/PHP/{script}.php?{query}");
    site.get(&target).await.expect(&target).text().unwrap().into()
}

fn is_sorry(page: &str) -> bool {
    page.contains(" data-sorry>")
}

/// What follows each `key`, up to where the original's client ends a value.
fn values<'a>(page: &'a str, key: &str) -> Vec<&'a str> {
    page.split(key).skip(1).map(|rest| rest.split(['"', '?', '&', '>']).next().unwrap()).collect()
}

async fn numbers(bench: &Bench, sql: &str) -> Vec<i64> {
    let rows = bench.connection().await.query(sql, &[]).await.expect(sql);
    rows.iter().map(|row| row.get(0).unwrap()).collect()
}

async fn broken(bench: &Bench, effects: Option<&Effects>) -> Vec<String> {
    let invariants = bench.verify(effects).await;
    invariants
        .into_iter()
        .filter(|invariant| !invariant.holds)
        .map(|invariant| invariant.name)
        .collect()
}

/// `probability` is given the state being left and the row.
fn table(probability: impl Fn(usize, usize) -> f64) -> Transitions {
    let row = |row| {
        let cells: String = (0..24).map(|from| format!("{}\t", probability(from, row))).collect();
        format!("row\t{cells}7000\n")
    };
    Transitions::parse(&(0..26).map(row).collect::<String>()).unwrap()
}

/// A table that goes round these states.
fn tour(states: &[usize]) -> Transitions {
    let steps: Vec<_> = states.iter().zip(states.iter().cycle().skip(1)).collect();
    table(|from, row| f64::from(steps.contains(&(&from, &row))))
}
