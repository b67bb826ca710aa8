//! Traces of requests to a cache: recorded by a run or brought by the user, and played back.

mod curves;
mod format;
mod load;
mod play;
mod record;
mod requests;
mod source;

pub use curves::{Done, Plan, Policy};
pub use format::{Summary, TemplateCost};
pub use load::{EXTENSION, Format, file_at, recorded_in};
pub use record::Recording;
