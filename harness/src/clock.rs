//! Run time: nanoseconds since a variant's warm-up began, real or simulated.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::time::Instant;

pub type Nanos = u64;

pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1_000_000_000;

pub fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(Nanos::MAX)
}

pub fn seconds(nanos: Nanos) -> f64 {
    nanos as f64 / SECOND as f64
}

#[derive(Clone)]
pub enum Clock {
    /// `correction` is how far this machine has been found to drift from the controller.
    Real { zero: Instant, correction: Arc<AtomicI64> },
    /// Runs on tokio's paused clock. Its timers tick in milliseconds, too coarse for a query's
    /// cost, so one of its milliseconds stands for a microsecond.
    Virtual { zero: Instant, latest: Arc<AtomicU64> },
}

impl Clock {
    pub fn real(zero: std::time::Instant) -> Self {
        Clock::Real { zero: zero.into(), correction: Arc::default() }
    }

    /// Needs a paused runtime.
    pub fn simulated() -> Self {
        Clock::Virtual { zero: Instant::now(), latest: Arc::default() }
    }

    pub fn is_virtual(&self) -> bool {
        matches!(self, Clock::Virtual { .. })
    }

    pub fn now(&self) -> Nanos {
        match self {
            Clock::Real { zero, correction } => {
                let elapsed = std::time::Instant::now().saturating_duration_since(zero.into_std());
                nanos(elapsed).saturating_add_signed(correction.load(Relaxed))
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

    /// On the real clock this wakes up to a millisecond or two late: see [`Alarm`].
    pub async fn sleep_until(&self, time: Nanos) {
        let deadline = match self {
            Clock::Real { zero, correction } => {
                *zero + Duration::from_nanos(time.saturating_add_signed(-correction.load(Relaxed)))
            }
            Clock::Virtual { zero, .. } => *zero + Duration::from_millis(time.div_ceil(1000)),
        };
        if deadline > Instant::now() {
            tokio::time::sleep_until(deadline).await;
        }
    }

    pub async fn sleep(&self, duration: Nanos) {
        if duration > 0 {
            self.sleep_until(self.now().saturating_add(duration)).await;
        }
    }
}

/// A timer that is good to tens of microseconds where the system has one. An open loop needs it:
/// its latency runs from the moment a request was due, so a late wake-up would count as latency.
pub struct Alarm {
    clock: Clock,
    #[cfg(target_os = "linux")]
    /// A timerfd, which reads like a pipe.
    timer: Option<tokio::net::unix::pipe::Receiver>,
}

#[cfg(target_os = "linux")]
impl Alarm {
    pub fn new(clock: Clock) -> Self {
        use rustix::time::{TimerfdClockId, TimerfdFlags, timerfd_create};
        let open = || {
            let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
            let timer = timerfd_create(TimerfdClockId::Monotonic, flags).ok()?;
            tokio::net::unix::pipe::Receiver::from_owned_fd_unchecked(timer).ok()
        };
        Self { timer: if clock.is_virtual() { None } else { open() }, clock }
    }

    pub async fn sleep_until(&self, time: Nanos) {
        use rustix::time::{Itimerspec, TimerfdTimerFlags, Timespec, timerfd_settime};
        while let (Some(timer), left @ 1..) = (&self.timer, time.saturating_sub(self.clock.now())) {
            let it_value = Timespec { tv_sec: (left / SECOND) as _, tv_nsec: (left % SECOND) as _ };
            let once = Itimerspec { it_interval: Timespec::default(), it_value };
            if timerfd_settime(timer, TimerfdTimerFlags::empty(), &once).is_err() {
                break;
            }
            if timer.readable().await.is_err() {
                break;
            }
            // Reading until nothing is left is what clears the readiness.
            while timer.try_read(&mut [0; 8]).is_ok() {}
        }
        self.clock.sleep_until(time).await;
    }
}

#[cfg(not(target_os = "linux"))]
impl Alarm {
    pub fn new(clock: Clock) -> Self {
        Self { clock }
    }

    pub async fn sleep_until(&self, time: Nanos) {
        self.clock.sleep_until(time).await;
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
