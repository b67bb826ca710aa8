//! What a scenario will need of the server and of this machine.

use db::Engine;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use scenarios::{Clock, Scenario, Settings, Transport};

use super::Use;
use crate::{
    origin::AUDIT_CONNECTIONS,
    runtime::{Failure, Result, threads},
};

const OWN_FILES: usize = 64;

fn pooled(settings: &Settings) -> usize {
    if settings.placement.is_some() {
        return 0;
    }
    // Each process with replicas reads the origin's position, and each edge may be such a process.
    let each =
        settings.database.connections as usize + usize::from(settings.cache.mode.needs_replicas);
    settings.topology.edges as usize * each
}

/// Beside those for the claim and for loading, which `db` allows for.
pub fn connections(scenario: &Scenario, usage: Use, engine: Engine) -> usize {
    let most = |need: &dyn Fn(&Settings) -> usize| {
        scenario.plans.iter().map(|plan| need(&plan.settings)).max().unwrap_or(0)
    };
    match usage {
        Use::Data => 0,
        Use::Check => most(&pooled),
        Use::Run { audit, edges_here: true } => {
            most(&pooled) + usize::from(audit) * AUDIT_CONNECTIONS
        }
        // At worst, every edge is on an agent of its own. On MySQL, cancelling takes a connection.
        Use::Run { audit, .. } => most(&|settings| {
            let each =
                usize::from(audit) * AUDIT_CONNECTIONS + usize::from(engine == Engine::MySql);
            pooled(settings) + each * settings.topology.edges as usize
        }),
    }
}

/// Takes all the open files that the system allows, and gives their number.
pub fn raise_open_files() -> u64 {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

pub fn check_open_files(scenario: &Scenario, usage: Use, engine: Engine) -> Result<()> {
    let allowed = raise_open_files();
    if matches!(usage, Use::Data | Use::Run { edges_here: false, .. }) {
        return Ok(());
    }
    for plan in &scenario.plans {
        let needed = open_files(&plan.settings, engine);
        if needed as u64 > allowed {
            return Err(Failure::input(format!(
                "variant {} may need {needed} open files, and the limit is {allowed}; raise it with \
                 `ulimit -n {needed}`, use fewer connections or browsers, or set topology.transport=direct",
                plan.name
            )));
        }
    }
    Ok(())
}

fn open_files(settings: &Settings, engine: Engine) -> usize {
    // A SQLite connection holds the database and its log.
    let mut files = pooled(settings) * if engine == Engine::Sqlite { 2 } else { 1 };
    if settings.cache.mode.needs_replicas {
        // A second pool, and a copy's file and janitor, or a throwaway replica's relay.
        files += pooled(settings) + 4 * settings.topology.edges as usize;
    }
    if settings.clock == Clock::Virtual {
        files *= threads::threads(settings);
    } else if settings.topology.transport == Transport::Http {
        // Both ends of a socket for each browser, should all of them be waiting at once.
        let browsers: usize = crate::variant::members(settings).map(|(_, ids)| ids.len()).sum();
        files += settings.topology.edges as usize + 2 * browsers;
    }
    files + OWN_FILES
}
