//! A reason not to take a result at face value.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Warning {
    pub kind: WarningKind,
    /// The label of the variant that it is about.
    pub variant: Option<String>,
    /// What is wrong, and what to do about it.
    pub message: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WarningKind {
    Incomplete,
    GeneratorCpu,
    BehindSchedule,
    RateNotReached,
    Errors,
    UnsettledWarmup,
    ShortRun,
    FewSamples,
    Flushes,
    WrongHits,
    OwnWritesMissed,
    LateCommits,
    MalformedMessages,
    ReplicaLag,
    CacheFiles,
    IdleMirrors,
    GeneratorPaused,
    ThinAudit,
    CacheFull,
    WideInvalidation,
    SessionState,
    Connection,
    Script,
    /// Also any kind that a later flashbench adds.
    #[default]
    #[serde(other)]
    Other,
}
