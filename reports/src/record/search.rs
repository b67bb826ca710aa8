//! A capacity search: its goal, each load that it tried, and the highest that held.

use serde::{Deserialize, Serialize};

use super::{Cause, Figures, Verdict, WarningKind};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Search {
    /// Successful interactions a second at the highest load that held, or 0 if none did.
    pub per_second: f64,
    /// That load as a multiple of the scenario's, or 0.
    pub scale: f64,
    pub outcome: SearchOutcome,
    pub goal: SearchGoal,
    /// By rising load.
    pub steps: Vec<SearchStep>,
    /// Of the lowest load that broke.
    #[serde(default)]
    pub cause: Option<Cause>,
    #[serde(default)]
    pub broken: Option<Box<BrokenStep>>,
}

/// The figures of the lowest load that broke. The variant's own are of the highest that held.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BrokenStep {
    pub scale: f64,
    pub verdict: Verdict,
    #[serde(flatten)]
    pub total: Figures,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SearchOutcome {
    /// A load within the precision of the highest that held broke the goal.
    Found,
    NothingHeld,
    /// The highest load allowed held.
    LimitNotReached,
    /// What broke the goal may have been flashbench itself.
    GeneratorLimit,
    /// Also any outcome that a later flashbench adds.
    #[default]
    #[serde(other)]
    Incomplete,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SearchGoal {
    pub latency_ms: f64,
    /// `None` for the mean.
    pub percentile: Option<f64>,
    pub errors: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SearchStep {
    pub scale: f64,
    /// Of the closed-loop groups.
    pub browsers: Option<u64>,
    /// By the open-loop groups.
    pub asked_per_second: Option<f64>,
    pub per_second: f64,
    /// The interaction latency that the goal is about.
    pub latency_ms: Option<f64>,
    pub mean_latency_ms: Option<f64>,
    pub failed_share: f64,
    pub dropped: u64,
    pub held: bool,
    /// Empty if it held.
    pub broke: Vec<Breach>,
    /// Set if it broke, and flashbench itself may be why.
    pub generator_limit: Option<GeneratorLimit>,
    /// What a run of this step alone would have warned of.
    pub warnings: Vec<WarningKind>,
    /// Set if it broke.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<super::CauseKind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Breach {
    Latency,
    Errors,
    Dropped,
    Backlog,
    NothingMeasured,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GeneratorLimit {
    Cpu,
    Schedule,
    MaxBrowsers,
    Sockets,
}

impl Search {
    pub fn highest_held(&self) -> Option<&SearchStep> {
        self.steps.iter().rfind(|step| step.held)
    }

    pub fn lowest_broken(&self) -> Option<&SearchStep> {
        self.steps.iter().find(|step| !step.held)
    }
}
