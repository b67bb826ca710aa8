//! Places replicas one at a time, always the one that is worth most.
//!
//! A mirror's demand for an object is taken to be the mirror's share of the requests times the
//! object's. One mirror's own counts would be too few to rank any but its favourites.

use std::collections::BinaryHeap;

use super::{History, Network, Stopped, Watch};

/// A replica that could be placed next.
pub struct Candidate<'a> {
    pub object: u32,
    pub mirror: usize,
    /// What it takes off the mirrors' round trips to the object, each weighted by its demand.
    pub saving: u64,
    /// Each mirror's round trip to the object so far.
    pub nearest: &'a [u32],
}

/// How near one object is to each mirror.
#[derive(Clone)]
struct Reach {
    nearest: Vec<u32>,
    /// An offer's saving, by mirror. They only fall, and one that was declined is 0.
    savings: Vec<u64>,
}

impl Reach {
    fn of_origin(network: &Network, demand: &[u64]) -> Self {
        let nearest = network.round_trips(network.origin())[..demand.len()].to_vec();
        let saving = |mirror| {
            let gains = nearest.iter().zip(network.round_trips(mirror));
            gains.zip(demand).map(|((old, &new), n)| u64::from(old.saturating_sub(new)) * n).sum()
        };
        Self { savings: (0..demand.len()).map(saving).collect(), nearest }
    }

    fn add_replica(&mut self, holder: usize, network: &Network, demand: &[u64]) {
        let trips = self.nearest.iter_mut().zip(network.round_trips(holder)).enumerate();
        for (mirror, (old, &new)) in trips.filter(|(_, (old, new))| **new < **old) {
            for (saving, &trip) in self.savings.iter_mut().zip(network.round_trips(mirror)) {
                let lost = old.saturating_sub(trip) - new.saturating_sub(trip);
                *saving = saving.saturating_sub(u64::from(lost) * demand[mirror]);
            }
            *old = new;
        }
    }

    /// The mirror with room where a replica saves most; of equals, the first.
    fn best(&self, size: u64, room: &[u64]) -> Option<(usize, u64)> {
        let savings = self.savings.iter().copied().enumerate().rev();
        let possible = savings.filter(|&(mirror, saving)| saving > 0 && room[mirror] >= size);
        possible.max_by_key(|&(_, saving)| saving)
    }
}

/// One more than each mirror's requests, so that one that history missed still gets replicas.
pub fn demand(history: History, network: &Network) -> Vec<u64> {
    history.by_mirror(network.mirrors()).into_iter().map(|requests| requests + 1).collect()
}

/// Fills `room` with the replicas that `accept` agrees to, and lists each mirror's in the order
/// of placing. A replica is worth its saving times its object's weight.
pub fn place(
    history: History,
    network: &Network,
    weights: &[f64],
    mut room: Vec<u64>,
    mut accept: impl FnMut(&Candidate) -> bool,
    watch: Watch,
) -> Result<Vec<Vec<u32>>, Stopped> {
    let demand = demand(history, network);
    let unplaced = Reach::of_origin(network, &demand);
    let mut reaches: Vec<Option<Reach>> = vec![None; weights.len()];
    let mut replicas = vec![Vec::new(); room.len()];
    let (all_room, mut filled) = (room.iter().map(|&bytes| bytes as f64).sum::<f64>(), 0.0);

    // The bits of a positive float sort as it does. An object's worth only falls, so its place in
    // the queue is an upper bound, to be checked when its turn comes.
    let worth = |object: u32, saving: u64| (weights[object as usize] * saving as f64).to_bits();
    let wanted = (0..weights.len() as u32).filter(|&object| weights[object as usize] > 0.0);
    let mut queue: BinaryHeap<_> = wanted.map(|object| (u64::MAX, !object)).collect();
    let mut turns = 0_u32;
    while let Some((bound, inverted)) = queue.pop() {
        if turns.is_multiple_of(256) {
            watch(filled / all_room.max(1.0))?;
        }
        turns = turns.wrapping_add(1);
        let object = !inverted;
        let (size, own) = (history.sizes[object as usize], &mut reaches[object as usize]);
        let Some((mirror, saving)) = own.as_ref().unwrap_or(&unplaced).best(size, &room) else {
            *own = None;
            continue;
        };
        if worth(object, saving) == bound {
            let reach = own.get_or_insert_with(|| unplaced.clone());
            if accept(&Candidate { object, mirror, saving, nearest: &reach.nearest }) {
                reach.add_replica(mirror, network, &demand);
                replicas[mirror].push(object);
                room[mirror] -= size;
                filled += size as f64;
            }
            reach.savings[mirror] = 0;
        }
        queue.push((worth(object, saving), inverted));
    }
    Ok(replicas)
}
