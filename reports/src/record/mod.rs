//! What results.json holds.

mod figures;
mod hdr;
mod latency;
mod results;
mod variant;

pub use figures::{
    Consistency, Counts, Failure, Figures, InteractionFigures, Interactions, Queries,
    TemplateFigures,
};
pub use latency::Latency;
pub use results::{Clock, Environment, FORMAT, Results, Warning, WarningKind};
pub use variant::{
    Agent, Cluster, Conflict, Event, Invariant, Measurements, Point, TemplateInfo, Throughput,
    Variant,
};

/// Ordered, so that equal results give equal files.
pub type Map<T> = std::collections::BTreeMap<String, T>;
