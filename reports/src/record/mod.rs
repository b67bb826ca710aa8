//! What results.json holds.

mod adapt;
mod content;
mod disk;
mod figures;
mod generator;
pub mod merge;
mod mirrors;
mod placement;
mod replica;
mod results;
mod search;
mod template;
mod threshold;
mod variant;
mod verdict;
mod warning;

pub use adapt::*;
pub use content::*;
pub use disk::Disk;
pub use figures::{
    Consistency, Counts, Failure, Figures, InteractionFigures, Interactions, Queries,
    TemplateFigures,
};
pub use generator::*;
pub use histogram::Latency;
pub use mirrors::*;
pub use placement::*;
pub use replica::*;
pub use results::{Clock, Environment, FORMAT, Results};
pub use search::*;
pub use template::{Conflict, TemplateInfo};
pub use threshold::*;
pub use variant::{Agent, Cluster, Event, Invariant, Measurements, Point, Throughput, Variant};
pub use verdict::*;
pub use warning::*;

/// Ordered, so that equal results give equal files.
pub type Map<T> = std::collections::BTreeMap<String, T>;
