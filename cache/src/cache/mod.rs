//! The thread-safe, asynchronous shell around an [`Edge`].
//!
//! The main lock guards the edge. The clock is read and the outbox is called under it, so times and
//! message numbers leave in the order the edge saw them.
//!
//! A hit does not wait for that lock: it finds its value in the [`Shards`] and leaves a note in
//! [`Hits`]. Whoever holds the main lock takes what the edge dropped out of the shards before sending
//! anything or letting go, so once a call has returned, no thread can hit what it dropped.
//!
//! The main lock comes before a shard's or a buffer's, and a flight's is never held with it. Files
//! are written, read and removed under no lock.

mod files;
mod flight;
mod hits;
mod shards;
mod state;

use std::future::poll_fn;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use parking_lot::Mutex;

use self::files::Files;
pub use self::files::Spill;
use self::flight::Flight;
use self::hits::{Hits, Noted};
use self::shards::{Found, Shards};
use self::state::{State, Tier};
use crate::store::{KeyRef, Slot};
use crate::{
    Destination, Edge, Lookup, Message, MessageError, Param, Stats, TemplateId, Ticket, Time, Tti,
    UnknownCommit, Write,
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
/// until [`deadline_moved`](Self::deadline_moved), and repeat. Under
/// [`Mode::Ttl`](crate::Mode::Ttl) that only frees expired entries sooner.
pub struct Cache<V> {
    state: Box<Padded<Mutex<State<V>>>>,
    shards: Shards<V>,
    /// `None` if there is no limit to keep.
    hits: Option<Box<Hits>>,
    files: Option<Files<V>>,
    ttl: Option<Duration>,
    clock_margin: Duration,
    clock: Clock,
    outbox: Box<dyn Fn(Destination, Message) + Send + Sync>,
}

/// Has its cache lines to itself, so that writing it does not slow down readers of its neighbours.
#[derive(Default)]
#[repr(align(128))]
struct Padded<T>(T);

enum Step<V> {
    /// Another reader has stored the result just now.
    Retry,
    Wait(Arc<Flight<V>>),
    Fetch(Ticket),
    Bypass(Time),
}

impl<V: Clone> Cache<V> {
    /// Wraps `edge`. `outbox` is given each message to send, in order and under the cache's lock:
    /// it should only queue the message, and must not call into any cache.
    pub fn new(
        edge: Edge<V>,
        clock: Clock,
        outbox: impl Fn(Destination, Message) + Send + Sync + 'static,
    ) -> Self {
        let (ttl, clock_margin) = (edge.config().lifetime(), edge.config().clock_margin);
        let (mut edge, values) = edge.detach();
        let shards = Shards::new(edge.store().hasher());
        let hits = edge.store().evicts().then(|| Box::new(Hits::new()));
        let mut state = State::new(edge);
        for (listing, value) in values {
            state.publish(&shards, listing, value, None);
        }
        let (state, outbox) = (Box::new(Padded(Mutex::new(state))), Box::new(outbox));
        Self { state, shards, hits, files: None, ttl, clock_margin, clock, outbox }
    }

    /// Empties the cache, and from now on keeps each result in a file, and the `memory_entries`
    /// most recently used in memory too. The edge's limits count them all.
    ///
    /// The files are in a new folder in `parent`, which goes when the cache is dropped and is never
    /// read by another. A damaged or missing file is a miss, and a result that cannot be written is
    /// not stored: [`Stats::disk`] counts both. Calls do their file I/O on the calling thread.
    pub fn on_disk(mut self, parent: impl AsRef<Path>, memory_entries: u64) -> io::Result<Self>
    where
        V: Spill,
    {
        self.files = Some(Files::new(parent.as_ref())?);
        self.locked(|state| state.edge.store().clear());
        self.state.0.get_mut().tier = Some(Tier::new(memory_entries));
        self.hits = Some(Box::new(Hits::new()));
        Ok(self)
    }

    /// The cached result, if there is one. It reads the clock only under
    /// [`Mode::Ttl`](crate::Mode::Ttl), and allocates nothing under LRU, unless it reads a file.
    #[inline]
    pub fn try_hit(&self, template: TemplateId, params: &[Param]) -> Option<V> {
        self.hit(KeyRef { template, params }, None)
    }

    /// See [`Edge::try_hit_after`].
    #[inline]
    pub fn try_hit_after(&self, template: TemplateId, params: &[Param], floor: Time) -> Option<V> {
        self.hit(KeyRef { template, params }, Some(floor + self.clock_margin))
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
        self.answer(KeyRef { template, params }, None, fetch).await
    }

    /// As [`read`](Self::read), with a floor: see [`Edge::lookup_after`].
    pub async fn read_after<E, F>(
        &self,
        template: TemplateId,
        params: &[Param<'_>],
        floor: Time,
        fetch: impl FnOnce(Time) -> F,
    ) -> Result<(V, Source), E>
    where
        F: Future<Output = Result<(V, usize), E>>,
    {
        self.answer(KeyRef { template, params }, Some(floor + self.clock_margin), fetch).await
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
        self.locked(|state| {
            state.edge.tick((self.clock)());
            state.promised = state.edge.next_deadline();
            state.promised
        })
    }

    /// Ends when [`tick`](Self::tick) is needed earlier than it last said. Only one task may wait
    /// here. Cancelling it loses nothing.
    pub async fn deadline_moved(&self) {
        poll_fn(|context| {
            let mut state = self.state.0.lock();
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

    /// See [`Edge::set_enabled`].
    pub fn set_enabled(&self, enabled: bool) {
        self.locked(|state| state.edge.set_enabled(enabled));
    }

    /// See [`Edge::set_tti`].
    pub fn set_tti(&self, tti: Tti) {
        self.drive(|edge, now| edge.set_tti(tti, now));
    }

    /// Whether a cache without limits would have this result, which this one had to give up. It
    /// knows only as many as [`Config::remember_evicted`](crate::Config::remember_evicted) says.
    pub fn was_evicted(&self, template: TemplateId, params: &[Param]) -> bool {
        self.hits.is_some()
            && self.state.0.lock().edge.store().was_evicted(KeyRef { template, params })
    }

    /// The counters so far.
    pub fn stats(&self) -> Stats {
        let state = self.state.0.lock();
        Stats { disk: state.disk_stats, ..state.edge.stats() }
    }

    /// Here and below, `floor` includes the clock margin.
    #[inline]
    fn hit(&self, key: KeyRef, floor: Option<Time>) -> Option<V> {
        let floor = self.ttl.map_or(floor, |ttl| floor.max((self.clock)().before(ttl)));
        let Found { place, value } = self.shards.find(key, floor)?;
        let Some(value) = value else { return self.hit_file(key, floor) };
        if let Some(hits) = &self.hits {
            match hits.note(place.slot) {
                Noted::Yes => {}
                Noted::AndDue => self.play_if_free(hits),
                Noted::No => self.play_and_touch(hits, place.slot),
            }
        }
        Some(value)
    }

    #[cold]
    fn play_if_free(&self, hits: &Hits) {
        if let Some(mut state) = self.state.0.try_lock() {
            hits.play(|slot| state.touch(slot));
        }
    }

    #[cold]
    fn play_and_touch(&self, hits: &Hits, slot: Slot) {
        let mut state = self.state.0.lock();
        hits.play(|slot| state.touch(slot));
        state.touch(slot);
    }

    #[cold]
    fn hit_file(&self, key: KeyRef, floor: Option<Time>) -> Option<V> {
        let (place, file) = {
            // Only under this lock is a slot sure to be still this key's.
            let state = self.state.0.lock();
            let place = self.shards.find(key, floor)?.place;
            (place, state.file(place.slot)?.clone())
        };
        let value = self.files.as_ref()?.read(&file);
        let copy = value.clone();
        self.locked(|state| {
            if self.ttl.is_some() {
                state.edge.store().expire((self.clock)());
                state.sweep(&self.shards);
            }
            // It may have been dropped while its file was read.
            state.file(place.slot).filter(|current| Arc::ptr_eq(current, &file))?;
            match copy {
                Some(copy) => {
                    state.disk_stats.reads += 1;
                    state.restore(&self.shards, place, copy);
                }
                None => {
                    state.disk_stats.damaged += 1;
                    state.edge.store().discard(place.slot);
                }
            }
            value
        })
    }

    async fn answer<E, F>(
        &self,
        key: KeyRef<'_>,
        floor: Option<Time>,
        fetch: impl FnOnce(Time) -> F,
    ) -> Result<(V, Source), E>
    where
        F: Future<Output = Result<(V, usize), E>>,
    {
        let (tor, mut guard) = loop {
            if let Some(value) = self.hit(key, floor) {
                return Ok((value, Source::Hit));
            }
            match self.step(key, floor) {
                Step::Retry => {}
                Step::Wait(flight) => {
                    if let Some(value) = flight.wait().await {
                        return Ok((value, Source::Joined));
                    }
                }
                Step::Fetch(ticket) => break (ticket.tor(), FetchGuard(self, Some(ticket))),
                Step::Bypass(now) => break (now, FetchGuard(self, None)),
            }
        };
        let (value, bytes) = fetch(tor).await?;
        if guard.1.is_none() {
            return Ok((value, Source::Bypassed));
        }
        guard.finish(Some((&value, bytes)));
        Ok((value, Source::Fetched))
    }

    fn step(&self, key: KeyRef, floor: Option<Time>) -> Step<V> {
        self.locked(|state| {
            let now = (self.clock)();
            let oldest = self.ttl.and_then(|ttl| now.before(ttl));
            if self.shards.find(key, floor.max(oldest)).is_some() {
                return Step::Retry;
            }
            match state.edge.decide(key, floor, now) {
                Lookup::Hit(()) => unreachable!("only the shards find filled entries"),
                Lookup::Join(fetch) => Step::Wait(state.flights.entry(fetch).or_default().clone()),
                Lookup::Fetch(ticket) => Step::Fetch(ticket),
                Lookup::Bypass => Step::Bypass(now),
            }
        })
    }

    fn drive<R>(&self, event: impl FnOnce(&mut Edge<()>, Time) -> R) -> R {
        self.locked(|state| event(&mut state.edge, (self.clock)()))
    }

    /// Every change to the edge goes through here.
    fn locked<R>(&self, event: impl FnOnce(&mut State<V>) -> R) -> R {
        let mut state = self.state.0.lock();
        if let Some(hits) = &self.hits {
            hits.play(|slot| state.touch(slot));
        }
        let result = event(&mut state);
        state.sweep(&self.shards);
        state.edge.outgoing().for_each(|(to, message)| (self.outbox)(to, message));
        let moved = state.ticker.is_some() && state.deadline_moved();
        let ticker = state.ticker.take_if(|_| moved);
        let trash = std::mem::take(&mut state.trash);
        drop(state);
        if let Some(ticker) = ticker {
            ticker.wake();
        }
        drop(trash);
        result
    }
}

/// Abandons its ticket if the reader fails or is cancelled.
struct FetchGuard<'a, V: Clone>(&'a Cache<V>, Option<Ticket>);

impl<V: Clone> FetchGuard<'_, V> {
    fn finish(&mut self, result: Option<(&V, usize)>) {
        let cache = self.0;
        // The user's code runs first: if it panics, the ticket is still here to be abandoned.
        let written =
            cache.files.as_ref().zip(result).map(|(files, (value, _))| files.write(value));
        let unwritten = matches!(written, Some(Err(_)));
        let file = written.and_then(Result::ok).map(Arc::new);
        let copy = result.filter(|_| !unwritten).map(|(value, bytes)| (value.clone(), bytes));
        let Some(ticket) = self.1.take() else { return };
        let flight = cache.locked(|state| {
            let (id, slot) = (ticket.id(), ticket.slot());
            state.disk_stats.writes += u64::from(file.is_some());
            state.disk_stats.failed_writes += u64::from(unwritten);
            match copy {
                Some((value, bytes)) => {
                    let twin = cache.shards.slot_of(ticket.hash());
                    if state.edge.fill(ticket.with_twin(twin), (), bytes, (cache.clock)()) {
                        let listing = state.edge.store().listing(slot);
                        state.publish(&cache.shards, listing, value, file.clone());
                    }
                }
                None => state.edge.abandon(ticket),
            }
            state.flights.remove(&id)
        });
        if let Some(flight) = flight {
            flight.land(result.map(|(value, _)| value.clone()));
        }
    }
}

impl<V: Clone> Drop for FetchGuard<'_, V> {
    fn drop(&mut self) {
        if self.1.is_some() {
            self.finish(None);
        }
    }
}
