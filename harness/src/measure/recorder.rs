//! Where samples wait for the collector.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use parking_lot::Mutex;

use super::{Sample, Window};
use crate::runtime::{Clock, MILLISECOND, Nanos, seconds};

const BUFFERS: usize = 64;

/// A thread that has recorded this much since the collector last came is outrunning it.
const BACKLOG: usize = 250_000;
const PAUSE: Nanos = 10 * MILLISECOND;

static NEXT_BUFFER: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static OWN_BUFFER: usize = NEXT_BUFFER.fetch_add(1, Relaxed) % BUFFERS;
}

/// Aligned so that two threads' buffers never share a cache line.
#[derive(Default)]
#[repr(align(128))]
struct Buffer(Mutex<Vec<(Nanos, Sample)>>);

#[derive(Clone)]
pub struct Recorder(Arc<[Buffer; BUFFERS]>);

impl Default for Recorder {
    fn default() -> Self {
        Self(Arc::new(std::array::from_fn(|_| Buffer::default())))
    }
}

impl Recorder {
    pub fn record(&self, at: Nanos, sample: Sample) {
        self.record_and_check(at, sample);
    }

    /// Gives false if the caller should [`pause`](Self::pause).
    pub fn record_and_check(&self, at: Nanos, sample: Sample) -> bool {
        let mut samples = self.0[OWN_BUFFER.with(|index| *index)].0.lock();
        samples.push((at, sample));
        samples.len() < BACKLOG
    }

    /// Lets the collector catch up. That takes load off the database, so it is counted.
    pub async fn pause(&self, clock: &Clock, window: Window) {
        let began = clock.now();
        clock.sleep(PAUSE).await;
        if window.measures(began) {
            let paused_s = seconds(clock.now().saturating_sub(began));
            self.amend(move |measured| {
                let generator = measured.generator.get_or_insert_default();
                generator.pauses += 1;
                generator.paused_s += paused_s;
            });
        }
    }

    pub fn event(&self, at: Nanos, kind: &str, detail: String) {
        let event = reports::Event { at_s: seconds(at), kind: kind.into(), detail };
        self.record(at, Sample::Event(Box::new(event)));
    }

    /// For the figures that only some scenarios have.
    pub fn amend(&self, change: impl FnOnce(&mut reports::Measurements) + Send + 'static) {
        self.record(0, Sample::Amend(Box::new(change)));
    }

    /// For what the verdict needs, and that belongs to no one moment.
    pub fn observe(&self, change: impl FnOnce(&mut reports::verdict::Timeline) + Send + 'static) {
        self.record(0, Sample::Observe(Box::new(change)));
    }

    /// `spare` is swapped in for each buffer in turn, so a thread is held up only for the swap.
    pub(super) fn drain(
        &self,
        spare: &mut Vec<(Nanos, Sample)>,
        mut take: impl FnMut(Nanos, Sample),
    ) {
        for buffer in self.0.iter() {
            {
                let mut samples = buffer.0.lock();
                if samples.is_empty() {
                    continue;
                }
                std::mem::swap(&mut *samples, spare);
            }
            spare.drain(..).for_each(|(at, sample)| take(at, sample));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::SECOND;

    #[tokio::test(start_paused = true)]
    async fn a_full_buffer_asks_for_pauses_and_those_in_the_measured_time_are_counted() {
        let (recorder, clock) = (Recorder::default(), Clock::simulated());
        let record = || recorder.record_and_check(0, Sample::invalidation(0));
        assert_eq!((0..=BACKLOG).position(|_| !record()), Some(BACKLOG - 1));
        for _ in 0..3 {
            recorder.pause(&clock, Window { warmup: PAUSE, end: SECOND, step: SECOND }).await;
        }
        let mut measured = reports::Measurements::default();
        recorder.drain(&mut Vec::new(), |_, sample| {
            if let Sample::Amend(change) = sample {
                change(&mut measured);
            }
        });
        let generator = measured.generator.unwrap();
        assert_eq!((generator.pauses, (generator.paused_s * 1e3).round()), (2, 20.0));
        assert!(record());
    }
}
