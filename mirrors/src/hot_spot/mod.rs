//! Hot-spot avoidance, after Felber, Kaldewey and Weiss: an origin copies what is much asked for
//! to mirrors, and redirects to them while the interest lasts.
//!
//! No copy is ever invalidated, so no lost message can leave a stale one in use. Instead every
//! link to a copy names the edition that the origin had when it gave the link out, and a mirror
//! that holds an older one sends the browser back.

mod address;
mod interest;
mod origin;
mod recent;
mod store;

pub use address::{COPIES, Returned, copy_target, is_storable, parse_copy_target, rewrite_links};
pub use interest::Thresholds;
pub use origin::{Choice, Decision, Origin, Outcome, Push, Redirect, Resource, Turn, edition};
pub use store::{Refusal, Store};
