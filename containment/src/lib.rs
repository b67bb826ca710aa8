//! A content-aware cache's store: fetched rows merged into a local SQLite database, and a
//! containment check that says when a query can be run there.
//!
//! [`Tables`] is read from the origin, a [`Plan`] is made from it and the templates, and each edge
//! has a [`Store`]. Eviction and invalidation are the caller's: a result's rows stay for as long as
//! it keeps their [`Held`].
//!
//! Internal to flashbench, with no stable interface.

mod cell;
mod fetched;
mod local;
mod plan;
mod proof;
mod sql;
mod store;
mod tables;

pub use plan::Plan;
pub use store::{Answer, Container, Held, Proof, Store};
pub use tables::Tables;
