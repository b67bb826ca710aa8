//! Messages, replicas and mirrors that did not keep up.

use crate::Variant;
use crate::words::{counted, duration, round_duration};

pub fn flushes(variant: &Variant) -> Option<String> {
    let flushes = variant.measured.total.consistency.flushes;
    (flushes > 0).then(|| {
        format!(
            "caches were emptied {} after lost messages or a silent peer, which adds misses; \
             check the network, the broker and the edges' CPU",
            counted(flushes, "time")
        )
    })
}

pub fn late_commits(variant: &Variant) -> Option<String> {
    let cluster = variant.cluster.as_ref().filter(|cluster| cluster.late_commits > 0)?;
    Some(format!(
        "{} took more than {} to reach a ledger, so some outdated answers may be counted as \
         hits; check the broker and the agents' CPU",
        counted(cluster.late_commits, "commit"),
        round_duration(cluster.ledger_delay_ms)
    ))
}

pub fn malformed_messages(variant: &Variant) -> Option<String> {
    let dropped = variant.cluster.as_ref()?.malformed_messages;
    (dropped > 0).then(|| {
        let messages = counted(dropped, "malformed message");
        format!("{messages} had to be dropped; find out who else publishes on the broker")
    })
}

pub fn replica_fell_behind(variant: &Variant) -> Option<String> {
    let behind = variant.measured.replica.as_ref()?.max_behind_ms;
    (behind > variant.wan_rtt_ms + (100.0 * variant.measured_s).max(1e3)).then(|| {
        format!(
            "a replica fell {} behind, so staleness may grow with the length of the run; see \
             whether it is paused or delayed, or lower the load",
            duration(behind)
        )
    })
}

pub fn replica_too_near(variant: &Variant) -> Option<String> {
    let lag = variant.measured.replica.as_ref()?.lag_ms.quantile_ms(0.5)?;
    let one_way = variant.wan_rtt_ms / 2.0;
    (lag < 0.9 * one_way).then(|| {
        format!(
            "commits reached the replicas in {}, although the emulated WAN takes {} one way, so \
             they look fresher than they would at an edge; delay their replication by that much",
            duration(lag),
            round_duration(one_way)
        )
    })
}

pub fn idle_mirrors(variant: &Variant) -> Option<String> {
    let mirrors = variant.measured.mirrors.as_ref()?;
    let (origin, copied) = (&mirrors.origin, mirrors.whole_run.pushes);
    let is_full = origin.link_busy_s? > 0.9 * mirrors.seconds;
    (is_full && copied > 0 && mirrors.all_mirrors.served < origin.served / 10).then(|| {
        format!(
            "the origin's link was full, yet after {} the mirrors served only {}; copies may be \
             outdated or evicted as fast as they arrive, so see `workload.change_every` and \
             `mirrors.storage`, or lengthen `warmup`",
            counted(copied, "upload"),
            counted(mirrors.all_mirrors.served, "file")
        )
    })
}
