//! Takes a process's samples to the ledger and the tally.

use super::{
    Fact, Layout, Live, QueryKind, QuerySample, Recorder, Report, Sample,
    ledger::{Finding, Ledger},
    tally::Tally,
};
use crate::runtime::{Nanos, seconds};

/// Enough to tell the story of a bad run, without growing with it.
const MAX_EVENTS: usize = 500;

pub struct Collector {
    recorder: Recorder,
    spare: Vec<(Nanos, Sample)>,
    ledger: Ledger,
    /// How long a commit may take to reach the ledger.
    ledger_delay: Nanos,
    tally: Tally,
    events: usize,
    live: Live,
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
            tally: Tally::new(layout),
            events: 0,
            live: Live::default(),
        }
    }

    pub fn collect(&mut self, now: Nanos) -> Live {
        self.collect_until(now.saturating_sub(self.ledger_delay));
        Live { now, ..self.live }
    }

    /// Judges the hits that still wait, once no more commits can come.
    pub fn settle(&mut self, now: Nanos) -> Live {
        self.collect_until(now.saturating_add(self.ledger_delay).saturating_add(1));
        Live { now, ..self.live }
    }

    /// Everything collected since the last call.
    pub fn take(&mut self) -> Report {
        Report { late_commits: std::mem::take(&mut self.ledger.late_commits), ..self.tally.take() }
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
    }

    fn add(&mut self, at: Nanos, sample: Sample) {
        let measured = &mut self.tally.report.measured;
        match sample {
            Sample::Query(query) => {
                self.tally.query(at, &query);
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
                match interaction.failed {
                    Some(_) => self.live.failed += 1,
                    None => self.live.ok += 1,
                }
            }
            Sample::Fact(fact) => self.ledger.add(at, fact),
            Sample::Commit { origin, measured: true } => measured.commit_origin_ms.record(origin),
            Sample::Lag { lag, measured: true } => measured.schedule_lag_ms.record(lag),
            Sample::Commit { .. } | Sample::Lag { .. } => {}
            Sample::Dropped { caller, count } => self.tally.dropped(at, caller, count),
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
        }
    }

    fn note(&mut self, event: reports::Event) {
        if self.events < MAX_EVENTS {
            self.events += 1;
            self.tally.report.measured.events.push(event);
        }
    }
}
