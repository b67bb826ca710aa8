//! What all else runs on: the clock, threads, messages, the terminal, failing and stopping.

mod bus;
mod client_threads;
mod clock;
pub mod console;
mod failure;
mod stop;
pub mod threads;
mod timers;
pub mod web;

pub use bus::{Envelope, Outbox};
pub use client_threads::{ClientThreads, Shards};
pub use clock::{Clock, MILLISECOND, Nanos, SECOND, nanos, seconds};
pub use failure::{Failure, Result, Status};
pub use stop::Stop;

/// 32 hex digits that nobody else can guess.
pub fn token() -> String {
    db::random_token() + &db::random_token()
}
