use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::measure::Unit;
use crate::words::{round_duration, round_number};

/// A scale with its labelled ticks. Values outside it are drawn at its ends.
#[derive(Clone)]
pub struct Axis {
    pub(super) range: Range<f64>,
    pub logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// From zero to the first round value that holds `highest`.
    pub fn from_zero(highest: f64, label: impl Fn(f64) -> String) -> Self {
        let highest = if highest > 0.0 { highest.clamp(1e-6, 1e18) } else { 1.0 };
        let decade = 10_f64.powi((highest / 6.0).log10().floor() as i32);
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade);
        let step = steps.find(|step| highest / step <= 6.001).unwrap_or(10.0 * decade);
        let count = (highest / step - 0.001).ceil().max(1.0);
        let values = (0..=count as u32).map(|index| f64::from(index) * step);
        let ticks = values.map(|value| (value, label(value))).collect();
        Self { range: 0.0..count * step, logarithmic: false, ticks }
    }

    /// From zero to exactly `seconds`.
    pub fn time(seconds: f64) -> Self {
        let (scale, unit) = if seconds > 600.0 { (60.0, "min") } else { (1.0, "s") };
        let end = seconds.clamp(1e-3, 1e12);
        let mut axis = Self::from_zero(end / scale, |t| format!("{} {unit}", round_number(t)));
        axis.ticks.iter_mut().for_each(|(value, _)| *value *= scale);
        axis.ticks.retain(|&(value, _)| value <= end * 1.001);
        Self { range: 0.0..end, ..axis }
    }

    /// Over exactly `range`, which is not empty, with the caller's ticks.
    pub fn over(range: Range<f64>, ticks: Vec<(f64, String)>) -> Self {
        Self { range, logarithmic: false, ticks }
    }

    /// Whole decades of milliseconds, from a microsecond at the least.
    pub fn log_durations(lowest: f64, highest: f64) -> Self {
        let first = lowest.log10().floor().clamp(-3.0, 12.0) as i32;
        let last = (highest.log10().ceil().min(14.0) as i32).max(first + 1);
        let factors: &[f64] = if last - first <= 2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let range = 10_f64.powi(first)..10_f64.powi(last);
        let decades = (first..=last).step_by(1 + (last - first) as usize / 8);
        let ticks = decades
            .flat_map(|decade| factors.iter().map(move |factor| factor * 10_f64.powi(decade)))
            .filter(|&value| value <= range.end)
            .map(|value| (value, round_duration(value)))
            .collect();
        Self { range, logarithmic: true, ticks }
    }

    /// Suits `values`: logarithmic for latencies that lie far apart, otherwise from zero.
    pub fn fitting(unit: Unit, values: impl Iterator<Item = f64>) -> Self {
        let (lowest, highest) =
            values.fold((f64::MAX, 0.0_f64), |(low, high), v| (low.min(v), high.max(v)));
        match unit {
            Unit::Milliseconds if lowest > 0.0 && highest > 30.0 * lowest => {
                Self::log_durations(lowest, highest)
            }
            Unit::Milliseconds => Self::from_zero(highest, round_duration),
            Unit::Share => Self::from_zero(highest.clamp(0.01, 1.0), |share| {
                format!("{}%", round_number(100.0 * share))
            }),
            Unit::PerSecond | Unit::Ratio => Self::from_zero(highest, round_number),
        }
    }

    /// Has the given ticks, which ascend, but for those whose labels would collide.
    pub fn through(ticks: Vec<(f64, String)>) -> Self {
        let (first, last) = (ticks.first().map_or(0.0, |t| t.0), ticks.last().map_or(1.0, |t| t.0));
        let logarithmic = first > 0.0 && last >= 30.0 * first;
        let range = if logarithmic {
            let room = (last / first).powf(0.04);
            first / room..last * room
        } else {
            let room = ((last - first) * 0.04).max(1e-9);
            first - room..last + room
        };
        let mut axis = Self { range, logarithmic, ticks: Vec::new() };
        let mut taken_up_to = i32::MIN;
        for (value, label) in ticks {
            let label = super::fitted(&label, 110);
            let centre = axis.map(&value, (0, super::PLOT_WIDTH));
            let half = super::text_width(&label) / 2 + 3;
            if centre - half >= taken_up_to {
                taken_up_to = centre + half;
                axis.ticks.push((value, label));
            }
        }
        axis
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let scaled = |value: f64| if self.logarithmic { value.max(1e-300).ln() } else { value };
        let (start, end) = (scaled(self.range.start), scaled(self.range.end));
        let share = ((scaled(*value) - start) / (end - start)).clamp(0.0, 1.0);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let wanted = !hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| wanted).map(|&(value, _)| value).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(tick, _)| tick == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}
