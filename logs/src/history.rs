//! What a `Watch` would have said of a whole series, judged with hindsight.

use std::ops::Range;

use crate::{Rules, Series, State, Watch};

/// Times are numbers of samples.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    pub crowds: Vec<Episode>,
    pub bursts: Vec<Episode>,
    /// Alarms that ended with nothing detected.
    pub false_alarms: Vec<Range<i64>>,
    /// Every stretch in the ALARM state: the false ones, those that were confirmed, and one that
    /// may still stand when the series ends.
    pub alarms: Vec<Range<i64>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Episode {
    /// When the alarm that led to it was raised. Without one, its start.
    pub warned: i64,
    /// The first of the samples that lifted the mean to H to reach H itself.
    pub overloaded: i64,
    pub start: i64,
    /// Since when the load has stayed in the white zone.
    pub calm: i64,
    /// The end wait after that, as in the thesis; or the end of the series.
    pub end: i64,
    /// The series ended first.
    pub unfinished: bool,
    pub peak: i64,
    pub peak_per_second: f64,
}

impl History {
    pub fn of(series: &Series, rules: &Rules) -> Self {
        let mut history = Self::default();
        let mut watch = Watch::new(rules.clone());
        let span = series.span();
        let (mut number, mut warned, mut start, mut silent) = (span.start, 0, 0, 0);
        let episode = |warned, start: i64, calm, end, unfinished| {
            // The samples that lifted the mean to H belong to it too.
            let first = start + 1 - rules.samples(rules.detection_window) as i64;
            let (peak, peak_per_second) = series.peak(first..calm);
            let overloaded =
                (first..start).find(|at| series.rate(*at) >= rules.capacity).unwrap_or(start);
            Episode { warned, overloaded, start, calm, end, unfinished, peak, peak_per_second }
        };
        while number < span.end {
            let (before, rate) = (watch.state(), series.rate(number));
            let calm = number - watch.calm_samples() as i64;
            match (before, watch.sample(rate)) {
                (State::Normal, State::Alarm | State::Detected) => {
                    (warned, start) = (number, number)
                }
                (State::Alarm, State::Detected) => {
                    history.alarms.push(warned..number);
                    start = number;
                }
                (State::Alarm, State::Normal) => {
                    history.alarms.push(warned..number);
                    history.false_alarms.push(warned..number);
                }
                (State::Detected, State::Normal) => {
                    history.file(episode(warned, start, calm, number, false), rules);
                }
                _ => {}
            }
            number += 1;
            silent = if rate > 0.0 { 0 } else { silent + 1 };
            // More silence changes nothing, and a stray date may leave decades of it.
            if silent >= rules.memory() && watch.state() == State::Normal {
                number = series.rates(number..span.end).next().map_or(span.end, |next| next.0);
            }
        }
        match watch.state() {
            State::Detected => {
                let calm = span.end - watch.calm_samples() as i64;
                history.file(episode(warned, start, calm, span.end, true), rules);
            }
            State::Alarm => history.alarms.push(warned..span.end),
            State::Normal => {}
        }
        history
    }

    pub fn samples_in_alarm(&self) -> i64 {
        self.alarms.iter().map(|alarm| alarm.end - alarm.start).sum()
    }

    fn file(&mut self, episode: Episode, rules: &Rules) {
        let lasted = rules.sample.mul_f64(episode.busy().count() as f64);
        let kind = if lasted > rules.shortest_crowd { &mut self.crowds } else { &mut self.bursts };
        kind.push(episode);
    }
}

impl Episode {
    /// The time there was to act: an alarm is known only when its sample has ended, and a crowd
    /// is detected some samples after the overload began. `None` if the alarm came too late.
    pub fn notice(&self) -> Option<Range<i64>> {
        (self.warned < self.overloaded).then(|| self.warned + 1..self.overloaded)
    }

    /// Without the end wait.
    pub fn busy(&self) -> Range<i64> {
        self.start..self.calm
    }
}
