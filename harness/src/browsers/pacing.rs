//! An open loop's schedule, as arithmetic.

use scenarios::Group;

use crate::clock::{Nanos, SECOND, nanos, seconds};

/// A rate that rises evenly from nothing over `ramp`, and then holds.
#[derive(Clone, Copy)]
pub struct Pace {
    start: Nanos,
    ramp: f64,
    rate: f64,
}

impl Pace {
    pub fn new(group: &Group, rate: f64) -> Self {
        Self { start: nanos(group.start), ramp: group.ramp.as_secs_f64(), rate }
    }

    /// When so many arrivals are expected to have come.
    pub fn due(self, arrivals: f64) -> Nanos {
        let at_full_rate = arrivals / self.rate;
        let after = if at_full_rate < self.ramp / 2.0 {
            (2.0 * self.ramp * at_full_rate).sqrt()
        } else {
            at_full_rate + self.ramp / 2.0
        };
        self.start.saturating_add((after * SECOND as f64) as Nanos)
    }

    /// The inverse of `due`.
    pub fn arrivals_by(self, time: Nanos) -> f64 {
        let after = seconds(time.saturating_sub(self.start));
        self.rate
            * if after < self.ramp {
                after * after / (2.0 * self.ramp)
            } else {
                after - self.ramp / 2.0
            }
    }
}

/// How many requests an open-loop group is to send between two times.
pub fn expected_arrivals(group: &Group, from: Nanos, until: Nanos) -> Option<f64> {
    let pace = Pace::new(group, group.rate?);
    let until = group.stop.map_or(until, |stop| nanos(stop).min(until));
    Some((pace.arrivals_by(until) - pace.arrivals_by(from)).max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_gives_half_the_arrivals_of_the_full_rate() {
        let pace = Pace { start: SECOND, ramp: 10.0, rate: 100.0 };
        for (arrivals, second) in [(0.0, 1), (125.0, 6), (500.0, 11), (700.0, 13)] {
            assert_eq!(pace.due(arrivals), second * SECOND);
            assert_eq!(pace.arrivals_by(second * SECOND), arrivals);
        }
    }
}
