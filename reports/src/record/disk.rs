//! What the edges did with their files, with `cache.storage = "disk"`.

use serde::{Deserialize, Serialize};

use crate::mergeable;

mergeable! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[serde(default)]
    pub struct Disk {
        /// Hits, outdated ones included, that were answered from a file rather than from memory.
        pub reads: u64,
        pub writes: u64,
        /// Files found damaged or missing, warm-up included.
        pub damaged: u64,
        /// Results that could not be written, warm-up included.
        pub failed_writes: u64,
    }
}
