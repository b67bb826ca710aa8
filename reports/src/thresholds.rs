//! Limits on metrics. Each is judged once per variant and sweep point, and must hold in every
//! repeat.

use serde::{Deserialize, Serialize};

use crate::metric::metrics;
use crate::{Map, Variant};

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

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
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

impl Threshold {
    /// How far inside the limits `value` is; negative when outside.
    fn margin(&self, value: f64) -> f64 {
        let above_min = self.min.map_or(f64::INFINITY, |min| value - min);
        above_min.min(self.max.map_or(f64::INFINITY, |max| max - value))
    }

    fn judge(&self, label: &str, repeats: &[Map<Option<f64>>]) -> Verdict {
        let values: Option<Vec<f64>> =
            repeats.iter().map(|metrics| *metrics.get(&self.metric)?).collect();
        let value =
            values.into_iter().flatten().min_by(|&a, &b| self.margin(a).total_cmp(&self.margin(b)));
        let holds = |value: f64| {
            self.min.is_none_or(|min| value >= min) && self.max.is_none_or(|max| value <= max)
        };
        Verdict {
            metric: self.metric.clone(),
            variant: label.into(),
            min: self.min,
            max: self.max,
            value,
            repeats: repeats.len() as u32,
            passed: value.is_some_and(holds),
        }
    }
}

/// A threshold whose variant did not run gets no verdict.
pub fn judge(thresholds: &[Threshold], variants: &[Variant]) -> Vec<Verdict> {
    let mut verdicts = Vec::new();
    for (index, first) in variants.iter().enumerate() {
        let applies = |t: &&Threshold| t.variant.as_ref().is_none_or(|name| *name == first.name);
        let mut applying = thresholds.iter().filter(applies).peekable();
        if applying.peek().is_none() || variants[..index].iter().any(|v| v.is_repeat_of(first)) {
            continue;
        }
        let repeats: Vec<_> =
            variants.iter().filter(|other| other.is_repeat_of(first)).map(metrics).collect();
        let label = first.label(variants);
        verdicts.extend(applying.map(|threshold| threshold.judge(&label, &repeats)));
    }
    verdicts
}
