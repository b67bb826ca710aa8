//! Many edges on a faulty network, checked against a plain model. A seed decides everything.
//!
//! The database is a version number per book, and a query's result a copy of all of them. Each edge
//! has a floor: the oldest version of each book that the promises allow it to serve. An edge's own
//! write raises its floor when acknowledged, and everyone's once the staleness bound has passed.

mod network;
mod world;

use flashcbc::Mode;

use self::world::{Totals, World};

fn run(mode: Mode, faulty: bool, seeds: u64) -> Totals {
    let mut totals = Totals::default();
    (0..seeds).for_each(|seed| World::new(seed, mode, faulty).run(&mut totals));
    println!("{totals:?}");
    assert!(totals.hits > 500 * seeds && totals.outdated > 0 && totals.joined > 0);
    assert_eq!(totals.flushes > 0, faulty, "a healthy run has no flushes");
    totals
}

#[test]
fn flashcbc_keeps_its_promises() {
    run(Mode::FlashCbc, false, 30);
}

#[test]
fn flashcbc_keeps_its_promises_under_faults() {
    run(Mode::FlashCbc, true, 100);
}

#[test]
fn globecbc_bounds_staleness() {
    run(Mode::GlobeCbcStrong, false, 8);
    run(Mode::GlobeCbcWeak, false, 8);
}

#[test]
fn globecbc_bounds_staleness_under_faults() {
    run(Mode::GlobeCbcStrong, true, 20);
    run(Mode::GlobeCbcWeak, true, 20);
}

#[test]
fn same_seed_gives_the_same_run() {
    assert_eq!(run(Mode::FlashCbc, true, 5), run(Mode::FlashCbc, true, 5));
}
