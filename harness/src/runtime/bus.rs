//! Carries the caches' messages, each after half a WAN round trip.

use flashcbc::{Destination, Message};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::runtime::{Clock, Nanos};

pub type Envelope = (Destination, Message);

/// Where a process's edges and invalidator put what they send.
#[derive(Clone)]
pub struct Outbox {
    clock: Clock,
    queue: UnboundedSender<(Nanos, Envelope)>,
}

pub struct Bus {
    clock: Clock,
    queue: UnboundedReceiver<(Nanos, Envelope)>,
}

impl Outbox {
    pub fn new(clock: &Clock) -> (Self, Bus) {
        let (sender, receiver) = unbounded_channel();
        (
            Self { clock: clock.clone(), queue: sender },
            Bus { clock: clock.clone(), queue: receiver },
        )
    }

    /// Gives the time of sending.
    pub fn send(&self, envelope: Envelope) -> Nanos {
        let now = self.clock.now();
        let _ = self.queue.send((now, envelope));
        now
    }
}

impl Bus {
    /// Every envelope takes equally long, so one queue keeps them in order.
    pub async fn carry(mut self, delay: Nanos, mut arrive: impl FnMut(Envelope)) {
        while let Some((sent, envelope)) = self.queue.recv().await {
            self.clock.sleep_until(sent + delay).await;
            arrive(envelope);
        }
    }
}
