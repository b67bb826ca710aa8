//! The command line: its arguments, and a function for each command.

pub mod args;
mod check;
mod data;
pub mod logs;
mod outputs;
pub mod queries;
pub mod replay;
mod saved;
mod serve;
pub mod sql;

use clap::CommandFactory;
use scenarios::{Flags, Scenario};

use crate::{
    cli::args::{Cli, Command, Overrides, Questions, RunArgs, Saving, ScenarioArgs},
    cluster::{self, ClusterOptions},
    run::{self, placement},
    runtime::{Failure, Result, Stop, console},
};

/// Variables by which other programs find a server, and the `--db` that finds the same.
const SERVER_VARIABLES: [(&str, &str); 3] = [
    ("PGHOST PGHOSTADDR PGSERVICE PGPORT PGDATABASE PGUSER", "postgres://"),
    ("MYSQL_HOST MYSQL_TCP_PORT MYSQL_UNIX_PORT", "mysql:///NAME"),
    ("DATABASE_URL", "\"$DATABASE_URL\""),
];

pub async fn execute(command: Command, stop: &Stop) -> Result<()> {
    match command {
        Command::Run(args) => run(args, stop).await,
        Command::Sql(args) => sql::run(args, stop).await,
        Command::Scenarios { name, schema } => list_scenarios(name.as_deref(), schema),
        Command::Check(args) => stop.or(check::run(&args.load()?)).await,
        Command::Load { scenario, reload } => {
            data::load(&scenario.load()?, reload.reload, stop).await
        }
        Command::Verify(args) => stop.or(data::verify(&args.load()?)).await,
        Command::Serve(args) => serve::run(args, stop).await,
        Command::Agent(args) => cluster::agent::run(args, stop).await,
        Command::Report { dir } => saved::report(&dir),
        Command::Compare { base, new, tolerance, out } => {
            saved::compare(&base, &new, tolerance, out)
        }
        Command::Logs(args) => logs::run(args, stop).await,
        Command::Queries(args) => queries::run(args, stop).await,
        Command::Replay(args) => replay::run(args, stop).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "flashbench", &mut script);
            console::print(String::from_utf8_lossy(&script));
            Ok(())
        }
    }
}

async fn run(args: RunArgs, stop: &Stop) -> Result<()> {
    let mut scenario = args.scenario.load_with(&args.questions.into())?;
    scenario.select(&args.variant)?;
    let flags = [
        ("--nats", args.nats.is_some()),
        ("--audit", args.saving.audit),
        ("--reload", args.reload.reload),
    ];
    for (flag, _) in flags.into_iter().filter(|(_, given)| *given) {
        placement::refuse(&scenario, flag, "leave it out")?;
    }
    let cluster = args.nats.zip(args.agents).map(|(url, agents)| ClusterOptions {
        url,
        agents: agents.into(),
        broker: args.broker,
    });
    run::run(
        &scenario,
        &run::Options { reload: args.reload.reload, cluster, ..args.saving.into() },
        stop,
    )
    .await
}

fn list_scenarios(name: Option<&str>, schema: bool) -> Result<()> {
    let builtins = scenarios::builtins();
    if schema {
        console::print(scenarios::json_schema());
    } else if let Some(name) = name {
        let builtin = builtins
            .iter()
            .find(|builtin| builtin.name.eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                let names: Vec<_> = builtins.iter().map(|builtin| builtin.name).collect();
                Failure::input(format!(
                    "there is no built-in scenario {name:?}; use one of {}",
                    names.join(", ")
                ))
            })?;
        console::print(builtin.text);
    } else {
        for builtin in builtins {
            let description = builtin.description();
            console::print(format!(
                "{:<20}{}",
                builtin.name,
                description.split_inclusive(". ").next().unwrap_or("")
            ));
        }
    }
    Ok(())
}

impl ScenarioArgs {
    fn load(&self) -> Result<Scenario> {
        self.load_with(&Flags::default())
    }

    fn load_with(&self, flags: &Flags) -> Result<Scenario> {
        let scenario = scenarios::load_with(&self.scenario, &self.overrides.sets()?, flags)?;
        self.overrides.print_notes(&scenario);
        Ok(scenario)
    }
}

impl Overrides {
    /// `--db` goes last, and so wins.
    fn sets(&self) -> Result<Vec<String>> {
        let db = self.db.as_deref().filter(|url| !url.is_empty());
        db.map(crate::origin::target::parse_location).transpose()?;
        Ok(self.set.iter().cloned().chain(db.map(|url| format!("database.url={url}"))).collect())
    }

    fn print_notes(&self, scenario: &Scenario) {
        scenario.notes.iter().for_each(|note| console::note(format!("note: {note}")));
        let is_chosen = self.db.as_ref().is_some_and(|url| !url.is_empty())
            || self.set.iter().any(|set| set.starts_with("database.url"));
        let is_set = |name: &&str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let mut meant = SERVER_VARIABLES.iter();
        if !is_chosen
            && scenario.base.database.url == "embedded"
            && scenario.base.clock == scenarios::Clock::Real
            && crate::origin::target::uses_database(scenario)
            && let Some((name, url)) =
                meant.find_map(|(names, url)| Some((names.split(' ').find(is_set)?, url)))
        {
            console::note(format!(
                "warning: {name} is set, but without --db this uses embedded SQLite; for that \
                 server add --db {url}, and for SQLite without this warning --db embedded"
            ));
        }
    }
}

impl From<Saving> for run::Options {
    fn from(Saving { out, overwrite, audit, trace }: Saving) -> Self {
        Self { out, overwrite, audit, trace, reload: false, cluster: None, command: "run" }
    }
}

impl From<Questions> for Flags {
    fn from(Questions { goal, cache, find_limit }: Questions) -> Self {
        Self { goal, caches: cache, find_limit }
    }
}
