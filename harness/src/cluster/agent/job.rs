//! Checks a job that came over the broker, which may not make us read a file or start a process.

use std::collections::BTreeSet;

use db::{DataState, Database, Location};
use scenarios::{Clock, Settings};
use workload::Data;

use super::Host;
use crate::{
    cluster::protocol::Job,
    node::Setup,
    origin::target,
    runtime::{Failure, Result},
};

pub fn accept(
    text: &str,
    host: &Host,
) -> std::result::Result<(Settings, impl Future<Output = Result<Setup>> + use<>), String> {
    let Job { plan, repeat, database, assignment, audit } =
        serde_json::from_str(text).map_err(|error| format!("the job is malformed: {error}"))?;
    plan.validate().map_err(|error| error.to_string())?;
    let settings = plan.settings;
    if settings.clock != Clock::Real {
        return Err("the virtual clock runs in one process".into());
    }
    let distinct: BTreeSet<_> =
        assignment.edges.iter().filter(|edge| **edge < settings.topology.edges).collect();
    if distinct.len() != assignment.edges.len()
        || !(1..=10_000).contains(&assignment.browsers.divisor)
    {
        return Err("the job's edges or browsers do not fit its scenario".into());
    }
    settings.database.replicas.iter().try_for_each(|url| plain_server(url).map(drop))?;
    let location = choose_database(&database, host.database.as_ref())?;
    let (listen, for_setup) = (host.edges_listen, settings.clone());
    let setup = async move {
        // Browsers alone need no database, and their machine may have no route to it.
        let prepared = if assignment.edges.is_empty() {
            crate::variant::PreparedVariant::new(
                &for_setup,
                repeat,
                location.engine(),
                db::Catalogue::default(),
            )?
            .into()
        } else {
            let database = Database::open(&location, 1).await?;
            let prepared = target::prepare_variant(&database, &for_setup, repeat).await?;
            if let Data::Generated(data) = prepared.workload.data()
                && database.state(&*data).await? != DataState::Used
            {
                return Err(Failure::run(format!(
                    "{location} does not hold the data that the controller prepared"
                )));
            }
            prepared
        };
        let connector = db::Connector::from_location(&location)?;
        Ok(Setup { assignment, audit, listen, ..Setup::new(prepared, connector) })
    };
    Ok((settings, setup))
}

/// The agent's own `--db` may reach the run's database by another route and as another user.
fn choose_database(url: &str, own: Option<&Location>) -> std::result::Result<Location, String> {
    let named = plain_server(url)?;
    let name = |location: &Location| {
        let completed = location.with_environment(&|variable| std::env::var(variable).ok()).ok()?;
        Some((location.engine(), completed.url(false).split(['/', '?']).nth(3)?.to_owned()))
    };
    match own {
        Some(own) if name(own) != name(&named) => {
            Err(format!("its --db (FLASHBENCH_DB) is {own}, and the run's is {named}"))
        }
        Some(own) => Ok(own.clone()),
        None => Ok(named),
    }
}

fn plain_server(url: &str) -> std::result::Result<Location, String> {
    match Location::parse(url).map_err(|error| error.to_string())? {
        server @ Location::Server(_) if server.without_files() == server => Ok(server),
        _ => Err("an agent takes only a server's URL that names no files".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_agents_own_url_must_name_the_runs_database() {
        let own = Location::parse("postgres://agent:secret@near/bench").unwrap();
        assert_eq!(choose_database("postgres://me@far/bench", Some(&own)), Ok(own.clone()));
        for other in ["postgres://me@far/live", "mysql://me@far/bench"] {
            assert!(!choose_database(other, Some(&own)).unwrap_err().contains("secret"));
        }
    }

    #[test]
    fn a_job_cannot_name_a_file_or_a_program() {
        for url in [
            "embedded",
            "sqlite:///tmp/x.db",
            "local:postgres",
            "postgres://u@h/d?sslkey=/key",
            "host=h passfile=/secrets",
            "postgres://u@h/d?service=live",
            "mysql://u@h/d?ssl-ca=/ca",
        ] {
            assert!(plain_server(url).is_err(), "{url}");
        }
        let sent = Location::parse("postgres://u:p@h/d?sslrootcert=/ca").unwrap().without_files();
        assert_eq!(plain_server(&sent.url(true)).unwrap().url(true), "postgres://u:p@h/d");
    }
}
