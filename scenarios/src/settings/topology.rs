//! The edges, and the links between them and the origin.

use std::time::Duration;

use config::kinds::{Bandwidth, Or, SECOND_MS, Span, Unlimited, ValueKind, Whole};
use config::limits;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

config::section! {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Topology {
        /// Edge servers, each with its own application, cache and connections.
        #[serde(with = "Whole::<u32, 1, { limits::EDGES }>")]
        pub edges: u32 = 1,
        /// The emulated round trip from an edge to the origin, and to other edges.
        // Longer, and edges would take each other's late heartbeats for silence.
        #[serde(with = "Span::<0, { 4 * SECOND_MS }>")]
        pub wan_rtt: Duration = Duration::ZERO,
        /// How browsers reach their edge. Always direct for app sql and on the virtual clock.
        pub transport: Transport = Transport::Http,
        /// Virtual clock: pages that an edge works on at a time.
        #[serde(with = "Or::<Whole<u32, 1, 10_000>, Unlimited>")]
        pub edge_workers: Option<u32>,
        /// Virtual clock: an edge's own time for one page.
        #[serde(with = "Span::<0, { 60 * SECOND_MS }>")]
        pub page_cost: Duration = Duration::from_micros(50),
        /// The link on which the origin sends static files, redirects and copies.
        #[serde(with = "Or::<Bandwidth, Unlimited>", skip_serializing_if = "Option::is_none")]
        pub origin_bandwidth: Option<u64>,
        /// Each edge's link for static files, as a mirror.
        #[serde(with = "Or::<Bandwidth, Unlimited>", skip_serializing_if = "Option::is_none")]
        pub edge_bandwidth: Option<u64>,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Transport {
    Http,
    Direct,
}
