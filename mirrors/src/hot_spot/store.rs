//! A mirror's copies.

use super::{is_storable, recent::Recent};

/// What a copy takes beside its body and path, so that empty files cannot fill the memory.
const BOOKKEEPING: u64 = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    WrongSecret,
    OutsideStore,
    TooLarge,
}

struct Stored<B> {
    edition: u64,
    bytes: u64,
    body: B,
}

/// Holds at most its capacity, and makes room by dropping the least recently used.
pub struct Store<B> {
    secret: String,
    capacity: u64,
    used: u64,
    copies: Recent<Stored<B>>,
}

impl<B> Store<B> {
    pub fn new(capacity: u64, secret: String) -> Self {
        Self { secret, capacity, used: 0, copies: Recent::new() }
    }

    pub fn used(&self) -> u64 {
        self.used
    }

    /// Takes as long for a near miss as for a wild one.
    pub fn trusts(&self, secret: &str) -> bool {
        let pairs = secret.bytes().zip(self.secret.bytes());
        !secret.is_empty()
            && secret.len() == self.secret.len()
            && pairs.fold(0, |differ, (a, b)| differ | a ^ b) == 0
    }

    /// Gives the number of copies evicted. A push that a later edition overtook changes nothing.
    pub fn put(
        &mut self,
        secret: &str,
        (path, edition): (&str, u64),
        size: u64,
        body: B,
    ) -> Result<u64, Refusal> {
        let bytes = size.saturating_add(path.len() as u64 + BOOKKEEPING);
        if !self.trusts(secret) {
            return Err(Refusal::WrongSecret);
        } else if !is_storable(path) {
            return Err(Refusal::OutsideStore);
        } else if bytes > self.capacity {
            return Err(Refusal::TooLarge);
        } else if self.copies.peek(path).is_some_and(|held| held.edition > edition) {
            return Ok(0);
        }
        self.used -= self.copies.remove(path).map_or(0, |old| old.bytes);
        let mut evicted = 0;
        while bytes > self.capacity - self.used {
            self.used -= self.copies.remove_oldest().expect("what is used is held").bytes;
            evicted += 1;
        }
        self.used += bytes;
        self.copies.insert(path, Stored { edition, bytes, body });
        Ok(evicted)
    }

    /// The copy, if it is of that edition or a later one.
    pub fn get(&mut self, path: &str, edition: u64) -> Option<&B> {
        self.copies.peek(path).filter(|held| held.edition >= edition)?;
        self.copies.touch(path).map(|held| &held.body)
    }

    pub fn clear(&mut self) {
        (self.copies, self.used) = (Recent::new(), 0);
    }
}
