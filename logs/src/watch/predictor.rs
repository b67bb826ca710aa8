//! Says whether the load is about to reach the capacity.

use super::{Predictor, Rules, latest};

/// The latest samples must get there within this share of the look-ahead: a line through so few
/// says nothing about later.
const SOON: f64 = 1.0 / 3.0;

/// `mean` is the detector's, and `standing` says whether an alarm is on already.
pub fn warns(recent: &[f64], mean: f64, standing: bool, rules: &Rules) -> bool {
    let window = rules.samples(rules.regression_window);
    let trend = Line::through(latest(recent, window));
    let ahead = rules.look_ahead.div_duration_f64(rules.sample);
    let is_grey = trend.now >= rules.grey_zone * rules.capacity;
    // The first few samples of all make a slope out of any noise.
    let is_heading_there = 2 * recent.len() >= window && trend.highest(ahead) >= rules.capacity;
    match rules.predictor {
        Predictor::Thesis => is_grey || is_heading_there,
        // The detector's watermark: a crowd that comes in waves is one alarm, not one a wave.
        Predictor::Steady if standing => {
            is_grey || is_heading_there || mean >= rules.low_watermark * rules.capacity
        }
        // A step that has levelled off tilts the long line for a whole window, but not a short one.
        Predictor::Steady => {
            let short = latest(recent, rules.samples(rules.detection_window).max(2));
            let is_still_rising = || Line::through(short).highest(SOON * ahead) >= rules.capacity;
            is_grey || (is_heading_there && is_still_rising())
        }
    }
}

/// The least-squares line through evenly spaced rates.
struct Line {
    /// Its value at the last of them.
    now: f64,
    /// For each sample.
    slope: f64,
}

impl Line {
    fn through(rates: &[f64]) -> Self {
        let count = rates.len() as f64;
        let middle = (count - 1.0) / 2.0;
        let spread = count * (count * count - 1.0) / 12.0;
        let moment: f64 = rates.iter().enumerate().map(|(i, r)| (i as f64 - middle) * r).sum();
        let slope = if rates.len() > 1 { moment / spread } else { 0.0 };
        Self { now: rates.iter().sum::<f64>() / count + slope * middle, slope }
    }

    fn highest(&self, samples_ahead: f64) -> f64 {
        self.now + self.slope.max(0.0) * samples_ahead
    }
}
