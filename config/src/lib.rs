//! What scenarios and workloads declare their keys with: kinds of value, and errors with a place.
//!
//! Internal to flashbench, with no stable interface.

mod checks;
mod error;
mod key;
pub mod kinds;
pub mod limits;
pub mod names;
mod section;
pub mod tree;
pub mod units;

pub use checks::{at_most, distinct_names, missing_file};
pub use error::{Error, Result};
pub use key::Key;
pub use names::printable;
pub use tree::{Node, Place, Value};
