//! PostgreSQL, MySQL and SQLite behind one interface.
//!
//! A [`Location`] names a database and a [`Database`] opens it, starting a server if need be. The
//! database loads and restores data sets, and its [`Connector`] makes the [`Connection`]s that run
//! [`Statement`]s.
//!
//! Internal to flashbench, with no stable interface.

pub mod activity;
pub mod catalogue;
mod claim;
mod connection;
mod connector;
mod data;
mod database;
mod error;
mod explain;
mod info;
mod location;
mod mysql;
mod net;
mod pasting;
mod postgres;
mod preflight;
mod read_only;
pub mod replication;
mod restrictions;
mod rows;
mod running;
pub mod schema;
mod session;
mod sqlite;
mod statement;
#[cfg(feature = "testing")]
pub mod testing;
mod throwaway;
mod tls;
mod value;

pub use catalogue::Catalogue;
pub use claim::{Claim, Renewal};
pub use connection::Connection;
pub use connector::{ConnectionId, Connector};
pub use data::{DataState, Prepared};
pub use database::Database;
pub use error::{Error, ErrorKind, Result};
pub use info::ServerInfo;
pub use location::{Address, Location, redact};
pub use preflight::Needs;
pub use rows::{FromValue, Row, Rows};
pub use running::await_cancellations;
pub use session::{Defaults, Settings};
pub use sql::Engine;
pub use statement::Statement;
pub use value::{Date, DateTime, Decimal, Type, Value};

/// Sixteen hex digits that nobody else can guess, for names and passwords.
pub fn random_token() -> String {
    use std::hash::{BuildHasher, RandomState};
    format!("{:016x}", RandomState::new().hash_one(std::process::id()))
}

/// Runs blocking work off the runtime's threads.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::lost)?
}

/// The same cases on every run.
#[cfg(test)]
fn seeded_cases() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
