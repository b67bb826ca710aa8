//! Run time: nanoseconds since a variant's warm-up began, real or simulated.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::time::Instant;

use crate::runtime::timers;

pub type Nanos = u64;

pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1_000_000_000;

/// A delay of this length or more is not noticeably lengthened by a late timer.
const LONG_DELAY: Nanos = 10 * MILLISECOND;

pub fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(Nanos::MAX)
}

pub fn seconds(nanos: Nanos) -> f64 {
    nanos as f64 / SECOND as f64
}

#[derive(Clone)]
pub enum Clock {
    /// `correction` is how far this machine has been found to drift from the controller.
    Real { zero: std::time::Instant, correction: Arc<AtomicI64>, delays: Arc<ShortDelays> },
    /// Runs on tokio's paused clock. Its timers tick in milliseconds, too coarse for a query's
    /// cost, so one of its milliseconds stands for a microsecond.
    Virtual { zero: Instant, latest: Arc<AtomicU64> },
}

/// How long the short emulated delays were to be, and how much longer they were. Aligned to keep
/// it off the cache line that every reading of the clock needs.
#[derive(Default)]
#[repr(align(128))]
pub struct ShortDelays {
    count: AtomicU64,
    asked: AtomicU64,
    overrun: AtomicU64,
}

impl Clock {
    pub fn real(zero: std::time::Instant) -> Self {
        Clock::Real { zero, correction: Arc::default(), delays: Arc::default() }
    }

    /// Needs a paused runtime.
    pub fn simulated() -> Self {
        Clock::Virtual { zero: Instant::now(), latest: Arc::default() }
    }

    /// The scenario's, with its zero now.
    pub fn start(settings: &scenarios::Settings) -> Self {
        match settings.clock {
            scenarios::Clock::Real => Self::real(std::time::Instant::now()),
            scenarios::Clock::Virtual => Self::simulated(),
        }
    }

    pub fn is_virtual(&self) -> bool {
        matches!(self, Clock::Virtual { .. })
    }

    pub fn now(&self) -> Nanos {
        match self {
            Clock::Real { zero, correction, .. } => {
                nanos(zero.elapsed()).saturating_add_signed(correction.load(Relaxed))
            }
            // No two readings are equal, or a read that follows a commit would tie with it.
            Clock::Virtual { zero, latest } => {
                let now = (nanos(zero.elapsed()) / 1000).max(latest.load(Relaxed) + 1);
                latest.store(now, Relaxed);
                now
            }
        }
    }

    pub fn correct(&self, by: i64) {
        if let Clock::Real { correction, .. } = self {
            correction.store(by, Relaxed);
        }
    }

    pub async fn sleep_until(&self, time: Nanos) {
        match self {
            Clock::Real { zero, correction, .. } => {
                let time = time.saturating_add_signed(-correction.load(Relaxed));
                timers::sleep_until(*zero + Duration::from_nanos(time)).await;
            }
            Clock::Virtual { zero, .. } => {
                let deadline = *zero + Duration::from_millis(time.div_ceil(1000));
                if deadline > Instant::now() {
                    tokio::time::sleep_until(deadline).await;
                }
            }
        }
    }

    pub async fn sleep(&self, duration: Nanos) {
        if duration > 0 {
            let end = self.now().saturating_add(duration);
            self.sleep_until(end).await;
            self.note_delay(duration, end);
        }
    }

    /// Adds the time that `work` takes to `total`.
    pub async fn timed<T>(&self, total: &mut Nanos, work: impl Future<Output = T>) -> T {
        let began = self.now();
        let outcome = work.await;
        *total += self.now().saturating_sub(began);
        outcome
    }

    /// Counts an emulated delay that ends now, and should have ended at `due`.
    pub fn note_delay(&self, asked: Nanos, due: Nanos) {
        if let (Clock::Real { delays, .. }, 1..LONG_DELAY) = (self, asked) {
            delays.count.fetch_add(1, Relaxed);
            delays.asked.fetch_add(asked, Relaxed);
            delays.overrun.fetch_add(self.now().saturating_sub(due), Relaxed);
        }
    }

    /// Those since the last call.
    pub fn take_short_delays(&self) -> reports::ShortDelays {
        let Clock::Real { delays, .. } = self else { return Default::default() };
        reports::ShortDelays {
            count: delays.count.swap(0, Relaxed),
            asked_s: seconds(delays.asked.swap(0, Relaxed)),
            overrun_s: seconds(delays.overrun.swap(0, Relaxed)),
        }
    }

    /// For a task that polls: its pauses are not counted as emulated delays.
    pub fn for_polling(&self) -> Self {
        let mut clock = self.clone();
        if let Clock::Real { delays, .. } = &mut clock {
            *delays = Arc::default();
        }
        clock
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn virtual_time_resolves_microseconds_and_never_ties() {
        let clock = Clock::simulated();
        assert!(clock.now() < clock.now());
        clock.sleep_until(37_000).await;
        assert_eq!(clock.now(), 37_000);
        clock.sleep_until(7200 * SECOND).await;
        assert_eq!(clock.now(), 7200 * SECOND);
    }
}
