//! Access logs, their locality, and the detection and prediction of flash crowds.
//!
//! Internal to flashbench, with no stable interface.

mod access;
mod compression;
pub mod counts;
pub mod dates;
mod digits;
mod error;
mod findings;
mod history;
pub mod input;
mod lines;
pub mod locality;
mod secrets;
mod series;
mod source;
mod summary;
pub mod survey;
mod watch;

pub use access::{Request, format_list};
pub use error::{Error, Result};
pub use findings::{Findings, Localities};
pub use history::{Episode, History};
pub use lines::{Lines, as_utf8};
pub use series::Series;
pub use source::{read, read_from};
pub use summary::{Format, Skipped, Summary};
pub use watch::{Predictor, Rules, State, Watch};
