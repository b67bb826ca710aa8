use rand::{RngExt, seq::SliceRandom};

use super::*;

fn tag(number: u64) -> Tag {
    serde_json::from_value(number.into()).unwrap()
}

fn caller(browser: u32, session: u32) -> Caller {
    Caller { browser, session, ..Caller::default() }
}

fn fetch(ledger: &mut Ledger, tor: Nanos, of: u64) -> Arc<Provenance> {
    let source = Provenance::new(tor, Tags::from_slice(&[tag(of)]));
    ledger.add(tor, Fact::Fetch(source.clone()));
    source
}

fn commit(of: u64, writer: Option<Caller>) -> Fact {
    Fact::Commit { tags: [tag(of)].into(), writer }
}

fn hit(source: &Arc<Provenance>, caller: Caller) -> Fact {
    Fact::Hit { source: source.clone(), caller, template: 0 }
}

fn join(source: &Arc<Provenance>, caller: Caller, asked: Nanos) -> Fact {
    Fact::Join { source: source.clone(), caller, template: 0, asked }
}

fn findings(ledger: &mut Ledger, until: Nanos) -> Vec<Finding> {
    let mut all = Vec::new();
    ledger.play(until, |_, _, finding| all.push(finding));
    all
}

fn aged(staleness: Option<Nanos>) -> Finding {
    Finding::Hit { template: 0, staleness }
}

#[test]
fn an_outdated_hit_ages_from_the_first_commit_it_missed() {
    let mut ledger = Ledger::new(0);
    let source = fetch(&mut ledger, 10, 1);
    ledger.add(15, hit(&source, caller(0, 0)));
    ledger.add(50, hit(&source, caller(0, 0)));
    for (at, of) in [(30, 1), (5, 1), (20, 1), (12, 2)] {
        ledger.add(at, commit(of, None));
    }
    assert_eq!(findings(&mut ledger, 100), [aged(None), aged(Some(30))]);
}

#[test]
fn only_the_writing_session_misses_its_own_write() {
    let mut ledger = Ledger::new(0);
    let source = fetch(&mut ledger, 10, 1);
    ledger.add(20, commit(1, Some(caller(7, 1))));
    for reader in [caller(8, 1), caller(7, 2), caller(7, 1)] {
        ledger.add(30, join(&source, reader, 25));
    }
    let outdated = || aged(Some(5));
    assert_eq!(
        findings(&mut ledger, 100),
        [outdated(), outdated(), outdated(), Finding::OwnWriteMissed]
    );
}

#[test]
fn a_joined_read_is_outdated_only_by_a_commit_from_before_it_was_asked() {
    let mut ledger = Ledger::new(0);
    let source = fetch(&mut ledger, 10, 1);
    ledger.add(20, commit(1, None));
    for asked in [5, 15, 28] {
        ledger.add(30, join(&source, caller(0, 0), asked));
    }
    let fresh = || Finding::Joined { template: 0 };
    assert_eq!(findings(&mut ledger, 100), [fresh(), fresh(), aged(Some(8))]);
}

#[test]
fn a_hit_that_a_write_overtook_is_not_audited() {
    let mut ledger = Ledger::new(0);
    let source = fetch(&mut ledger, 10, 1);
    let audit = |served| Fact::Audit {
        source: source.clone(),
        caller: caller(0, 0),
        served,
        differs: true,
    };
    ledger.add(25, audit(20));
    ledger.add(32, Fact::WriteBegan([tag(1)].into()));
    ledger.add(35, audit(30));
    ledger.add(42, commit(1, None));
    ledger.add(42, Fact::WriteEnded([tag(1)].into()));
    ledger.add(45, audit(40));
    ledger.add(55, audit(50));
    let compared = [false, true].map(|outdated| Finding::Audited { outdated, differs: true });
    assert_eq!(findings(&mut ledger, 100), compared);
}

#[test]
fn a_commit_that_comes_after_its_time_was_judged_is_counted_and_still_applied() {
    let mut ledger = Ledger::new(0);
    let source = fetch(&mut ledger, 10, 1);
    assert_eq!(findings(&mut ledger, 50), []);
    ledger.add(40, commit(1, None));
    ledger.add(60, hit(&source, caller(0, 0)));
    assert_eq!(findings(&mut ledger, 100), [aged(Some(20))]);
    assert_eq!(ledger.late_commits, 1);
}

#[test]
fn shuffled_facts_give_what_a_full_history_gives_in_bounded_memory() {
    let mut rng = workload::seeded(1, "ledger", 0);
    let mut ledger = Ledger::new(0);
    let mut cache: Vec<_> = (0..20).map(|of| (of, fetch(&mut ledger, 0, of))).collect();
    let mut history = HashMap::<u64, Vec<(Nanos, u32)>>::default();
    let (mut expected, mut found) = (Vec::new(), Vec::new());
    for round in 0..600 {
        let mut facts = Vec::new();
        for at in round * 100 + 1..=round * 100 + 100 {
            let (slot, browser) = (rng.random_range(0..20), rng.random_range(0..5));
            let (of, source) = cache[slot].clone();
            match rng.random_range(0..4) {
                0 => {
                    let of = at / 50 + rng.random_range(0..10);
                    cache[slot] = (of, Provenance::new(at, Tags::from_slice(&[tag(of)])));
                    facts.push((at, Fact::Fetch(cache[slot].1.clone())));
                }
                1 => {
                    history.entry(of).or_default().push((at, browser));
                    facts.push((at, commit(of, Some(caller(browser, 0)))));
                }
                _ => {
                    let missed =
                        history.get(&of).into_iter().flatten().filter(|(at, _)| *at >= source.tor);
                    expected.push(aged(missed.clone().next().map(|(first, _)| at - first)));
                    if missed.clone().any(|(_, writer)| *writer == browser) {
                        expected.push(Finding::OwnWriteMissed);
                    }
                    facts.push((at, hit(&source, caller(browser, 0))));
                }
            }
        }
        facts.shuffle(&mut rng);
        facts.into_iter().for_each(|(at, fact)| ledger.add(at, fact));
        found.extend(findings(&mut ledger, round * 100));
    }
    found.extend(findings(&mut ledger, Nanos::MAX));
    assert!(expected.contains(&Finding::OwnWriteMissed));
    assert!(found == expected);
    ledger.sweep();
    assert!(ledger.kept_by_sweep < 200, "{} records kept for 20 entries", ledger.kept_by_sweep);
}

fn replica_read(ledger: &mut Ledger, horizon: Nanos, at: Nanos, of: u64, reader: Caller) {
    let source = Provenance::new(horizon, Tags::from_slice(&[tag(of)]));
    ledger.add(at, hit(&source, reader));
    ledger.add(at - 1, Fact::ReplicaRead(source));
}

#[test]
fn a_paused_replica_misses_commits_that_were_played_and_swept_long_ago() {
    let mut ledger = Ledger::new(0);
    ledger.add(0, Fact::Horizon { edge: 0, horizon: 20 });
    ledger.add(0, Fact::Horizon { edge: 1, horizon: 1000 });
    for (at, of) in [(19, 1), (19, 2), (20, 1), (30, 1)] {
        ledger.add(at, commit(of, Some(caller(7, 1))));
    }
    assert_eq!(findings(&mut ledger, 100 * SECOND), []);
    ledger.sweep();
    let now = 200 * SECOND;
    replica_read(&mut ledger, 20, now, 2, caller(7, 1));
    replica_read(&mut ledger, 20, now + 10, 1, caller(8, 1));
    replica_read(&mut ledger, 21, now + 30, 1, caller(7, 1));
    assert_eq!(
        findings(&mut ledger, 2 * now),
        [aged(None), aged(Some(now - 10)), aged(Some(now)), Finding::OwnWriteMissed]
    );
}

#[test]
fn commits_that_every_replica_shows_are_forgotten() {
    let mut ledger = Ledger::new(0);
    for step in 0..100_000 {
        let at = step * SECOND / 100;
        ledger.add(at, Fact::Horizon { edge: 0, horizon: at.saturating_sub(SECOND) });
        ledger.add(at, commit(step, Some(caller(0, 0))));
        if step % 1000 == 0 {
            findings(&mut ledger, at);
        }
    }
    assert!((1..2000).contains(&ledger.kept_by_sweep), "{}", ledger.kept_by_sweep);
}
