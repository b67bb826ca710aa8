//! Which entry goes when the cache is full. A policy sees only slots coming, being used and going.

use super::{NONE, Slot};

/// Least recently used: a list threaded through a vector indexed by slot.
pub struct Lru {
    neighbours: Vec<Neighbours>,
    oldest: Slot,
    newest: Slot,
}

#[derive(Clone, Copy)]
struct Neighbours {
    older: Slot,
    newer: Slot,
}

impl Default for Lru {
    fn default() -> Self {
        Self { neighbours: Vec::new(), oldest: NONE, newest: NONE }
    }
}

impl Lru {
    pub fn insert(&mut self, slot: Slot) {
        if self.neighbours.len() <= slot as usize {
            self.neighbours.resize(slot as usize + 1, Neighbours { older: NONE, newer: NONE });
        }
        self.append(slot);
    }

    #[inline]
    pub fn touch(&mut self, slot: Slot) {
        if self.newest != slot {
            self.remove(slot);
            self.append(slot);
        }
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let Neighbours { older, newer } = self.neighbours[slot as usize];
        match older {
            NONE => self.oldest = newer,
            _ => self.neighbours[older as usize].newer = newer,
        }
        match newer {
            NONE => self.newest = older,
            _ => self.neighbours[newer as usize].older = older,
        }
    }

    pub fn victim(&self) -> Option<Slot> {
        (self.oldest != NONE).then_some(self.oldest)
    }

    #[inline]
    fn append(&mut self, slot: Slot) {
        self.neighbours[slot as usize] = Neighbours { older: self.newest, newer: NONE };
        match self.newest {
            NONE => self.oldest = slot,
            newest => self.neighbours[newest as usize].newer = slot,
        }
        self.newest = slot;
    }
}
