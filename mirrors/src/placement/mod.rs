//! How mirrors divide their storage between fixed replicas and an LRU cache, after Stamos, Pallis,
//! Thomos and Vakali, "A similarity based approach for integrated Web caching and content
//! replication in CDNs".
//!
//! [`arrange`] is given only a trace's [`History`], so no policy can see what is measured.
//! [`simulate`] then plays the rest of the trace on the mirrors so arranged.

mod greedy;
mod hybrid;
mod network;
mod policy;
mod simulation;
mod stores;
mod synthetic;
mod trace;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub use network::Network;
pub use policy::{Layout, Policy, arrange};
pub use simulation::{Answer, Links, Loads, Source, simulate};
pub use stores::Stores;
pub use synthetic::Synthetic;
pub use trace::{History, Log, Request, Trace};

/// Objects times mirrors. Placing and storing take some 20 bytes for each such pair.
const MOST_PAIRS: u64 = 50_000_000;
/// The hybrid's model takes some 700 bytes for each.
pub const MOST_OBJECTS: u64 = 1_000_000;
/// A request takes 16 bytes.
pub const MOST_REQUESTS: u64 = 50_000_000;

pub fn most_objects(mirrors: usize) -> u64 {
    MOST_OBJECTS.min(MOST_PAIRS / mirrors as u64)
}

#[derive(Debug, PartialEq, Eq)]
pub struct Stopped;

/// Is told now and then what share of a step is done, and may stop it.
pub type Watch<'a> = &'a dyn Fn(f64) -> Result<(), Stopped>;

/// Often enough for a prompt stop, and seldom enough to cost nothing.
const REPORT_EVERY: usize = 1 << 14;

fn report(watch: Watch, done: usize, of: usize) -> Result<(), Stopped> {
    if done.is_multiple_of(REPORT_EVERY) { watch(done as f64 / of as f64) } else { Ok(()) }
}

/// Each use has its own random numbers, so that changing one leaves the others as they were.
enum Stream {
    Network,
    Clients,
    Sizes,
    Ranking,
    Requests,
    Crowd,
}

impl Stream {
    fn of(self, seed: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(self as u64);
        rng
    }
}
