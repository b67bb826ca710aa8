//! Carries the caches' messages, each after half a WAN round trip, and keeps their timers going.

use std::sync::Arc;

use flashcbc::{Destination, Invalidator, Message, MessageError, Node, Time, Tti};
use parking_lot::Mutex;
use tokio::sync::{
    Notify,
    mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel},
};

use crate::{
    adapt::Duty,
    clock::{Clock, Nanos},
    edge::Edge,
    measure::Sample,
};

pub type Letter = (Destination, Message);

/// Where a process's edges and invalidator put what they send.
#[derive(Clone)]
pub struct Outbox {
    clock: Clock,
    queue: UnboundedSender<(Nanos, Letter)>,
}

pub struct Wan {
    clock: Clock,
    queue: UnboundedReceiver<(Nanos, Letter)>,
}

impl Outbox {
    pub fn new(clock: &Clock) -> (Self, Wan) {
        let (sender, receiver) = unbounded_channel();
        (
            Self { clock: clock.clone(), queue: sender },
            Wan { clock: clock.clone(), queue: receiver },
        )
    }

    /// Gives the time of sending.
    pub fn send(&self, letter: Letter) -> Nanos {
        let now = self.clock.now();
        let _ = self.queue.send((now, letter));
        now
    }
}

impl Wan {
    /// Every letter takes equally long, so one queue keeps them in order.
    pub async fn carry(mut self, delay: Nanos, mut arrive: impl FnMut(Letter)) {
        while let Some((sent, letter)) = self.queue.recv().await {
            self.clock.sleep_until(sent + delay).await;
            arrive(letter);
        }
    }
}

/// Those in this process who get letters.
pub struct Addressees {
    edges: Vec<(Arc<Edge>, Mutex<u64>)>,
    invalidator: Option<(Mutex<Invalidator>, Notify)>,
    outbox: Outbox,
}

impl Addressees {
    pub fn start(
        edges: &[Arc<Edge>],
        invalidator: Option<Invalidator>,
        outbox: Outbox,
    ) -> Arc<Self> {
        let all = Arc::new(Self {
            edges: edges.iter().map(|edge| (edge.clone(), Mutex::new(0))).collect(),
            invalidator: invalidator.map(|invalidator| (Mutex::new(invalidator), Notify::new())),
            outbox,
        });
        for index in 0..edges.len() {
            tokio::spawn(all.clone().keep_edge_time(index));
        }
        tokio::spawn(all.clone().keep_invalidator_time());
        all
    }

    pub fn deliver(&self, (destination, message): Letter) -> Result<(), MessageError> {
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
            let Some(cache) = &edge.cache else { continue };
            cache.receive(message.clone())?;
            // A spare edge listens so that it can start at once. A real one would not be there.
            if message.is_invalidation() && edge.duty.as_ref().is_none_or(Duty::is_in_service) {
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
        let total = edge.cache.as_ref().map_or(0, |cache| cache.stats().flushes.total());
        if total > *counted {
            edge.recorder
                .record(edge.clock.now(), Sample::Flush { edge: edge.id, count: total - *counted });
            *counted = total;
        }
    }

    fn now(&self) -> Time {
        Time::from_nanos(self.outbox.clock.now())
    }

    fn send_from(&self, invalidator: &mut Invalidator) {
        for letter in invalidator.outgoing() {
            self.outbox.send(letter);
        }
    }

    async fn keep_edge_time(self: Arc<Self>, index: usize) {
        let Some(cache) = &self.edges[index].0.cache else { return };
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
            () = self.outbox.clock.sleep_until(deadline.as_nanos()) => {}
        }
        tokio::task::consume_budget().await;
    }
}
