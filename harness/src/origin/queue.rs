//! Modelled workers, who take work first come, first served.

use std::{cmp::Reverse, collections::BinaryHeap};

use parking_lot::Mutex;

use crate::runtime::Nanos;

/// When each worker is next free.
pub struct Queue(Mutex<BinaryHeap<Reverse<Nanos>>>);

impl Queue {
    pub fn new(workers: u32) -> Self {
        Self(Mutex::new(vec![Reverse(0); workers as usize].into()))
    }

    /// Gives the time at which the work starts.
    pub fn book(&self, arrived: Nanos, cost: Nanos) -> Nanos {
        let mut free_at = self.0.lock();
        let start = free_at.pop().map_or(arrived, |Reverse(free)| free.max(arrived));
        free_at.push(Reverse(start + cost));
        start
    }
}
