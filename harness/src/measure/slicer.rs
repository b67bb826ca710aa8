//! Sorts samples into the verdict's timeline.

use reports::{
    Interactions, Wait,
    merge::Merge,
    verdict::{COMMIT, Slice, Timeline},
};

use super::{CommitSample, InteractionSample, Layout, QueryKind, QuerySample};
use crate::runtime::{MILLISECOND, Nanos, SECOND};

/// Timers and the scheduler alone can make a request later than its due time by this much.
const ON_TIME: Nanos = 5 * MILLISECOND;

pub struct Slicer {
    layout: Layout,
    pub timeline: Timeline,
    /// The earliest slice that may have grown since it was last compacted.
    grown_from: Nanos,
    /// Since the start, by template.
    time_at_origin: Vec<Nanos>,
    /// Whether any measured request was slow, failed or was dropped.
    pub has_missed: bool,
}

impl Slicer {
    pub fn new(layout: Layout) -> Self {
        let time_at_origin = vec![0; layout.templates.len()];
        Self {
            layout,
            timeline: Timeline::default(),
            grown_from: 0,
            time_at_origin,
            has_missed: false,
        }
    }

    fn start_of(&self, at: Nanos) -> Nanos {
        let Layout { window, crowd, .. } = &self.layout;
        let cuts = crowd.iter().flat_map(|crowd| [crowd.start, crowd.end]).chain([window.end]);
        cuts.filter(|cut| *cut <= at).fold(window.span(window.point(at)).start, Nanos::max)
    }

    fn slice(&mut self, at: Nanos) -> &mut Slice {
        self.timeline.slices.entry(self.start_of(at)).or_default()
    }

    /// A request that counts in the totals counts in the verdict too, whenever it was due.
    fn slice_of_request(&mut self, due: Nanos, measured: bool) -> &mut Slice {
        let window = self.layout.window;
        let due =
            if measured { due.min(window.end.saturating_sub(1)).max(window.warmup) } else { due };
        self.grown_from = self.grown_from.min(due);
        self.slice(due)
    }

    pub fn query(&mut self, at: Nanos, query: &QuerySample) {
        if !matches!(query.kind, QueryKind::Cached | QueryKind::Failed) {
            let template = self.layout.same_text[query.template as usize];
            self.time_at_origin[template as usize] += query.origin;
            self.statement(at, template, query.origin, Wait::Cpu);
        }
    }

    pub fn commit(&mut self, at: Nanos, commit: &CommitSample) {
        if !commit.failed {
            self.statement(at, COMMIT, commit.origin, Wait::Commit);
        }
    }

    fn statement(&mut self, at: Nanos, statement: u32, took: Nanos, if_embedded: Wait) {
        let (is_long, is_embedded) = (took >= self.layout.goal / 10, self.layout.is_embedded);
        let slice = self.slice(at);
        let time = slice.statements.entry(statement).or_default();
        time.count += 1;
        time.total_ns += took;
        time.long_ns += if is_long { took } else { 0 };
        if is_embedded {
            add_wait(slice, statement, if_embedded, took);
        } else if took >= SECOND {
            self.timeline.statement_waited.mark_span(at.saturating_sub(took), at);
        }
        self.timeline.answered.mark(at);
    }

    pub fn locked_out(&mut self, at: Nanos, template: u32, waited: Nanos) {
        let template = self.layout.same_text[template as usize];
        add_wait(self.slice(at), template, Wait::OtherLock, waited);
    }

    pub fn sessions(&mut self, at: Nanos, since: Nanos, waits: &[(u32, Wait)]) {
        let (slice, time) = (self.slice(at), at.saturating_sub(since));
        slice.sampled_ns += time;
        waits.iter().for_each(|&(statement, wait)| add_wait(slice, statement, wait, time));
        self.timeline.answered.mark(at);
    }

    pub fn saturated(&mut self, at: Nanos, time: Nanos) {
        let step = self.layout.window.step.min(SECOND / 10);
        for from in (at.saturating_sub(time)..at).step_by(step as usize) {
            self.slice(from).saturated_ns += step.min(at - from);
        }
    }

    pub fn lag(&mut self, at: Nanos, lag: Nanos, measured: bool) {
        if lag > ON_TIME {
            self.slice_of_request(at.saturating_sub(lag), measured).late_ns += lag;
        }
    }

    pub fn dropped(&mut self, at: Nanos, due: Nanos, count: u64, measured: bool) {
        let slice = self.slice_of_request(due, measured);
        slice.due.counts.dropped += count;
        slice.last_end = slice.last_end.max(at);
        self.has_missed |= measured;
    }

    pub fn interaction(&mut self, at: Nanos, sample: &InteractionSample) {
        let (goal, due) = (self.layout.goal, at.saturating_sub(sample.latency));
        let (is_slow, cause) = (sample.latency > goal, sample.failed.as_ref().map(|it| &*it.cause));
        let slice = self.slice_of_request(due, sample.caller.measured);
        slice.last_end = slice.last_end.max(at);
        if let Some(time) = &sample.time {
            slice.time.merge(time);
            if is_slow {
                slice.slow_time.merge(time);
            }
        }
        let counts = &mut slice.due.counts;
        match cause {
            None => {
                counts.ok += 1;
                counts.slow += u64::from(is_slow);
                slice.due.latency_ms.record(sample.latency);
                self.slice(at).completed += 1;
                self.timeline.succeeded.mark(at);
            }
            Some(cause) => {
                counts.failed += 1;
                counts.unanswered += u64::from(cause == Interactions::UNANSWERED);
                slice.conflicts += u64::from(matches!(cause, "deadlock" | "serialization"));
                self.failure(at, cause, sample);
            }
        }
        if is_slow {
            self.timeline.overdue.mark_span(due + goal, at);
        }
        self.has_missed |= sample.caller.measured && (is_slow || cause.is_some());
    }

    fn failure(&mut self, at: Nanos, cause: &str, sample: &InteractionSample) {
        let timeline = &mut self.timeline;
        timeline.overdue.mark(at);
        match cause {
            "cannot_connect" | "connection_lost" => timeline.refused.mark(at),
            "sql_error" | "deadlock" | "serialization" => timeline.answered.mark(at),
            _ => {}
        }
        let waited = sample.time.map_or(sample.latency, |time| time.statements_ns + time.commit_ns);
        if waited >= SECOND && !self.layout.is_embedded {
            timeline.statement_waited.mark_span(at.saturating_sub(waited), at);
        }
    }

    /// Shrinks the slices that ended before `time`.
    pub fn close(&mut self, time: Nanos) {
        let (from, open) = (self.start_of(self.grown_from), self.start_of(time));
        self.timeline.slices.range_mut(from.min(open)..open).for_each(|(_, slice)| slice.compact());
        self.grown_from = open;
    }

    /// The templates that took most time at the origin.
    pub fn costliest(&self, most: usize) -> Vec<usize> {
        let time = &self.time_at_origin;
        let mut used: Vec<_> = (0..time.len()).filter(|template| time[*template] > 0).collect();
        used.sort_by_key(|template| std::cmp::Reverse(time[*template]));
        used.truncate(most);
        used
    }
}

fn add_wait(slice: &mut Slice, statement: u32, wait: Wait, time: Nanos) {
    *slice.waits.entry(statement).or_default().entry(wait).or_default() += time;
}
