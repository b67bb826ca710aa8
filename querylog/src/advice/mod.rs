//! Plays a log through caches.
//!
//! What no cache's settings can change is worked out once, as a trace: each read's key, and the last
//! commit that conflicts with it. Each trial then runs the trace through the library's own edges.

mod ledger;
mod params;
mod trace;
mod trial;

pub use trace::{Analysis, Tally, Totals, Trace};
pub use trial::{MOST_ENTRIES, Outcome, Trial};
