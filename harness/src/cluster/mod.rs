//! One scenario on many machines, over NATS.
//!
//! The controller polls each agent several times a second. That one exchange is the heartbeat in
//! both directions, measures the clock difference, and carries the results. Every order can be
//! repeated without harm, so a lost message only costs time.

pub mod agent;
mod bridge;
mod broker;
mod controller;
mod part;
mod protocol;
mod throwaway;

pub use broker::BrokerOptions;
pub use controller::{ClusterOptions, Controller};
