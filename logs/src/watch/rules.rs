use std::time::Duration;

const MINUTE: Duration = Duration::from_secs(60);

/// What counts as a crowd, and how one is foreseen. Windows are rounded to whole samples.
#[derive(Clone, Debug, PartialEq)]
pub struct Rules {
    /// H, in requests a second.
    pub capacity: f64,
    pub sample: Duration,
    /// W_d: a crowd starts when the mean over this long reaches H.
    pub detection_window: Duration,
    /// H_d, as a share of H: below it lies the white zone.
    pub low_watermark: f64,
    /// W_e: a crowd ends after this long in the white zone, and an alarm this long after its
    /// last warning.
    pub end_wait: Duration,
    /// τ_fc: what lasts no longer is a burst.
    pub shortest_crowd: Duration,
    /// W_p.
    pub regression_window: Duration,
    /// τ_max.
    pub look_ahead: Duration,
    /// H_p, as a share of H: from here on the predictor warns whatever the trend.
    pub grey_zone: f64,
    pub predictor: Predictor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Predictor {
    /// Warns when the regression line is in the grey zone, or reaches H within the look-ahead.
    Thesis,
    /// The same, but a trend raises an alarm only if the latest samples bear it out, and an alarm
    /// stands while the load is above the low watermark.
    Steady,
}

impl Rules {
    pub fn new(capacity_per_second: f64) -> Self {
        Self {
            capacity: capacity_per_second,
            sample: MINUTE,
            detection_window: 3 * MINUTE,
            low_watermark: 0.7,
            end_wait: 10 * MINUTE,
            shortest_crowd: 10 * MINUTE,
            regression_window: 15 * MINUTE,
            look_ahead: 15 * MINUTE,
            grey_zone: 0.9,
            predictor: Predictor::Steady,
        }
    }

    /// With another sample length, and every window as many samples long as before.
    pub fn scaled_to(self, sample: Duration) -> Self {
        let scaled = |window: Duration| sample.mul_f64(window.div_duration_f64(self.sample));
        Self {
            sample,
            detection_window: scaled(self.detection_window),
            end_wait: scaled(self.end_wait),
            shortest_crowd: scaled(self.shortest_crowd),
            regression_window: scaled(self.regression_window),
            look_ahead: scaled(self.look_ahead),
            ..self
        }
    }

    /// At least one.
    pub fn samples(&self, window: Duration) -> usize {
        (window.div_duration_f64(self.sample).round() as usize).max(1)
    }

    /// How many samples back any decision looks.
    pub(crate) fn memory(&self) -> usize {
        self.samples(self.regression_window.max(self.detection_window)).max(2)
    }
}
