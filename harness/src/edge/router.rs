//! Hands messages to a process's caches and invalidator, and keeps their timers going.

use std::sync::Arc;

use flashcbc::{Destination, Invalidator, MessageError, Node, Time, Tti};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Edge;
use crate::{
    measure::Sample,
    runtime::{Clock, Envelope, Outbox},
    variant::RunContext,
};

pub struct MessageRouter {
    edges: Vec<(Arc<Edge>, Mutex<u64>)>,
    invalidator: Option<(Mutex<Invalidator>, Notify)>,
    outbox: Outbox,
    clock: Clock,
}

impl MessageRouter {
    /// `has_origin` tells that an invalidator, if the mode has one, belongs in this process.
    pub fn start(
        context: &RunContext,
        edges: &[Arc<Edge>],
        has_origin: bool,
        outbox: Outbox,
    ) -> Arc<Self> {
        let RunContext { prepared, clock, .. } = context;
        let (settings, templates) = (&prepared.settings, prepared.templates.clone());
        let invalidator = prepared
            .cache_config(context.clock_margin)
            .filter(|_| has_origin && settings.cache.mode.has_invalidator())
            .map(|config| {
                Invalidator::new(0..settings.topology.edges, templates, config, Time::from_nanos(0))
            });
        let all = Arc::new(Self {
            edges: edges.iter().map(|edge| (edge.clone(), Mutex::new(0))).collect(),
            invalidator: invalidator.map(|invalidator| (Mutex::new(invalidator), Notify::new())),
            outbox,
            clock: clock.clone(),
        });
        for index in 0..edges.len() {
            tokio::spawn(all.clone().keep_edge_time(index));
        }
        tokio::spawn(all.clone().keep_invalidator_time());
        all
    }

    pub fn deliver(&self, (destination, message): Envelope) -> Result<(), MessageError> {
        if destination == Destination::Invalidator {
            let Some((invalidator, woken)) = &self.invalidator else { return Ok(()) };
            let mut invalidator = invalidator.lock();
            invalidator.receive(message, self.now())?;
            self.send_from(&mut invalidator);
            woken.notify_one();
            return Ok(());
        }
        for (edge, _) in
            self.edges.iter().filter(|(edge, _)| message.sender() != Node::Edge(edge.id.into()))
        {
            let Some(cache) = edge.cache() else { continue };
            cache.receive(message.clone())?;
            // A spare edge listens so that it can start at once. A real one would not be there.
            if message.is_invalidation()
                && edge.hooks.admission.as_ref().is_none_or(|it| it.is_in_service())
            {
                edge.recorder.record(edge.clock.now(), Sample::invalidation(edge.id));
            }
        }
        Ok(())
    }

    pub fn set_invalidator_tti(&self, tti: Tti) {
        if let Some((invalidator, woken)) = &self.invalidator {
            invalidator.lock().set_tti(tti, self.now());
            woken.notify_one();
        }
    }

    /// Records the flushes since the last call. Each edge also does so at every heartbeat.
    pub fn count_flushes(&self) {
        (0..self.edges.len()).for_each(|index| self.count_flushes_of(index));
    }

    fn count_flushes_of(&self, index: usize) {
        let (edge, counted) = &self.edges[index];
        let mut counted = counted.lock();
        let total = edge.cache().map_or(0, |cache| cache.stats().flushes.total());
        if total > *counted {
            edge.recorder
                .record(edge.clock.now(), Sample::Flush { edge: edge.id, count: total - *counted });
            *counted = total;
        }
    }

    fn now(&self) -> Time {
        Time::from_nanos(self.clock.now())
    }

    fn send_from(&self, invalidator: &mut Invalidator) {
        for envelope in invalidator.outgoing() {
            self.outbox.send(envelope);
        }
    }

    async fn keep_edge_time(self: Arc<Self>, index: usize) {
        let Some(cache) = self.edges[index].0.cache() else { return };
        loop {
            let deadline = cache.tick();
            self.count_flushes_of(index);
            self.wait(deadline, cache.deadline_moved()).await;
        }
    }

    async fn keep_invalidator_time(self: Arc<Self>) {
        let Some((invalidator, woken)) = &self.invalidator else { return };
        loop {
            let deadline = {
                let mut invalidator = invalidator.lock();
                invalidator.tick(self.now());
                self.send_from(&mut invalidator);
                invalidator.next_deadline()
            };
            self.wait(deadline, woken.notified()).await;
        }
    }

    async fn wait(&self, deadline: Option<Time>, woken: impl Future<Output = ()>) {
        let Some(deadline) = deadline else { return woken.await };
        tokio::select! {
            biased;
            () = woken => {}
            () = self.clock.sleep_until(deadline.as_nanos()) => {}
        }
        tokio::task::consume_budget().await;
    }
}
