//! Hot-spot mirroring and replica placement for static content.
//!
//! Internal to flashbench, with no stable interface.

pub mod hot_spot;
pub mod placement;
