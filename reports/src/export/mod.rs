//! Formats for other programs.

mod csv;
mod interval_log;
mod junit;

pub use self::csv::{series_csv, summary_csv};
pub use interval_log::interval_log;
pub use junit::junit;
