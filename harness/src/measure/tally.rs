//! Adds samples up by group, template, interaction, edge and point in time.

use std::{collections::BTreeMap, ops::Range};

use reports::{Counts, Figures, InteractionFigures, TemplateFigures, merge::Merge};

use super::{Caller, InteractionSample, QueryKind, QuerySample, Report, Window, ledger::Finding};
use crate::runtime::Nanos;

/// The names behind the numbers in samples.
#[derive(Clone)]
pub struct Layout {
    pub groups: Vec<String>,
    pub templates: Vec<String>,
    pub interactions: Vec<String>,
    pub window: Window,
    /// The longest that an interaction should take, with `[adapt]`.
    pub adapt_goal: Option<Nanos>,
    /// The same for the verdict.
    pub goal: Nanos,
    pub crowd: Option<Range<Nanos>>,
    pub is_embedded: bool,
    /// For each template, the first with the same text. A server cannot tell them apart.
    pub same_text: Vec<u32>,
}

#[derive(Clone)]
struct GroupSheet {
    figures: Figures,
    templates: Vec<TemplateFigures>,
    interactions: Vec<InteractionFigures>,
}

pub struct Tally {
    layout: Layout,
    groups: Vec<GroupSheet>,
    edges: BTreeMap<u16, Figures>,
    /// Points before this one have been compacted.
    open_point: u64,
    /// What needs no index. Its total holds only what belongs to no group.
    pub report: Report,
}

impl Tally {
    pub fn new(layout: Layout) -> Self {
        let sheet = GroupSheet {
            figures: Figures::default(),
            templates: vec![TemplateFigures::default(); layout.templates.len()],
            interactions: vec![InteractionFigures::default(); layout.interactions.len()],
        };
        let groups = vec![sheet; layout.groups.len()];
        Self { layout, groups, edges: BTreeMap::new(), open_point: 0, report: Report::default() }
    }

    fn update(&mut self, at: Nanos, caller: Caller, change: impl Fn(&mut Figures)) {
        change(self.report.points.entry(self.layout.window.point(at)).or_default());
        if caller.measured {
            change(&mut self.groups[usize::from(caller.group)].figures);
            change(self.edges.entry(caller.edge).or_default());
        }
    }

    /// For what an edge does on no browser's behalf.
    pub fn update_edge(&mut self, at: Nanos, edge: u16, change: impl Fn(&mut Figures)) {
        change(self.report.points.entry(self.layout.window.point(at)).or_default());
        if self.layout.window.measures(at) {
            change(&mut self.report.measured.total);
            change(self.edges.entry(edge).or_default());
        }
    }

    /// A flush is noticed up to a heartbeat late, so one noticed after the end still counts.
    pub fn flushes(&mut self, at: Nanos, edge: u16, count: u64) {
        let at = at.min(self.layout.window.end.saturating_sub(1));
        self.update_edge(at, edge, |figures| figures.consistency.flushes += count);
    }

    fn template(&mut self, caller: Caller, template: u32) -> Option<&mut TemplateFigures> {
        let sheet = &mut self.groups[usize::from(caller.group)];
        caller.measured.then(|| &mut sheet.templates[template as usize])
    }

    pub fn query(&mut self, at: Nanos, query: &QuerySample) {
        let QuerySample { caller, kind, latency, .. } = *query;
        let at_origin = !matches!(kind, QueryKind::Cached | QueryKind::Failed);
        self.update(at, caller, |figures| {
            count(&mut figures.queries.counts, kind);
            figures.origin_queries += u64::from(at_origin);
            if kind != QueryKind::Failed {
                figures.query_latency_ms.record(latency);
            }
        });
        if let Some(template) = self.template(caller, query.template) {
            count(&mut template.counts, kind);
            if kind != QueryKind::Failed {
                template.latency_ms.record(latency);
            }
            if at_origin {
                template.origin_ms.record(query.origin);
            }
        }
    }

    pub fn interaction(&mut self, at: Nanos, sample: &InteractionSample) {
        let (caller, failed) = (sample.caller, sample.failed.as_deref());
        let unknown = failed.is_some_and(|failed| failed.may_have_committed);
        self.update(at, caller, |figures| {
            figures.interactions.retried += u64::from(sample.retries);
            figures.interactions.unknown += u64::from(unknown);
            if let Some(failed) = failed {
                figures.interactions.failed += 1;
                let cause = figures.interactions.failures.entry(failed.cause.clone()).or_default();
                cause.count += 1;
                if cause.example.is_empty() {
                    cause.example = failed.message.chars().take(400).collect();
                }
            } else {
                figures.interactions.ok += 1;
                figures.interaction_latency_ms.record(sample.latency);
            }
        });
        if let Some(goal) = self.layout.adapt_goal {
            let due = self.layout.window.point(at.saturating_sub(sample.latency));
            let (score, slow) = (self.report.goal.entry(due).or_default(), sample.latency > goal);
            *if slow || failed.is_some() { &mut score.missed } else { &mut score.met } += 1;
            if slow {
                score.overdue_until = score.overdue_until.max(at);
            }
        }
        if let Some(name) = sample.effect {
            let (done, unknowns) = self.report.effects.entry(name.into()).or_default();
            *done += u64::from(failed.is_none());
            *unknowns += u64::from(unknown);
        }
        if caller.measured {
            let sheet = &mut self.groups[usize::from(caller.group)];
            let figures = &mut sheet.interactions[sample.interaction as usize];
            figures.retried += u64::from(sample.retries);
            figures.time.add(&sample.time);
            self.report.last_answer = self.report.last_answer.max(at);
            if failed.is_some() {
                figures.failed += 1;
            } else {
                figures.ok += 1;
                figures.latency_ms.record(sample.latency);
                self.report.answered_late += u64::from(at >= self.layout.window.end);
            }
        } else if failed.is_none() && self.layout.window.measures(at) {
            self.report.carried_over += 1;
        }
    }

    pub fn dropped(&mut self, at: Nanos, caller: Caller, count: u64) {
        self.update(at, caller, |figures| figures.interactions.dropped += count);
        if self.layout.adapt_goal.is_some() {
            let window = self.layout.window;
            let due = window.point(at.min(window.end.saturating_sub(1)));
            self.report.goal.entry(due).or_default().missed += count;
        }
    }

    pub fn finding(&mut self, at: Nanos, caller: Caller, finding: &Finding) {
        match *finding {
            Finding::Hit { template, staleness } => {
                let count = |counts: &mut Counts| match staleness {
                    Some(_) => counts.outdated += 1,
                    None => counts.hit += 1,
                };
                self.update(at, caller, |figures| {
                    count(&mut figures.queries.counts);
                    if let Some(staleness) = staleness {
                        figures.consistency.staleness_ms.record(staleness);
                    }
                });
                if let Some(template) = self.template(caller, template) {
                    count(&mut template.counts);
                }
            }
            Finding::Joined { template } => {
                let joined = Counts { miss: 1, joined: 1, ..Counts::default() };
                self.update(at, caller, |figures| figures.queries.counts.merge(&joined));
                if let Some(template) = self.template(caller, template) {
                    template.counts.merge(&joined);
                }
            }
            Finding::OwnWriteMissed => {
                self.update(at, caller, |figures| figures.consistency.own_writes_missed += 1);
            }
            Finding::Audited { outdated, differs } => self.update(at, caller, |figures| {
                let found = &mut figures.consistency;
                *found.audited.get_or_insert(0) += 1;
                *found.wrong_hits.get_or_insert(0) += u64::from(differs && !outdated);
                *found.wrong_outdated.get_or_insert(0) += u64::from(differs && outdated);
            }),
        }
    }

    /// Shrinks the points that ended before `time`.
    pub fn close_points(&mut self, time: Nanos) {
        let open_point = self.layout.window.point(time).max(self.open_point);
        let closed = self.report.points.range_mut(self.open_point..open_point);
        closed.for_each(|(_, figures)| figures.compact());
        self.open_point = open_point;
    }

    /// Everything since the last call.
    pub fn take(&mut self) -> Report {
        let Tally { layout, groups, edges, mut report, .. } =
            std::mem::replace(self, Tally::new(self.layout.clone()));
        for (name, sheet) in layout.groups.into_iter().zip(groups) {
            let mut figures = sheet.figures;
            let templates = layout.templates.iter().cloned().zip(sheet.templates);
            figures.queries.by_template =
                templates.filter(|(_, used)| *used != TemplateFigures::default()).collect();
            let interactions = layout.interactions.iter().cloned().zip(sheet.interactions);
            figures.interactions.by_name =
                interactions.filter(|(_, used)| used.ok + used.failed > 0).collect();
            report.measured.total.merge(&figures);
            report.measured.by_group.insert(name, figures);
        }
        report.measured.by_edge =
            edges.into_iter().map(|(edge, figures)| (edge.to_string(), figures)).collect();
        report
    }
}

fn count(counts: &mut Counts, kind: QueryKind) {
    match kind {
        QueryKind::Cached => {}
        QueryKind::Update => counts.update += 1,
        QueryKind::Failed => counts.failed += 1,
        QueryKind::Fetched | QueryKind::Bypassed | QueryKind::Evicted => {
            counts.miss += 1;
            counts.bypassed += u64::from(kind == QueryKind::Bypassed);
            counts.evicted += u64::from(kind == QueryKind::Evicted);
        }
    }
}
