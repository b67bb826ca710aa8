//! Joins a node's caches and ledger to those of the other machines.
//!
//! Under a variant's prefix, `edges.N` and `invalidator.N` carry the invalidations of update
//! template N, with `beat` for N in heartbeats, `ledger` carries commits for measurement, and
//! `adapt` the edges' load and their orders.

use std::{collections::HashMap, time::Duration};

use async_nats::Subscriber;
use flashcbc::Destination;
use futures_util::{StreamExt, stream::SelectAll};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::{
    broker::Broker,
    protocol::{Traffic, decode, encode},
};
use crate::{
    adapt::Signal,
    edge::JournalEntry,
    node::{Assignment, Node, Uplink},
    runtime::{Envelope, Failure, Nanos, Result, SECOND},
};

const JOURNAL_EVERY: Duration = Duration::from_millis(100);
/// An empty batch after this many quiet turns shows up a lost one before it.
const QUIET_TURNS: u32 = 10;
const BATCH_TAGS: usize = 20_000;
/// No honest commit is dated further ahead, and the ledger would keep such a one for good.
const FUTURE: Nanos = 60 * SECOND;

#[derive(Serialize, Deserialize)]
struct Batch {
    from: String,
    number: u64,
    entries: Vec<JournalEntry>,
}

pub struct Bridge {
    broker: Broker,
    prefix: String,
    subscriptions: SelectAll<Subscriber>,
    /// Only a node with caches has commits to tell, and hits to judge.
    keeps_ledger: bool,
}

pub struct Outgoing {
    envelopes: UnboundedReceiver<Envelope>,
    journal: UnboundedReceiver<JournalEntry>,
    signals: UnboundedReceiver<Signal>,
}

pub fn uplink(clock_margin: Nanos, push_secret: String) -> (Uplink, Outgoing) {
    let ((send_letter, envelopes), (send_entry, journal)) =
        (unbounded_channel(), unbounded_channel());
    let (send_signal, signals) = unbounded_channel();
    (
        Uplink {
            envelopes: send_letter,
            journal: send_entry,
            signals: send_signal,
            clock_margin,
            push_secret,
        },
        Outgoing { envelopes, journal, signals },
    )
}

impl Bridge {
    /// The broker has the subscriptions by the time it passes on this process's next answer.
    pub async fn subscribe(
        broker: Broker,
        prefix: String,
        assignment: &Assignment,
        cached: bool,
    ) -> Result<Self> {
        let keeps_ledger = cached && !assignment.edges.is_empty();
        let mut subscriptions = SelectAll::new();
        for (topic, wanted) in [
            ("edges.*", keeps_ledger),
            ("ledger", keeps_ledger),
            ("invalidator.*", assignment.invalidator),
            ("adapt", assignment.invalidator || !assignment.edges.is_empty()),
        ] {
            if wanted {
                subscriptions.push(
                    broker
                        .client
                        .subscribe(format!("{prefix}.{topic}"))
                        .await
                        .map_err(Failure::run)?,
                );
            }
        }
        Ok(Self { broker, prefix, subscriptions, keeps_ledger })
    }

    /// Never ends. Each direction has a loop of its own, so that a blocked one holds up no other.
    pub async fn carry(
        &mut self,
        node: &Node,
        name: &str,
        mut outgoing: Outgoing,
        traffic: &Mutex<Traffic>,
    ) {
        let Self { broker, prefix, subscriptions, keeps_ledger } = self;
        let me = crate::runtime::token();
        let publish = async |topic: String, payload: Vec<u8>| {
            traffic.lock().note(payload.len());
            let _ = broker.client.publish(format!("{prefix}.{topic}"), payload.into()).await;
        };
        let send_letters = async {
            while let Some((destination, message)) = outgoing.envelopes.recv().await {
                let to =
                    if destination == Destination::Invalidator { "invalidator" } else { "edges" };
                let about = message
                    .subject()
                    .map_or("beat".into(), |template| template.index().to_string());
                let payload = encode(&message);
                if message.is_invalidation() {
                    traffic.lock().invalidation_bytes += payload.len() as u64;
                }
                publish(format!("{to}.{about}"), payload).await;
            }
        };
        let send_signals = async {
            while let Some(signal) = outgoing.signals.recv().await {
                publish("adapt".into(), encode(&signal)).await;
            }
        };
        let send_journal = async {
            if !*keeps_ledger {
                return;
            }
            let (mut number, mut quiet) = (0, 0);
            loop {
                let entries = next_entries(&mut outgoing.journal);
                if !entries.is_empty() || quiet >= QUIET_TURNS {
                    (number, quiet) = (number + 1, 0);
                    publish("ledger".into(), encode(&Batch { from: me.clone(), number, entries }))
                        .await;
                }
                if outgoing.journal.len() < 100 {
                    quiet += 1;
                    tokio::time::sleep(JOURNAL_EVERY).await;
                }
            }
        };
        let receive = async {
            let mut latest = HashMap::new();
            while let Some(message) = subscriptions.next().await {
                let topic = message.subject.strip_prefix(prefix.as_str()).unwrap_or("");
                let understood = if topic == ".ledger" {
                    decode(&message.payload)
                        .and_then(|batch| take_batch(batch, &me, &mut latest, node, traffic))
                } else if topic == ".adapt" {
                    decode(&message.payload)
                        .and_then(|signal| node.adapter.as_ref()?.receive(signal))
                } else {
                    let to = if topic.starts_with(".edges") {
                        Destination::Edges
                    } else {
                        Destination::Invalidator
                    };
                    decode(&message.payload)
                        .and_then(|message| node.router.deliver((to, message)).ok())
                };
                traffic.lock().malformed += u64::from(understood.is_none());
            }
        };
        let watch_broker = async {
            let mut connected = broker.connected.subscribe();
            loop {
                if let Ok(back) = connected.recv().await {
                    node.context.recorder.event(
                        node.context.clock.now(),
                        if back { "broker_back" } else { "broker_lost" },
                        name.into(),
                    );
                }
            }
        };
        tokio::join!(send_letters, send_signals, send_journal, receive, watch_broker);
    }

    pub async fn close(mut self) {
        for subscription in self.subscriptions.iter_mut() {
            let _ =
                tokio::time::timeout(Duration::from_millis(100), subscription.unsubscribe()).await;
        }
    }
}

fn next_entries(journal: &mut UnboundedReceiver<JournalEntry>) -> Vec<JournalEntry> {
    let (mut entries, mut weight) = (Vec::new(), 0);
    while weight < BATCH_TAGS
        && let Ok(entry) = journal.try_recv()
    {
        // An entry's own fields take about as much room as three tags.
        weight += entry.tags.len() + 3;
        entries.push(entry);
    }
    entries
}

fn take_batch(
    batch: Batch,
    me: &str,
    latest: &mut HashMap<String, u64>,
    node: &Node,
    traffic: &Mutex<Traffic>,
) -> Option<()> {
    if batch.from == me {
        return Some(());
    }
    let horizon = node.context.clock.now() + FUTURE;
    if batch.entries.iter().any(|entry| entry.at > horizon) {
        return None;
    }
    let latest = latest.entry(batch.from).or_default();
    let lost = batch.number.saturating_sub(*latest).saturating_sub(1);
    *latest = batch.number.max(*latest);
    let mut traffic = traffic.lock();
    traffic.lost_journals = traffic.lost_journals.saturating_add(lost);
    batch.entries.into_iter().for_each(|entry| entry.record(&node.context.recorder));
    Some(())
}
