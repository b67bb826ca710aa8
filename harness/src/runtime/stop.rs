//! A request to stop early, from a signal or from a cluster's controller.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::signal::unix::{SignalKind, signal};

use crate::runtime::{Failure, Result, Status};

/// A plain flag, because it is read from runtimes whose time is simulated.
#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// The first Ctrl-C or SIGTERM requests a stop, and the second exits at once.
    pub fn on_signals() -> std::io::Result<Self> {
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let stop = Self::default();
        let flag = stop.clone();
        tokio::spawn(async move {
            loop {
                tokio::select! {
                    _ = interrupt.recv() => {}
                    _ = terminate.recv() => {}
                }
                if flag.0.swap(true, Relaxed) {
                    std::process::exit(Status::Interrupted as i32);
                }
            }
        });
        Ok(stop)
    }

    pub fn request(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub async fn requested(&self) {
        while !self.is_requested() {
            tokio::time::sleep(Duration::from_millis(25)).await;
        }
    }

    /// Abandons `work` when a stop is requested.
    pub async fn or<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            biased;
            () = self.requested() => Err(Failure::interrupted()),
            outcome = work => outcome,
        }
    }
}
