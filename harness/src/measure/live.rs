//! Running totals, warm-up included, for the progress line and for Prometheus.

use std::fmt::Write;

use reports::{merge::max, mergeable};
use serde::{Deserialize, Serialize};

use crate::runtime::{Nanos, seconds};

mergeable! {
    #[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
    pub struct Live {
        pub now: Nanos = max,
        pub ok: u64,
        pub failed: u64,
        pub dropped: u64,
        /// These two are of the last second's successes. Of several processes, the worst p99.
        pub recent_per_second: f64,
        pub recent_p99_ms: Option<f64> = max,
        pub miss: u64,
        pub hit: u64,
        pub outdated: u64,
        pub update: u64,
        pub own_writes_missed: u64,
        pub invalidation_messages: u64,
        pub flushes: u64,
        pub malformed_messages: u64,
        pub timed_queries: u64,
        pub query_time: Nanos,
    }
}

impl Live {
    pub fn plus(mut self, other: Live) -> Live {
        self.merge(&other);
        self
    }

    /// In Prometheus's text format.
    pub fn metrics(&self) -> String {
        let mut text = String::new();
        let mut family = |name: &str, kind: &str, help: &str, series: &[(&str, f64)]| {
            let _ =
                writeln!(text, "# HELP flashbench_{name} {help}\n# TYPE flashbench_{name} {kind}");
            for (suffix, value) in series {
                let _ = writeln!(text, "flashbench_{name}{suffix} {value}");
            }
        };
        family(
            "interactions_total",
            "counter",
            "Interactions that this process's browsers finished; under serve, requests.",
            &[(r#"{outcome="ok"}"#, self.ok as f64), (r#"{outcome="failed"}"#, self.failed as f64)],
        );
        family(
            "queries_total",
            "counter",
            "Queries at this process's edges.",
            &[
                (r#"{kind="miss"}"#, self.miss as f64),
                (r#"{kind="hit"}"#, self.hit as f64),
                (r#"{kind="outdated"}"#, self.outdated as f64),
                (r#"{kind="update"}"#, self.update as f64),
            ],
        );
        family(
            "query_latency_seconds",
            "summary",
            "How long the application waited for queries.",
            &[("_sum", seconds(self.query_time)), ("_count", self.timed_queries as f64)],
        );
        for (name, help, value) in [
            (
                "own_writes_missed_total",
                "Reads that missed their session's write.",
                self.own_writes_missed,
            ),
            (
                "invalidation_messages_total",
                "Invalidations, once per receiver.",
                self.invalidation_messages,
            ),
            ("flushes_total", "Caches emptied after lost messages.", self.flushes),
            (
                "malformed_messages_total",
                "Broker messages that were dropped.",
                self.malformed_messages,
            ),
        ] {
            family(name, "counter", help, &[("", value as f64)]);
        }
        text
    }
}
