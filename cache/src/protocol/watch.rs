//! The receiving side of a node: it notices lost messages and silent peers.
//!
//! The guarantee: a lost message is noticed within `silence` of the arrival of the last heartbeat
//! sent before it. So only a new heartbeat renews trust in a peer (other messages say nothing of
//! the subjects they are not on), and a message that a heartbeat announced is never awaited for
//! longer than the trust that heartbeat renewed would have lasted.

use std::collections::BTreeMap;
use std::time::Duration;

use super::message::Body;
use crate::{Config, Message, MessageError, Node, TemplateId, Time};

pub struct Watch {
    peers: BTreeMap<Node, Peer>,
    silence: Duration,
    /// How long a message may trail the heartbeat that announced it.
    grace: Duration,
    /// No peer needs a look before this.
    next_check: Time,
    silent: u64,
    present: u64,
}

/// Why invalidations may have been missed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    Gap,
    Silence,
}

#[derive(Default)]
pub struct Seen {
    /// The message is not a repeat or a straggler, and should be acted on.
    pub fresh: bool,
    pub gap: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Heard,
    Silent,
    Left,
    Removed,
}

#[derive(Default)]
struct Peer {
    state: State,
    started: Option<Time>,
    beat: u64,
    trusted_until: Time,
    received: BTreeMap<TemplateId, u64>,
    /// Announced and not yet received: by when each (subject, number) must arrive.
    awaited: BTreeMap<(TemplateId, u64), Time>,
}

impl Watch {
    pub fn new(peers: impl IntoIterator<Item = Node>, config: &Config, now: Time) -> Self {
        let trusted_until = now + config.silence;
        let peer = |node| (node, Peer { trusted_until, ..Peer::default() });
        let peers: BTreeMap<_, _> = peers.into_iter().map(peer).collect();
        Self {
            silence: config.silence,
            grace: config.heartbeat.saturating_mul(2),
            next_check: if peers.is_empty() { Time::MAX } else { trusted_until },
            silent: 0,
            present: peers.len() as u64,
            peers,
        }
    }

    /// Whether there ever was a peer.
    pub fn has_peers(&self) -> bool {
        !self.peers.is_empty()
    }

    pub fn any_silent(&self) -> bool {
        self.silent > 0
    }

    /// How many peers have neither left nor been removed.
    pub fn present(&self) -> u64 {
        self.present
    }

    pub fn next_check(&self) -> Time {
        self.next_check
    }

    pub fn observe(&mut self, message: &Message, now: Time) -> Result<Seen, MessageError> {
        let sender = message.sender;
        let peer = self.peers.get_mut(&sender).ok_or(MessageError::UnknownSender(sender))?;
        if peer.state == State::Removed || peer.started > Some(message.started) {
            return Ok(Seen::default());
        }
        let before = peer.state;
        let restarted = peer.started.is_some_and(|started| started < message.started);
        if restarted {
            *peer = Peer { trusted_until: now + self.silence, ..Peer::default() };
        }
        peer.started = Some(message.started);
        let mut seen = Seen::default();
        match &message.body {
            Body::Invalidation { subject, .. } => seen = peer.count(*subject, message.number),
            Body::Heartbeat { latest, status } if message.number > peer.beat => {
                seen.fresh = true;
                peer.beat = message.number;
                peer.expect(latest, now + self.grace);
                peer.trusted_until = now + self.silence;
                peer.state = if status.left { State::Left } else { State::Heard };
            }
            Body::Heartbeat { .. } => {}
        }
        // Whatever the peer held back when it stopped is lost.
        seen.gap |= restarted;
        self.next_check = self.next_check.min(peer.deadline());
        if peer.state != before {
            self.recount();
        }
        Ok(seen)
    }

    /// Gives up on the messages and peers that are overdue.
    pub fn check(&mut self, now: Time) -> Option<Loss> {
        if now < self.next_check {
            return None;
        }
        let mut loss = None;
        for peer in self.peers.values_mut().filter(|peer| peer.deadline() <= now) {
            for ((subject, number), _) in std::mem::take(&mut peer.awaited) {
                peer.received.insert(subject, number);
            }
            if peer.state == State::Heard && peer.trusted_until <= now {
                peer.state = State::Silent;
                loss = Some(Loss::Silence);
            }
            loss = loss.or(Some(Loss::Gap));
        }
        self.next_check = self.peers.values().map(Peer::deadline).min().unwrap_or(Time::MAX);
        self.recount();
        loss
    }

    /// Stops listening to a peer, which is a loss unless it left and all it sent has arrived.
    pub fn remove(&mut self, node: Node) -> Option<Loss> {
        let peer = self.peers.get_mut(&node)?;
        let unfinished = peer.state == State::Heard || !peer.awaited.is_empty();
        *peer = Peer { state: State::Removed, ..Peer::default() };
        self.recount();
        unfinished.then_some(Loss::Gap)
    }

    fn recount(&mut self) {
        let count = |state| self.peers.values().filter(|peer| peer.state == state).count() as u64;
        (self.silent, self.present) = (count(State::Silent), count(State::Heard));
        self.present += self.silent;
    }
}

impl Peer {
    fn count(&mut self, subject: TemplateId, number: u64) -> Seen {
        let received = self.received.entry(subject).or_default();
        if number <= *received {
            return Seen::default();
        }
        let gap = number - *received > 1;
        *received = number;
        self.awaited.retain(|&awaited, _| awaited.0 != subject || awaited.1 > number);
        Seen { fresh: true, gap }
    }

    fn expect(&mut self, latest: &[(TemplateId, u64)], end_of_grace: Time) {
        let due = match self.state {
            State::Heard => end_of_grace.min(self.trusted_until),
            _ => end_of_grace,
        };
        for &(subject, number) in latest {
            let received = self.received.entry(subject).or_default();
            if self.state == State::Silent {
                // Nothing was cached during the silence, so nothing sent during it matters.
                *received = number.max(*received);
            } else if number > *received {
                self.awaited.entry((subject, number)).or_insert(due);
            }
        }
    }

    fn deadline(&self) -> Time {
        let trust = if self.state == State::Heard { self.trusted_until } else { Time::MAX };
        self.awaited.values().copied().fold(trust, Time::min)
    }
}
