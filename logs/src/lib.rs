//! Access logs, their locality, and the detection and prediction of flash crowds.
//!
//! Internal to flashbench, with no stable interface.

pub mod counts;
pub mod dates;
mod error;
mod history;
pub mod input;
mod lines;
pub mod locality;
pub mod log;
mod secrets;
mod series;
pub mod survey;
mod watch;

pub use error::{Error, Result};
pub use history::{Episode, History};
pub use lines::Lines;
pub use series::Series;
pub use watch::{Predictor, Rules, State, Watch};
