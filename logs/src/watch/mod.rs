//! Detection and prediction of flash crowds, after chapter 2 of Been's FlashCBC thesis.
//!
//! A state machine without I/O or a clock. It is given one request rate a sample, and uses only
//! the past, so it serves a saved log and a running system alike.

mod detector;
mod predictor;
mod rules;

use std::collections::VecDeque;

use detector::Detector;
pub use rules::{Predictor, Rules};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Normal,
    /// A crowd is expected.
    Alarm,
    /// A crowd or a burst has begun, and has not ended.
    Detected,
}

/// The thesis's merger, with its detector and predictor.
#[derive(Clone, Debug)]
pub struct Watch {
    rules: Rules,
    /// The latest rates, oldest first.
    recent: VecDeque<f64>,
    detector: Detector,
    state: State,
    samples_since_warning: usize,
}

impl Watch {
    pub fn new(rules: Rules) -> Self {
        let (recent, detector) = Default::default();
        Self { rules, recent, detector, state: State::Normal, samples_since_warning: 0 }
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn state(&self) -> State {
        self.state
    }

    /// Takes the mean rate over the sample that has just ended.
    pub fn sample(&mut self, per_second: f64) -> State {
        let rules = &self.rules;
        if self.recent.len() == rules.memory() {
            self.recent.pop_front();
        }
        self.recent.push_back(per_second);
        let recent = &*self.recent.make_contiguous();
        let window = latest(recent, rules.samples(rules.detection_window));
        let mean = window.iter().sum::<f64>() / window.len() as f64;

        self.samples_since_warning = self.samples_since_warning.saturating_add(1);
        self.state = match self.state {
            _ if self.detector.sample(mean, rules) => State::Detected,
            State::Detected => State::Normal,
            state if predictor::warns(recent, mean, state == State::Alarm, rules) => {
                self.samples_since_warning = 0;
                State::Alarm
            }
            _ if self.samples_since_warning >= rules.samples(rules.end_wait) => State::Normal,
            state => state,
        };
        self.state
    }

    /// How many of the latest samples of a crowd have been in the white zone.
    pub(crate) fn calm_samples(&self) -> usize {
        self.detector.calm_samples()
    }
}

fn latest(rates: &[f64], count: usize) -> &[f64] {
    &rates[rates.len().saturating_sub(count)..]
}
