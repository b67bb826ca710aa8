//! What the results and the ledger hear of one edge's replica.

use super::Progress;
use crate::{
    measure::{Fact, Recorder, Sample, Window},
    runtime::{MILLISECOND, Nanos},
};

#[derive(Clone)]
pub struct Meter {
    edge: u16,
    recorder: Recorder,
    window: Window,
}

impl Meter {
    pub fn new(edge: u16, recorder: Recorder, window: Window) -> Self {
        let meter = Self { edge, recorder, window };
        // From here on, the ledger remembers commits.
        meter.progress(0, Progress { horizon: 0, behind: false });
        meter
    }

    /// A commit has come to show after `lag`, which may be up to `error` too long.
    pub fn applied(&self, now: Nanos, lag: Nanos, error: Option<Nanos>) {
        let edge = self.edge;
        self.amend(now, move |replica| {
            replica.lag_ms.record(lag);
            replica.lag_ms_by_edge.entry(edge.to_string()).or_default().record(lag);
            replica.max_behind_ms = replica.max_behind_ms.max(milliseconds(lag));
            if let Some(error) = error {
                replica.error_ms.record(error);
            }
        });
    }

    pub fn progress(&self, now: Nanos, Progress { horizon, behind }: Progress) {
        self.recorder.record(now, Sample::Fact(Fact::Horizon { edge: self.edge, horizon }));
        let behind = milliseconds(if behind { now.saturating_sub(horizon) } else { 0 });
        self.amend(now, move |replica| {
            replica.max_behind_ms = replica.max_behind_ms.max(behind);
        });
    }

    pub fn event(&self, now: Nanos, kind: &str) {
        self.recorder.event(now, kind, format!("edge {}", self.edge));
    }

    fn amend(&self, now: Nanos, change: impl FnOnce(&mut reports::Replica) + Send + 'static) {
        if self.window.measures(now) {
            self.recorder.amend(move |measured| change(measured.replica.get_or_insert_default()));
        }
    }
}

fn milliseconds(time: Nanos) -> f64 {
    time as f64 / MILLISECOND as f64
}
