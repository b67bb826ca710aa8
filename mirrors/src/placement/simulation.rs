//! Plays the measured requests on virtual time.
//!
//! A client is next to its mirror. A mirror that lacks an object fetches all of it from the nearest
//! place that has it, caches it on arrival, and then sends it on. The origin and each mirror have
//! one outgoing link, which sends one object at a time, in order of asking. Nothing is dropped.

use std::{cmp::Reverse, collections::BinaryHeap};

use foldhash::HashMap;

use super::stores::Presence;
use super::{Network, REPORT_EVERY, Request, Stopped, Stores, Trace, Watch};

/// In bits a second. `None` sends in no time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Links {
    pub mirror: Option<f64>,
    pub origin: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Replica,
    Cache,
    Peer,
    Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Answer {
    pub request: Request,
    pub bytes: u64,
    pub source: Source,
    /// It shared a fetch that an earlier miss had begun.
    pub joined: bool,
    /// From the request to its last byte.
    pub nanos: u64,
}

/// How long links spent sending, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loads {
    pub origin: u64,
    pub busiest_mirror: u64,
}

#[derive(Clone, Default)]
struct Link {
    bits_per_second: Option<f64>,
    free_at: u64,
    busy: u64,
}

impl Link {
    /// When the last byte has left.
    fn send(&mut self, bytes: u64, now: u64) -> u64 {
        let takes =
            self.bits_per_second.map_or(0, |rate| (bytes as f64 * 8e9 / rate).round() as u64);
        self.busy = self.busy.saturating_add(takes);
        self.free_at = self.free_at.max(now).saturating_add(takes);
        self.free_at
    }
}

/// A fetch reaching its source, or coming back. Those of one instant go in order of asking.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    at: u64,
    request: usize,
    source: usize,
    returning: bool,
}

struct Simulation<'a, F> {
    trace: &'a Trace,
    network: &'a Network,
    stores: Stores<'a>,
    peers: Vec<Vec<usize>>,
    links: Vec<Link>,
    events: BinaryHeap<Reverse<Event>>,
    /// The fetches under way, by mirror and object, each with the requests that have joined it.
    fetches: HashMap<(u32, u32), Vec<Request>>,
    answered: F,
}

/// Gives `answered` each measured request once, though not in their order.
pub fn simulate<'a>(
    trace: &'a Trace,
    network: &'a Network,
    stores: Stores<'a>,
    links: Links,
    answered: impl FnMut(Answer),
    watch: Watch,
) -> Result<Loads, Stopped> {
    let rates = std::iter::repeat_n(links.mirror, network.mirrors()).chain([links.origin]);
    let mut simulation = Simulation {
        trace,
        network,
        stores,
        peers: (0..network.mirrors()).map(|mirror| network.peers(mirror)).collect(),
        links: rates.map(|bits_per_second| Link { bits_per_second, ..Link::default() }).collect(),
        events: BinaryHeap::new(),
        fetches: HashMap::default(),
        answered,
    };
    let (requests, mut asked) = (trace.measured(), 0);
    for step in 0_usize.. {
        if step.is_multiple_of(REPORT_EVERY) {
            watch(asked as f64 / requests.len() as f64)?;
        }
        let next_event = simulation.events.peek().map(|Reverse(event)| event.at);
        if requests.get(asked).is_some_and(|next| next_event.is_none_or(|at| next.at < at)) {
            simulation.ask(asked);
            asked += 1;
        } else if let Some(Reverse(event)) = simulation.events.pop() {
            simulation.advance(event);
        } else {
            break;
        }
    }
    let (mirrors, origin) = simulation.links.split_at(network.origin());
    let busiest_mirror = mirrors.iter().map(|link| link.busy).max().unwrap_or(0);
    Ok(Loads { origin: origin[0].busy, busiest_mirror })
}

impl<F: FnMut(Answer)> Simulation<'_, F> {
    fn ask(&mut self, index: usize) {
        let request = self.trace.measured()[index];
        let (mirror, key) = (request.mirror as usize, (request.mirror, request.object));
        match self.stores.read(mirror, request.object) {
            Presence::Replica => return self.answer(request, Source::Replica, false, request.at),
            Presence::Cached => return self.answer(request, Source::Cache, false, request.at),
            Presence::No => {}
        }
        if let Some(joined) = self.fetches.get_mut(&key) {
            return joined.push(request);
        }
        self.fetches.insert(key, Vec::new());
        let holders = self.stores.holders(request.object);
        let peer = self.peers[mirror].iter().find(|&&peer| holders[peer] != Presence::No);
        let source = peer.copied().unwrap_or(self.network.origin());
        let at = request.at.saturating_add(self.one_way(mirror, source));
        self.events.push(Reverse(Event { at, request: index, source, returning: false }));
    }

    fn advance(&mut self, event: Event) {
        let first = self.trace.measured()[event.request];
        let mirror = first.mirror as usize;
        if !event.returning {
            let bytes = self.trace.sizes()[first.object as usize];
            let sent = self.links[event.source].send(bytes, event.at);
            let at = sent.saturating_add(self.one_way(mirror, event.source));
            return self.events.push(Reverse(Event { at, returning: true, ..event }));
        }
        self.stores.admit(mirror, first.object, |_| {});
        let source =
            if event.source == self.network.origin() { Source::Origin } else { Source::Peer };
        self.answer(first, source, false, event.at);
        for request in self.fetches.remove(&(first.mirror, first.object)).unwrap_or_default() {
            self.answer(request, source, true, event.at);
        }
    }

    fn answer(&mut self, request: Request, source: Source, joined: bool, now: u64) {
        let bytes = self.trace.sizes()[request.object as usize];
        let nanos = self.links[request.mirror as usize].send(bytes, now) - request.at;
        (self.answered)(Answer { request, bytes, source, joined, nanos });
    }

    fn one_way(&self, mirror: usize, source: usize) -> u64 {
        u64::from(self.network.round_trips(mirror)[source]) * 1_000 / 2
    }
}
