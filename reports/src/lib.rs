//! A run's saved record, and everything that is made from it: verdicts, warnings, reports and
//! comparisons.
//!
//! Internal to flashbench, with no stable interface.

mod error;
mod files;
mod metric;
mod record;
mod thresholds;

pub use error::{Error, Result};
pub use files::write_atomically;
pub use metric::{Names, check_metric};
pub use record::*;
pub use thresholds::{Threshold, Verdict, judge};
