//! How far an agent's clock is from the controller's.

use crate::runtime::Nanos;

/// How fast two clocks are assumed to drift apart at most: 100 parts in a million.
const DRIFT: i64 = 10_000;

/// The agent read its clock between our sending and our receiving, so each exchange bounds the
/// difference whatever the delay each way. The bounds of all exchanges are intersected.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offset {
    bounds: Option<(i64, i64)>,
    measured_at: Nanos,
}

impl Offset {
    pub fn observe(&mut self, sent: Nanos, agent: Nanos, received: Nanos) {
        let difference = |ours: Nanos| agent.min(1 << 61) as i64 - ours as i64;
        let (low, high) = (difference(received), difference(sent));
        let drifted = received.saturating_sub(self.measured_at) as i64 / DRIFT;
        let narrowed = self
            .bounds
            .map(|(old_low, old_high)| (low.max(old_low - drifted), high.min(old_high + drifted)));
        self.bounds = narrowed.filter(|(low, high)| low <= high).or(Some((low, high)));
        self.measured_at = received;
    }

    /// The agent's clock less ours.
    pub fn best(&self) -> i64 {
        self.bounds.map_or(0, |(low, high)| low.midpoint(high))
    }

    /// The possible difference that is nearest to one in use.
    pub fn nearest_to(&self, used: i64) -> i64 {
        self.bounds.map_or(used, |(low, high)| used.clamp(low, high))
    }

    /// How wrong a difference in use can be.
    pub fn error_of(&self, used: i64) -> Nanos {
        self.bounds.map_or(0, |(low, high)| used.abs_diff(low).max(used.abs_diff(high)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::{MILLISECOND, SECOND};

    #[test]
    fn a_drifting_clock_ten_minutes_ahead_stays_within_the_stated_error() {
        let (mut offset, mut used) = (Offset::default(), 0);
        for exchange in 0..20_000 {
            let sent = exchange * SECOND / 4;
            let truth = 600 * SECOND + sent / 20_000;
            let (there, back) = (
                (1 + exchange % 7 * 9) * MILLISECOND / 4,
                (1 + exchange % 5 * 9) * MILLISECOND / 4,
            );
            offset.observe(sent, sent + there + truth, sent + there + back);
            used = offset.nearest_to(used);
            assert!(used.abs_diff(truth as i64) <= offset.error_of(used));
            assert!(offset.error_of(used) < 2 * MILLISECOND);
        }
    }
}
