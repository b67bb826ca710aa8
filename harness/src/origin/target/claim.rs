//! Keeps the claim on a database for as long as a command works on it.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use db::{Claim, Renewal};
use tokio::sync::Mutex;

use crate::runtime::{Failure, Result, Stop, console};

/// About as long as another run would need to start.
const RENEW_EVERY: Duration = Duration::from_millis(250);

const RETAKEN: &str = "the database dropped the claim that keeps other runs out, as it does when it \
    restarts, and this run took it again; if another flashbench used the database in between, run again";
const TAKEN: &str = "the database dropped the claim that keeps other runs out, as it does when it \
    restarts, and another flashbench run has taken it; each may have changed the other's data, so \
    run both again, one after the other";

pub struct KeptClaim {
    claim: Mutex<Claim>,
    retaken: AtomicBool,
    taken_by_another: AtomicBool,
}

impl KeptClaim {
    pub fn new(claim: Claim) -> Self {
        Self { claim: claim.into(), retaken: false.into(), taken_by_another: false.into() }
    }

    pub async fn renew(&self) -> Result<()> {
        let mut claim = self.claim.lock().await;
        self.still_ours()?;
        match claim.renew().await.map_err(Failure::run)? {
            Renewal::Held => {}
            Renewal::Retaken => {
                self.retaken.store(true, Relaxed);
                console::note(format!("warning: {RETAKEN}"));
            }
            Renewal::TakenByAnother => self.taken_by_another.store(true, Relaxed),
        }
        self.still_ours()
    }

    /// Renews it while `work` runs. If another run gets it, `work` is stopped and fails.
    pub async fn during<T>(&self, stop: &Stop, work: impl Future<Output = Result<T>>) -> Result<T> {
        let renewals = async {
            while self.still_ours().is_ok() {
                tokio::time::sleep(RENEW_EVERY).await;
                // The server may be down, which the work finds out for itself.
                let _ = self.renew().await;
            }
            stop.request();
            std::future::pending().await
        };
        let outcome = tokio::select! { outcome = work => outcome, never = renewals => never };
        self.still_ours().and(outcome)
    }

    pub fn warning(&self) -> Option<String> {
        self.retaken.load(Relaxed).then(|| RETAKEN.into())
    }

    fn still_ours(&self) -> Result<()> {
        if self.taken_by_another.load(Relaxed) { Err(Failure::run(TAKEN)) } else { Ok(()) }
    }
}
