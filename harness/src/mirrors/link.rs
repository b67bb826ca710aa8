//! A server's link. It carries both directions, and transfers take turns on it a slice at a time,
//! so a redirect does not wait for the whole of a large file.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{Context, message::Server};
use crate::runtime::{MILLISECOND, Nanos, SECOND, seconds};

const PACKET: u64 = 1460;
/// On a fast link a slice is as many packets as take this long, which saves timers.
const SLICE: Nanos = MILLISECOND;

pub struct Link {
    context: Arc<Context>,
    server: Server,
    bits_per_second: Option<u64>,
    free_from: Mutex<Nanos>,
}

impl Link {
    pub fn new(context: &Arc<Context>, server: Server, bits_per_second: Option<u64>) -> Self {
        Self { context: context.clone(), server, bits_per_second, free_from: Mutex::new(0) }
    }

    /// Dropping it gives up the slices that have not had their turn.
    pub async fn carry(&self, bytes: u64) {
        let Some(rate) = self.bits_per_second else {
            return self.context.count(self.server, |server| server.bytes += bytes);
        };
        let most = (rate / 8 / (SECOND / SLICE)).max(PACKET);
        // A slice may start when the one before it ended, however late a real timer woke us.
        let (mut left, mut ready) = (bytes, self.context.clock.now());
        while left > 0 {
            let slice = left.min(most);
            let takes = (u128::from(slice) * 8 * u128::from(SECOND)).div_ceil(rate.into()) as Nanos;
            ready = {
                let mut free_from = self.free_from.lock();
                *free_from = ready.max(*free_from) + takes;
                *free_from
            };
            self.context.clock.sleep_until(ready).await;
            self.context.count(self.server, |server| {
                server.bytes += slice;
                *server.link_busy_s.get_or_insert(0.0) += seconds(takes);
            });
            left -= slice;
        }
    }
}
