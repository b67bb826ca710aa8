//! The sending side of a node: it numbers messages, paces heartbeats and counts both.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::message::{Body, MAX_BATCH, Status};
use crate::{Config, Destination, Message, Node, TemplateId, Time, Write};

pub struct Outbox {
    sender: Node,
    started: Time,
    destination: Destination,
    latest: BTreeMap<TemplateId, u64>,
    beats: u64,
    interval: Duration,
    next_beat: Time,
    queue: VecDeque<Message>,
    pub invalidations: u64,
    pub heartbeats: u64,
}

impl Outbox {
    pub fn new(sender: Node, destination: Destination, config: &Config, now: Time) -> Self {
        Self {
            sender,
            started: now,
            destination,
            latest: BTreeMap::new(),
            beats: 0,
            interval: config.heartbeat,
            next_beat: now,
            queue: VecDeque::new(),
            invalidations: 0,
            heartbeats: 0,
        }
    }

    pub fn sender(&self) -> Node {
        self.sender
    }

    /// Sends writes that are all of one template.
    pub fn invalidate(&mut self, writes: &[Write], tou: Time, receivers: u64) {
        self.invalidations += writes.len() as u64 * receivers;
        for batch in writes.chunks(MAX_BATCH) {
            let subject = batch[0].template();
            let number = *self.latest.entry(subject).and_modify(|n| *n += 1).or_insert(1);
            self.push(number, Body::Invalidation { subject, writes: batch.to_vec(), tou });
        }
    }

    pub fn next_beat(&self) -> Time {
        self.next_beat
    }

    pub fn beat(&mut self, status: Status, receivers: u64, now: Time) {
        self.beats += 1;
        self.heartbeats += receivers;
        self.next_beat = now + self.interval;
        let latest = self.latest.iter().map(|(&subject, &number)| (subject, number)).collect();
        self.push(self.beats, Body::Heartbeat { latest, status });
    }

    pub fn drain(&mut self) -> impl Iterator<Item = (Destination, Message)> {
        std::iter::from_fn(|| Some((self.destination, self.queue.pop_front()?)))
    }

    fn push(&mut self, number: u64, body: Body) {
        self.queue.push_back(Message { sender: self.sender, started: self.started, number, body });
    }
}
