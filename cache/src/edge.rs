//! One edge's cache and its side of the protocol. It only decides: the caller brings the time, runs
//! the queries and carries the messages.
//!
//! Whenever a read must bypass the cache, the entries it could have hit are already gone. So a hit
//! checks nothing but its key.

use std::sync::Arc;

use foldhash::HashMap;

use crate::protocol::message::{Body, Status};
use crate::protocol::outbox::Outbox;
use crate::protocol::timers::Timers;
use crate::protocol::watch::{Loss, Watch};
use crate::store::{KeyRef, Store};
use crate::{
    Config, Destination, FetchId, Flushes, Message, MessageError, Mode, Node, Param, Stats, Tag,
    TemplateId, Templates, Ticket, Time, Tti, Write,
};

/// What to do about a read.
#[derive(Debug)]
#[must_use]
pub enum Lookup<V> {
    /// Use this result.
    Hit(V),
    /// Wait for the result of this fetch, whether or not it gets stored. If it is abandoned, look
    /// up again.
    Join(FetchId),
    /// Send the query, then fill or abandon the ticket.
    Fetch(Ticket),
    /// Send the query, and keep the result to yourself.
    Bypass,
}

/// A commit whose outcome is unknown. Reads that conflict with it bypass the cache until it is
/// given to [`Edge::resolve`].
#[derive(Debug)]
#[must_use = "conflicting reads bypass the cache until this is resolved"]
pub struct UnknownCommit(Vec<Write>);

/// The cache of one edge server, without I/O, locks or a clock. [`Cache`](crate::Cache) adds those.
///
/// After any call that takes the time, send what [`outgoing`](Self::outgoing) gives, and call
/// [`tick`](Self::tick) no later than [`next_deadline`](Self::next_deadline).
pub struct Edge<V> {
    store: Store<V>,
    templates: Arc<Templates>,
    config: Config,
    timers: Timers,
    outbox: Outbox,
    watch: Watch,
    /// How many unknown commits carry each tag.
    in_doubt: HashMap<Tag, usize>,
    /// The invalidator's last word.
    origin: Status,
    /// Invalidations may be going unheard: the store is empty and stays so.
    blind: bool,
    left: bool,
    flushes: Flushes,
}

impl<V: Clone> Edge<V> {
    /// Makes edge number `id`. `peers` are the other edges; `id` itself may be among them. Each has
    /// from `now` until the silence limit to be heard.
    pub fn new(
        id: u32,
        peers: impl IntoIterator<Item = u32>,
        templates: Arc<Templates>,
        config: Config,
        now: Time,
    ) -> Self {
        let others = peers.into_iter().filter(|&peer| peer != id).map(Node::Edge);
        let (watched, destination) = match config.mode {
            Mode::None => (Vec::new(), Destination::Edges),
            Mode::FlashCbc => (others.collect(), Destination::Edges),
            Mode::GlobeCbcStrong | Mode::GlobeCbcWeak => {
                (vec![Node::Invalidator], Destination::Invalidator)
            }
        };
        Self {
            store: Store::new(&config),
            timers: Timers::default(),
            outbox: Outbox::new(Node::Edge(id), destination, &config, now),
            watch: Watch::new(watched, &config, now),
            in_doubt: HashMap::default(),
            origin: Status::default(),
            blind: false,
            left: false,
            flushes: Flushes::default(),
            templates,
            config,
        }
    }

    /// The cached result, if there is one. It allocates nothing and needs no clock, so it is as
    /// fresh as the calls to [`tick`](Self::tick) are punctual.
    #[inline]
    pub fn try_hit(&mut self, template: TemplateId, params: &[Param]) -> Option<V> {
        self.store.get(KeyRef { template, params })?.ok().cloned()
    }

    /// Decides about a read, before it is sent. A read inside a transaction must not come here: its
    /// snapshot may be older than `now`.
    pub fn lookup(&mut self, template: TemplateId, params: &[Param], now: Time) -> Lookup<V> {
        self.check_peers(now);
        let key = KeyRef { template, params };
        match self.store.get(key) {
            Some(Ok(value)) => return Lookup::Hit(value.clone()),
            Some(Err(fetch)) => return Lookup::Join(fetch),
            None => {}
        }
        if self.blind || self.config.mode == Mode::None || !self.templates.caches(template, params)
        {
            return Lookup::Bypass;
        }
        let tags = self.templates.tags_of_read(template, params);
        if tags.iter().any(|tag| self.in_doubt.contains_key(tag)) {
            return Lookup::Bypass;
        }
        Lookup::Fetch(self.store.begin(key, &tags, now))
    }

    /// Ends a fetch with its result, of size `bytes`, and says whether it was stored. It is not if
    /// an invalidation overtook it or it can never fit.
    pub fn fill(&mut self, ticket: Ticket, value: V, bytes: usize, now: Time) -> bool {
        self.check_peers(now);
        self.store.fill(ticket, value, bytes)
    }

    /// Ends a fetch that failed or was cancelled.
    pub fn abandon(&mut self, ticket: Ticket) {
        self.store.abandon(ticket);
    }

    /// Reports a transaction's writes, after the database has acknowledged its commit and before
    /// the user is answered. `now` is their time of update. A rollback is not reported.
    pub fn commit(&mut self, writes: &[Write], now: Time) {
        if self.config.mode == Mode::FlashCbc {
            self.invalidate(writes, Time::MAX);
        }
        self.announce(writes, now);
    }

    /// Reports writes that may or may not commit, as when the connection broke during COMMIT.
    pub fn begin_unknown(&mut self, writes: &[Write], now: Time) -> UnknownCommit {
        for tag in writes.iter().flat_map(|write| self.templates.write_tags(write)) {
            *self.in_doubt.entry(tag).or_default() += 1;
        }
        self.invalidate(writes, Time::MAX);
        // It has most likely committed already, and finding out can take long.
        self.announce(writes, now);
        UnknownCommit(writes.to_vec())
    }

    /// Reports that the connection of an unknown commit is finished, so that it cannot commit later
    /// than `now`. Whether it did need not be known.
    pub fn resolve(&mut self, UnknownCommit(writes): UnknownCommit, now: Time) {
        for tag in writes.iter().flat_map(|write| self.templates.write_tags(write)) {
            match self.in_doubt.get_mut(&tag) {
                Some(count) if *count > 1 => *count -= 1,
                _ => _ = self.in_doubt.remove(&tag),
            }
        }
        self.commit(&writes, now);
    }

    /// Acts on a message from another node.
    pub fn receive(&mut self, message: Message, now: Time) -> Result<(), MessageError> {
        if message.sender == self.outbox.sender() {
            return Ok(());
        }
        message.validate(&self.templates)?;
        let seen = self.watch.observe(&message, now)?;
        if seen.gap {
            self.lose(Loss::Gap);
        }
        let from_origin = message.sender == Node::Invalidator;
        match message.body {
            _ if !seen.fresh => {}
            Body::Invalidation { writes, .. } if from_origin => self.invalidate(&writes, Time::MAX),
            Body::Invalidation { writes, tou, .. } => {
                self.invalidate(&writes, tou + self.config.clock_margin);
            }
            Body::Heartbeat { status, .. } if from_origin => {
                if status.flushes != self.origin.flushes {
                    self.flush(|flushes| &mut flushes.ordered);
                }
                self.origin = status;
            }
            Body::Heartbeat { .. } => {}
        }
        self.update_blindness();
        Ok(())
    }

    /// Fires the timers that are due, sends a heartbeat if one is, and notices silent peers.
    pub fn tick(&mut self, now: Time) {
        self.check_peers(now);
        while self.timers.next_deadline().is_some_and(|deadline| deadline <= now) {
            self.fire_first_timer();
        }
        if self.next_beat().is_some_and(|beat| beat <= now) {
            self.beat(now);
        }
    }

    /// When [`tick`](Self::tick) is next needed.
    pub fn next_deadline(&self) -> Option<Time> {
        let check = (!self.left).then(|| self.watch.next_check());
        let deadlines = [self.timers.next_deadline(), self.next_beat(), check];
        deadlines.into_iter().flatten().min().filter(|&deadline| deadline < Time::MAX)
    }

    /// Fires all timers and tells the peers not to wait for more heartbeats. From now on every read
    /// bypasses the cache. Commit nothing afterwards: it is announced at once, but the peers would
    /// not notice if that were lost.
    pub fn leave(&mut self, now: Time) {
        self.left = true;
        self.update_blindness();
        self.announce(&[], now);
    }

    /// Stops waiting for an edge that is gone for good. Unless it has [left](Self::leave), what it
    /// held back is lost, and this edge flushes.
    pub fn remove_peer(&mut self, peer: u32) {
        if let Some(loss) = self.watch.remove(Node::Edge(peer)) {
            self.lose(loss);
        }
        self.update_blindness();
    }

    /// Takes the messages to send, in order.
    pub fn outgoing(&mut self) -> impl Iterator<Item = (Destination, Message)> {
        self.outbox.drain()
    }

    /// The counters so far.
    pub fn stats(&self) -> Stats {
        Stats {
            held: self.timers.len() as u64,
            flushes: self.flushes,
            invalidation_messages: self.outbox.invalidations,
            heartbeats: self.outbox.heartbeats,
            ..self.store.stats()
        }
    }

    fn invalidate(&mut self, writes: &[Write], until: Time) {
        for tag in writes.iter().flat_map(|write| self.templates.write_tags(write)) {
            self.store.invalidate(tag, until);
        }
    }

    fn announce(&mut self, writes: &[Write], now: Time) {
        if !self.watch.has_peers() {
            return;
        }
        let receivers = self.watch.present();
        let mut distinct: Vec<_> =
            writes.iter().filter(|write| self.templates.fits(write)).collect();
        distinct.sort_unstable();
        distinct.dedup();
        for write in distinct {
            let tti = self.templates.tti(write.template()).unwrap_or(self.config.tti);
            match (self.config.mode, tti) {
                (Mode::FlashCbc, Tti::Never) => {}
                (Mode::FlashCbc, Tti::After(tti)) if !tti.is_zero() => {
                    self.timers.note(write, now, now + tti);
                }
                _ => self.outbox.invalidate(std::slice::from_ref(write), now, receivers),
            }
        }
        let most_held = if self.left { 0 } else { self.config.max_held };
        while self.timers.len() > most_held {
            self.fire_first_timer();
        }
        if self.left {
            self.beat(now);
        }
    }

    fn fire_first_timer(&mut self) {
        if let Some((write, tou)) = self.timers.pop() {
            self.outbox.invalidate(&[write], tou, self.watch.present());
        }
    }

    fn next_beat(&self) -> Option<Time> {
        (!self.left && self.watch.has_peers()).then(|| self.outbox.next_beat())
    }

    fn beat(&mut self, now: Time) {
        let status = Status { left: self.left, ..Status::default() };
        self.outbox.beat(status, self.watch.present(), now);
    }

    fn check_peers(&mut self, now: Time) {
        if let Some(loss) = self.watch.check(now) {
            self.lose(loss);
            self.update_blindness();
        }
    }

    fn lose(&mut self, loss: Loss) {
        match loss {
            Loss::Gap => self.flush(|flushes| &mut flushes.gap),
            Loss::Silence => self.flush(|flushes| &mut flushes.silence),
        }
    }

    fn flush(&mut self, cause: fn(&mut Flushes) -> &mut u64) {
        if !self.blind {
            *cause(&mut self.flushes) += 1;
            self.store.clear();
        }
    }

    fn update_blindness(&mut self) {
        let blind = self.left || self.origin.blind || self.watch.any_silent();
        if blind && !self.blind {
            self.store.clear();
        }
        self.blind = blind;
    }
}
