//! Limits on metrics. Each is judged once per variant and sweep point, and must hold in every
//! repeat.

use serde::{Deserialize, Serialize};

use crate::metric::metrics;
use crate::setup::grouped;
use crate::{Map, Variant, words};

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

impl Verdict {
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

fn holds(value: f64, min: Option<f64>, max: Option<f64>) -> bool {
    min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max)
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
        Verdict {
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
pub fn judge(thresholds: &[Threshold], variants: &[Variant]) -> Vec<Verdict> {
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
