//! Takes the agents through one variant: ready, start, browsers done, finish.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use db::Location;
use parking_lot::Mutex;
use reports::{Cluster, Event};
use scenarios::{Plan, Settings};

use super::{Controller, link::VariantState, placement};
use crate::{
    cluster::{
        part::{Part, Place},
        protocol::{Goal, Job, Stage, Start, Traffic, uptime, variant_subject},
    },
    load::{Ending, Share},
    measure::{Live, Report},
    mirrors,
    node::{Assignment, LEDGER_DELAY, Outcome, Setup},
    runtime::{Failure, MILLISECOND, Nanos, Result, Stop, console, seconds, threads::CpuMeter},
    variant::PreparedVariant,
};

/// For the start to reach every agent before it is due.
const LEAD: Nanos = 750 * MILLISECOND;
/// For the last commits to reach every ledger.
const LAST_COMMITS: Duration = Duration::from_millis(300);
/// For agents to report after an early end, which must not take long.
const HASTE: Duration = Duration::from_millis(1500);

fn replicas_for_agents(settings: &Settings) -> Result<Vec<Location>> {
    let shareable = |url: &String| Ok(Location::parse(url)?.without_files());
    settings.database.replicas.iter().map(shareable).collect()
}

impl Controller {
    pub async fn run(
        &self,
        plan: &Plan,
        repeat: u32,
        prepared: &Arc<PreparedVariant>,
        audit: bool,
        live: &Mutex<Live>,
        stop: &Stop,
    ) -> Result<Outcome> {
        let roles: Vec<_> = self.links().map(|link| link.hello.role).collect();
        let assignments = placement::place(&roles, &plan.settings, prepared.speaks_http())?;
        let describe = |(name, assignment): (&String, _)| {
            placement::describe(name, assignment, &plan.settings)
        };
        let agents: Vec<_> = self.names.iter().zip(&assignments).map(describe).collect();
        self.print_plan(&agents);

        let replicas = replicas_for_agents(&prepared.settings)?;
        let (number, merged) =
            (self.variants_begun.fetch_add(1, Relaxed) + 1, Arc::<Mutex<Report>>::default());
        for (link, assignment) in self.links().zip(&assignments) {
            let mut plan = plan.clone();
            (plan.settings.database.url, plan.overrides) =
                (self.database.url(false), Default::default());
            // Browsers alone need no database.
            let has_edges = !assignment.edges.is_empty();
            let engine = self.database.engine().to_string();
            let needs_password = has_edges && !link.hello.own_passwords.contains(&engine);
            if needs_password && self.database.password().is_some()
                || has_edges && replicas.iter().any(|replica| replica.password().is_some())
            {
                self.warn_if_password_is_exposed();
            }
            plan.settings.database.replicas = replicas.iter().map(|it| it.url(has_edges)).collect();
            let database = self.database.url(needs_password);
            let job = Job { plan, repeat, database, assignment: assignment.clone(), audit };
            link.assign(number, serde_json::to_string(&job).map_err(Failure::run)?, merged.clone());
        }
        let mut own = self.launch_invalidator(number, prepared);
        let is_ready = |stage: &Stage| matches!(stage, Stage::Ready(_));
        self.until(&own, live, stop, |agent| is_ready(&agent.stage) && is_ready(&own.stage()))
            .await?;

        let start = self.start_for(&assignments, &plan.settings)?;
        self.links().for_each(|link| link.start(&start));
        own.start(Start { addresses: Vec::new(), ..start.clone() });
        let cpu = CpuMeter::start();
        let mut failure = self
            .until(&own, live, stop, |agent| matches!(agent.stage, Stage::Driven(_)))
            .await
            .err();
        let mut ended = uptime().saturating_sub(start.zero);
        if failure.is_none() {
            tokio::time::sleep(LAST_COMMITS).await;
        }

        self.links().for_each(|link| link.aim(Goal::Finish));
        let finished = |agent: &VariantState| {
            matches!(agent.stage, Stage::Finished(_) | Stage::Failed(_)) && !agent.more
        };
        if failure.is_none() {
            failure = self.until(&own, live, stop, finished).await.err();
            ended = uptime().saturating_sub(start.zero);
        }
        let began_to_wait = Instant::now();
        while began_to_wait.elapsed() < HASTE
            && !self
                .links()
                .map(|link| link.state.lock())
                .all(|state| state.lost.is_some() || finished(&state.variant))
        {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        let mut report = std::mem::take(&mut *merged.lock());
        report.merge(&own.last_report());
        let mut outcome = self.sum_up(report, agents, own.traffic(), cpu.share_of(1), ended);
        outcome.ending.stopped = failure.is_some().then_some(ended);
        Ok(Outcome { failure, ..outcome })
    }

    fn print_plan(&self, agents: &[reports::Agent]) {
        let plan = agents.iter().map(placement::in_words).collect::<Vec<_>>().join("\n");
        if std::mem::replace(&mut *self.printed_plan.lock(), plan.clone()) != plan {
            console::note(format!(
                "Plan (GlobeCBC's invalidator runs here, in the controller):\n{plan}"
            ));
        }
    }

    fn launch_invalidator(&self, number: u32, prepared: &Arc<PreparedVariant>) -> Part {
        let assignment =
            Assignment { edges: Vec::new(), browsers: Share::none(), invalidator: true };
        let samples = self.can_sample && prepared.is_sampled();
        let setup =
            Setup { assignment, samples, ..Setup::new(prepared.clone(), self.connector.clone()) };
        let prefix = variant_subject(&self.run, number);
        let place = Place {
            broker: self.broker.clone(),
            prefix,
            name: "controller".into(),
            advertise: None,
        };
        Part::launch(&Settings { threads: Some(1), ..prepared.settings.clone() }, place, async {
            Ok(setup)
        })
    }

    fn start_for(&self, assignments: &[Assignment], settings: &Settings) -> Result<Start> {
        let mut addresses = vec![String::new(); settings.topology.edges as usize];
        let mut clock_error = 0;
        for (link, assignment) in self.links().zip(assignments) {
            let state = link.state.lock();
            clock_error = clock_error.max(state.offset.error_of(state.offset.best()));
            if let Stage::Ready(listening) = &state.variant.stage {
                for (edge, address) in assignment.edges.iter().zip(listening) {
                    addresses[*edge as usize] = address.clone();
                }
                addresses.extend(listening.get(assignment.edges.len()).cloned());
            }
        }
        // Two agents may be wrong in opposite directions, and the errors grow a little under load.
        let clock_margin = 2 * clock_error + 2 * MILLISECOND;
        Ok(Start {
            zero: uptime() + LEAD,
            addresses,
            clock_margin,
            push_secret: mirrors::secret()?,
        })
    }

    /// Waits until `reached` holds of every agent, keeping the progress up to date.
    async fn until(
        &self,
        own: &Part,
        live: &Mutex<Live>,
        stop: &Stop,
        reached: impl Fn(&VariantState) -> bool,
    ) -> Result<()> {
        loop {
            let (mut all, mut sum) = (true, Live::default());
            for (link, name) in self.links().zip(&self.names) {
                let state = link.state.lock();
                match (&state.lost, &state.variant.stage) {
                    (Some(why), _) => {
                        return Err(Failure::run(format!("agent {name} is lost: {why}")));
                    }
                    (_, Stage::Failed(why)) => {
                        return Err(Failure::run(format!("agent {name} failed: {why}")));
                    }
                    _ => {}
                }
                all &= reached(&state.variant);
                sum = sum.plus(state.variant.live);
            }
            *live.lock() = sum;
            match own.stage() {
                Stage::Failed(why) => return Err(Failure::run(why)),
                _ if stop.is_requested() => return Err(Failure::interrupted()),
                _ if all => return Ok(()),
                _ => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
    }

    fn sum_up(
        &self,
        mut report: Report,
        mut agents: Vec<reports::Agent>,
        mut traffic: Traffic,
        controller_cpu_share: f64,
        ended: Nanos,
    ) -> Outcome {
        let milliseconds = |nanos: f64| nanos / MILLISECOND as f64;
        let mut cpu_share = None::<f64>;
        for (link, agent) in self.links().zip(&mut agents) {
            let mut state = link.state.lock();
            if state.lost.is_some() {
                report.measured.events.push(Event {
                    at_s: seconds(ended),
                    kind: "agent_lost".into(),
                    detail: agent.name.clone(),
                });
            }
            let variant = &mut state.variant;
            agent.clock_offset_ms = milliseconds(variant.first_offset as f64);
            agent.clock_error_ms = milliseconds(variant.clock_error as f64);
            traffic = traffic.plus(variant.agents_traffic).plus(variant.own_traffic);
            report.measured.by_agent.insert(agent.name.clone(), std::mem::take(&mut variant.total));
            if let Stage::Finished(Ending { cpu_share: Some(share), .. }) = variant.stage {
                cpu_share = Some(cpu_share.map_or(share, |busiest| busiest.max(share)));
            }
        }
        let cluster = Cluster {
            clock_error_ms: 2.0
                * agents.iter().map(|agent| agent.clock_error_ms).fold(0.0, f64::max),
            agents,
            ledger_delay_ms: milliseconds(LEDGER_DELAY as f64),
            late_commits: report.late_commits.saturating_add(traffic.lost_journals),
            malformed_messages: traffic.malformed,
            broker_messages: traffic.messages,
            broker_bytes: traffic.bytes,
            invalidation_bytes: traffic.invalidation_bytes,
            controller_cpu_share,
        };
        Outcome {
            report,
            ending: Ending { stopped: None, cpu_share },
            cluster: Some(cluster),
            failure: None,
        }
    }
}
