//! The same rules written the slow and obvious way, and compared on seeded traces.

use super::*;

/// Objects in order of use, the oldest first.
#[derive(Clone)]
struct Lru {
    objects: Vec<u32>,
    capacity: u64,
}

impl Lru {
    fn touch(&mut self, object: u32, sizes: &[u64]) {
        if sizes[object as usize] <= self.capacity {
            self.objects.retain(|&other| other != object);
            self.objects.push(object);
        }
        while self.objects.iter().map(|&held| sizes[held as usize]).sum::<u64>() > self.capacity {
            self.objects.remove(0);
        }
    }
}

/// Tries every replica on every mirror, each time.
fn replicate(trace: &Trace, network: &Network, mut room: Vec<u64>) -> Vec<Vec<u32>> {
    let (history, sizes) = (trace.history(), trace.sizes());
    let count =
        |wanted: &dyn Fn(&&Request) -> bool| history.requests().iter().filter(wanted).count();
    let demand: Vec<_> = (0..room.len()).map(|m| count(&|r| r.mirror as usize == m) + 1).collect();
    let asked: Vec<_> = (0..sizes.len()).map(|o| count(&|r| r.object as usize == o)).collect();
    let latency = |holders: &[usize]| -> usize {
        let nearest = |from| holders.iter().map(|&to| network.round_trips(from)[to]).min().unwrap();
        demand.iter().enumerate().map(|(mirror, n)| n * nearest(mirror) as usize).sum()
    };
    let mut holders = vec![vec![network.origin()]; sizes.len()];
    let mut replicas = vec![Vec::new(); room.len()];
    loop {
        let mut best = (0, 0, 0);
        for (object, now) in holders.iter().enumerate() {
            for mirror in (0..room.len()).filter(|&mirror| room[mirror] >= sizes[object]) {
                let saving = latency(now) - latency(&[now, &[mirror][..]].concat());
                let worth = saving as u128 * asked[object] as u128 * u128::from(sizes[object]);
                if worth > best.0 {
                    best = (worth, object, mirror);
                }
            }
        }
        let (1.., object, mirror) = best else { return replicas };
        holders[object].push(mirror);
        replicas[mirror].push(object as u32);
        room[mirror] -= sizes[object];
    }
}

fn similarity(trace: &Trace, mirror: usize, initial: &[u32], capacity: u64) -> f64 {
    let mut cache = Lru { objects: initial.iter().rev().copied().collect(), capacity };
    let mut shares = Vec::new();
    for request in trace.history().requests().iter().filter(|r| r.mirror as usize == mirror) {
        cache.touch(request.object, trace.sizes());
        let kept = initial.iter().filter(|object| cache.objects.contains(object)).count();
        shares.push(kept as f64 / initial.len() as f64);
    }
    shares.iter().sum::<f64>() / shares.len() as f64
}

enum Step {
    ReachesSource(usize),
    ComesBack(usize),
    Asks,
}

/// Keeps all that is to happen in one list, and searches it for what comes next.
fn play(trace: &Trace, network: &Network, layouts: &[Layout], rates: [u64; 2]) -> Vec<Answer> {
    let (requests, sizes) = (trace.measured(), trace.sizes());
    let cache = |layout: &Layout| Lru { objects: Vec::new(), capacity: layout.cache_bytes };
    let mut caches: Vec<_> = layouts.iter().map(cache).collect();
    for &Request { object, mirror, .. } in trace.history().requests() {
        if !layouts[mirror as usize].replicas.contains(&object) {
            caches[mirror as usize].touch(object, sizes);
        }
    }
    let mut free_at = vec![0; layouts.len() + 1];
    let mut send = |place: usize, bytes: u64, now: u64| {
        let rate = rates[usize::from(place == network.origin())];
        free_at[place] = free_at[place].max(now) + bytes * 8_000_000_000 / rate;
        free_at[place]
    };
    let mut agenda: Vec<_> =
        requests.iter().enumerate().map(|(n, r)| (r.at, n, Step::Asks)).collect();
    let (mut waiting, mut answers) = (Vec::<Request>::new(), Vec::new());
    while let Some(next) = (0..agenda.len()).min_by_key(|&at| (agenda[at].0, agenda[at].1)) {
        let (now, index, step) = agenda.swap_remove(next);
        let request @ Request { object, .. } = requests[index];
        let (mirror, bytes) = (request.mirror as usize, sizes[object as usize]);
        let trip = |place: usize| u64::from(network.round_trips(mirror)[place]) * 1_000;
        let alike = |other: &Request| (other.mirror, other.object) == (request.mirror, object);
        let replicated = |place: usize| layouts[place].replicas.contains(&object);
        let has = |place: usize| {
            place == network.origin()
                || replicated(place)
                || caches[place].objects.contains(&object)
        };
        let mut answer = |request: Request, source, joined| {
            let nanos = send(mirror, bytes, now) - request.at;
            answers.push(Answer { request, bytes, source, joined, nanos });
        };
        match step {
            Step::Asks if replicated(mirror) => answer(request, Source::Replica, false),
            Step::Asks if has(mirror) => {
                caches[mirror].touch(object, sizes);
                answer(request, Source::Cache, false);
            }
            Step::Asks => {
                if !waiting.iter().any(alike) {
                    let holders = (0..=network.origin()).filter(|&place| has(place));
                    let source = holders.min_by_key(|&place| trip(place)).unwrap();
                    agenda.push((now + trip(source) / 2, index, Step::ReachesSource(source)));
                }
                waiting.push(request);
            }
            Step::ReachesSource(source) => {
                let back = send(source, bytes, now) + trip(source) / 2;
                agenda.push((back, index, Step::ComesBack(source)));
            }
            Step::ComesBack(source) => {
                caches[mirror].touch(object, sizes);
                let source = if source == network.origin() { Source::Origin } else { Source::Peer };
                for waiter in waiting.extract_if(.., |other| alike(other)) {
                    answer(waiter, source, waiter != request);
                }
            }
        }
    }
    answers.sort_by_key(|answer| answer.request.at);
    answers
}

fn case(seed: u64) -> (Trace, Network, u64) {
    let mirrors = 1 + seed as usize % 6;
    let site = Synthetic { revisits: 0.3, crowd_share: 0.1, ..site(1_000) };
    let network = Network::scattered(mirrors, Duration::from_millis(60), seed);
    (site.trace(mirrors, 0.6, seed, GO_ON).unwrap(), network, 15_000 + 5_000 * seed)
}

#[test]
fn replication_and_src_place_what_the_plain_model_does() {
    for seed in 0..12 {
        let (trace, network, storage) = case(seed);
        let replicas = |placed: &[Layout]| -> Vec<_> {
            placed.iter().map(|layout| layout.replicas.clone()).collect()
        };
        let initial = replicate(&trace, &network, vec![storage; network.mirrors()]);
        let placed = layouts(Policy::Replication, &trace, &network, storage);
        assert_eq!(replicas(&placed), initial, "seed {seed}");

        let (placed, mut room) = (layouts(Policy::Src, &trace, &network, storage), Vec::new());
        for (mirror, layout) in placed.iter().enumerate() {
            let expected = similarity(&trace, mirror, &initial[mirror], storage);
            assert!((layout.similarity.unwrap() - expected).abs() < 1e-9, "seed {seed}");
            room.push((expected * storage as f64) as u64);
        }
        assert_eq!(replicas(&placed), replicate(&trace, &network, room), "seed {seed}");
    }
}

#[test]
fn every_answer_is_the_plain_models() {
    let mut kinds = std::collections::HashSet::new();
    for (seed, policy) in (0..12).flat_map(|seed| POLICIES.map(|policy| (seed, policy))) {
        let (trace, network, storage) = case(seed);
        let placed = layouts(policy, &trace, &network, storage);
        let mut stores = Stores::new(trace.sizes(), &placed);
        stores.warm(trace.history(), GO_ON).unwrap();
        let links = Links { mirror: Some(8e6), origin: Some(4e6) };
        let (seen, _) = answers(&trace, &network, stores, links);
        assert_eq!(seen.len(), 400);
        let expected = play(&trace, &network, &placed, [8_000_000, 4_000_000]);
        assert!(seen == expected, "seed {seed}, {policy:?}");
        kinds.extend(seen.iter().map(|answer| (answer.source as u8, answer.joined)));
    }
    assert_eq!(kinds.len(), 6, "the cases cover each source, and joining both kinds of fetch");
}
