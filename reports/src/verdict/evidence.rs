//! What was measured while a variant missed its goal. The rest of the run would only dilute it.

use std::collections::BTreeMap;
use std::ops::Range;

use super::trial::{Trial, overlap, seconds};
use super::{Database, Slice};
use crate::Wait;

pub(super) struct Evidence {
    /// Of the slices whose requests missed the goal.
    pub due: Slice,
    pub due_seconds: f64,
    /// From each such slice until its last request ended, with how many missed.
    pub spans: Vec<(Range<u64>, u64)>,
    /// Of what happened in `spans`.
    pub meanwhile: Slice,
    pub seconds: f64,
    /// Sessions' seconds at the database. Empty if too little was seen.
    pub waits: BTreeMap<(u32, Wait), f64>,
}

/// Fewer sightings of a session than this say nothing of shares.
const FEWEST_SIGHTINGS: f64 = 4.0;

impl Evidence {
    pub fn gather(trial: &Trial) -> Self {
        let (timeline, phases) = (trial.timeline, trial.phases());
        let mut missed = Vec::new();
        for (name, span) in trial.spans() {
            let Some(phase) = phases.iter().find(|it| it.name == name && !it.held) else {
                continue;
            };
            missed.extend(timeline.within(&span).filter(|(_, slice)| {
                let counts = &slice.due.counts;
                !trial.goal.is_met(counts) || (phase.stalled_s > 0.0 && counts.missed() > 0)
            }));
        }
        if missed.is_empty() {
            missed.extend(timeline.within(&trial.measured));
        }

        let (mut due, mut due_seconds) = (Slice::default(), 0.0);
        let mut spans: Vec<(Range<u64>, u64)> = Vec::new();
        for (at, slice) in missed {
            let next = timeline.within(&(at + 1..trial.measured.end)).next();
            let next = next.map_or(trial.measured.end, |(next, _)| next);
            let end = at.saturating_add(trial.step).min(next);
            due.merge(slice);
            due_seconds += seconds(end.saturating_sub(at));
            let (end, count) = (end.max(slice.last_end), slice.due.counts.missed());
            match spans.last_mut() {
                Some((last, sum)) if at <= last.end => {
                    (last.end, *sum) = (last.end.max(end), sum.saturating_add(count));
                }
                _ => spans.push((at..end, count)),
            }
        }
        let mut meanwhile = Slice::default();
        spans.iter().for_each(|(span, _)| meanwhile.merge(&timeline.sum(span)));

        let mut waits = BTreeMap::new();
        for (statement, own) in &meanwhile.waits {
            waits.extend(own.iter().map(|(wait, time)| ((*statement, *wait), seconds(*time))));
        }
        if let Some(sampling) = timeline.sampling.as_ref().filter(|it| it.samples > 0) {
            let all: u64 = timeline.slices.values().map(|slice| slice.sampled_ns).sum();
            let each = seconds(all) / sampling.samples as f64;
            if waits.values().sum::<f64>() < FEWEST_SIGHTINGS * each {
                waits.clear();
            }
        }
        let seconds = seconds(spans.iter().map(|(span, _)| overlap(span, span)).sum());
        Self { due, due_seconds, spans, meanwhile, seconds, waits }
    }

    /// Whether it is known what the database did, be that next to nothing.
    pub fn is_watched(&self, trial: &Trial) -> bool {
        trial.database != Database::Server
            || seconds(self.meanwhile.sampled_ns) >= self.seconds / 2.0
    }

    pub fn waited(&self, wanted: impl Fn(u32, Wait) -> bool) -> f64 {
        let waits = self.waits.iter().filter(|((statement, wait), _)| wanted(*statement, *wait));
        waits.map(|(_, time)| time).sum()
    }

    /// The statement with most time at the database by the client's clock, and its share. With
    /// `long`, only slow executions count.
    pub fn costliest(&self, long: bool) -> Option<(u32, f64)> {
        let times = self.meanwhile.statements.iter();
        let times = times.map(|(id, time)| (*id, if long { time.long_ns } else { time.total_ns }));
        let (id, most) = times.clone().max_by_key(|(_, time)| *time).filter(|it| it.1 > 0)?;
        Some((id, most as f64 / times.map(|(_, time)| time as f64).sum::<f64>()))
    }
}
