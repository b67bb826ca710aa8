//! `queries`, which turns a database's query log into advice on caching, and into a scenario.

use std::path::PathBuf;

use clap::Args;
use db::{Database, Location};
use querylog::Log;
use reports::{document, queries};
use scenarios::Settings;
use serde_json::json;

use super::outputs;
use crate::{
    advice::{self, Server, scenario},
    origin::target,
    runtime::{Failure, Result, Stop, console},
};

const EXAMPLES: &str = "Examples:
  flashbench queries /var/log/postgresql/postgresql-15-main.log*
  flashbench queries slow.log.gz --db mysql://me@localhost/shop --set topology.edges=4
  flashbench queries postgresql.csv --scenario mine.toml
  flashbench run mine.toml --db postgres://me@localhost/shop_copy

Reports show no logged value. The capture beside a scenario holds them.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct QueriesArgs {
    /// PostgreSQL's stderr log, csvlog or jsonlog, or MySQL's general or slow log; plain or
    /// compressed. `-`, or none, is standard input
    #[arg(value_name = "LOG")]
    files: Vec<PathBuf>,
    /// The logged database or a copy, to read its views, triggers and keys. Nothing is changed
    #[arg(long, value_name = "URL", env = "FLASHBENCH_DB", hide_env_values = true)]
    db: Option<String>,
    /// Where the log has several: the database whose statements count
    #[arg(long, value_name = "NAME")]
    database: Option<String>,
    /// Set a cache.* key or topology.edges [default: one edge, an unlimited cache, a TTI and TTL of 1s]
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Print JSON in place of the words and tables
    #[arg(long)]
    json: bool,
    /// The folder for report.html [default: results/queries- and the time]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write a scenario that replays the log under a flash crowd, and its capture beside it
    #[arg(long, value_name = "OUT")]
    scenario: Option<PathBuf>,
    /// Replace the files that it writes
    #[arg(long)]
    overwrite: bool,
}

pub async fn run(mut args: QueriesArgs, stop: &Stop) -> Result<()> {
    outputs::default_to_stdin(&mut args.files, "queries postgresql.log")?;
    let report = args.out.as_ref().map(|folder| folder.join("report.html"));
    let capture = args.scenario.as_deref().map(scenario::capture_beside);
    let written = [("--out", &report), ("--scenario", &args.scenario), ("--scenario", &capture)];
    outputs::check(&written, &args.files, args.overwrite)?;
    let settings = settings(&args.set)?;
    let server = match args.db.as_deref().filter(|url| !url.is_empty()) {
        Some(url) => Some(stop.or(inspect(url)).await?),
        None => None,
    };

    let (files, database, captures) = (args.files.clone(), args.database, capture.is_some());
    let own_settings = settings.clone();
    let work = outputs::reading(&args.files, "reading and analysing", move |meter| {
        let log = Log::read(&files, meter).map_err(Failure::input)?;
        advice::of(&log, &own_settings, server.as_ref(), database.as_deref(), captures)
    });
    let (advice, captured) = stop.or(work).await?;
    console::print(match args.json {
        true => format!("{:#}", json!(advice)),
        false => document::text(&queries::blocks(&advice, false)),
    });
    let page = document::html("What a cache would answer", &queries::blocks(&advice, true));
    outputs::write_report(report, "queries", page)?;
    match args.scenario.zip(captured) {
        Some((path, captured)) => scenario::write(&path, captured, &settings),
        None => Ok(()),
    }
}

/// `--set` is checked as a scenario's keys are. A template's rules wait for its name to be known.
fn settings(sets: &[String]) -> Result<Settings> {
    for set in sets {
        let key = set.split('=').next().unwrap_or("").trim();
        let problem = match key {
            "cache.bytes" | "cache.storage" | "cache.memory_entries" => {
                "cannot be tried, as a log does not say how large results are; use cache.entries"
            }
            _ if key == "topology.edges" || key.starts_with("cache.") => continue,
            _ => "has no bearing on a log; `queries` takes cache.* and topology.edges",
        };
        return Err(Failure::input(format!(
            "--set {}: it {problem}",
            reports::words::printable(key)
        )));
    }
    let cache = json!({ "mode": "flashcbc", "entries": "unlimited", "tti": "1s", "ttl": "1s" });
    let settings =
        scenarios::unchecked_settings(json!({ "cache": cache }), "the command line", sets)?;
    let mode = settings.cache.mode;
    if !advice::modes().any(|it| it == mode) {
        let known: Vec<_> = advice::modes().map(|mode| mode.as_str()).collect();
        return Err(Failure::input(format!(
            "--set cache.mode: {} cannot be tried on a log; use {}",
            mode.as_str(),
            known.join(", ")
        )));
    }
    Ok(settings)
}

async fn inspect(url: &str) -> Result<Server> {
    let location = target::parse_location(url)?;
    if !matches!(location, Location::Server(_)) {
        return Err(Failure::input(format!(
            "--db {location} has none of the logged tables; name the database or a copy, or leave --db out"
        )));
    }
    target::print_notes(&location);
    let read = async {
        let database = Database::open(&location, 1).await?;
        let (engine, catalogue) = (database.engine(), database.catalogue().await?);
        let mut connection = database.connector().connect().await?;
        let own = if engine == db::Engine::MySql {
            "SELECT DATABASE()"
        } else {
            "SELECT current_database()"
        };
        let name = connection.query(own, &[]).await?.values.first().map(ToString::to_string);
        let isolation = connection.default_isolation().await?;
        db::Result::Ok(Server { engine, name: name.unwrap_or_default(), catalogue, isolation })
    };
    read.await.map_err(Failure::input)
}
