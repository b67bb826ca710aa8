//! A run's saved record, and everything that is made from it: verdicts, warnings, reports and
//! comparisons.
//!
//! Internal to flashbench, with no stable interface.

pub mod chart;
mod compare;
pub mod crowds;
pub mod document;
mod error;
mod export;
mod files;
pub mod measure;
mod metric;
mod modes;
pub mod queries;
mod record;
pub mod replay;
mod report;
mod setup;
mod stats;
mod table;
mod terms;
mod thresholds;
pub mod verdict;
mod warnings;
pub mod words;
mod workloads;

pub use compare::{Comparison, compare};
pub use error::{Error, Result};
pub use files::write_atomically;
pub use metric::{Names, check_metric};
pub use modes::{Mode, ModeAbilities, Protocol};
pub use record::*;
pub use report::{conflict_map_text, table, write_reports};
pub use terms::Terms;
pub use thresholds::{Threshold, judge};
pub use warnings::{warnings, warnings_of_run};
pub use workloads::{App, AppAbilities};
