//! One process's part in one variant of a clustered run, as its controller or agent sees it.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use scenarios::Settings;
use tokio::sync::oneshot;

use super::{
    bridge::{self, Bridge},
    broker::Broker,
    protocol::{Goal, Stage, Start, Traffic, instant_of},
};
use crate::{
    load::Ending,
    measure::{Collector, Live, Report, Window},
    node::{Ready, Setup, Wiring},
    runtime::{Clock, Failure, Result, Stop, threads},
};

/// Dropping it stops the load.
pub struct Part {
    shared: Arc<Shared>,
    start: Option<oneshot::Sender<Start>>,
}

#[derive(Default)]
struct Shared {
    stage: Mutex<Stage>,
    live: Arc<Mutex<Live>>,
    traffic: Mutex<Traffic>,
    script_warnings: Mutex<Vec<String>>,
    running: OnceLock<(Clock, Arc<Mutex<Collector>>)>,
    stop: Stop,
    finish: Stop,
}

/// Where a part stands among the others.
pub struct Place {
    pub broker: Broker,
    pub prefix: String,
    pub name: String,
    /// The host by which others reach its edges, if not the one they listen on.
    pub advertise: Option<String>,
}

impl Part {
    pub fn launch(
        settings: &Settings,
        place: Place,
        setup: impl Future<Output = Result<Setup>> + Send + 'static,
    ) -> Self {
        let (shared, (start, started)) = (Arc::new(Shared::default()), oneshot::channel());
        let (playing, ended) = (shared.clone(), shared.clone());
        let played =
            threads::run(
                settings,
                move || async move { playing.play(place, setup, started).await },
            );
        tokio::spawn(async move {
            let outcome = played.await;
            *ended.stage.lock() =
                outcome.map_or_else(|failure| Stage::Failed(failure.message), Stage::Finished);
        });
        Self { shared, start: Some(start) }
    }

    pub fn start(&mut self, start: Start) {
        if let Some(sender) = self.start.take() {
            let _ = sender.send(start);
        }
    }

    pub fn steer(&self, goal: Goal, clock_correction: i64) {
        if let Some((clock, _)) = self.shared.running.get() {
            clock.correct(clock_correction);
        }
        if goal != Goal::Run {
            self.shared.stop.request();
        }
        if goal == Goal::Finish {
            self.shared.finish.request();
        }
    }

    pub fn stage(&self) -> Stage {
        self.shared.stage.lock().clone()
    }

    pub fn live(&self) -> Live {
        *self.shared.live.lock()
    }

    pub fn traffic(&self) -> Traffic {
        *self.shared.traffic.lock()
    }

    /// What was measured since the last call. `None` before the start, and while the collector is
    /// at work: on a saturated machine, waiting for it could cost a heartbeat.
    pub fn take_report(&self) -> Option<Report> {
        let mut report = self.shared.running.get()?.1.try_lock()?.take();
        report.measured.script_warnings.append(&mut self.shared.script_warnings.lock());
        Some(report)
    }

    /// The rest of what a part with no edges or browsers recorded: the governor's decisions.
    pub fn last_report(&self) -> Report {
        let Some((clock, collector)) = self.shared.running.get() else { return Report::default() };
        let mut collector = collector.lock();
        collector.settle(clock.now());
        collector.take()
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        self.shared.stop.request();
        self.shared.finish.request();
    }
}

impl Shared {
    async fn play(
        &self,
        place: Place,
        setup: impl Future<Output = Result<Setup>>,
        started: oneshot::Receiver<Start>,
    ) -> Result<Ending> {
        let setup = self.stop.or(setup).await?;
        let (window, cached) = (
            Window::of(&setup.prepared.settings),
            setup.prepared.settings.cache.mode.answers_reads,
        );
        let (assignment, workload) = (setup.assignment.clone(), setup.prepared.workload.clone());
        let ready = self.stop.or(Ready::new(setup)).await?;
        let mut bridge = Bridge::subscribe(place.broker, place.prefix, &assignment, cached).await?;
        let advertised = |address: std::net::SocketAddr| match &place.advertise {
            Some(host) => format!("{host}:{}", address.port()),
            None => address.to_string(),
        };
        let listening = ready.addresses().into_iter();
        *self.stage.lock() = Stage::Ready(listening.map(advertised).collect());

        let outcome = async {
            let start = self.stop.or(async { started.await.map_err(|_| Failure::interrupted()) }).await?;
            *self.stage.lock() = Stage::Running;
            let (uplink, outgoing) = bridge::uplink(start.clock_margin, start.push_secret);
            let (addresses, live) = (start.addresses, self.live.clone());
            let wiring = Wiring { window, addresses, live, routes: Default::default(), uplink: Some(uplink) };
            let node = self.finish.or(ready.start(Clock::real(instant_of(start.zero)), wiring)).await?;
            let _ = self.running.set((node.context.clock.clone(), node.collector.clone()));
            let drive = async {
                let ending = node.drive(&self.stop).await?;
                let named = |warning| format!("on agent {}, {warning}", place.name);
                self.script_warnings.lock().extend(workload.warnings().into_iter().map(named));
                *self.stage.lock() = Stage::Driven(ending);
                self.finish.requested().await;
                if ending.stopped.is_none() {
                    node.explain().await;
                }
                node.settle();
                Ok(ending)
            };
            tokio::select! {
                ending = drive => ending,
                () = bridge.carry(&node, &place.name, outgoing, &self.traffic) => Err(Failure::run("the broker is gone")),
            }
        }
        .await;
        bridge.close().await;
        outcome
    }
}
