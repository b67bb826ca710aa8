//! FlashCBC's timers: one per (update template, id), remembering the latest time of update.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::{Time, Write};

#[derive(Default)]
pub struct Timers {
    tou: HashMap<Write, Time>,
    by_deadline: BTreeSet<(Time, Write)>,
}

impl Timers {
    /// Notes an update. A timer that already runs keeps its deadline.
    pub fn note(&mut self, write: &Write, tou: Time, deadline: Time) {
        if self.tou.insert(write.clone(), tou).is_none() {
            self.by_deadline.insert((deadline, write.clone()));
        }
    }

    pub fn len(&self) -> usize {
        self.tou.len()
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.by_deadline.first().map(|&(deadline, _)| deadline)
    }

    /// Ends the timer that is due first, giving its write and latest TOU.
    pub fn pop(&mut self) -> Option<(Write, Time)> {
        let (_, write) = self.by_deadline.pop_first()?;
        self.tou.remove_entry(&write)
    }
}
