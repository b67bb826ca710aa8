//! Measures flashbench beside its peers. Only ratios within one run mean anything, so the two
//! sides of a pair take turns. A peer that fails ends the benchmark.

mod cache;
mod http;
mod loading;
mod process;
mod queries;
mod ratio;
mod scaling;
mod sql;

const GROUPS: [(&str, fn()); 6] = [
    ("sql", sql::run),
    ("http", http::run),
    ("cache", cache::run),
    ("loading", loading::run),
    ("queries", queries::run),
    ("scaling", scaling::run),
];

fn main() -> std::process::ExitCode {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = wanted.iter().find(|name| GROUPS.iter().all(|(known, _)| known != name))
    {
        eprintln!(
            "error: there is no group {unknown:?}; use {}",
            GROUPS.map(|(name, _)| name).join(", ")
        );
        return 2.into();
    }
    println!(
        "Each figure is the median of {} rounds, with the lowest and highest.\n",
        ratio::rounds()
    );
    for (name, group) in GROUPS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            group();
        }
    }
    0.into()
}
