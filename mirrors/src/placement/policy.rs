//! The four ways to use a mirror's storage.

use super::stores::Presence;
use super::{History, Network, Stopped, Stores, Watch, greedy, hybrid, report};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Policy {
    Caching,
    Replication,
    Hybrid,
    /// Similarity Replication Caching.
    Src,
}

/// One mirror's storage.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// In the order in which they were chosen.
    pub replicas: Vec<u32>,
    pub replica_bytes: u64,
    pub cache_bytes: u64,
    /// SRC's mean placement similarity, from 0 to 1.
    pub similarity: Option<f64>,
}

/// Lays out `storage` bytes on each mirror.
pub fn arrange(
    policy: Policy,
    history: History,
    network: &Network,
    storage: u64,
    watch: Watch,
) -> Result<Vec<Layout>, Stopped> {
    let whole = vec![storage; network.mirrors()];
    let mut similarities = Vec::new();
    let replicas = match policy {
        Policy::Caching => vec![Vec::new(); network.mirrors()],
        Policy::Replication => by_latency_and_load(history, network, whole, watch)?,
        Policy::Hybrid => hybrid::place(history, network, storage, watch)?,
        Policy::Src => {
            let third = |step: f64| move |done: f64| watch((step + done) / 3.0);
            let initial = by_latency_and_load(history, network, whole, &third(0.0))?;
            similarities = mean_similarities(history, &initial, storage, &third(1.0))?;
            let part = |similarity: &f64| ((similarity * storage as f64) as u64).min(storage);
            let room = similarities.iter().map(part).collect();
            by_latency_and_load(history, network, room, &third(2.0))?
        }
    };
    let layout = |(mirror, replicas): (usize, Vec<u32>)| {
        let replica_bytes = replicas.iter().map(|&object| history.sizes[object as usize]).sum();
        let cache_bytes = if policy == Policy::Replication { 0 } else { storage - replica_bytes };
        let similarity = similarities.get(mirror).copied();
        Layout { replicas, replica_bytes, cache_bytes, similarity }
    };
    Ok(replicas.into_iter().enumerate().map(layout).collect())
}

/// An approximation of il2p, which the paper only cites. Each object has a mirror where a replica
/// saves most latency; the one placed next is that whose saving times its load, the bytes asked
/// of it, is greatest.
fn by_latency_and_load(
    history: History,
    network: &Network,
    room: Vec<u64>,
    watch: Watch,
) -> Result<Vec<Vec<u32>>, Stopped> {
    let load = |(asked, &size): (u64, &u64)| asked as f64 * size as f64;
    let loads: Vec<f64> = history.by_object().into_iter().zip(history.sizes).map(load).collect();
    greedy::place(history, network, &loads, room, |_| true, watch)
}

/// Lets LRU loose on the `initial` placement, and takes for each mirror the share of it that is
/// there after each of its requests, on average.
fn mean_similarities(
    history: History,
    initial: &[Vec<u32>],
    storage: u64,
    watch: Watch,
) -> Result<Vec<f64>, Stopped> {
    let mirrors = initial.len();
    let all_cache = vec![Layout { cache_bytes: storage, ..Layout::default() }; mirrors];
    let mut stores = Stores::new(history.sizes, &all_cache);
    let mut placed = vec![false; history.sizes.len() * mirrors];
    for (mirror, replicas) in initial.iter().enumerate() {
        // The replica that was worth least is the first to go.
        for &object in replicas.iter().rev() {
            stores.admit(mirror, object, |_| {});
            placed[object as usize * mirrors + mirror] = true;
        }
    }

    let mut kept: Vec<u64> = initial.iter().map(|replicas| replicas.len() as u64).collect();
    let mut sums = vec![0; mirrors];
    for (index, request) in history.requests.iter().enumerate() {
        report(watch, index, history.requests.len())?;
        let (mirror, object) = (request.mirror as usize, request.object);
        let was_placed = |object: u32| u64::from(placed[object as usize * mirrors + mirror]);
        if stores.read(mirror, object) == Presence::No
            && stores.admit(mirror, object, |evicted| kept[mirror] -= was_placed(evicted))
        {
            kept[mirror] += was_placed(object);
        }
        sums[mirror] += kept[mirror];
    }
    let mean = |((sum, requests), replicas): ((u64, u64), &Vec<u32>)| match replicas.len() {
        0 => 0.0,
        _ if requests == 0 => 1.0,
        replicas => sum as f64 / (requests as f64 * replicas as f64),
    };
    Ok(sums.into_iter().zip(history.by_mirror(mirrors)).zip(initial).map(mean).collect())
}
