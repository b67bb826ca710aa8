//! Takes a process's samples to the ledger and the tally.

use super::{
    Fact, Layout, Live, QueryKind, QuerySample, Recorder, Report, Sample,
    ledger::{Finding, Ledger},
    slicer::Slicer,
    tally::Tally,
};
use crate::runtime::{Nanos, SECOND, seconds};

/// Enough to tell the story of a bad run, without growing with it.
const MAX_EVENTS: usize = 500;

pub struct Collector {
    recorder: Recorder,
    spare: Vec<(Nanos, Sample)>,
    ledger: Ledger,
    /// How long a commit may take to reach the ledger.
    ledger_delay: Nanos,
    tally: Tally,
    slicer: Slicer,
    events: usize,
    live: Live,
    /// Of the successes since that time.
    recent: (reports::Latency, Nanos),
}

impl Collector {
    pub fn new(
        recorder: Recorder,
        layout: Layout,
        ledger_delay: Nanos,
        clock_margin: Nanos,
    ) -> Self {
        Self {
            recorder,
            spare: Vec::new(),
            ledger: Ledger::new(clock_margin),
            ledger_delay,
            tally: Tally::new(layout.clone()),
            slicer: Slicer::new(layout),
            events: 0,
            live: Live::default(),
            recent: Default::default(),
        }
    }

    pub fn collect(&mut self, now: Nanos) -> Live {
        self.collect_until(now.saturating_sub(self.ledger_delay));
        if now.saturating_sub(self.recent.1) >= SECOND {
            let (latency, since) = std::mem::replace(&mut self.recent, (Default::default(), now));
            self.live.recent_per_second = latency.count() as f64 / seconds(now - since);
            self.live.recent_p99_ms = latency.quantile_ms(0.99);
        }
        Live { now, ..self.live }
    }

    /// Judges the hits that still wait, once no more commits can come.
    pub fn settle(&mut self, now: Nanos) -> Live {
        self.collect_until(now.saturating_add(self.ledger_delay).saturating_add(1));
        Live { now, ..self.live }
    }

    /// Everything collected since the last call.
    pub fn take(&mut self) -> Report {
        let late_commits = std::mem::take(&mut self.ledger.late_commits);
        let timeline = std::mem::take(&mut self.slicer.timeline);
        Report { late_commits, timeline, ..self.tally.take() }
    }

    /// The templates that took most time at the origin, and whether any request missed the goal.
    pub fn costliest(&self, most: usize) -> (Vec<usize>, bool) {
        (self.slicer.costliest(most), self.slicer.has_missed)
    }

    fn collect_until(&mut self, judged_until: Nanos) {
        let mut spare = std::mem::take(&mut self.spare);
        self.recorder.clone().drain(&mut spare, |at, sample| self.add(at, sample));
        self.spare = spare;
        self.ledger.play(judged_until, |at, caller, finding| {
            match finding {
                Finding::Hit { staleness: None, .. } => self.live.hit += 1,
                Finding::Hit { .. } => self.live.outdated += 1,
                Finding::Joined { .. } => self.live.miss += 1,
                Finding::OwnWriteMissed => self.live.own_writes_missed += 1,
                Finding::Audited { .. } => {}
            }
            self.tally.finding(at, caller, &finding);
        });
        self.tally.close_points(judged_until);
        self.slicer.close(judged_until);
    }

    fn add(&mut self, at: Nanos, sample: Sample) {
        let measured = &mut self.tally.report.measured;
        match sample {
            Sample::Query(query) => {
                self.tally.query(at, &query);
                self.slicer.query(at, &query);
                match query.kind {
                    QueryKind::Failed => return,
                    QueryKind::Cached => {}
                    QueryKind::Update => self.live.update += 1,
                    _ => self.live.miss += 1,
                }
                self.live.timed_queries += 1;
                self.live.query_time = self.live.query_time.saturating_add(query.latency);
            }
            Sample::Hit { source, caller, template, latency } => {
                self.add(
                    at,
                    Sample::Query(QuerySample {
                        caller,
                        template,
                        kind: QueryKind::Cached,
                        latency,
                        origin: 0,
                    }),
                );
                self.ledger.add(at, Fact::Hit { source, caller, template });
            }
            Sample::Interaction(interaction) => {
                self.tally.interaction(at, &interaction);
                self.slicer.interaction(at, &interaction);
                if interaction.failed.is_some() {
                    self.live.failed += 1;
                } else {
                    self.live.ok += 1;
                    self.recent.0.record(interaction.latency);
                }
            }
            Sample::Fact(fact) => self.ledger.add(at, fact),
            Sample::Commit(commit) => {
                self.slicer.commit(at, &commit);
                if commit.measured && commit.failed {
                    measured.failed_commits += 1;
                } else if commit.measured {
                    measured.commit_origin_ms.record(commit.origin);
                    measured.commit_latency_ms.record(commit.latency);
                }
            }
            Sample::LockedOut { template, waited } => self.slicer.locked_out(at, template, waited),
            Sample::Sessions { since, waits } => self.slicer.sessions(at, since, &waits),
            Sample::Saturated(time) => self.slicer.saturated(at, time),
            Sample::Lag { lag, measured: counts } => {
                self.slicer.lag(at, lag, counts);
                if counts {
                    measured.schedule_lag_ms.record(lag);
                }
            }
            Sample::Dropped { caller, due, count } => {
                self.live.dropped += count;
                self.tally.dropped(at, caller, count);
                self.slicer.dropped(at, due, count, caller.measured);
            }
            Sample::Count { edge, add } => {
                let mut counted = reports::Figures::default();
                add(&mut counted);
                self.live.invalidation_messages += counted.invalidation_messages;
                self.tally.update_edge(at, edge, add);
            }
            Sample::Flush { edge, count } => {
                self.live.flushes += count;
                self.tally.flushes(at, edge, count);
                let detail = format!("edge {edge}");
                self.note(reports::Event { at_s: seconds(at), kind: "flush".into(), detail });
            }
            Sample::Event(event) => self.note(*event),
            Sample::Amend(change) => change(measured),
            Sample::Observe(change) => change(&mut self.slicer.timeline),
        }
    }

    fn note(&mut self, event: reports::Event) {
        if self.events < MAX_EVENTS {
            self.events += 1;
            self.tally.report.measured.events.push(event);
        }
    }
}
