//! The servers that mode `replica` reads from: the user's own, or throwaway ones.

use db::{Connector, Database, Location, Needs, replication};
use scenarios::{Scenario, Settings};

use crate::runtime::{
    Failure, Result,
    console::{self, Progress},
};

pub fn replica_connectors(settings: &Settings) -> Result<Vec<Connector>> {
    let connector = |url: &String| Connector::from_location(&Location::parse(url)?);
    settings.database.replicas.iter().map(|url| connector(url).map_err(blame)).collect()
}

/// With the replicas that its edges will read from, and no others.
pub fn settle(database: &Database, settings: &Settings) -> Settings {
    let mut settings = settings.clone();
    match settings.cache.mode.needs_replicas {
        true => settings.database.replicas.extend(database.replica_urls()),
        false => settings.database.replicas.clear(),
    }
    settings
}

/// Beside its pool, an edge has a connection that reads its replica's position.
fn connections_of_edge(settings: &Settings) -> usize {
    settings.database.connections as usize + 1
}

/// Checks each replica that the user has named, once for the largest share of edges it will get.
pub async fn check(database: &Database, scenario: &Scenario, statements: usize) -> Result<()> {
    let mut most = Vec::<(&String, usize)>::new();
    for settings in scenario.plans.iter().map(|plan| &plan.settings) {
        let urls = settings.database.replicas.iter().filter(|_| settings.cache.mode.needs_replicas);
        for url in urls.clone() {
            let edges = urls.clone().cycle().take(settings.topology.edges as usize);
            let needed = edges.filter(|own| *own == url).count() * connections_of_edge(settings);
            match most.iter_mut().find(|(known, _)| *known == url) {
                Some((_, connections)) => *connections = needed.max(*connections),
                None => most.push((url, needed)),
            }
        }
    }
    for (url, connections) in most {
        let location = Location::parse(url).map_err(blame)?;
        super::print_notes(&location);
        // As the edges will, which takes one host only.
        Connector::from_location(&location).map_err(blame)?;
        let replica = Database::open(&location, 0).await.map_err(blame)?;
        replication::check_replica(&database.connector(), &replica.connector())
            .await
            .map_err(blame)?;
        let needs = Needs { connections, statements, ..Needs::default() };
        replica.preflight(needs).await.map_err(|error| blame(format!("{location}: {error}")))?;
    }
    Ok(())
}

/// Returns once the variant's replicas show all that the origin holds.
pub async fn make_ready(
    database: &Database,
    location: &Location,
    settings: &Settings,
) -> Result<()> {
    if !settings.cache.mode.needs_replicas || location.is_embedded() {
        return Ok(());
    }
    let ready = async {
        if location.is_throwaway() {
            let (edges, began) = (settings.topology.edges, std::time::Instant::now());
            database.start_replicas(edges, settings.topology.wan_rtt / 2).await?;
            let replicas = reports::words::counted(edges.into(), "replica");
            console::note(format!("Started {replicas} in {:.1} s", began.elapsed().as_secs_f64()));
        }
        let (origin, patience) = (database.connector(), settings.database.query_timeout);
        let used = settings.topology.edges as usize;
        for replica in replica_connectors(&settle(database, settings))?.iter().take(used) {
            replication::await_replica(&origin, replica, patience).await.map_err(blame)?;
        }
        Ok(())
    };
    Progress::new("Waiting for the replicas".into())
        .follow(ready, || (0.0, "not ready yet".into()))
        .await
}

fn blame(problem: impl std::fmt::Display) -> Failure {
    Failure::input(format!("database.replicas: {problem}"))
}
