//! The crate's promises, checked on real servers.

mod catalogue;
mod certificates;
mod data;
mod failures;
mod mysql;
mod postgres;
mod replication;
mod shop;
mod statements;
