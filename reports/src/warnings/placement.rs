//! A simulation has these warnings in place of all others.

use super::measurement::SAMPLES_FOR_P99;
use crate::words::{counted, percent};
use crate::{Placement, WarningKind};

pub fn all(placement: &Placement, requests: u64) -> Vec<(WarningKind, String)> {
    let mut warnings = Vec::new();
    for (load, link, key) in [
        (placement.origin_load, "the origin's", "origin_bandwidth"),
        (placement.busiest_mirror_load, "a mirror's", "edge_bandwidth"),
    ] {
        warnings.extend(load.filter(|&load| load > 1.0).map(|load| {
            let message = format!(
                "{link} link was asked for {} of what it can send, so response times grow \
                 with the length of the trace; raise `topology.{key}` or lower \
                 `placement.speedup`",
                percent(load)
            );
            (WarningKind::RateNotReached, message)
        }));
    }
    if requests < SAMPLES_FOR_P99 {
        let message = format!(
            "the p99 rests on {}, and needs {SAMPLES_FOR_P99}; use a longer trace, or lower \
             `placement.training`",
            counted(requests, "request")
        );
        warnings.push((WarningKind::FewSamples, message));
    }
    warnings
}
