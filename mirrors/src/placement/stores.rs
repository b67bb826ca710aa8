//! What each mirror holds: replicas that stay, and an LRU cache limited in bytes.

use super::{History, Layout, Stopped, Watch, report};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presence {
    No,
    Replica,
    Cached,
}

pub struct Stores<'a> {
    sizes: &'a [u64],
    /// By object and then mirror, so that a miss finds an object's holders side by side.
    held: Vec<Presence>,
    caches: Vec<Cache>,
}

/// A ring of objects in order of use. It is closed by one more element, after the last object's.
struct Cache {
    capacity: u64,
    free: u64,
    ring: Vec<Neighbours>,
}

#[derive(Clone, Copy)]
struct Neighbours {
    older: u32,
    newer: u32,
}

impl<'a> Stores<'a> {
    /// The replicas in place, and the caches empty.
    pub fn new(sizes: &'a [u64], layouts: &[Layout]) -> Self {
        let mut held = vec![Presence::No; sizes.len() * layouts.len()];
        for (mirror, layout) in layouts.iter().enumerate() {
            for &object in &layout.replicas {
                held[object as usize * layouts.len() + mirror] = Presence::Replica;
            }
        }
        let end = sizes.len() as u32;
        let cache = |layout: &Layout| Cache {
            capacity: layout.cache_bytes,
            free: layout.cache_bytes,
            ring: vec![Neighbours { older: end, newer: end }; sizes.len() + 1],
        };
        Self { sizes, held, caches: layouts.iter().map(cache).collect() }
    }

    /// Leaves the caches as `history` would have.
    pub fn warm(&mut self, history: History, watch: Watch) -> Result<(), Stopped> {
        for (index, request) in history.requests.iter().enumerate() {
            report(watch, index, history.requests.len())?;
            let (mirror, object) = (request.mirror as usize, request.object);
            if self.read(mirror, object) == Presence::No {
                self.admit(mirror, object, |_| {});
            }
        }
        Ok(())
    }

    /// By mirror.
    pub(super) fn holders(&self, object: u32) -> &[Presence] {
        &self.held[object as usize * self.caches.len()..][..self.caches.len()]
    }

    /// Looks for the object on behalf of a client, which counts as a use.
    pub(super) fn read(&mut self, mirror: usize, object: u32) -> Presence {
        let held = self.holders(object)[mirror];
        if held == Presence::Cached {
            self.caches[mirror].unlink(object);
            self.caches[mirror].link_as_newest(object);
        }
        held
    }

    /// Caches an object that the mirror lacks, unless it is larger than the whole cache.
    pub(super) fn admit(
        &mut self,
        mirror: usize,
        object: u32,
        mut evicted: impl FnMut(u32),
    ) -> bool {
        let (size, mirrors) = (self.sizes[object as usize], self.caches.len());
        let cache = &mut self.caches[mirror];
        if size > cache.capacity {
            return false;
        }
        while cache.free < size {
            let oldest = cache.ring[self.sizes.len()].newer;
            cache.unlink(oldest);
            cache.free += self.sizes[oldest as usize];
            self.held[oldest as usize * mirrors + mirror] = Presence::No;
            evicted(oldest);
        }
        cache.free -= size;
        cache.link_as_newest(object);
        self.held[object as usize * mirrors + mirror] = Presence::Cached;
        true
    }
}

impl Cache {
    fn unlink(&mut self, object: u32) {
        let Neighbours { older, newer } = self.ring[object as usize];
        self.ring[older as usize].newer = newer;
        self.ring[newer as usize].older = older;
    }

    fn link_as_newest(&mut self, object: u32) {
        let end = self.ring.len() - 1;
        let older = std::mem::replace(&mut self.ring[end].older, object);
        self.ring[older as usize].newer = object;
        self.ring[object as usize] = Neighbours { older, newer: end as u32 };
    }
}
