//! The thesis's definition 2.2. Only hindsight tells a crowd from a burst, so this reports both.

use super::Rules;

/// Rates are quotients, so a mean that is exactly on a mark may come out a hair below it.
const ROUNDING: f64 = 1.0 + 1e-12;

#[derive(Clone, Debug, Default)]
pub struct Detector {
    /// During a crowd: for how many samples on end the load has been in the white zone.
    calm: Option<usize>,
}

impl Detector {
    /// Takes the mean over the detection window, and says whether a crowd is on.
    pub fn sample(&mut self, mean: f64, rules: &Rules) -> bool {
        let load = mean * ROUNDING / rules.capacity;
        self.calm = match self.calm {
            None => (load >= 1.0).then_some(0),
            Some(_) if load >= rules.low_watermark => Some(0),
            // The definition's interval includes both its ends.
            Some(calm) => (calm < rules.samples(rules.end_wait)).then_some(calm + 1),
        };
        self.calm.is_some()
    }

    pub fn calm_samples(&self) -> usize {
        self.calm.unwrap_or(0)
    }
}
