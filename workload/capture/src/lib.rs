//! What a query log recorded, as a workload.
//!
//! Internal to flashbench, with no stable interface.

mod client;
pub mod file;
mod keys;
mod kind;
mod messages;
mod program;
mod schedule;

pub use keys::Keys;
pub use kind::{Kind, Savepoint, changes_what_replay_relies_on};
pub use program::{declared, outline};
