//! Timers that are good to tens of microseconds. Tokio's tick in milliseconds, and wake up to two
//! late, which is more than many an emulated delay.
//!
//! Each thread keeps its sleepers in order, and sets one timerfd for the first. Nothing spins.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    future::poll_fn,
    sync::{Arc, Weak},
    task::{Poll, Waker},
    time::Instant,
};

use parking_lot::Mutex;
use tokio::net::unix::pipe::Receiver;

thread_local! {
    /// Kept alive by the task that wakes its sleepers, so it ends with the runtime.
    static TIMERS: RefCell<Weak<Timers>> = const { RefCell::new(Weak::new()) };
}

struct Timers {
    /// It reads like a pipe.
    timerfd: Receiver,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    /// By deadline and number.
    sleepers: BTreeMap<(Instant, u64), Waker>,
    numbered: u64,
    set_for: Option<Instant>,
}

/// Leaves the queue when it is dropped, as most time-outs are.
struct Sleeper {
    timers: Arc<Timers>,
    deadline: Instant,
    number: Option<u64>,
}

/// Falls back on tokio's timers where the system has no better.
pub async fn sleep_until(deadline: Instant) {
    if deadline <= Instant::now() {
        return;
    }
    let Some(timers) = Timers::of_this_thread() else {
        return Box::pin(tokio::time::sleep_until(deadline.into())).await;
    };
    let mut sleeper = Sleeper { timers, deadline, number: None };
    poll_fn(|context| sleeper.poll(context.waker())).await;
}

impl Timers {
    fn of_this_thread() -> Option<Arc<Self>> {
        TIMERS.with_borrow(Weak::upgrade).or_else(|| {
            let timers = Arc::new(Self { timerfd: timerfd::open()?, queue: Mutex::default() });
            TIMERS.set(Arc::downgrade(&timers));
            tokio::spawn(timers.clone().keep_waking());
            Some(timers)
        })
    }

    async fn keep_waking(self: Arc<Self>) {
        let mut due = Vec::new();
        while self.timerfd.readable().await.is_ok() {
            // Reading until nothing is left is what clears the readiness.
            while self.timerfd.try_read(&mut [0; 8]).is_ok() {}
            let (mut queue, now) = (self.queue.lock(), Instant::now());
            while let Some(first) = queue.sleepers.first_entry().filter(|at| at.key().0 <= now) {
                due.push(first.remove());
            }
            queue.set_for = queue.sleepers.keys().next().map(|(deadline, _)| *deadline);
            queue.set_for.inspect(|deadline| timerfd::set(&self.timerfd, *deadline));
            drop(queue);
            due.drain(..).for_each(Waker::wake);
        }
    }
}

impl Sleeper {
    fn poll(&mut self, waker: &Waker) -> Poll<()> {
        if self.deadline <= Instant::now() {
            return Poll::Ready(());
        }
        let mut queue = self.timers.queue.lock();
        let number = *self.number.get_or_insert_with(|| {
            queue.numbered += 1;
            queue.numbered
        });
        queue.sleepers.insert((self.deadline, number), waker.clone());
        if queue.set_for.is_none_or(|set_for| self.deadline < set_for) {
            queue.set_for = Some(self.deadline);
            timerfd::set(&self.timers.timerfd, self.deadline);
        }
        Poll::Pending
    }
}

impl Drop for Sleeper {
    fn drop(&mut self) {
        if let Some(number) = self.number {
            self.timers.queue.lock().sleepers.remove(&(self.deadline, number));
        }
    }
}

#[cfg(target_os = "linux")]
mod timerfd {
    use std::time::Duration;

    use rustix::time::{
        Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
        timerfd_settime,
    };

    use super::{Instant, Receiver};

    pub fn open() -> Option<Receiver> {
        let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
        let timer = timerfd_create(TimerfdClockId::Monotonic, flags).ok()?;
        Receiver::from_owned_fd_unchecked(timer).ok()
    }

    pub fn set(timer: &Receiver, deadline: Instant) {
        // Zero would switch it off.
        let left = deadline.saturating_duration_since(Instant::now()).max(Duration::from_nanos(1));
        let it_value = Timespec { tv_sec: left.as_secs() as _, tv_nsec: left.subsec_nanos() as _ };
        let once = Itimerspec { it_interval: Timespec::default(), it_value };
        timerfd_settime(timer, TimerfdTimerFlags::empty(), &once).expect("the time is valid");
    }
}

#[cfg(not(target_os = "linux"))]
mod timerfd {
    use super::{Instant, Receiver};

    pub fn open() -> Option<Receiver> {
        None
    }

    pub fn set(_: &Receiver, _: Instant) {}
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futures_util::{FutureExt, future::join_all};

    use super::*;

    #[tokio::test]
    async fn every_sleeper_wakes_none_early_and_none_stays_in_the_queue() {
        let start = Instant::now();
        assert_eq!(sleep_until(start + Duration::from_secs(3600)).now_or_never(), None);
        let sleep = async |micros| {
            let deadline = start + Duration::from_micros(micros);
            sleep_until(deadline).await;
            Instant::now() >= deadline
        };
        assert_eq!(join_all([30_000, 0, 200, 200, 9000, 1].map(sleep)).await, [true; 6]);
        let left = Timers::of_this_thread().map_or(0, |timers| timers.queue.lock().sleepers.len());
        assert_eq!(left, 0);
    }
}
