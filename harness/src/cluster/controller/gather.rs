//! Finds free agents of our version, and claims them.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::{StreamExt, future::join_all};
use tokio::task::JoinHandle;

use super::link::Link;
use crate::{
    cluster::{
        broker::Broker,
        protocol::{DISCOVER, Hello, Role, VERSION, decode, is_token},
    },
    runtime::{Failure, Result, console},
};

const WAIT: Duration = Duration::from_secs(30);
const ROLL_CALL: Duration = Duration::from_millis(400);

pub type Claimed = Vec<(Arc<Link>, JoinHandle<()>)>;

/// Fills `claimed`, which the caller must release whatever the outcome.
pub async fn gather(
    broker: &Broker,
    run: &str,
    wanted: usize,
    claimed: &mut Claimed,
) -> Result<()> {
    let (began, mut told) = (Instant::now(), false);
    loop {
        let mut present = roll_call(broker).await?;
        present.retain(|hello| claimed.iter().all(|(link, _)| link.hello.id != hello.id));
        let (free, unfit): (Vec<_>, Vec<_>) =
            present.into_iter().partition(|hello| !hello.busy && hello.version == VERSION);
        let found = claimed.len() + free.len();
        // None is claimed until there are enough, or two waiting runs could each hold half.
        if found >= wanted {
            let chosen = mix_roles(free).into_iter().take(wanted - claimed.len());
            claimed.extend(
                join_all(chosen.map(|hello| Link::claim(broker, run, hello)))
                    .await
                    .into_iter()
                    .flatten(),
            );
            if claimed.len() == wanted {
                return Ok(());
            }
        }
        if began.elapsed() >= WAIT {
            let why = |hello: &Hello| match hello.busy {
                true => format!("; {} is in another run", hello.name),
                false => {
                    format!("; {} has version {}, and this is {VERSION}", hello.name, hello.version)
                }
            };
            return Err(Failure::run(format!(
                "only {} of {wanted} agents were free at {} after {} s{}. Start more with `flashbench agent --nats URL`, or lower --agents",
                found.min(wanted - 1),
                broker.name,
                WAIT.as_secs(),
                unfit.iter().map(why).collect::<String>(),
            )));
        }
        if !std::mem::replace(&mut told, true) {
            console::note(format!("Waiting for {wanted} agents at {}", broker.name));
        }
    }
}

async fn roll_call(broker: &Broker) -> Result<Vec<Hello>> {
    let inbox = broker.client.new_inbox();
    let answers = broker.client.subscribe(inbox.clone()).await.map_err(Failure::run)?;
    broker.client.publish_with_reply(DISCOVER, inbox, "".into()).await.map_err(Failure::run)?;
    let answers: Vec<_> = answers.take_until(tokio::time::sleep(ROLL_CALL)).collect().await;
    let hellos = answers
        .iter()
        .filter_map(|answer| decode::<Hello>(&answer.payload))
        .filter(|hello| is_token(&hello.id));
    let by_name: BTreeMap<_, _> =
        hellos.map(|hello| ((hello.name.clone(), hello.id.clone()), hello)).collect();
    Ok(by_name.into_values().collect())
}

/// Takes each role in turn, so that a run which needs fewer agents than there are gets both kinds.
fn mix_roles(agents: Vec<Hello>) -> Vec<Hello> {
    let mut seen = [0; 3];
    let mut ranked: Vec<_> = (agents.into_iter())
        .map(|hello| {
            let role = hello.role.map_or(0, |role| if role == Role::Edge { 1 } else { 2 });
            seen[role] += 1;
            ((seen[role], role), hello)
        })
        .collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, hello)| hello).collect()
}
