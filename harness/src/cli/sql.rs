//! `sql`: turns pgbench's options into a scenario, and runs it.

use std::path::Path;

use clap::Args;
use scenarios::Scenario;
use serde_json::{Map, Value, json};
use workload::text::{self, CodePage};

use crate::{
    cli::args::{Overrides, Saving},
    origin::target,
    run,
    runtime::{Failure, Result, Stop, console},
};

/// pgbench's default.
const TRANSACTIONS: u64 = 10;
/// Only bounds a run that ends by its count of transactions.
const LONGEST: &str = "10 days";
const LONGEST_PIPED: u64 = 1 << 20;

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
    let resolve = |tree: &Value| scenarios::from_value(tree.clone(), "the command line", &sets);
    let mut tree = args.scenario(&sets)?;
    // These two defaults depend on what --set has made of the rest.
    let draft = resolve(&tree)?;
    let clients: u32 = crate::variant::members(&draft.base).map(|(_, ids)| ids.len() as u32).sum();
    tree["database"] = json!({ "connections": clients.div_ceil(draft.base.topology.edges) });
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
    run::run(&scenario, &run::Options { details: true, ..args.saving.into() }, stop).await
}

impl SqlArgs {
    fn scenario(&self, sets: &[String]) -> Result<Value> {
        let mut clients = match self.rate {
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
            None => {
                tree["duration"] = LONGEST.into();
                clients["interactions"] = self.transactions.unwrap_or(TRANSACTIONS).into();
            }
        }
        tree["browsers"] = json!([clients]);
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
