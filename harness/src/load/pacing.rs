//! An open loop's schedule, as arithmetic.

use scenarios::Group;

use crate::runtime::{Nanos, SECOND, nanos, seconds};

/// A rate, times the group's `curve`, times a factor that rises evenly from 0 to 1 over `ramp`.
pub struct Pace {
    start: Nanos,
    rate: f64,
    /// In order of time. The last one has no end.
    stretches: Vec<Stretch>,
}

/// A time in which neither the curve nor the ramp bends. Its work is the integral of their
/// product: the seconds that the plain rate would take to send as much.
struct Stretch {
    from: f64,
    length: f64,
    work_before: f64,
    /// The product's coefficients, for the seconds since `from` to the powers 0, 1 and 2.
    factor: [f64; 3],
}

impl Pace {
    pub fn new(group: &Group, rate: f64) -> Self {
        let curve = if group.curve.is_empty() { &[1.0] } else { group.curve.as_slice() };
        let (ramp, step) = (group.ramp.as_secs_f64(), group.curve_step.as_secs_f64());
        let (mut stretches, mut work_before) = (Vec::new(), 0.0);
        for (index, &level) in curve.iter().enumerate() {
            let begins = index as f64 * step;
            let (ends, slope) = match curve.get(index + 1) {
                Some(next) => ((index + 1) as f64 * step, (next - level) / step),
                None => (f64::INFINITY, 0.0),
            };
            let ramp_ends = ramp.clamp(begins, ends);
            let ramping = [level * begins, level + slope * begins, slope].map(|term| term / ramp);
            let full = [level + slope * (ramp_ends - begins), slope, 0.0];
            for (from, until, factor) in [(begins, ramp_ends, ramping), (ramp_ends, ends, full)] {
                if from < until {
                    let stretch = Stretch { from, length: until - from, work_before, factor };
                    work_before += stretch.work(stretch.length);
                    stretches.push(stretch);
                }
            }
        }
        Self { start: nanos(group.start), rate, stretches }
    }

    /// When so many arrivals are expected to have come: `Nanos::MAX` if the curve dies out first.
    pub fn due(&self, arrivals: f64) -> Nanos {
        let work = arrivals / self.rate;
        let stretch = self.last_stretch(|stretch| stretch.work_before <= work);
        let after = stretch.from + stretch.time_for(work - stretch.work_before);
        self.start.saturating_add((after * SECOND as f64).round() as Nanos)
    }

    /// The inverse of `due`.
    pub fn arrivals_by(&self, time: Nanos) -> f64 {
        let after = seconds(time.saturating_sub(self.start));
        let stretch = self.last_stretch(|stretch| stretch.from <= after);
        self.rate * (stretch.work_before + stretch.work(after - stretch.from))
    }

    fn last_stretch(&self, has_begun: impl Fn(&Stretch) -> bool) -> &Stretch {
        &self.stretches[self.stretches.partition_point(has_begun).saturating_sub(1)]
    }
}

impl Stretch {
    fn work(&self, time: f64) -> f64 {
        let [constant, linear, square] = self.factor;
        (time * (constant + time * (linear / 2.0 + time * square / 3.0))).max(0.0)
    }

    fn time_for(&self, work: f64) -> f64 {
        match self.factor {
            [0.0, 0.0, 0.0] => self.length,
            _ if work <= 0.0 => 0.0,
            [constant, 0.0, 0.0] => work / constant,
            // This form of the quadratic's root loses no digits on a gentle slope.
            [constant, linear, 0.0] => {
                let reached = (constant * constant + 2.0 * linear * work).max(0.0).sqrt();
                (2.0 * work / (constant + reached)).min(self.length)
            }
            // A ramp over a slope gives a cubic, which never falls.
            _ => {
                let (mut early, mut late) = (0.0, self.length);
                for _ in 0..f64::MANTISSA_DIGITS {
                    let middle = f64::midpoint(early, late);
                    *(if self.work(middle) < work { &mut early } else { &mut late }) = middle;
                }
                late
            }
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
    use std::time::Duration;

    use super::*;

    /// 100 a second from second 1, with 10 seconds between the points.
    fn pace(ramp: u64, curve: &[f64]) -> Pace {
        let [start, ramp, curve_step] = [1, ramp, 10].map(Duration::from_secs);
        let group = Group { start, ramp, curve: curve.into(), curve_step, ..Group::default() };
        Pace::new(&group, 100.0)
    }

    #[track_caller]
    fn assert_schedule(pace: &Pace, schedule: &[(f64, u64)]) {
        for &(arrivals, second) in schedule {
            assert_eq!(pace.due(arrivals), second * SECOND);
            assert!((pace.arrivals_by(second * SECOND) - arrivals).abs() < 1e-9);
        }
    }

    #[test]
    fn a_ramp_gives_half_the_arrivals_of_the_full_rate() {
        assert_schedule(&pace(10, &[]), &[(0.0, 1), (125.0, 6), (500.0, 11), (700.0, 13)]);
    }

    #[test]
    fn a_curve_is_linear_between_its_points_and_the_last_one_holds() {
        let schedule = [(750.0, 6), (2000.0, 11), (3375.0, 16), (4500.0, 21), (6500.0, 31)];
        assert_schedule(&pace(0, &[1.0, 3.0, 2.0]), &schedule);
    }

    #[test]
    fn nothing_falls_due_while_a_curve_is_zero() {
        let pace = pace(0, &[0.0, 0.0, 2.0, 0.0, 0.0, 2.0, 0.0]);
        assert_schedule(&pace, &[(0.0, 11), (1000.0, 21), (2000.0, 41), (3750.0, 56)]);
        assert_eq!(pace.arrivals_by(35 * SECOND), 2000.0);
        assert_eq!((pace.due(4000.5), pace.arrivals_by(Nanos::MAX)), (Nanos::MAX, 4000.0));
    }

    #[test]
    fn a_ramp_multiplies_a_curve() {
        // The integral of t/15 times 3t/10 is t^3/150, and from 15 on that of 3t/10 is 0.15t^2.
        let schedule = [(18.0, 4), (1152.0, 13), (2250.0, 16), (4875.0, 21)];
        assert_schedule(&pace(15, &[0.0, 3.0, 6.0]), &schedule);
    }
}
