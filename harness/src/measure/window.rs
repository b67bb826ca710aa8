//! A variant's stretches of time: warm-up, the measured interval, and the points of its series.

use std::ops::Range;

use scenarios::Settings;

use crate::runtime::{Nanos, nanos};

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub warmup: Nanos,
    pub end: Nanos,
    pub step: Nanos,
}

impl Window {
    pub fn of(settings: &Settings) -> Self {
        Self {
            warmup: nanos(settings.warmup),
            end: nanos(settings.warmup + settings.duration),
            step: nanos(settings.series_interval).max(1),
        }
    }

    /// One endless point, for edges that only serve.
    pub const ENDLESS: Window = Window { warmup: 0, end: Nanos::MAX, step: Nanos::MAX };

    pub fn measures(&self, at: Nanos) -> bool {
        (self.warmup..self.end).contains(&at)
    }

    /// No point straddles the end of the warm-up.
    pub fn point(&self, at: Nanos) -> u64 {
        match at.checked_sub(self.warmup) {
            Some(measured) => self.warmup.div_ceil(self.step) + measured / self.step,
            None => at / self.step,
        }
    }

    pub fn span(&self, point: u64) -> Range<Nanos> {
        match point.checked_sub(self.warmup.div_ceil(self.step)) {
            Some(measured) => {
                let start = self.warmup.saturating_add(measured.saturating_mul(self.step));
                start..start.saturating_add(self.step)
            }
            None => point * self.step..self.warmup.min((point + 1) * self.step),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warm_up_of_any_length_ends_on_a_point() {
        let window = Window { warmup: 25, end: 60, step: 10 };
        let spans = [0, 24, 25, 44].map(|at| window.span(window.point(at)));
        assert_eq!(spans, [0..10, 20..25, 25..35, 35..45]);
    }
}
