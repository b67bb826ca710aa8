//! A variant that runs wholly in this process.

use std::{
    net::Ipv4Addr,
    sync::Arc,
    time::{Duration, Instant},
};

use db::Database;
use parking_lot::Mutex;

use super::Outcome;
use crate::{
    blueprint::Blueprint,
    clock::Clock,
    failure::{Failure, Result},
    measure::{Live, Window},
    node::{Assignment, Ready, Setup, Wiring},
    stop::Stop,
    workers,
};

/// A virtual variant that has not obeyed a stop by now is stuck in one statement.
const STUCK: Duration = Duration::from_secs(2);

pub async fn run(
    blueprint: &Arc<Blueprint>,
    database: &Database,
    audit: bool,
    live: &Arc<Mutex<Live>>,
    stop: &Stop,
) -> Result<Outcome> {
    let setup = Setup {
        blueprint: blueprint.clone(),
        connector: database.connector(),
        assignment: Assignment::everything(blueprint),
        audit,
        listen: (Ipv4Addr::LOCALHOST, 0).into(),
    };
    let (window, simulated) =
        (Window::of(&blueprint.settings), blueprint.settings.clock == scenarios::Clock::Virtual);
    let given_up = async {
        stop.requested().await;
        tokio::time::sleep(STUCK).await;
    };
    let (live, stop) = (live.clone(), stop.clone());
    let driven = workers::run(&blueprint.settings, move || async move {
        let ready = stop.or(Ready::new(setup)).await?;
        let addresses = ready.addresses().iter().map(ToString::to_string).collect();
        let clock = if simulated { Clock::simulated() } else { Clock::real(Instant::now()) };
        let node = ready
            .start(
                clock,
                Wiring { window, addresses, live, routes: Default::default(), uplink: None },
            )
            .await?;
        let ending = node.drive(&stop).await?;
        node.settle();
        let report = node.collector.lock().take();
        Ok(Outcome { report, ending, cluster: None, failure: None })
    });
    tokio::select! {
        outcome = driven => outcome,
        () = given_up, if simulated => Err(Failure::interrupted()),
    }
}
