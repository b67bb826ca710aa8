//! Placement, on cases small enough to work out on paper and against plain models.

mod reference;

use std::time::Duration;

use flashbench_mirrors::placement::*;

const MS: u64 = 1_000_000;
const POLICIES: [Policy; 4] = [Policy::Caching, Policy::Replication, Policy::Hybrid, Policy::Src];
const GO_ON: Watch = &|_| Ok(());

/// Places on a line, in milliseconds of round trip. The origin is the last.
fn line(places: &[u32]) -> Network {
    Network::at(&places.iter().map(|&ms| [f64::from(ms) * 1e3, 0.0]).collect::<Vec<_>>())
}

/// History as (mirror, object), and what is measured as (millisecond, mirror, object).
fn trace(sizes: &[u64], history: &[(u32, u32)], measured: &[(u64, u32, u32)]) -> Trace {
    let all = history.iter().map(|&(mirror, object)| (0, mirror, object)).chain(measured.to_vec());
    let requests: Vec<_> =
        all.map(|(ms, mirror, object)| Request { at: ms * MS, object, mirror }).collect();
    let training = history.len() as f64 / requests.len() as f64;
    Trace::new(sizes.into(), requests, training)
}

fn layouts(policy: Policy, trace: &Trace, network: &Network, storage: u64) -> Vec<Layout> {
    arrange(policy, trace.history(), network, storage, GO_ON).unwrap()
}

/// In order of asking.
fn answers(trace: &Trace, network: &Network, stores: Stores, links: Links) -> (Vec<Answer>, Loads) {
    let mut answers = Vec::new();
    let loads = simulate(trace, network, stores, links, |one| answers.push(one), GO_ON).unwrap();
    answers.sort_by_key(|answer| answer.request.at);
    (answers, loads)
}

fn site(requests: usize) -> Synthetic {
    Synthetic {
        requests,
        rate: 200.0,
        objects: 60,
        mean_bytes: 5_000,
        zipf: 0.8,
        revisits: 0.0,
        crowd_share: 0.0,
        crowd_objects: 3,
    }
}

#[test]
fn response_times_add_up_as_on_paper() {
    // An object of 1,000 bytes takes 1 ms on a mirror's link and 10 ms on the origin's.
    let links = Links { mirror: Some(8e6), origin: Some(8e5) };
    let network = line(&[0, 20, 100]);
    let measured = [
        (0, 0, 0),   // 50 there, 10 to send, 50 back, 1 to the client
        (2, 0, 1),   // at the origin by 52, but its link is busy until 60
        (5, 0, 0),   // joins the first fetch, and waits 1 for the first client
        (200, 0, 0), // cached, and now the more recently used
        (300, 1, 1), // from mirror 0, which is no use of it there: 20 + 1 + 1
        (400, 0, 2), // mirror 1's replica; it evicts object 1
        (500, 0, 0),
        (600, 1, 2),
        (700, 1, 1), // mirror 1 has no cache, and mirror 0 no longer has it: 80 + 10 + 1
    ];
    let trace = trace(&[1_000; 3], &[(0, 0)], &measured);
    let layouts = [
        Layout { cache_bytes: 2_000, ..Layout::default() },
        Layout { replicas: vec![2], ..Layout::default() },
    ];
    let (answers, loads) = answers(&trace, &network, Stores::new(trace.sizes(), &layouts), links);
    let seen: Vec<_> = answers.iter().map(|a| (a.source, a.joined, a.nanos)).collect();
    let expected = [
        (Source::Origin, false, 111),
        (Source::Origin, false, 119),
        (Source::Origin, true, 107),
        (Source::Cache, false, 1),
        (Source::Peer, false, 22),
        (Source::Peer, false, 22),
        (Source::Cache, false, 1),
        (Source::Replica, false, 1),
        (Source::Origin, false, 91),
    ];
    assert_eq!(seen, expected.map(|(source, joined, ms)| (source, joined, ms * MS)));
    assert_eq!(loads, Loads { origin: 30 * MS, busiest_mirror: 7 * MS });
}

#[test]
fn a_peer_beyond_the_origin_is_not_asked() {
    let trace = trace(&[10], &[(0, 0)], &[(0, 0, 0)]);
    let layouts = [Layout::default(), Layout { replicas: vec![0], ..Layout::default() }];
    let stores = Stores::new(trace.sizes(), &layouts);
    let (answers, _) = answers(&trace, &line(&[0, 50, 30]), stores, Links::default());
    assert_eq!((answers[0].source, answers[0].nanos), (Source::Origin, 30 * MS));
}

#[test]
fn neighbours_share_the_work_of_replication() {
    // Each mirror's demand is 3. Object 0 saves 3 × 100 + 3 × 80 on mirror 0 and 3 × 90 + 3 × 90
    // on mirror 1; a second copy would save 30, three times over, against object 1's 540 once.
    let trace = trace(&[10, 10], &[(0, 0), (0, 0), (1, 0), (1, 1)], &[(0, 0, 0)]);
    let placed = layouts(Policy::Replication, &trace, &line(&[0, 10, 100]), 10);
    assert_eq!([&placed[0].replicas, &placed[1].replicas], [&[0], &[1]]);
    assert!(placed.iter().all(|layout| (layout.replica_bytes, layout.cache_bytes) == (10, 0)));
}

#[test]
fn replication_goes_by_load_and_not_by_requests() {
    // 2 × 10 bytes against 1 × 30.
    let trace = trace(&[10, 30], &[(0, 0), (0, 0), (0, 1)], &[(0, 0, 0)]);
    assert_eq!(layouts(Policy::Replication, &trace, &line(&[0, 100]), 30)[0].replicas, [1]);
}

#[test]
fn src_splits_by_the_mean_similarity() {
    // The placement is {0, 1}. LRU then holds 01, 01, 12, 20, 01, 01, 03, 34: 11 of 16 in all.
    let history = [0, 1, 2, 0, 1, 0, 3, 4].map(|object| (0, object));
    let trace = trace(&[8; 5], &history, &[(0, 0, 0)]);
    let expected = Layout {
        replicas: vec![0],
        replica_bytes: 8,
        cache_bytes: 8,
        similarity: Some(11.0 / 16.0),
    };
    assert_eq!(layouts(Policy::Src, &trace, &line(&[0, 100]), 16), [expected]);
}

#[test]
fn the_hybrid_replicates_what_lasts_and_caches_what_comes_in_bursts() {
    // Object 0 comes back all the time, but too seldom for LRU; each other has one burst.
    let burst = |round: u32| [0, round, round, round, round + 40, round + 40, round + 40];
    let history: Vec<_> = (1..=40).flat_map(burst).map(|object| (0, object)).collect();
    let trace = trace(&[10; 81], &history, &[(0, 0, 0)]);
    let placed = layouts(Policy::Hybrid, &trace, &line(&[0, 100]), 20);
    assert_eq!((&placed[0].replicas[..], placed[0].cache_bytes), (&[0][..], 10));
}

#[test]
fn the_hybrid_keeps_more_cache_the_more_requests_are_revisits() {
    let network = Network::scattered(4, Duration::from_millis(100), 1);
    let cache = |revisits| {
        let site = Synthetic { revisits, objects: 1_000, ..site(20_000) };
        let trace = site.trace(4, 0.7, 1, GO_ON).unwrap();
        let placed = layouts(Policy::Hybrid, &trace, &network, 500_000);
        placed.iter().map(|layout| layout.cache_bytes).sum::<u64>() as f64 / 2e6
    };
    let (without, with) = (cache(0.0), cache(0.6));
    // Revisits reach 32 requests back, in which are some 13 new objects: 13% of the storage.
    assert!(without < 0.02 && (0.08..0.25).contains(&with), "{without} and {with}");
}

#[test]
fn no_policy_sees_the_measured_requests_or_overfills_a_mirror() {
    let network = Network::scattered(5, Duration::from_millis(100), 3);
    let [calm, crowded] = [0.0, 0.9].map(|crowd_share| {
        Synthetic { crowd_share, ..site(3_000) }.trace(5, 0.7, 3, GO_ON).unwrap()
    });
    assert_eq!(calm.history().requests(), crowded.history().requests());
    let of_crowd = crowded.measured().iter().filter(|request| request.object >= 60).count();
    assert!((780..840).contains(&of_crowd), "{of_crowd} of 900");
    assert_eq!(calm.history().site_bytes(), calm.sizes()[..60].iter().sum::<u64>());
    for policy in POLICIES {
        let placed = layouts(policy, &calm, &network, 40_000);
        assert_eq!(placed, layouts(policy, &crowded, &network, 40_000));
        assert!(placed.iter().all(|layout| layout.replica_bytes + layout.cache_bytes <= 40_000));
        assert!(placed.iter().flat_map(|layout| &layout.replicas).all(|&object| object < 60));
    }
}

#[test]
fn a_synthetic_trace_has_the_rate_sizes_and_skew_asked_for() {
    let site = Synthetic { objects: 5_000, zipf: 1.0, ..site(40_000) };
    let mut trace = site.trace(3, 0.5, 7, GO_ON).unwrap();
    let near = |value: f64, expected: f64| (value / expected - 1.0).abs() < 0.06;
    assert!(near(trace.measured_span() as f64 / 1e9, 100.0));
    assert!(near(trace.sizes().iter().sum::<u64>() as f64 / 5_003.0, 5_000.0));
    let mut counts = vec![0; 5_000];
    trace.measured().iter().for_each(|request| counts[request.object as usize] += 1);
    // One over the 5,000th harmonic number.
    assert!(near(f64::from(*counts.iter().max().unwrap()) / 20_000.0, 0.11));

    let before = trace.clone();
    trace.speed_up(4.0);
    assert_eq!(trace.measured_span(), before.measured_span() / 4);
    assert_eq!(trace.history().requests(), before.history().requests());
}

#[test]
fn the_mean_round_trip_is_the_one_asked_for() {
    let network = Network::scattered(30, Duration::from_millis(80), 5);
    let all = (0..=30).flat_map(|place| network.round_trips(place)).map(|&trip| f64::from(trip));
    assert!((all.sum::<f64>() / (30.0 * 31.0) - 80_000.0).abs() < 1.0);
}

#[test]
fn a_log_is_sorted_and_spread_over_its_seconds() {
    let mut log = Log::default();
    log.add(9_000, "ann", "/a", 10);
    log.add(7_000, "bob", "/b", 20);
    log.add(9_000, "ann", "/a", 11);
    log.add(10_000, "bob", "/a", 10);
    let trace = log.trace(1_000, 0.25, 1);
    let all = [trace.history().requests(), trace.measured()].concat();
    let seen: Vec<_> = all.iter().map(|r| (r.at / MS, trace.sizes()[r.object as usize])).collect();
    assert_eq!(seen, [(0, 20), (2_000, 10), (2_500, 11), (3_000, 10)]);
    assert_eq!((log.objects(), trace.history().site_bytes()), (3, 20));
    assert!(all[0].mirror == all[3].mirror && all[1].mirror == all[2].mirror);
    assert_ne!(all[0].mirror, all[1].mirror);
}

#[test]
fn every_step_can_be_stopped() {
    let (stop, network): (Watch, _) = (&|_| Err(Stopped), line(&[0, 100]));
    assert_eq!(site(100).trace(1, 0.7, 1, stop), Err(Stopped));
    let trace = site(100).trace(1, 0.7, 1, GO_ON).unwrap();
    for policy in &POLICIES[1..] {
        assert_eq!(arrange(*policy, trace.history(), &network, 9_000, stop), Err(Stopped));
    }
    let mut stores = Stores::new(trace.sizes(), &[Layout::default()]);
    assert_eq!(stores.warm(trace.history(), stop), Err(Stopped));
    assert_eq!(simulate(&trace, &network, stores, Links::default(), drop, stop), Err(Stopped));
}
