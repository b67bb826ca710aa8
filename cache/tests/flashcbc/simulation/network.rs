//! Delays, repeats and loses messages. Only those of one link and subject keep their order.

use std::collections::BTreeMap;

use flashcbc::{Message, Node, TemplateId};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

pub struct Network {
    pub max_delay: u64,
    /// Single invalidations get lost.
    losses: bool,
    /// An invalidation gets lost with the heartbeats that would show it.
    bursts: bool,
    last_arrival: BTreeMap<(Node, Node, Option<TemplateId>), u64>,
    outages: BTreeMap<(Node, Node), Outage>,
}

struct Outage {
    until: u64,
    /// The one subject that still gets through.
    spared: Option<TemplateId>,
}

impl Network {
    pub fn new(max_delay: u64, losses: bool, bursts: bool) -> Self {
        Self { max_delay, losses, bursts, last_arrival: BTreeMap::new(), outages: BTreeMap::new() }
    }

    pub fn delay(&self, random: &mut ChaCha8Rng) -> u64 {
        random.random_range(0..=self.max_delay)
    }

    pub fn cut(&mut self, from: Node, to: Node, until: u64, spared: Option<TemplateId>) {
        self.outages.insert((from, to), Outage { until, spared });
    }

    /// When copies of a message arrive.
    pub fn carry(
        &mut self,
        random: &mut ChaCha8Rng,
        message: &Message,
        to: Node,
        now: u64,
    ) -> Vec<u64> {
        let (from, subject) = (message.sender(), message.subject());
        let is_cut = |it: &Outage| now < it.until && (subject.is_none() || subject != it.spared);
        if self.outages.get(&(from, to)).is_some_and(is_cut) {
            return Vec::new();
        }
        if self.bursts && subject.is_some() && random.random_bool(0.2) {
            self.cut(from, to, now + random.random_range(2000..4000), None);
            return Vec::new();
        }
        if self.losses && random.random_bool(if subject.is_some() { 0.15 } else { 0.02 }) {
            return Vec::new();
        }
        let earliest = now + self.delay(random);
        let arrival = self.last_arrival.entry((from, to, subject)).or_default();
        *arrival = earliest.max(*arrival);
        let repeat = random.random_bool(0.1).then(|| *arrival + random.random_range(0..6000));
        [*arrival].into_iter().chain(repeat).collect()
    }
}
