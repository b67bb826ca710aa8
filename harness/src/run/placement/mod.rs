//! Runs a scenario with `[placement]`: a simulation, with no database, browsers or servers.

mod logs;
mod tally;

use std::sync::Arc;

use futures_util::future::LocalBoxFuture;
use mirroring::placement::{
    Layout, Links, Log, Network, Policy, Stopped, Stores, Synthetic, Watch, arrange, simulate,
};
use parking_lot::Mutex;
use reports::{
    Variant,
    measure::ratio,
    words::{count, counted, number, round_number},
};
use scenarios::{MirrorStorage, Placement, PlacementPolicy, Scenario, Settings};

pub use self::logs::Logs;
use self::tally::Tally;
use super::{Experiment, Pass, Run, Turn, title};
use crate::runtime::{
    Failure, Result, Stop,
    console::{self, Progress},
    nanos, seconds, threads,
};

/// Refuses a command or flag that needs what a simulation does not have.
pub fn refuse(scenario: &Scenario, what: &str, way_out: &str) -> Result<()> {
    match scenario.plans[0].settings.placement {
        None => Ok(()),
        Some(_) => Err(Failure::input(format!(
            "{what} does not apply to {}: [placement] is simulated in one process, with no \
             database or servers; {way_out}",
            scenario.name
        ))),
    }
}

/// Says what a run would do.
pub async fn check(scenario: &Scenario) -> Result<()> {
    let logs = Logs::read(scenario).await?;
    console::print(format!(
        "Scenario  {}\nA placement simulation, with no database",
        scenario.name
    ));
    for plan in &scenario.plans {
        let Some(keys) = &plan.settings.placement else { continue };
        let (requests, objects) = match logs.of(keys) {
            Some(log) => (log.requests() as u64, log.objects() as u64),
            None => (keys.requests.into(), (keys.objects + keys.new_objects()).into()),
        };
        let storage = match keys.storage {
            MirrorStorage::Percent(percent) => format!("{percent}% of the site"),
            MirrorStorage::Bytes(bytes) => scenarios::size_text(bytes),
        };
        console::print(format!(
            "\n{}\n  {} on {}, each with room for {storage}\n  {} requests for {} {}: {}% for \
             training{}",
            title(plan, scenario),
            keys.policy.as_str(),
            counted(plan.settings.topology.edges.into(), "mirror"),
            count(requests),
            counted(objects, "object"),
            keys.log.as_ref().map_or("of a synthetic site".into(), |log| format!("in {log}")),
            round_number(100.0 * keys.training),
            if keys.speedup == 1.0 {
                String::new()
            } else {
                format!(", and the rest {} times as fast", keys.speedup)
            },
        ));
    }
    Ok(())
}

impl Experiment for Logs {
    fn variant<'a>(&'a self, run: &'a Run, turn: Turn<'a>) -> LocalBoxFuture<'a, Result<Pass>> {
        Box::pin(simulate_variant(turn, self, run.stop))
    }

    fn uses_database(&self) -> bool {
        false
    }
}

async fn simulate_variant(
    (plan, repeat, title): Turn<'_>,
    logs: &Logs,
    stop: &Stop,
) -> Result<Pass> {
    let keys = plan.settings.placement.as_ref().expect("all variants have it, or none");
    let status = Arc::new(Mutex::new((0.0, "")));
    let simulation = Simulation {
        settings: plan.settings.clone(),
        keys: keys.clone(),
        seed: plan.settings.seed.wrapping_add((repeat - 1).into()),
        log: logs.of(keys).cloned(),
        status: status.clone(),
        stop: stop.clone(),
    };
    let work = threads::run(&plan.settings, move || async move {
        simulation.run().map_err(|Stopped| Failure::interrupted())
    });
    let progress = || {
        let (done, step) = *status.lock();
        (done, step.to_owned())
    };
    let variant = Progress::new(title.into()).follow(stop.or(work), progress).await?;
    let requests = counted(variant.measured.total.interactions.ok, "request");
    console::note(format!("{title}: {} s, {requests}", number(variant.measured_s)));
    let variant =
        Variant { name: plan.name.clone(), repeat, settings: plan.overrides.clone(), ..variant };
    Ok(Pass { variant, ..Pass::default() })
}

struct Simulation {
    settings: Settings,
    keys: Placement,
    seed: u64,
    log: Option<Arc<Log>>,
    /// The share done, and the step under way.
    status: Arc<Mutex<(f64, &'static str)>>,
    stop: Stop,
}

impl Simulation {
    fn run(&self) -> std::result::Result<Variant, Stopped> {
        let (keys, topology, seed) = (&self.keys, &self.settings.topology, self.seed);
        let mirrors = topology.edges as usize;
        let making: Watch = &self.step(0, "making the trace");
        let mut trace = match &self.log {
            Some(log) => log.trace(mirrors, keys.training, seed),
            None => synthetic(keys).trace(mirrors, keys.training, seed, making)?,
        };
        trace.speed_up(keys.speedup);

        let network = Network::scattered(mirrors, topology.wan_rtt, seed);
        let history = trace.history();
        let site_bytes = history.site_bytes();
        let storage = keys.storage.bytes(site_bytes);
        let placing = self.step(1, "placing replicas");
        let layouts = arrange(policy(keys), history, &network, storage, &placing)?;
        let mut stores = Stores::new(trace.sizes(), &layouts);
        if keys.warm_caches {
            stores.warm(history, &self.step(2, "warming the caches"))?;
        }

        let links = Links {
            mirror: topology.edge_bandwidth.map(|bits| bits as f64),
            origin: topology.origin_bandwidth.map(|bits| bits as f64),
        };
        let (mut tally, span) = (Tally::new(&trace, mirrors), trace.measured_span());
        let playing = self.step(3, "playing the trace");
        let loads = simulate(&trace, &network, stores, links, |one| tally.add(&one), &playing)?;

        let mean = |of: &dyn Fn(&Layout) -> Option<f64>| {
            layouts.iter().map(of).sum::<Option<f64>>().map(|sum| sum / mirrors as f64)
        };
        let placement = reports::Placement {
            policy: keys.policy.as_str().into(),
            log: keys.log.clone().unwrap_or_default(),
            training_requests: history.requests().len() as u64,
            site_bytes,
            storage_bytes: storage,
            replicas: layouts.iter().map(|layout| layout.replicas.len() as u64).sum(),
            replica_share: mean(&|layout| ratio(layout.replica_bytes, storage)).unwrap_or(0.0),
            similarity: mean(&|layout| layout.similarity),
            origin_load: links.origin.and(ratio(loads.origin, span)),
            busiest_mirror_load: links.mirror.and(ratio(loads.busiest_mirror, span)),
        };
        Ok(Variant {
            seed,
            complete: true,
            mode: self.settings.cache.mode.as_str().into(),
            wan_rtt_ms: nanos(topology.wan_rtt) as f64 / 1e6,
            edges: topology.edges,
            measured_s: seconds(span),
            measured: tally.finish(),
            placement: Some(placement),
            ..Variant::default()
        })
    }

    /// Watches one of the four steps.
    fn step(
        &self,
        index: u8,
        name: &'static str,
    ) -> impl Fn(f64) -> std::result::Result<(), Stopped> {
        move |done| {
            *self.status.lock() = ((f64::from(index) + done) / 4.0, name);
            if self.stop.is_requested() { Err(Stopped) } else { Ok(()) }
        }
    }
}

fn synthetic(keys: &Placement) -> Synthetic {
    Synthetic {
        requests: keys.requests as usize,
        rate: keys.rate,
        objects: keys.objects,
        mean_bytes: keys.object_size,
        zipf: keys.zipf,
        revisits: keys.revisits,
        crowd_share: keys.crowd_share,
        crowd_objects: keys.new_objects(),
    }
}

fn policy(keys: &Placement) -> Policy {
    match keys.policy {
        PlacementPolicy::Caching => Policy::Caching,
        PlacementPolicy::Replication => Policy::Replication,
        PlacementPolicy::Hybrid => Policy::Hybrid,
        PlacementPolicy::Src => Policy::Src,
    }
}
