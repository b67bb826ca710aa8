//! The thread-safe, asynchronous shell around an [`Edge`].
//!
//! One lock guards the edge. The clock is read and the outbox is called under it, so times and
//! message numbers leave in the order the edge saw them. A flight's lock is never held with it.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::flight::Flight;
use crate::{
    Destination, Edge, FetchId, Lookup, Message, MessageError, Param, Stats, TemplateId, Ticket,
    Time, UnknownCommit, Write,
};

/// Tells the time. See [`Time`] for what it must keep to.
pub type Clock = Arc<dyn Fn() -> Time + Send + Sync>;

/// Where a read's result came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The cache.
    Hit,
    /// Another reader's fetch.
    Joined,
    /// This reader's fetch, offered to the cache.
    Fetched,
    /// This reader's fetch, with the cache left out.
    Bypassed,
}

/// An [`Edge`] that many tasks can share, on any async runtime.
///
/// If it has peers, one task must call [`tick`](Self::tick), wait until the time it returns or
/// until [`deadline_moved`](Self::deadline_moved), and repeat.
pub struct Cache<V> {
    state: Mutex<State<V>>,
    clock: Clock,
    outbox: Box<dyn Fn(Destination, Message) + Send + Sync>,
}

struct State<V> {
    edge: Edge<V>,
    /// The fetches that someone has joined.
    flights: HashMap<FetchId, Arc<Flight<V>>>,
    /// The deadline that `tick` last returned.
    promised: Option<Time>,
    ticker: Option<Waker>,
}

enum Step<V> {
    Hit(V),
    Wait(Arc<Flight<V>>),
    Fetch(Ticket),
    Bypass(Time),
}

impl<V: Clone> State<V> {
    fn deadline_moved(&self) -> bool {
        self.edge.next_deadline().is_some_and(|next| next < self.promised.unwrap_or(Time::MAX))
    }
}

impl<V: Clone> Cache<V> {
    /// Wraps `edge`. `outbox` is given each message to send, in order and under the cache's lock:
    /// it should only queue the message, and must not call into any cache.
    pub fn new(
        edge: Edge<V>,
        clock: Clock,
        outbox: impl Fn(Destination, Message) + Send + Sync + 'static,
    ) -> Self {
        let state = State { edge, flights: HashMap::default(), promised: None, ticker: None };
        Self { state: Mutex::new(state), clock, outbox: Box::new(outbox) }
    }

    /// The cached result, if there is one, without allocating or reading the clock.
    #[inline]
    pub fn try_hit(&self, template: TemplateId, params: &[Param]) -> Option<V> {
        self.state.lock().edge.try_hit(template, params)
    }

    /// Answers a read that is outside any transaction.
    ///
    /// If needed, `fetch` is called with the time of request to run the query, and gives the result
    /// and its size in bytes. If it fails or is cancelled, readers that joined it look up again.
    pub async fn read<E, F>(
        &self,
        template: TemplateId,
        params: &[Param<'_>],
        fetch: impl FnOnce(Time) -> F,
    ) -> Result<(V, Source), E>
    where
        F: Future<Output = Result<(V, usize), E>>,
    {
        let (tor, mut duty) = loop {
            match self.step(template, params) {
                Step::Hit(value) => return Ok((value, Source::Hit)),
                Step::Wait(flight) => {
                    if let Some(value) = flight.wait().await {
                        return Ok((value, Source::Joined));
                    }
                }
                Step::Fetch(ticket) => break (ticket.tor(), Duty(self, Some(ticket))),
                Step::Bypass(now) => break (now, Duty(self, None)),
            }
        };
        let (value, bytes) = fetch(tor).await?;
        let Some(ticket) = duty.1.take() else { return Ok((value, Source::Bypassed)) };
        self.finish(ticket, Some((&value, bytes)));
        Ok((value, Source::Fetched))
    }

    /// See [`Edge::commit`].
    pub fn commit(&self, writes: &[Write]) {
        self.drive(|edge, now| edge.commit(writes, now));
    }

    /// See [`Edge::begin_unknown`].
    pub fn begin_unknown(&self, writes: &[Write]) -> UnknownCommit {
        self.drive(|edge, now| edge.begin_unknown(writes, now))
    }

    /// See [`Edge::resolve`].
    pub fn resolve(&self, commit: UnknownCommit) {
        self.drive(|edge, now| edge.resolve(commit, now));
    }

    /// See [`Edge::receive`].
    pub fn receive(&self, message: Message) -> Result<(), MessageError> {
        self.drive(|edge, now| edge.receive(message, now))
    }

    /// Does what is due, and says when to call again.
    pub fn tick(&self) -> Option<Time> {
        let mut state = self.state.lock();
        state.edge.tick((self.clock)());
        self.send(&mut state.edge);
        state.promised = state.edge.next_deadline();
        state.promised
    }

    /// Ends when [`tick`](Self::tick) is needed earlier than it last said. Only one task may wait
    /// here. Cancelling it loses nothing.
    pub async fn deadline_moved(&self) {
        poll_fn(|context| {
            let mut state = self.state.lock();
            if state.deadline_moved() {
                return Poll::Ready(());
            }
            state.ticker = Some(context.waker().clone());
            Poll::Pending
        })
        .await;
    }

    /// See [`Edge::leave`].
    pub fn leave(&self) {
        self.drive(Edge::leave);
    }

    /// See [`Edge::remove_peer`].
    pub fn remove_peer(&self, peer: u32) {
        self.drive(|edge, _| edge.remove_peer(peer));
    }

    /// The counters so far.
    pub fn stats(&self) -> Stats {
        self.state.lock().edge.stats()
    }

    fn step(&self, template: TemplateId, params: &[Param]) -> Step<V> {
        let mut state = self.state.lock();
        if let Some(value) = state.edge.try_hit(template, params) {
            return Step::Hit(value);
        }
        let now = (self.clock)();
        match state.edge.lookup(template, params, now) {
            Lookup::Hit(value) => Step::Hit(value),
            Lookup::Join(fetch) => Step::Wait(state.flights.entry(fetch).or_default().clone()),
            Lookup::Fetch(ticket) => Step::Fetch(ticket),
            Lookup::Bypass => Step::Bypass(now),
        }
    }

    fn finish(&self, ticket: Ticket, result: Option<(&V, usize)>) {
        let mut state = self.state.lock();
        let flight = state.flights.remove(&ticket.id());
        match result {
            Some((value, bytes)) => {
                state.edge.fill(ticket, value.clone(), bytes, (self.clock)());
            }
            None => state.edge.abandon(ticket),
        }
        drop(state);
        if let Some(flight) = flight {
            flight.land(result.map(|(value, _)| value.clone()));
        }
    }

    fn drive<R>(&self, event: impl FnOnce(&mut Edge<V>, Time) -> R) -> R {
        let mut state = self.state.lock();
        let result = event(&mut state.edge, (self.clock)());
        self.send(&mut state.edge);
        let ticker = if state.deadline_moved() { state.ticker.take() } else { None };
        drop(state);
        if let Some(ticker) = ticker {
            ticker.wake();
        }
        result
    }

    fn send(&self, edge: &mut Edge<V>) {
        edge.outgoing().for_each(|(destination, message)| (self.outbox)(destination, message));
    }
}

/// Abandons its ticket if the reader fails or is cancelled.
struct Duty<'a, V: Clone>(&'a Cache<V>, Option<Ticket>);

impl<V: Clone> Drop for Duty<'_, V> {
    fn drop(&mut self) {
        if let Some(ticket) = self.1.take() {
            self.0.finish(ticket, None);
        }
    }
}
