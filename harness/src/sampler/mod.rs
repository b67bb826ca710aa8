//! Watches the server while a variant runs, on one connection and one thread of its own: on the
//! load's threads it would look only when they are idle.

mod texts;

use std::{collections::VecDeque, pin::pin, time::Duration};

use db::{
    Connector, ErrorKind,
    activity::{self, Activity, Monitor},
};
use futures_util::FutureExt;
use rand::RngExt;
use reports::{Sampling, Wait};
use tokio::time::{sleep, timeout};

use self::texts::Texts;
use crate::{
    measure::Sample,
    runtime::{Failure, MILLISECOND, Nanos, Result, SECOND, Stop, nanos},
    variant::RunContext,
};

const SHORTEST_PAUSE: Nanos = 100 * MILLISECOND;
const LONGEST_PAUSE: Nanos = 500 * MILLISECOND;
/// The pause, as a multiple of what a look costs the server.
const PAUSE_PER_COST: u64 = 100;
/// Then the connection is given up, as a server that has been replaced never closes it.
const PATIENCE: Nanos = 10 * SECOND;
const MOST_HOLDERS: usize = 100;

/// Dropping it stops the sampling.
pub struct Sampler(Stop);

impl Sampler {
    pub fn start(context: &RunContext, connector: Connector) -> Result<Self> {
        let stop = Stop::default();
        let watch = Watch {
            texts: Texts::new(&context.prepared),
            context: context.clone(),
            connector,
            stop: stop.clone(),
            sampling: Sampling::default(),
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let thread = std::thread::Builder::new().name("sampler".into());
        let spawned =
            runtime.and_then(|runtime| thread.spawn(move || runtime.block_on(watch.run())));
        spawned.map_err(|error| Failure::run(format!("cannot start a thread: {error}")))?;
        Ok(Self(stop))
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        self.0.request();
    }
}

struct Watch {
    context: RunContext,
    connector: Connector,
    texts: Texts,
    stop: Stop,
    sampling: Sampling,
}

impl Watch {
    async fn run(mut self) {
        while !self.stop.is_requested() {
            let Err(error) = Box::pin(self.follow()).await else { return };
            // A full server refuses us too, but it has not stopped.
            let is_full = ["too many", "max_user_connections", "no more connections", "reserved"]
                .iter()
                .any(|words| error.message.to_lowercase().contains(words));
            let is_down = matches!(error.kind, ErrorKind::Connect | ErrorKind::ConnectionLost);
            if is_down && !is_full && self.sampling.samples > 0 {
                let now = self.context.clock.now();
                self.context.recorder.observe(move |timeline| timeline.refused.mark(now));
            } else if error.kind != ErrorKind::Timeout {
                self.sampling.problem = Some(error.message);
                self.publish(None);
            }
            sleep(Duration::from_nanos(if is_down && !is_full { SHORTEST_PAUSE } else { SECOND }))
                .await;
        }
    }

    /// Samples on one connection, for as long as it lasts.
    async fn follow(&mut self) -> db::Result<()> {
        let clock = self.context.clock.clone();
        let mut monitor = self.awaited(Monitor::open(&self.connector)).await?;
        self.sampling.ping_ms = monitor.ping.as_secs_f64() * 1e3;
        self.sampling.behind_pooler = monitor.is_behind_pooler();
        // At even intervals it could keep step with the load.
        let mut jitter = workload::seeded(self.context.prepared.seed, "sampler", 0);
        let (mut since, mut costs) = (clock.now(), VecDeque::new());
        while !self.stop.is_requested() {
            let asked = clock.now();
            let activity = self.awaited(monitor.look()).await?;
            let now = clock.now();
            // A server that kept us waiting has not said what it did meanwhile.
            self.record(activity, since.max(now.saturating_sub(2 * LONGEST_PAUSE)), now);
            since = now;
            // On a busy machine, the first pings may all have waited for a core.
            self.sampling.ping_ms =
                self.sampling.ping_ms.min(now.saturating_sub(asked) as f64 / 1e6);

            costs.push_front(now.saturating_sub(asked + nanos(monitor.ping)));
            costs.truncate(8);
            // The longer ones hold the wait for a core.
            let cost = costs.iter().copied().min().unwrap_or(0);
            let pause = (cost * PAUSE_PER_COST).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
            let pause = sleep(Duration::from_nanos(jitter.random_range(pause..pause * 3 / 2)));
            let _ = self.stop.or(pause.map(Ok)).await;
        }
        Ok(())
    }

    /// Notes the wait as it goes on, since the variant may end before the server answers.
    async fn awaited<T>(&self, work: impl Future<Output = db::Result<T>>) -> db::Result<T> {
        let (mut work, asked) = (pin!(work), self.context.clock.now());
        loop {
            if let Ok(outcome) = timeout(Duration::from_nanos(SHORTEST_PAUSE), &mut work).await {
                return outcome;
            }
            let now = self.context.clock.now();
            self.context.recorder.observe(move |it| it.sampler_waited.mark_span(asked, now));
            if self.stop.is_requested() || now.saturating_sub(asked) > PATIENCE {
                return Err(db::Error::new(ErrorKind::Timeout, "the server did not answer"));
            }
        }
    }

    fn record(&mut self, activity: Activity, since: Nanos, now: Nanos) {
        let Activity { sessions, holder, grant } = activity;
        let own = sessions.iter().filter_map(|it| Some((self.texts.statement(it)?, wait(it.wait))));
        self.context.recorder.record(now, Sample::Sessions { since, waits: own.collect() });
        self.sampling.samples += 1;
        self.sampling.grant = grant.or(self.sampling.grant.take());
        let holder = holder.map(|holder| self.texts.describe(&holder));
        self.publish(holder);
    }

    fn publish(&self, holder: Option<String>) {
        let sampling = Some(self.sampling.clone());
        self.context.recorder.observe(move |timeline| {
            let holders = &mut timeline.lock_holders;
            if let Some(holder) =
                holder.filter(|it| holders.len() < MOST_HOLDERS || holders.contains_key(it))
            {
                *holders.entry(holder).or_default() += 1;
            }
            timeline.sampling = sampling;
        });
    }
}

fn wait(wait: activity::Wait) -> Wait {
    match wait {
        activity::Wait::Cpu => Wait::Cpu,
        activity::Wait::RowLock => Wait::RowLock,
        activity::Wait::TableLock => Wait::TableLock,
        activity::Wait::OtherLock => Wait::OtherLock,
        activity::Wait::Io => Wait::Io,
        activity::Wait::Commit => Wait::Commit,
        activity::Wait::Sleep => Wait::Sleep,
        activity::Wait::Network => Wait::Network,
        activity::Wait::Other => Wait::Other,
    }
}
