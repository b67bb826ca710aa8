//! `sql`: turns pgbench's options into a scenario, and runs it.

use std::{path::Path, time::Duration};

use clap::Args;
use scenarios::Scenario;
use serde_json::{Map, Value, json};
use workload::text::{self, CodePage};

use crate::{
    cli::args::{Overrides, Questions, Saving},
    origin::target,
    run,
    runtime::{Failure, Result, Stop, console},
};

/// pgbench's default.
const TRANSACTIONS: u64 = 10;
/// Only bounds a run that ends by its count of transactions.
const LONGEST: &str = "10 days";
const LONGEST_PIPED: u64 = 1 << 20;
/// Where --find-limit begins without -R, how long a step is without -T, and where it gives up.
const FIRST_RATE: f64 = 100.0;
const STEP: &str = "10s";
const HIGHEST_RATE: f64 = 10_000_000.0;
const CROWDS_ZIPF: f64 = 4.0;

#[derive(Args)]
pub struct SqlArgs {
    /// A script in pgbench's language, or - for standard input; may be repeated
    #[arg(short, long, value_name = "FILE[@WEIGHT]", required_unless_present = "builtin")]
    file: Vec<String>,
    /// tpcb-like, simple-update or select-only, on tables made by `pgbench -i`; may be repeated
    #[arg(short, long, value_name = "NAME[@WEIGHT]")]
    builtin: Vec<String>,
    /// Clients, each with a connection of its own
    #[arg(short, long = "client", value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    clients: u32,
    /// Threads [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<u32>,
    /// Transactions for each client [default: 10]
    #[arg(short, long, value_name = "N", conflicts_with = "time")]
    transactions: Option<u64>,
    /// Run for this many seconds instead
    #[arg(short = 'T', long, value_name = "SECONDS")]
    time: Option<String>,
    /// Start this many transactions a second, at random times, however slow the answers are
    #[arg(short = 'R', long, value_name = "N")]
    rate: Option<f64>,
    /// For the middle third of the time, add a crowd that makes the rate this many times as high
    #[arg(long, value_name = "5x", requires_all = ["rate", "time"], value_parser = parse_spike)]
    spike: Option<f64>,
    #[command(flatten)]
    questions: Questions,
    /// The value of :scale [default: 1]. With -b, the rows of pgbench_branches take its place
    #[arg(short, long, value_name = "N")]
    scale: Option<u32>,
    /// Give a variable a value; may be repeated
    #[arg(short = 'D', long, value_name = "NAME=VALUE")]
    define: Vec<String>,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    saving: Saving,
}

pub async fn run(args: SqlArgs, stop: &Stop) -> Result<()> {
    let sets = args.overrides.sets()?;
    let flags = args.questions.clone().into();
    let resolve =
        |tree: &Value| scenarios::from_value_with(tree.clone(), "the command line", &sets, &flags);
    let mut tree = args.scenario(&sets)?;
    // These defaults depend on what --set has made of the rest. A crowd brings no connections.
    let draft = scenarios::from_value_with(
        tree.clone(),
        "the command line",
        &args.without_crowd(&sets),
        &flags,
    )?;
    let clients: u32 = crate::variant::members(&draft.base).map(|(_, ids)| ids.len() as u32).sum();
    tree["database"] = json!({ "connections": clients.div_ceil(draft.base.topology.edges) });
    if let (Some(times), Some(groups)) = (args.spike, tree["browsers"].as_array_mut()) {
        groups.push(crowd(times, &draft.base));
    }
    if !args.builtin.is_empty() && !draft.base.workload.keys.contains_key("setup") {
        tree["workload"]["scale"] = stop.or(scale_of_tables(&draft, args.scale)).await?.into();
    }
    let scenario = resolve(&tree)?;
    args.overrides.print_notes(&scenario);
    if !sets.iter().any(|set| set.starts_with("seed=")) {
        console::note(
            "note: unlike pgbench, every run draws the same random numbers; --set seed=2 draws others",
        );
    }
    run::run(&scenario, &run::Options { command: "sql", ..args.saving.into() }, stop).await
}

impl SqlArgs {
    fn scenario(&self, sets: &[String]) -> Result<Value> {
        let finds_limit = self.questions.find_limit;
        if finds_limit && self.transactions.is_some() {
            return Err(Failure::input(
                "--find-limit tries each rate for a time; give -T in place of -t",
            ));
        }
        let rate = self.rate.or(finds_limit.then_some(FIRST_RATE));
        let mut clients = match rate {
            Some(rate) => json!({ "name": "clients", "rate": rate, "max_browsers": self.clients }),
            None => json!({ "name": "clients", "count": self.clients }),
        };
        let mut tree = json!({ "name": "sql", "warmup": "0s", "workload": { "app": "sql", "scripts": self.scripts()? } });
        let timed_by_set =
            self.transactions.is_none() && sets.iter().any(|set| set.starts_with("duration="));
        match &self.time {
            Some(time) if time.parse::<f64>().is_ok() => {
                tree["duration"] = format!("{time}s").into()
            }
            Some(time) => tree["duration"] = time.as_str().into(),
            None if timed_by_set => {}
            None if finds_limit => tree["duration"] = STEP.into(),
            None => {
                tree["duration"] = LONGEST.into();
                clients["interactions"] = self.transactions.unwrap_or(TRANSACTIONS).into();
            }
        }
        tree["browsers"] = json!([clients]);
        if let Some(rate) = rate.filter(|_| finds_limit) {
            tree["search"] = json!({ "max_scale": (HIGHEST_RATE / rate).clamp(1.0, 1e6), "min_scale": 1.0 / 64.0 });
        }
        if let Some(jobs) = self.jobs {
            tree["threads"] = jobs.into();
        }
        if let Some(scale) = self.scale {
            tree["workload"]["scale"] = scale.into();
        }
        let define = |pair: &String| match pair.split_once('=') {
            Some((name, value)) => Ok((name.to_owned(), Value::from(value))),
            None => {
                Err(Failure::input(format!("-D {pair}: write NAME=VALUE, such as -D rows=1000")))
            }
        };
        tree["workload"]["variables"] =
            self.define.iter().map(define).collect::<Result<Map<_, _>>>()?.into();
        Ok(tree)
    }

    fn without_crowd(&self, sets: &[String]) -> Vec<String> {
        let is_crowds = |set: &&String| self.spike.is_some() && set.starts_with("browsers.crowd.");
        sets.iter().filter(|set| !is_crowds(set)).cloned().collect()
    }

    fn scripts(&self) -> Result<Vec<Value>> {
        let given = self
            .file
            .iter()
            .map(|file| ("file", file))
            .chain(self.builtin.iter().map(|name| ("builtin", name)));
        let mut scripts: Vec<Value> = Vec::new();
        for (kind, argument) in given {
            let (source, weight) = match argument.rsplit_once('@') {
                Some((source, weight)) if !Path::new(argument).is_file() => {
                    let refuse = |_| {
                        Failure::input(format!(
                            "{argument}: the weight {weight:?} must be a whole number, as in {source}@9"
                        ))
                    };
                    (source, weight.parse::<u32>().map_err(refuse)?)
                }
                _ => (argument.as_str(), 1),
            };
            let stem = Path::new(source)
                .file_stem()
                .filter(|stem| *stem != "-")
                .map_or("script".into(), |stem| stem.to_string_lossy().replace('.', "_"));
            let mut names = (1..)
                .map(|number| if number == 1 { stem.clone() } else { format!("{stem}-{number}") });
            let name = names.find(|name| scripts.iter().all(|script| script["name"] != **name));
            // A pipe can be read only once, and a scenario's files are read more often.
            let path = Path::new(if source == "-" { "/dev/stdin" } else { source });
            let is_pipe = source == "-" || path.exists() && !path.is_file();
            scripts.push(if kind == "file" && is_pipe {
                let sql =
                    text::read(path, LONGEST_PIPED, CodePage::Refuse).map_err(Failure::input)?;
                json!({ "name": name, "weight": weight, "sql": sql })
            } else {
                json!({ "name": name, "weight": weight, kind: source })
            });
        }
        Ok(scripts)
    }
}

fn parse_spike(text: &str) -> std::result::Result<f64, String> {
    let times = text.trim().trim_end_matches(['x', 'X', '×']).parse().ok();
    let problem = "give a multiple of the rate, from 1.01x to 10000x, such as 5x";
    times.filter(|times| (1.01..=10_000.0).contains(times)).ok_or_else(|| problem.into())
}

/// It grows the clients as it grows the rate.
fn crowd(times: f64, calm: &scenarios::Settings) -> Value {
    let (usual, added) = (&calm.browsers[0], times - 1.0);
    let after = |thirds: u32| {
        let time = calm.warmup + calm.duration * thirds / 3;
        scenarios::duration_text(Duration::from_micros(time.as_micros() as u64))
    };
    let clients = (f64::from(usual.max_browsers) * added).ceil().min(10_000.0);
    json!({
        "name": "crowd",
        "rate": usual.rate.unwrap_or(0.0) * added,
        "max_browsers": clients as u32,
        "zipf": CROWDS_ZIPF,
        "start": after(1),
        "stop": after(2),
    })
}

/// As in pgbench, the tables know better than `-s`.
async fn scale_of_tables(scenario: &Scenario, given: Option<u32>) -> Result<i64> {
    let location = target::parse_location(&scenario.base.database.url)?;
    let database = db::Database::open(&location, 1).await.map_err(Failure::input)?;
    let mut connection = database.connector().connect().await.map_err(Failure::input)?;
    let counted = connection
        .query("SELECT count(*) FROM pgbench_branches", &[])
        .await
        .and_then(|rows| rows.scalar());
    let problem = match (counted, given.map(i64::from)) {
        (Ok(branches @ 1..), given) => {
            if let Some(given) = given.filter(|&given| given != branches) {
                console::note(format!(
                    "note: -s {given} is ignored, as pgbench ignores it: the tables have scale {branches}"
                ));
            }
            return Ok(branches);
        }
        // Two of the three scripts need no branches.
        (_, Some(given)) => return Ok(given),
        (Ok(_), None) => "pgbench_branches is empty".into(),
        (Err(error), None) => error.to_string(),
    };
    Err(Failure::input(format!(
        "-b needs pgbench's tables in {location}: {problem}; make them with `pgbench -i`, and name that database with --db"
    )))
}
