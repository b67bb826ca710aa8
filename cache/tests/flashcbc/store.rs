//! One edge alone: keys, shared and overtaken fetches, eviction.

use flashcbc::*;

use crate::bookshop::*;

#[test]
fn read_overtaken_by_a_commit_is_neither_stored_nor_joined() {
    let [mut edge] = edges(&flash(0));
    let slow = miss(&mut edge, BOOK, 7, 1);
    edge.commit(&raise(7), ms(2));
    let later = miss(&mut edge, BOOK, 7, 3);
    assert!(edge.fill(later, "new", 1, ms(4)));
    assert!(!edge.fill(slow, "old", 1, ms(5)));
    assert_eq!(edge.try_hit(BOOK, &[7.into()]), Some("new"));
    assert_eq!(edge.stats().overtaken, 1);
}

#[test]
fn concurrent_misses_share_a_fetch_until_it_is_abandoned() {
    let [mut edge] = edges(&flash(0));
    let first = miss(&mut edge, BOOK, 7, 1);
    assert!(matches!(edge.lookup(BOOK, &[7.into()], ms(2)), Lookup::Join(id) if id == first.id()));
    edge.abandon(first);
    assert_eq!(miss(&mut edge, BOOK, 7, 3).tor(), ms(3));
}

#[test]
fn without_coalescing_the_fetch_begun_last_stays() {
    let [mut edge] = edges(&flash(0).coalesce(false));
    let [first, second, third] = [1, 2, 3].map(|at| miss(&mut edge, BOOK, 7, at));
    assert!(edge.fill(first, "first", 1, ms(4)));
    assert!(edge.fill(third, "third", 1, ms(5)));
    assert!(!edge.fill(second, "second", 1, ms(6)));
    assert_eq!(edge.try_hit(BOOK, &[7.into()]), Some("third"));
    assert_eq!(edge.stats().entries, 1);
}

#[test]
fn different_parameters_never_make_one_key() {
    let other = |kind, bits| Param::Other { kind, bits };
    let keys: &[&[Param]] = &[
        &[],
        &[Param::Null],
        &[Param::Null, Param::Null],
        &[false.into()],
        &[0.into()],
        &[0.0.into()],
        &["".into()],
        &["0".into()],
        &[Param::Bytes(b"0")],
        &["ab".into(), "c".into()],
        &["a".into(), "bc".into()],
        &[other(0, 0)],
        &[other(1, 0)],
        &[other(1, 1 << 100)],
    ];
    let mut edge = Edge::new(0, [], TEMPLATES.clone(), flash(0), ms(0));
    for (number, key) in keys.iter().enumerate() {
        let Lookup::Fetch(ticket) = edge.lookup(BOOK, key, ms(0)) else { panic!("{key:?}") };
        edge.fill(ticket, number, 0, ms(0));
    }
    for (number, key) in keys.iter().enumerate() {
        assert_eq!(edge.try_hit(BOOK, key), Some(number));
        assert_eq!(edge.try_hit(DEARER, key), None);
    }
}

#[test]
fn least_recently_used_entry_goes_by_count_or_by_size() {
    for config in [flash(0).entries(2), flash(0).bytes(250)] {
        let [mut edge] = edges(&config);
        load(&mut edge, BOOK, 1, 0);
        load(&mut edge, BOOK, 2, 0);
        assert!(has(&mut edge, BOOK, 1));
        load(&mut edge, BOOK, 3, 0);
        assert_eq!([1, 2, 3].map(|book| has(&mut edge, BOOK, book)), [true, false, true]);
        assert_eq!((edge.stats().entries, edge.stats().evictions), (2, 1));
    }
}

#[test]
fn result_that_can_never_fit_evicts_nothing() {
    let [mut edge] = edges(&flash(0).bytes(250));
    load(&mut edge, BOOK, 1, 0);
    let ticket = miss(&mut edge, BOOK, 2, 0);
    assert!(!edge.fill(ticket, "huge", usize::MAX, ms(0)));
    assert!(has(&mut edge, BOOK, 1));
}

#[test]
fn parameter_that_names_the_present_is_not_cached() {
    let [mut edge] = edges(&flash(0));
    for moment in ["now", " Today 10:00"] {
        assert!(matches!(edge.lookup(DEARER, &[moment.into()], ms(0)), Lookup::Bypass));
    }
    assert!(matches!(edge.lookup(DEARER, &["snow".into()], ms(0)), Lookup::Fetch(_)));
}

#[test]
fn edge_without_peers_needs_no_timer() {
    let [mut edge] = edges(&flash(1000));
    edge.commit(&raise(7), ms(0));
    assert_eq!((edge.next_deadline(), edge.outgoing().count()), (None, 0));
}
