//! From what happens in a run to its figures.
//!
//! Each thread appends samples to a buffer of its own. The collector empties the buffers several
//! times a second, away from the threads that are being timed, and fills the histograms.

mod collector;
mod ledger;
mod live;
pub mod metrics;
mod recorder;
mod report;
mod sample;
mod slicer;
mod tally;
mod window;

pub use collector::Collector;
pub use ledger::{Fact, Provenance};
pub use live::Live;
pub use recorder::Recorder;
pub use report::{GoalScore, Report};
pub use sample::{Caller, CommitSample, Failed, InteractionSample, QueryKind, QuerySample, Sample};
pub use tally::Layout;
pub use window::Window;
