//! A map by path that knows which entry was used longest ago.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

pub struct Recent<V> {
    entries: HashMap<Arc<str>, (u64, V)>,
    by_last_use: BTreeMap<u64, Arc<str>>,
    uses: u64,
}

impl<V> Recent<V> {
    pub fn new() -> Self {
        Self { entries: HashMap::new(), by_last_use: BTreeMap::new(), uses: 0 }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Does not count as a use.
    pub fn peek(&mut self, path: &str) -> Option<&mut V> {
        self.entries.get_mut(path).map(|(_, value)| value)
    }

    pub fn touch(&mut self, path: &str) -> Option<&mut V> {
        let (used, value) = self.entries.get_mut(path)?;
        let path = self.by_last_use.remove(used).expect("every entry is in the order");
        self.uses += 1;
        *used = self.uses;
        self.by_last_use.insert(self.uses, path);
        Some(value)
    }

    pub fn insert(&mut self, path: &str, value: V) {
        self.remove(path);
        let path = Arc::<str>::from(path);
        self.uses += 1;
        self.by_last_use.insert(self.uses, path.clone());
        self.entries.insert(path, (self.uses, value));
    }

    pub fn remove(&mut self, path: &str) -> Option<V> {
        let (used, value) = self.entries.remove(path)?;
        self.by_last_use.remove(&used);
        Some(value)
    }

    pub fn remove_oldest(&mut self) -> Option<V> {
        let (_, path) = self.by_last_use.pop_first()?;
        self.entries.remove(&path).map(|(_, value)| value)
    }
}
