//! The thesis's virtual cache, which holds only the names of objects.

use foldhash::HashMap;

pub struct Lru {
    entries: usize,
    places: HashMap<u64, usize>,
    /// A ring in order of use. The first node holds nothing and joins the ends.
    ring: Vec<Node>,
}

#[derive(Clone, Copy, Default)]
struct Node {
    key: u64,
    newer: usize,
    older: usize,
}

impl Lru {
    pub fn new(entries: usize) -> Self {
        Self { entries: entries.max(1), places: HashMap::default(), ring: vec![Node::default()] }
    }

    /// Whether it was a hit.
    pub fn request(&mut self, key: u64) -> bool {
        let found = self.places.get(&key).copied();
        let place = found.unwrap_or_else(|| self.admit(key));
        let Node { newer, older, .. } = self.ring[place];
        (self.ring[newer].older, self.ring[older].newer) = (older, newer);
        let newest = self.ring[0].older;
        self.ring[place] = Node { key, newer: 0, older: newest };
        (self.ring[newest].newer, self.ring[0].older) = (place, place);
        found.is_some()
    }

    fn admit(&mut self, key: u64) -> usize {
        let mut place = self.ring.len();
        if self.places.len() < self.entries {
            self.ring.push(Node { key, newer: place, older: place });
        } else {
            place = self.ring[0].newer;
            self.places.remove(&self.ring[place].key);
        }
        self.places.insert(key, place);
        place
    }
}
