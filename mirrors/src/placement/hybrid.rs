//! An approximation of Bakiras and Loukopoulos's hybrid, from the SRC paper's account of it: all
//! storage starts as cache, and replicas take it over for as long as an analytic model of LRU says
//! that response times gain.
//!
//! The model is the working set: an LRU cache holds what was asked for within some window of
//! requests, and the window is as long as the cache's bytes allow. Hits and bytes for each window
//! follow from the gaps between an object's requests. Both are sums over objects, so a replica can
//! be taken out of them. The gaps are those in the history: were requests assumed independent,
//! a replica would always beat the cache, and there would be nothing hybrid about the result.

use super::greedy::{self, Candidate};
use super::{History, Network, Stopped, Watch, report};

/// Windows of 0, 1, 2, 4 and so on requests, past the longest trace.
const WINDOWS: usize = 28;

type Curve = [f64; WINDOWS];

fn window(index: usize) -> f64 {
    f64::from((1_u32 << index) / 2)
}

/// The shortest window that spans `gap`.
fn window_of(gap: u32) -> usize {
    (gap.next_power_of_two().ilog2() as usize + 1).min(WINDOWS - 1)
}

/// One object under LRU, by window, over all mirrors and as shares of all requests.
#[derive(Clone, Default)]
struct Usage {
    hits: Curve,
    /// How much of the time it is in a cache.
    presence: Curve,
}

fn usages(history: History, mirrors: usize, watch: Watch) -> Result<Vec<Usage>, Stopped> {
    let mut usages = vec![Usage::default(); history.sizes.len()];
    // A stay is from one request to the next, or to the end. By its window: how many, and how long.
    let mut stays = vec![[(0_u32, 0_u32); WINDOWS]; history.sizes.len()];
    let mut stay = |object: usize, gap: u32| {
        let (count, length) = &mut stays[object][window_of(gap)];
        (*count, *length) = (*count + 1, *length + gap);
    };
    // Each mirror counts its own requests, from 1.
    let (mut clocks, mut last) = (vec![0; mirrors], vec![0; mirrors * history.sizes.len()]);
    for (index, request) in history.requests.iter().enumerate() {
        report(watch, index, history.requests.len())?;
        let (mirror, object) = (request.mirror as usize, request.object as usize);
        clocks[mirror] += 1;
        let before = std::mem::replace(&mut last[object * mirrors + mirror], clocks[mirror]);
        if before > 0 {
            usages[object].hits[window_of(clocks[mirror] - before)] += 1.0;
            stay(object, clocks[mirror] - before);
        }
    }
    for (pair, &at) in last.iter().enumerate().filter(|(_, at)| **at > 0) {
        stay(pair / mirrors, clocks[pair % mirrors] + 1 - at);
    }

    let requests = history.requests.len() as f64;
    for (usage, stays) in usages.iter_mut().zip(stays) {
        let (mut hits, mut ended) = (0.0, 0);
        let mut longer: u32 = stays.iter().map(|(count, _)| count).sum();
        for (index, (count, length)) in stays.into_iter().enumerate() {
            (hits, ended, longer) = (hits + usage.hits[index], ended + length, longer - count);
            usage.hits[index] = hits / requests;
            usage.presence[index] =
                (f64::from(ended) + f64::from(longer) * window(index)) / requests;
        }
    }
    Ok(usages)
}

/// One mirror's cache, for the objects that are not replicated there.
#[derive(Clone)]
struct Model {
    capacity: f64,
    bytes: Curve,
    /// The round trips that hits save, for each request.
    saved: Curve,
}

impl Model {
    /// The value of `curve` at the window that fills the cache.
    fn at_capacity(&self, curve: &Curve) -> f64 {
        let Some(over) = (1..WINDOWS).find(|&index| self.bytes[index] > self.capacity) else {
            return curve[WINDOWS - 1];
        };
        let (low, high) = (self.bytes[over - 1], self.bytes[over]);
        curve[over - 1] + (curve[over] - curve[over - 1]) * (self.capacity - low) / (high - low)
    }
}

fn add(to: &mut Curve, curve: &Curve, times: f64) {
    to.iter_mut().zip(curve).for_each(|(sum, value)| *sum += value * times);
}

pub fn place(
    history: History,
    network: &Network,
    storage: u64,
    watch: Watch,
) -> Result<Vec<Vec<u32>>, Stopped> {
    let usages = usages(history, network.mirrors(), &|done| watch(done / 2.0))?;
    let (mut bytes, mut hits) = ([0.0; WINDOWS], [0.0; WINDOWS]);
    // What is larger than the storage is never cached, and never offered.
    for (usage, &size) in usages.iter().zip(history.sizes).filter(|(_, size)| **size <= storage) {
        add(&mut bytes, &usage.presence, size as f64);
        add(&mut hits, &usage.hits, 1.0);
    }
    let model = |&trip: &u32| Model {
        capacity: storage as f64,
        bytes,
        saved: hits.map(|share| share * f64::from(trip)),
    };
    let to_origin = &network.round_trips(network.origin())[..network.mirrors()];
    let mut models: Vec<Model> = to_origin.iter().map(model).collect();

    // Nothing could have foreseen an object's first request. The cache gets no credit for it, so
    // neither does a replica.
    let share = |asked: u64| asked.saturating_sub(1) as f64 / history.requests.len() as f64;
    let shares: Vec<f64> = history.by_object().into_iter().map(share).collect();
    let per_byte: Vec<f64> =
        shares.iter().zip(history.sizes).map(|(share, &size)| share / size as f64).collect();
    let demand = greedy::demand(history, network);

    let gains = |&Candidate { object, mirror, saving, nearest }: &Candidate| {
        let (usage, share) = (&usages[object as usize], shares[object as usize]);
        let (size, trip) = (history.sizes[object as usize] as f64, f64::from(nearest[mirror]));
        let before = &models[mirror];
        let mut after = Model { capacity: before.capacity - size, ..before.clone() };
        add(&mut after.bytes, &usage.presence, -size);
        add(&mut after.saved, &usage.hits, -trip);

        let here =
            share * trip + after.at_capacity(&after.saved) - before.at_capacity(&before.saved);
        // Other mirrors gain on their misses only, and are taken to miss as often as this one.
        let for_others = saving as f64 - demand[mirror] as f64 * trip;
        let elsewhere = for_others * (share - before.at_capacity(&usage.hits));
        // Less than this is rounding.
        if demand[mirror] as f64 * here + elsewhere <= 1e-6 * share * saving as f64 {
            return false;
        }
        let trips = nearest.iter().zip(network.round_trips(mirror));
        for (model, (old, new)) in models.iter_mut().zip(trips).filter(|(_, (old, new))| new < old)
        {
            add(&mut model.saved, &usage.hits, -f64::from(old - new));
        }
        models[mirror] = after;
        true
    };
    let room = vec![storage; network.mirrors()];
    greedy::place(history, network, &per_byte, room, gains, &|done| watch(0.5 + done / 2.0))
}
