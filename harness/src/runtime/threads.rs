//! The threads that a variant runs on.
//!
//! Each variant has a runtime of its own, which ends with it and takes every task and connection
//! along. The command's own runtime stays free for signals, progress and a cluster's heartbeats,
//! however busy the load keeps the workers.

use std::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use scenarios::{Clock, Settings};
use tokio::{
    runtime::{Builder, Runtime, RuntimeFlavor},
    sync::{RwLock, oneshot},
};

use crate::runtime::{Failure, MILLISECOND, Nanos, Result, SECOND, Stop, console};

/// The name of the threads on which browsers and edges run.
pub const LOAD_THREAD: &str = "load";

/// A simulated variant that has not obeyed a stop by now is stuck in one statement.
const STUCK: Duration = Duration::from_secs(2);

/// Each variant on the real clock holds it for reading.
static RUNNING: RwLock<()> = RwLock::const_new(());

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn threads(settings: &Settings) -> usize {
    settings.threads.unwrap_or_else(cores)
}

/// A simulated variant has one thread, so several run at once.
pub fn side_by_side(settings: &Settings) -> usize {
    if settings.clock == Clock::Virtual { threads(settings) } else { 1 }
}

/// Ends once a variant is not worth waiting for. On the real clock its statements get cancelled.
pub async fn stuck(settings: &Settings, stop: &Stop) {
    if settings.clock == Clock::Real {
        return std::future::pending().await;
    }
    stop.requested().await;
    tokio::time::sleep(STUCK).await;
}

/// Does `work` again and again, where it delays nothing that is timed.
pub async fn in_background(clock: super::Clock, work: impl FnOnce(Nanos) + Clone + Send + 'static) {
    loop {
        clock.sleep(if clock.is_virtual() { SECOND / 4 } else { 50 * MILLISECOND }).await;
        let (work, now) = (work.clone(), clock.now());
        if clock.is_virtual() {
            work(now);
        } else {
            let _ = tokio::task::spawn_blocking(move || work(now)).await;
        }
    }
}

/// Starts `work` at once. Its outcome comes when nothing of it is left running at the database.
pub fn run<T: Send + 'static, F: Future<Output = Result<T>>, W: FnOnce() -> F + Send + 'static>(
    settings: &Settings,
    work: W,
) -> impl Future<Output = Result<T>> + use<T, F, W> {
    let simulated = settings.clock == Clock::Virtual;
    let mut builder = match threads(settings) {
        threads @ 2.. if !simulated => {
            let mut builder = Builder::new_multi_thread();
            // The workers are started first. Later threads do blocking work, such as SQLite's.
            let started = AtomicUsize::new(0);
            builder.worker_threads(threads).thread_name_fn(move || {
                if started.fetch_add(1, Relaxed) < threads { LOAD_THREAD } else { "blocking" }
                    .into()
            });
            builder
        }
        _ => Builder::new_current_thread(),
    };
    if simulated {
        builder.enable_time().start_paused(true);
    } else {
        builder.enable_all();
    }
    let (done, outcome) = oneshot::channel();
    let running = RUNNING.try_read().ok().filter(|_| !simulated);
    let thread = std::thread::Builder::new().name(LOAD_THREAD.into()).stack_size(8 << 20);
    let spawned = thread.spawn(move || {
        let outcome = builder.build().map_err(Failure::run).and_then(|runtime| {
            await_workers(&runtime);
            let outcome = runtime.block_on(work());
            runtime.shutdown_timeout(Duration::from_secs(1));
            outcome
        });
        if let left @ 1.. = db::await_cancellations() {
            console::note(format!(
                "warning: the server did not confirm the end of {}; look for them in \
                 pg_stat_activity or the process list, as they may still change the data",
                reports::words::counted(left as u64, "cancelled statement")
            ));
        }
        let _ = done.send(outcome);
        drop(running);
    });
    async move {
        spawned.map_err(|error| Failure::run(format!("cannot start a thread: {error}")))?;
        outcome.await.unwrap_or_else(|_| {
            Err(Failure::run("the variant's thread crashed; please report this"))
        })
    }
}

/// Or a thread started for blocking work could become a worker, and go unmeasured under its name.
fn await_workers(runtime: &Runtime) {
    let metrics = runtime.metrics();
    while runtime.handle().runtime_flavor() == RuntimeFlavor::MultiThread
        && (0..metrics.num_workers()).any(|worker| metrics.worker_park_count(worker) == 0)
    {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Gives variants that were told to stop, and that nobody waits for, the time to do so.
pub async fn await_all() {
    let _ = tokio::time::timeout(Duration::from_secs(5), RUNNING.write()).await;
}

/// Measures how much of some cores this process uses.
#[derive(Clone)]
pub struct CpuMeter {
    since: std::time::Instant,
    used: Duration,
}

impl CpuMeter {
    pub fn start() -> Self {
        Self { since: std::time::Instant::now(), used: cpu_time() }
    }

    pub fn share_of(&self, cores: usize) -> f64 {
        let offered = self.since.elapsed().as_secs_f64().max(1e-3) * cores as f64;
        (cpu_time() - self.used).as_secs_f64() / offered
    }
}

fn cpu_time() -> Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
