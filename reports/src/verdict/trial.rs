//! A variant's timeline with its circumstances, and what follows without asking why.

use std::ops::Range;

use super::{Ticks, Timeline};
use crate::merge::Merge;
use crate::{DueCounts, Goal, Phase, PhaseName, Variant};

pub(super) const SECOND: u64 = 1_000_000_000;
/// A single tick without an answer can be chance.
const SHORTEST_GAP: u64 = SECOND / 5;

pub struct Trial<'a> {
    pub variant: &'a Variant,
    pub timeline: &'a Timeline,
    pub goal: Goal,
    /// From the end of warm-up until the last request was due.
    pub measured: Range<u64>,
    pub crowd: Option<Range<u64>>,
    /// The length of a point of the series.
    pub step: u64,
    pub database: Database,
    /// From each edge.
    pub connections: u32,
    /// The open loop that asks for most, and the most clients it may have.
    pub open_group: Option<(String, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Database {
    Server,
    /// SQLite, in the generator's process.
    Embedded,
    /// The same, with modelled times.
    Simulated,
    /// The workload is of static files.
    None,
}

pub(super) struct Outage {
    pub span: Range<u64>,
    /// If not, every statement may just have been waiting for a lock.
    pub is_certain: bool,
}

pub(super) fn seconds(nanos: u64) -> f64 {
    nanos as f64 / SECOND as f64
}

pub(super) fn overlap(a: &Range<u64>, b: &Range<u64>) -> u64 {
    a.end.min(b.end).saturating_sub(a.start.max(b.start))
}

impl Trial<'_> {
    pub(super) fn spans(&self) -> Vec<(PhaseName, Range<u64>)> {
        let Range { start, end } = self.measured;
        let within = |at: u64| at.clamp(start, end.max(start));
        match self.crowd.as_ref().map(|crowd| within(crowd.start)..within(crowd.end)) {
            Some(crowd) if !crowd.is_empty() && crowd != self.measured => vec![
                (PhaseName::Before, start..crowd.start),
                (PhaseName::During, crowd.clone()),
                (PhaseName::After, crowd.end..end),
            ],
            _ => vec![(PhaseName::All, start..end)],
        }
    }

    pub(super) fn phases(&self) -> Vec<Phase> {
        let stalls = self.stalls();
        let phase = |(name, span): (PhaseName, Range<u64>)| {
            let (sum, length) = (self.timeline.sum(&span), seconds(overlap(&span, &span)));
            let (counts, latency) = (sum.due.counts, &sum.due.latency_ms);
            let stalled_s = seconds(stalls.iter().map(|stall| overlap(stall, &span)).sum());
            (counts.all() > 0 || stalled_s > 0.0).then(|| Phase {
                name,
                held: self.goal.is_met(&counts) && stalled_s <= self.goal.errors * length,
                start_s: seconds(span.start),
                seconds: length,
                offered_per_second: counts.all() as f64 / length,
                ok_per_second: counts.ok as f64 / length,
                completed_per_second: sum.completed as f64 / length,
                p50_ms: latency.quantile_ms(0.5),
                p99_ms: latency.quantile_ms(0.99),
                latency_ms: latency.quantile_ms(self.goal.percentile / 100.0),
                counts,
                stalled_s,
                time: (sum.time.transactions > 0).then_some(sum.time),
            })
        };
        self.spans().into_iter().filter_map(phase).collect()
    }

    /// Until the first slice that meets the goal both alone and together with all that follow, so
    /// that neither a lull nor one late straggler decides it.
    pub(super) fn recovery(&self) -> Option<u64> {
        let (_, after) = self.spans().into_iter().find(|(name, _)| *name == PhaseName::After)?;
        let stalls = self.stalls();
        let may_stall = |from: u64| {
            let stalled: u64 = stalls.iter().map(|it| overlap(it, &(from..after.end))).sum();
            stalled as f64 <= self.goal.errors * (after.end - from) as f64
        };
        let (mut rest, mut recovered, mut is_first) = (DueCounts::default(), None, false);
        for (at, slice) in self.timeline.within(&after).rev().filter(|it| it.1.due.counts.all() > 0)
        {
            rest.merge(&slice.due.counts);
            is_first =
                self.goal.is_met(&slice.due.counts) && self.goal.is_met(&rest) && may_stall(at);
            recovered = if is_first { Some(at - after.start) } else { recovered };
        }
        if is_first && may_stall(after.start) { Some(0) } else { recovered }
    }

    /// When a closed loop had requests overdue or failing, and none succeeded.
    pub(super) fn stalls(&self) -> Vec<Range<u64>> {
        let mut stalls = self.timeline.overdue.unbroken(&self.timeline.succeeded, &self.measured);
        stalls.retain(|stall| self.variant.closed_loop && stall.end - stall.start >= SHORTEST_GAP);
        stalls
    }

    /// When the database was asked, and answered nothing.
    pub(super) fn outages(&self) -> Vec<Outage> {
        if self.database == Database::Simulated {
            return Vec::new();
        }
        let Timeline { answered, refused, sampler_waited, statement_waited, sampling, .. } =
            self.timeline;
        let sampling = sampling.as_ref().filter(|sampling| sampling.samples > 0);
        // A pooler keeps the sampler waiting whenever the load has all of its connections.
        let is_direct = sampling.is_some_and(|sampling| !sampling.behind_pooler);
        let mut asked = Ticks::clone(refused);
        asked.add(if sampling.is_some() { sampler_waited } else { statement_waited });
        let outage = |span: Range<u64>| {
            let was_refused = refused.has_any(&span);
            (span.end - span.start >= if was_refused { SHORTEST_GAP } else { SECOND })
                .then_some(Outage { span, is_certain: was_refused || is_direct })
        };
        asked.unbroken(answered, &self.measured).into_iter().filter_map(outage).collect()
    }
}
