//! Limits on metrics. Each is judged once per variant and sweep point, and must hold in every
//! repeat.

use serde::{Deserialize, Serialize};

use crate::metric::metrics;
use crate::setup::grouped;
use crate::{Map, ThresholdCheck, Variant, record::holds};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Threshold {
    pub metric: String,
    /// A variant's name. Without it, every variant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
}

impl Threshold {
    /// How far inside the limits `value` is; negative when outside.
    fn margin(&self, value: f64) -> f64 {
        let above_min = self.min.map_or(f64::INFINITY, |min| value - min);
        above_min.min(self.max.map_or(f64::INFINITY, |max| max - value))
    }

    fn judge(&self, label: &str, repeats: &[Map<Option<f64>>]) -> ThresholdCheck {
        let values: Option<Vec<f64>> =
            repeats.iter().map(|metrics| *metrics.get(&self.metric)?).collect();
        let value =
            values.into_iter().flatten().min_by(|&a, &b| self.margin(a).total_cmp(&self.margin(b)));
        ThresholdCheck {
            metric: self.metric.clone(),
            variant: label.into(),
            min: self.min,
            max: self.max,
            value,
            repeats: repeats.len() as u32,
            passed: value.is_some_and(|value| holds(value, self.min, self.max)),
        }
    }
}

/// A threshold whose variant did not run gets no verdict.
pub fn judge(thresholds: &[Threshold], variants: &[Variant]) -> Vec<ThresholdCheck> {
    let mut verdicts = Vec::new();
    for (_, repeats) in grouped(variants, |&variant| (&variant.name, &variant.settings)) {
        let first = repeats[0];
        let applies = |t: &&Threshold| t.variant.as_ref().is_none_or(|name| *name == first.name);
        let mut applying = thresholds.iter().filter(applies).peekable();
        if applying.peek().is_none() {
            continue;
        }
        let repeats: Vec<_> = repeats.into_iter().map(metrics).collect();
        let label = first.label(variants);
        verdicts.extend(applying.map(|threshold| threshold.judge(&label, &repeats)));
    }
    verdicts
}
