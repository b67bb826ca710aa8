//! `load` and `verify`.

use std::sync::Arc;

use db::DataState;
use scenarios::Scenario;
use workload::{Data, Workload};

use crate::{
    origin::target::{self, Target, Use},
    runtime::{Failure, Result, Stop, console},
};

const THROWAWAY: &str = "note: this database lasts only as long as the command; to keep data, use \
    --db sqlite://FILE or a server's URL";

pub async fn load(scenario: &Scenario, reload: bool, stop: &Stop) -> Result<()> {
    let (target, workload) = stop.or(open(scenario, reload)).await?;
    target.claimed(stop, stop.or(target.prepare(&*workload))).await?;
    console::print(format!("The data of {} is ready in {}.", scenario.name, target.name()));
    Ok(())
}

pub async fn verify(scenario: &Scenario) -> Result<()> {
    let (target, workload) = open(scenario, false).await?;
    let Data::Generated(data) = workload.data() else {
        return Err(Failure::input(
            "users' SQL and static sites have no invariants to verify; name a tpcw or rubbos scenario",
        ));
    };
    if target.location().is_throwaway() {
        target.prepare(&*workload).await?;
    }
    let state = target.database().state(&*data).await?;
    if !matches!(state, DataState::Clean | DataState::Used) {
        let found = super::check::describe_data(&state);
        return Err(Failure::input(format!(
            "{} has no data of this scenario to verify: {found}",
            target.name()
        )));
    }
    let invariants = target::verify(target.database(), &*workload, None).await?;
    for invariant in &invariants {
        console::print(match invariant.holds {
            true => format!("ok      {}", invariant.name),
            false => format!("BROKEN  {}: {}", invariant.name, invariant.detail),
        });
    }
    match invariants.iter().filter(|invariant| !invariant.holds).count() {
        0 => Ok(()),
        broken => {
            Err(Failure::check(format!("{broken} of {} invariants are broken", invariants.len())))
        }
    }
}

async fn open(scenario: &Scenario, reload: bool) -> Result<(Target, Arc<dyn Workload>)> {
    crate::run::placement::refuse(scenario, "this command", "use `flashbench run`")?;
    let target = Target::open(scenario, Use::Data, reload).await?;
    if target.location().is_throwaway() {
        console::note(THROWAWAY);
    }
    let settings = &scenario.plans[0].settings;
    let workload = settings.workload.build(target.database().engine(), settings.seed)?;
    Ok((target, workload))
}
