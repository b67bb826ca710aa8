//! The command line.

use std::{net::SocketAddr, path::PathBuf};

use clap::{Args, Parser, Subcommand};

use crate::{
    cli::sql::SqlArgs,
    cluster::{
        BrokerOptions,
        agent::args::{AgentArgs, parse_listen},
    },
};

const EXIT_STATUS: &str = "Examples:
  flashbench run spike                       a crowd overloads a bookstore, on embedded SQLite
  flashbench run spike --db local:postgres   the same on a throwaway PostgreSQL
  flashbench sql -f mine.sql -c 20 -R 200 -T 60 --spike 5x --goal 250ms --cache flashcbc \\
      --db postgres://me@localhost/test

Exit status: 0 fine; 1 the run could not finish; 2 bad usage, scenario or input;
3 a goal, threshold, invariant or comparison failed; 130 interrupted.";

/// Benchmarks PostgreSQL and MySQL under flash crowds, with and without a query cache at the edge.
#[derive(Parser)]
#[command(name = "flashbench", version, after_help = EXIT_STATUS)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a scenario, loading its data first if there is none
    #[command(after_help = "Examples:
  flashbench run spike
  flashbench run tpcw --db postgres://me@localhost/bench --goal 500ms --out nightly
  flashbench run mine.toml --set browsers.flash.count=200 --variant flashcbc --audit
  flashbench run --db local:postgres --nats local --agents 4")]
    Run(RunArgs),

    /// Run pgbench scripts, with no scenario file. They do change your data
    #[command(after_help = "Examples:
  flashbench sql -b select-only -c 16 -T 30 --db postgres://me@localhost/bench
  flashbench sql -f read.sql@9 -f buy.sql@1 -c 20 -R 200 -T 60 --spike 5x --goal 250ms \\
      --cache flashcbc --db mysql://me@localhost/test
  flashbench sql -f read.sql@9 -f buy.sql@1 -c 20 --find-limit --db mysql://me@localhost/test")]
    Sql(SqlArgs),

    /// List the built-in scenarios, or print one to start from
    #[command(after_help = "Examples:
  flashbench scenarios
  flashbench scenarios flash-crowd > mine.toml
  flashbench scenarios --schema > scenario.schema.json")]
    Scenarios {
        name: Option<String>,
        /// Print the JSON Schema of scenario files, for editors
        #[arg(long, conflicts_with = "name")]
        schema: bool,
    },

    /// Check a scenario and its server, and print the plan and the conflict map
    #[command(
        after_help = "Example:\n  flashbench check mine.toml --db postgres://me@localhost/bench"
    )]
    Check(ScenarioArgs),

    /// Load a scenario's data, or restore it after a run
    #[command(
        after_help = "Example:\n  flashbench load tpcw --set workload.items=100000 --db sqlite://books.db --reload"
    )]
    Load {
        #[command(flatten)]
        scenario: ScenarioArgs,
        #[command(flatten)]
        reload: Reload,
    },

    /// Check the invariants of a scenario's data
    #[command(after_help = "Example:\n  flashbench verify tpcw --db postgres://me@localhost/bench")]
    Verify(ScenarioArgs),

    /// Run only the edges, for other clients to drive, until interrupted
    #[command(
        after_help = "Example:\n  flashbench serve flash-crowd --variant flashcbc --listen 127.0.0.1:8080"
    )]
    Serve(ServeArgs),

    /// Lend this machine to runs
    #[command(after_help = "Examples:
  flashbench agent --nats nats://broker:4222 --role edge --listen 10.0.0.5:9100
  flashbench agent --nats tls://broker:4222 --nats-creds bench.creds --role browsers

Whoever can publish on the broker can make this machine send load.")]
    Agent(AgentArgs),

    /// Find flash crowds and locality in access logs, and write a scenario that replays one
    Logs(crate::cli::logs::LogsArgs),

    /// Say what a cache would answer of a database's query log, and write a scenario that replays it
    Queries(crate::cli::queries::QueriesArgs),

    /// Run cache policies over a trace
    Replay(crate::cli::replay::ReplayArgs),

    /// Write a saved run's reports again, and print its table
    #[command(after_help = "Example:\n  flashbench report results/2030-01-31T12-00-00Z")]
    Report {
        /// The run's folder
        dir: PathBuf,
    },

    /// Compare two saved runs, and exit 3 if the new one is worse
    #[command(
        after_help = "Example:\n  flashbench compare main pull-request --tolerance 10% --out comparison"
    )]
    Compare {
        base: PathBuf,
        new: PathBuf,
        /// How much worse a metric may get
        #[arg(long, default_value = "5%", value_name = "PERCENT", value_parser = parse_percent)]
        tolerance: f64,
        /// Where to write compare.md and compare.html [default: the new run's folder]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },

    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(flashbench completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct ScenarioArgs {
    /// A scenario file, or the name of a built-in one
    #[arg(default_value = "flash-crowd")]
    pub scenario: String,
    #[command(flatten)]
    pub overrides: Overrides,
}

#[derive(Args)]
pub struct Overrides {
    /// embedded, sqlite://FILE, postgres://…, mysql://…, local:postgres or local:mysql
    #[arg(long, value_name = "URL", env = "FLASHBENCH_DB", hide_env_values = true)]
    pub db: Option<String>,
    /// Set a scenario key in every variant, such as cache.tti=30s
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(Args, Clone)]
pub struct Questions {
    /// The longest that 99 in 100 transactions may take; missing it exits 3 [default: 1s, and exit 0]
    #[arg(long, value_name = "TIME")]
    pub goal: Option<String>,
    /// Compare no cache with this mode, such as flashcbc, globecbc-strong or ttl; may be repeated
    #[arg(long, value_name = "MODE")]
    pub cache: Vec<String>,
    /// Raise the load until the goal breaks, and say what broke
    #[arg(long)]
    pub find_limit: bool,
}

#[derive(Args)]
pub struct Reload {
    /// Replace flashbench's own data set if it has another size or seed
    #[arg(long)]
    pub reload: bool,
}

#[derive(Args)]
pub struct Saving {
    /// The folder for the results [default: results/ and the time]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Replace an earlier run in that folder
    #[arg(long, requires = "out")]
    pub overwrite: bool,
    /// Repeat hits at the origin, and count those whose rows differ
    #[arg(long)]
    pub audit: bool,
    /// Record each variant's queries and updates in that folder, for `flashbench replay`
    #[arg(long)]
    pub trace: bool,
}

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub scenario: ScenarioArgs,
    /// Run only this variant; may be repeated
    #[arg(long, value_name = "NAME")]
    pub variant: Vec<String>,
    #[command(flatten)]
    pub questions: Questions,
    #[command(flatten)]
    pub saving: Saving,
    #[command(flatten)]
    pub reload: Reload,
    /// Run on agents, through this NATS broker; `local` starts both on this machine
    #[arg(long, value_name = "URL", requires = "agents", help_heading = "Cluster")]
    pub nats: Option<String>,
    /// How many agents to wait for
    #[arg(long, value_name = "N", requires = "nats", help_heading = "Cluster", value_parser = clap::value_parser!(u16).range(1..=2000))]
    pub agents: Option<u16>,
    #[command(flatten)]
    pub broker: BrokerOptions,
}

#[derive(Args)]
pub struct ServeArgs {
    #[command(flatten)]
    pub scenario: ScenarioArgs,
    /// The variant to serve [default: the first]
    #[arg(long, value_name = "NAME")]
    pub variant: Option<String>,
    /// Where the first edge listens; the others take the next ports, or with port 0 any
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080", value_parser = parse_listen)]
    pub listen: SocketAddr,
    #[command(flatten)]
    pub reload: Reload,
}

/// A bare number is in per cent too, but below 1 it might as well be meant as a fraction.
fn parse_percent(text: &str) -> Result<f64, String> {
    let number = text.trim().trim_end_matches('%').trim().parse::<f64>().ok();
    match number.filter(|percent| percent.is_finite() && *percent >= 0.0) {
        Some(percent) if percent > 0.0 && percent < 1.0 && !text.contains('%') => Err(format!(
            "write {percent}% or {}%, whichever you mean",
            (percent * 1e8).round() / 1e6
        )),
        Some(percent) => Ok(percent / 100.0),
        None => Err("give a percentage, such as 5%".into()),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_command_has_an_example() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(
                help.contains(&format!("flashbench {}", command.get_name())),
                "{}",
                command.get_name()
            );
        }
    }

    #[test]
    fn a_tolerance_that_could_be_read_two_ways_is_refused() {
        assert_eq!(["5%", "5", "0.5%", "0"].map(parse_percent), [0.05, 0.05, 0.005, 0.0].map(Ok));
        assert_eq!(parse_percent("0.05").unwrap_err(), "write 0.05% or 5%, whichever you mean");
        assert!(["-1", "NaN", "five"].iter().all(|text| parse_percent(text).is_err()));
    }
}
