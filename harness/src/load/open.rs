//! An open loop: requests fall due on a schedule, whether or not earlier ones have been answered.
//!
//! A due request takes an idle browser, or a new one, or waits in a bounded backlog, or is dropped
//! and counted. Its latency always runs from the moment it was due.

use std::{collections::VecDeque, iter::StepBy, ops::Range, sync::Arc};

use parking_lot::Mutex;
use rand::RngExt;
use rand_distr::Exp1;
use scenarios::{Arrivals, Group, Settings};
use tokio::task::JoinSet;
use workload::seeded;

use super::{LoadGenerator, Share, emulated::Emulated, members, pacing::Pace};
use crate::{
    measure::{Caller, Sample},
    runtime::{MILLISECOND, Nanos, SECOND, nanos},
};

const BACKLOG_SECONDS: f64 = 10.0;
const MAX_BACKLOG: f64 = 1_000_000.0;
/// How long after the run's end a request that is still waiting may be sent.
const GRACE: Nanos = SECOND;
/// With `[adapt]`, browsers are dealt to the edges in service, and a few would not go round evenly.
const LEAST_BROWSERS_TO_DEAL: usize = 32;

/// The browsers of a group that share an edge and a process. Requests go to the lanes in turn,
/// which spreads them evenly however few browsers it takes to keep up.
struct Lane {
    generator: Arc<LoadGenerator>,
    group: u16,
    edge: u16,
    max_backlog: usize,
    least_browsers: usize,
    /// The most that one browser sends.
    quota: u64,
    /// Nothing is sent from then on.
    closes: Nanos,
    state: Mutex<LaneState>,
}

struct LaneState {
    unborn: StepBy<Range<u32>>,
    born: usize,
    idle: VecDeque<Member>,
    backlog: VecDeque<Nanos>,
}

struct Member {
    browser: Emulated,
    sent: u64,
}

/// A script's clients differ in their `:client_id`, variables and session, so all that were asked
/// for must run. A `max_browsers` that is both large and beyond the connections is only a ceiling.
fn takes_turns(settings: &Settings, group: &Group) -> bool {
    let clients: u32 = members(settings).map(|(_, ids)| ids.len() as u32).sum();
    settings.workload.app.is_scripted
        && (group.max_browsers < Group::default().max_browsers
            || clients.div_ceil(settings.topology.edges) <= settings.database.connections)
}

pub async fn run(generator: Arc<LoadGenerator>, group: u16, ids: Range<u32>, share: Share) {
    let (settings, end, edges) =
        (generator.group(group), generator.end_of(group), generator.transports.len() as u32);
    let period = (1..)
        .map(|times| times * edges)
        .find(|multiple| multiple % share.divisor.max(1) == 0)
        .unwrap_or(edges);
    let lanes_anywhere = period.min(ids.len() as u32);
    let lane_rate = settings.rate.unwrap_or(0.0) / f64::from(lanes_anywhere);
    let firsts: Vec<u32> =
        ids.clone().take(lanes_anywhere as usize).filter(|id| share.has(*id)).collect();
    let Some(&first) = firsts.first() else { return };
    let in_turn = takes_turns(&generator.prepared.settings, settings);
    let least_browsers = match generator.prepared.settings.adapt {
        _ if in_turn => usize::MAX,
        Some(_) => LEAST_BROWSERS_TO_DEAL,
        None => 0,
    };
    // A dropped request counts against the goal, so none is dropped while it could still meet it.
    let patience = generator.prepared.settings.goal.unwrap_or_default().latency;
    let backlog_seconds = patience.as_secs_f64().max(BACKLOG_SECONDS);
    let lane = |first: &u32| {
        let unborn = (*first..ids.end).step_by(period as usize);
        Arc::new(Lane {
            generator: generator.clone(),
            group,
            edge: (first % generator.prepared.settings.home_edges()) as u16,
            max_backlog: (settings.peak_rate() / f64::from(lanes_anywhere) * backlog_seconds)
                .min(MAX_BACKLOG / firsts.len() as f64)
                .max(16.0) as usize,
            least_browsers,
            quota: settings.interactions.filter(|_| in_turn).unwrap_or(u64::MAX),
            // In good time for what is left of the schedule to be counted.
            closes: (generator.window.end)
                .saturating_add(nanos(patience).max(GRACE))
                .min(generator.window.end.midpoint(generator.deadline())),
            state: Mutex::new(LaneState {
                unborn,
                born: 0,
                idle: VecDeque::new(),
                backlog: VecDeque::new(),
            }),
        })
    };
    let lanes: Vec<_> = firsts.iter().map(lane).collect();
    let own_browsers = ids.clone().filter(|id| share.has(*id)).count() as u64;
    let limit = settings.interactions.map_or(u64::MAX, |each| each.saturating_mul(own_browsers));

    // The lanes of the browsers, in order of their numbers, are the lanes over and over.
    let (round, rate) = match in_turn {
        true => {
            (own_browsers, settings.rate.unwrap_or(0.0) / ids.len() as f64 * own_browsers as f64)
        }
        false => (lanes.len() as u64, lane_rate * lanes.len() as f64),
    };
    let turns = lanes.iter().cycle().take(round as usize).cycle();

    let pace = Pace::new(settings, rate);
    let mut gaps = seeded(generator.prepared.seed, "arrivals", first.into());
    let mut busy = JoinSet::new();
    // The fraction keeps the even arrivals of several processes from coinciding.
    let mut arrivals = f64::from(first - ids.start) / f64::from(lanes_anywhere) - 1.0;
    for (sent, lane) in (0..limit).zip(turns) {
        arrivals = match settings.arrivals {
            Arrivals::Poisson => arrivals.max(0.0) + gaps.sample::<f64, _>(Exp1),
            Arrivals::Uniform => arrivals + 1.0,
        };
        let due = pace.due(arrivals);
        if due >= end {
            break;
        }
        generator.clock.sleep_until(due).await;
        let now = generator.clock.now();
        if generator.stop.is_requested() {
            break;
        }
        if now >= lane.closes {
            // This process is too slow even to count them one by one.
            let mut counted = 0;
            for from in (due..end).step_by(generator.window.step.min(SECOND) as usize) {
                let until = end.min(from + generator.window.step.min(SECOND));
                let all = ((pace.arrivals_by(until) - arrivals).ceil() as u64)
                    .clamp(counted, limit - sent);
                lane.drop_requests(from, all - counted);
                counted = all;
            }
            break;
        }
        if let Some(browser) = lane.admit(due) {
            busy.spawn(lane.clone().work(browser, due));
        }
        while let Some(finished) = busy.try_join_next() {
            finished.expect("a browser crashed");
        }
        tokio::task::consume_budget().await;
    }
    busy.join_all().await;
}

impl Lane {
    /// Gives the browser that is to send the request now, if one is free.
    fn admit(&self, due: Nanos) -> Option<Member> {
        let mut state = self.state.lock();
        let newcomer = state.idle.is_empty() || state.born < self.least_browsers;
        let id = newcomer.then(|| state.unborn.next()).flatten();
        state.born += usize::from(id.is_some());
        let browser = match id {
            Some(id) => Emulated::new(&self.generator, self.group, id)
                .map(|browser| Member { browser, sent: 0 }),
            None => state.idle.pop_front(),
        };
        match browser {
            None if state.backlog.len() < self.max_backlog => state.backlog.push_back(due),
            None => self.drop_requests(due, 1),
            Some(_) => {}
        }
        browser
    }

    async fn work(self: Arc<Self>, mut member: Member, mut due: Nanos) {
        let generator = &*self.generator;
        let mut now = generator.clock.now();
        // Only here is a delay our own doing; one in the backlog is the system's under test.
        let lag =
            Sample::Lag { lag: now.saturating_sub(due), measured: now >= generator.window.warmup };
        generator.recorder.record(now, lag);
        loop {
            member.browser.interact(now, due).await;
            member.sent += 1;
            now = generator.clock.now();
            let mut state = self.state.lock();
            if now >= self.closes || generator.stop.is_requested() {
                self.drop_backlog(std::mem::take(&mut state.backlog));
            }
            if member.sent == self.quota {
                return;
            }
            match state.backlog.pop_front() {
                Some(next) => due = next,
                None => return state.idle.push_back(member),
            }
        }
    }

    fn drop_backlog(&self, mut backlog: VecDeque<Nanos>) {
        for alike in backlog.make_contiguous().chunk_by(|a, b| a / MILLISECOND == b / MILLISECOND) {
            self.drop_requests(alike[0], alike.len() as u64);
        }
    }

    fn drop_requests(&self, due: Nanos, count: u64) {
        if count > 0 {
            let now = self.generator.clock.now();
            let measured = now >= self.generator.window.warmup;
            let caller =
                Caller { edge: self.edge, group: self.group, measured, ..Caller::default() };
            self.generator.recorder.record(now, Sample::Dropped { caller, due, count });
        }
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        let waiting = std::mem::take(&mut self.state.get_mut().backlog);
        self.drop_backlog(waiting);
    }
}
