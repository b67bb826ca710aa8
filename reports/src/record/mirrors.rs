//! Who served the static files.

use serde::{Deserialize, Serialize};

use super::merge::{derived, max};
use crate::{Map, mergeable};

mergeable! {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Mirrors {
        /// The time that the servers' figures cover. Unlike `measured_s`, a backlog does not add to it.
        pub seconds: f64 = max,
        pub origin: FileServer,
        /// The sum of `by_mirror`, so its link may be busy for longer than the run.
        pub all_mirrors: FileServer = derived,
        /// By the edge's number, from "0".
        pub by_mirror: Map<FileServer>,
        pub whole_run: Copying,
    }
}

mergeable! {
    /// What a server finished within the measured time.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct FileServer {
        /// Files.
        pub served: u64,
        /// The origin's lead to a mirror, and a mirror's back to the origin.
        pub redirects: u64,
        /// Over its link in either direction, with headers, pushes and probes.
        pub bytes: u64,
        /// `None` if its link has no limit.
        pub link_busy_s: Option<f64>,
    }
}

mergeable! {
    /// Warm-up included, since that is when a crowd's files are mostly copied.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Copying {
        /// Confirmed, each of one file to one mirror.
        pub pushes: u64,
        pub pushed_bytes: u64,
        pub failed_pushes: u64,
        pub evictions: u64,
        /// Times that the origin gave a mirror up.
        pub deaths: u64,
        /// Files on which the origin kept statistics at one time.
        pub most_tracked: u64 = max,
        /// At any one mirror.
        pub most_stored_bytes: u64 = max,
    }
}

impl Mirrors {
    pub(crate) fn finish(&mut self) {
        self.all_mirrors = FileServer::default();
        self.by_mirror.values().for_each(|mirror| self.all_mirrors.merge(mirror));
    }
}
