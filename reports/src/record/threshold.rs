//! Whether a threshold was met.

use serde::{Deserialize, Serialize};

use crate::words;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ThresholdCheck {
    pub metric: String,
    /// The variant's label.
    pub variant: String,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// From the worst repeat. `None` if a repeat had no value, which fails.
    pub value: Option<f64>,
    pub repeats: u32,
    pub passed: bool,
}

impl ThresholdCheck {
    /// `at least 1 and at most 250`
    pub(crate) fn limits(&self) -> String {
        let min = self.min.map(|min| format!("at least {min}"));
        let max = self.max.map(|max| format!("at most {max}"));
        min.into_iter().chain(max).collect::<Vec<_>>().join(" and ")
    }

    /// Rounded, unless that would put the value on the other side of a limit.
    pub(crate) fn found(&self) -> String {
        let Some(value) = self.value else { return "no value".into() };
        let rounded = if value.fract() == 0.0 {
            value.to_string()
        } else {
            words::number(value).replace(',', "")
        };
        let shown = rounded.parse().unwrap_or(value);
        let agrees = holds(shown, self.min, self.max) == self.passed;
        if agrees { rounded } else { value.to_string() }
    }
}

pub(crate) fn holds(value: f64, min: Option<f64>, max: Option<f64>) -> bool {
    min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max)
}
