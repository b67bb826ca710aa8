//! One setting of the cache, tried on a trace. Queries and messages take no time.

use std::{ops::ControlFlow, time::Duration};

use flashcbc::{Config, Destination, Edge, Invalidator, Lookup, Time};
use foldhash::HashMap;

use super::{
    Trace,
    params::{digest, params},
    trace::{Action, Entry},
};
use crate::Result;

/// What stands for an unlimited cache, over all its edges.
pub const MOST_ENTRIES: u64 = 2_000_000;
/// No message is ever lost here, so nobody needs a heartbeat.
const NEVER: Duration = Duration::from_secs(200 * 365 * 86_400);

#[derive(Clone)]
pub struct Trial {
    pub config: Config,
    pub has_invalidator: bool,
    /// Its eviction goes by how long queries take.
    pub heeds_costs: bool,
    pub edges: u32,
    pub in_transactions: bool,
    /// How much of the trace it plays.
    pub length: u64,
    /// Whether to find out why each miss was one.
    pub explains: bool,
}

#[derive(Clone, Default)]
pub struct Outcome {
    /// The reads that the cache was asked for.
    pub asked: u64,
    pub hit: u64,
    pub outdated: u64,
    pub saved_micros: u64,
    pub evictions: u64,
    /// By template: the hits, outdated ones too, and the time that they saved.
    pub answered: Vec<(u64, u64)>,
    /// The rest is only found if the trial `explains`. By template: the misses of keys never seen before.
    pub first_times: Vec<u64>,
    /// By template: the misses of a known key that followed its commit.
    pub lost_to: Vec<u64>,
}

struct Nodes {
    /// They hold the time at which each result was fetched.
    edges: Vec<Edge<u64>>,
    invalidator: Option<Invalidator>,
    deadline: Time,
}

impl Nodes {
    fn deliver(&mut self, now: Time) {
        let mut messages: Vec<_> = self.edges.iter_mut().flat_map(Edge::outgoing).collect();
        if let Some(invalidator) = &mut self.invalidator {
            for (_, message) in messages.drain(..) {
                invalidator.receive(message, now).expect("its edges' messages are well formed");
            }
            messages.extend(invalidator.outgoing());
        }
        for (_, message) in messages.into_iter().filter(|it| it.0 == Destination::Edges) {
            for edge in &mut self.edges {
                edge.receive(message.clone(), now).expect("its peers' messages are well formed");
            }
        }
        let deadlines = self.edges.iter().map(Edge::next_deadline);
        let deadlines = deadlines.chain(self.invalidator.iter().map(Invalidator::next_deadline));
        self.deadline = deadlines.flatten().min().unwrap_or(Time::from_nanos(u64::MAX));
    }

    #[inline]
    fn catch_up(&mut self, now: Time) {
        while self.deadline <= now {
            let deadline = self.deadline;
            self.edges.iter_mut().for_each(|edge| edge.tick(deadline));
            self.invalidator.iter_mut().for_each(|invalidator| invalidator.tick(deadline));
            self.deliver(deadline);
        }
    }
}

impl Trace {
    pub fn play(&self, trial: &Trial) -> Result<Outcome> {
        let (templates, zero) = (&self.analysis.templates, Time::from_nanos(0));
        let (config, all) = (trial.config.clone().heartbeat(NEVER).silence(NEVER), 0..trial.edges);
        let edge = |id| Edge::new(id, all.clone(), templates.clone(), config.clone(), zero);
        let invalidator = || Invalidator::new(all.clone(), templates.clone(), config.clone(), zero);
        let edges = all.clone().map(edge).collect();
        let mut nodes =
            Nodes { edges, invalidator: trial.has_invalidator.then(invalidator), deadline: zero };

        let count = self.totals.tallies.len();
        let (first_times, lost_to) = (vec![0; count], vec![0; count]);
        let mut outcome =
            Outcome { answered: vec![(0, 0); count], first_times, lost_to, ..Outcome::default() };
        let (mut fetched, mut played) = (HashMap::<(u32, u64, usize), u64>::default(), 0);
        self.entries.each(|bytes| {
            let entry @ Entry { action, template, time, key, latest, .. } = &Entry::read(bytes);
            let (now, at) = (Time::from_nanos(*time), (entry.session % trial.edges) as usize);
            played += 1;
            let (id, cached_as) = match self.analysis.ids[*template as usize] {
                _ if played > trial.length => return ControlFlow::Break(()),
                Some(ids)
                    if matches!(action, Action::Read | Action::Commit) || trial.in_transactions =>
                {
                    ids
                }
                _ => return ControlFlow::Continue(()),
            };
            nodes.catch_up(now);
            let edge = &mut nodes.edges[at];
            let mut params = params(entry.values, !self.analysis.has_catalogue);
            if *action == Action::Commit {
                edge.commit(
                    &templates.writes(id, &params).collect::<smallvec::SmallVec<[_; 1]>>(),
                    now,
                );
                if trial.has_invalidator || trial.edges > 1 {
                    nodes.deliver(now);
                }
                return ControlFlow::Continue(());
            }
            params.push(digest(*key));
            outcome.asked += 1;
            match edge.lookup(cached_as, &params, now) {
                Lookup::Hit(fetched) => {
                    *if fetched < latest.0 { &mut outcome.outdated } else { &mut outcome.hit } += 1;
                    let (answered, micros) =
                        (&mut outcome.answered[*template as usize], u64::from(entry.micros));
                    *answered = (answered.0 + 1, answered.1 + micros);
                    outcome.saved_micros += micros;
                    return ControlFlow::Continue(());
                }
                Lookup::Fetch(ticket) if *action == Action::LookInTransaction => {
                    edge.abandon(ticket)
                }
                Lookup::Fetch(ticket) => {
                    let cost = if trial.heeds_costs { u64::from(entry.micros) * 1000 } else { 0 };
                    edge.fill(ticket, *time, 0, Time::from_nanos(time + cost));
                }
                Lookup::Join(_) | Lookup::Bypass => {}
            }
            if trial.explains {
                let key = (*template, *key, at);
                match fetched.get(&key) {
                    None => outcome.first_times[*template as usize] += 1,
                    Some(earlier) if *earlier < latest.0 => outcome.lost_to[latest.1 as usize] += 1,
                    Some(_) => {}
                }
                if (fetched.len() as u64) < MOST_ENTRIES || fetched.contains_key(&key) {
                    fetched.insert(key, *time);
                }
            }
            ControlFlow::Continue(())
        })?;
        outcome.evictions = nodes.edges.iter().map(|edge| edge.stats().evictions).sum();
        Ok(outcome)
    }
}
