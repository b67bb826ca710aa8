//! The moments at which something happened, to a tenth of a second.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::merge::Merge;

const TICK_NS: u64 = 100_000_000;

/// A bit for each tick, by blocks of 64.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ticks(BTreeMap<u64, u64>);

impl Ticks {
    #[inline]
    pub fn mark(&mut self, at_ns: u64) {
        let tick = at_ns / TICK_NS;
        *self.0.entry(tick / 64).or_default() |= 1 << (tick % 64);
    }

    /// Both ends included.
    pub fn mark_span(&mut self, from_ns: u64, until_ns: u64) {
        let (first, last) = (from_ns / TICK_NS, until_ns / TICK_NS);
        for block in (first / 64..=last / 64).filter(|_| first <= last) {
            let (low, high) = (first.saturating_sub(block * 64), (last - block * 64).min(63));
            *self.0.entry(block).or_default() |= (u64::MAX >> (63 - high)) & (u64::MAX << low);
        }
    }

    pub(super) fn has_any(&self, span_ns: &Range<u64>) -> bool {
        self.within(span_ns.start / TICK_NS..span_ns.end.div_ceil(TICK_NS)).next().is_some()
    }

    fn within(&self, ticks: Range<u64>) -> impl Iterator<Item = u64> {
        let blocks = self.0.range(ticks.start / 64..=ticks.end.max(ticks.start) / 64);
        let marked = blocks.flat_map(|(block, bits)| {
            (0..64).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| block * 64 + bit)
        });
        marked.filter(move |tick| ticks.contains(tick))
    }

    /// The stretches, in nanoseconds, from one of these ticks to another with none of `breaks` in
    /// or between them.
    pub(super) fn unbroken(&self, breaks: &Ticks, within_ns: &Range<u64>) -> Vec<Range<u64>> {
        let mut spans: Vec<Range<u64>> = Vec::new();
        let is_clear = |ticks: Range<u64>| breaks.within(ticks).next().is_none();
        for tick in self.within(within_ns.start / TICK_NS..within_ns.end.div_ceil(TICK_NS)) {
            match spans.last_mut() {
                _ if !is_clear(tick..tick + 1) => {}
                Some(last) if is_clear(last.end..tick) => last.end = tick + 1,
                _ => spans.push(tick..tick + 1),
            }
        }
        let in_ns = |tick: u64| tick.saturating_mul(TICK_NS).clamp(within_ns.start, within_ns.end);
        spans.into_iter().map(|span| in_ns(span.start)..in_ns(span.end)).collect()
    }
}

impl Merge for Ticks {
    fn add(&mut self, other: &Self) {
        other.0.iter().for_each(|(block, bits)| *self.0.entry(*block).or_default() |= bits);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stretch_runs_from_mark_to_mark_until_a_break() {
        let (mut marks, mut breaks) = (Ticks::default(), Ticks::default());
        marks.mark_span(60 * TICK_NS, 130 * TICK_NS);
        [3, 9, 140].into_iter().for_each(|tick| marks.mark(tick * TICK_NS + 1));
        [20, 100].into_iter().for_each(|tick| breaks.mark(tick * TICK_NS));
        let found = marks.unbroken(&breaks, &(5 * TICK_NS..1000 * TICK_NS));
        assert_eq!(
            found,
            [9..10, 60..100, 101..141].map(|it| it.start * TICK_NS..it.end * TICK_NS)
        );
    }
}
