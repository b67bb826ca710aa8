//! Lost, late and malformed messages; peers that stop; commits of unknown outcome.

use flashcbc::*;
use serde_json::json;

use crate::bookshop::*;

#[test]
fn gap_in_a_subject_empties_the_cache() {
    let [mut writer, mut reader] = edges(&flash(0));
    load(&mut reader, BOOK, 7, 0);
    let in_flight = miss(&mut reader, BOOK, 9, 0);
    writer.commit(&[raise(7), raise(8)].concat(), ms(1));
    deliver(invalidations(&mut writer, 1).pop(), &mut reader, 2);
    assert!(!has(&mut reader, BOOK, 7));
    assert!(!reader.fill(in_flight, "old", 1, ms(3)));
    assert_eq!(reader.stats().flushes.gap, 1);
}

#[test]
fn heartbeat_may_overtake_a_message_but_shows_a_lost_one() {
    for lost in [false, true] {
        let [mut writer, mut reader] = edges(&flash(0));
        writer.commit(&raise(7), ms(0));
        let [invalidation, heartbeat] = sent(&mut writer, 0).try_into().unwrap();
        deliver([heartbeat], &mut reader, 50);
        reader.tick(ms(2049));
        deliver((!lost).then_some(invalidation), &mut reader, 2049);
        reader.tick(ms(2050));
        assert_eq!(reader.stats().flushes.total(), u64::from(lost));
    }
}

#[test]
fn repeated_and_own_messages_change_nothing() {
    let [mut writer, mut reader] = edges(&flash(0));
    writer.commit(&raise(7), ms(0));
    let messages = sent(&mut writer, 0);
    deliver(messages.clone(), &mut writer, 0);
    deliver(messages.clone(), &mut reader, 0);
    load(&mut reader, BOOK, 7, 0);
    deliver(messages, &mut reader, 4000);
    assert!(has(&mut reader, BOOK, 7));
    assert!(bypasses(&mut reader, 7, 5000), "an old heartbeat is no sign of life");
}

#[test]
fn silent_peer_keeps_the_cache_empty_until_it_is_heard_or_removed() {
    let [mut peer, mut edge, _] = edges(&flash(0));
    load(&mut edge, BOOK, 7, 4999);
    peer.commit(&raise(7), ms(1));
    sent(&mut peer, 1);
    edge.tick(ms(5000));
    assert!(!has(&mut edge, BOOK, 7));
    deliver(sent(&mut peer, 6000), &mut edge, 6000);
    assert!(bypasses(&mut edge, 7, 6000));
    edge.remove_peer(2);
    load(&mut edge, BOOK, 7, 10_000);
    assert_eq!((edge.stats().flushes.silence, edge.stats().flushes.total()), (1, 1));
}

#[test]
fn edge_fires_its_timers_when_it_leaves_and_is_not_missed() {
    let [mut leaver, mut edge] = edges(&flash(60_000));
    load(&mut edge, BOOK, 7, 0);
    load(&mut edge, BOOK, 8, 0);
    leaver.commit(&raise(7), ms(1));
    leaver.leave(ms(2));
    assert!(bypasses(&mut leaver, 1, 2));
    deliver(sent(&mut leaver, 2), &mut edge, 3);
    edge.tick(ms(100_000));
    edge.remove_peer(0);
    assert_eq!([7, 8].map(|book| has(&mut edge, BOOK, book)), [false, true]);
    assert_eq!((leaver.next_deadline(), edge.stats().flushes.total()), (None, 0));
}

#[test]
fn restart_or_removal_of_a_live_peer_loses_its_timers_so_the_cache_is_emptied() {
    let [mut peer, mut edge] = edges(&flash(60_000));
    deliver(sent(&mut peer, 0), &mut edge, 0);
    load(&mut edge, BOOK, 7, 0);
    let mut peer = Edge::new(0, [1], TEMPLATES.clone(), flash(60_000), ms(500));
    deliver(sent(&mut peer, 500), &mut edge, 500);
    load(&mut edge, BOOK, 7, 600);
    edge.remove_peer(0);
    assert_eq!((edge.stats().entries, edge.stats().flushes.gap), (0, 2));
}

#[test]
fn invalidator_that_sees_a_gap_has_every_edge_flush() {
    let config = Config::new(Mode::GlobeCbcStrong);
    let [mut writer, mut reader] = edges(&config);
    let mut origin = Invalidator::new(0..2, TEMPLATES.clone(), config, ms(0));
    load(&mut reader, BOOK, 7, 0);
    writer.commit(&[raise(7), raise(8)].concat(), ms(1));
    origin.receive(invalidations(&mut writer, 1).remove(1), ms(2)).unwrap();
    deliver(origin.outgoing().map(|(_, message)| message), &mut reader, 3);
    assert_eq!((reader.stats().entries, reader.stats().flushes.ordered), (0, 1));
}

#[test]
fn conflicting_reads_bypass_while_any_commit_is_unknown() {
    let [mut edge, mut other] = edges(&flash(0));
    load(&mut edge, BOOK, 7, 0);
    let [first, second] = [1, 2].map(|at| edge.begin_unknown(&raise(7), ms(at)));
    load(&mut edge, BOOK, 8, 3);
    edge.resolve(first, ms(4));
    assert!(bypasses(&mut edge, 7, 5));
    load(&mut other, BOOK, 7, 5);
    edge.resolve(second, ms(6));
    load(&mut edge, BOOK, 7, 7);
    deliver(sent(&mut edge, 7), &mut other, 8);
    assert!(!has(&mut other, BOOK, 7));
}

#[test]
fn malformed_messages_are_rejected_and_change_nothing() {
    let [mut writer, mut reader] = edges(&flash(0));
    writer.commit(&raise(7), ms(1));
    let [invalidation, heartbeat] = sent(&mut writer, 1).try_into().unwrap();
    let write = serde_json::to_value(&raise(7)[0]).unwrap();
    assert_eq!(write, json!({"template": 2, "keys": [7]}), "the same on every machine");
    let unknown = |index| MessageError::UnknownTemplate(TemplateId::from_index(index));
    for (message, place, value, error) in [
        (&invalidation, "/sender", json!({"Edge": 9}), MessageError::UnknownSender(Node::Edge(9))),
        (
            &heartbeat,
            "/sender",
            json!("Invalidator"),
            MessageError::UnknownSender(Node::Invalidator),
        ),
        (&invalidation, "/body/Invalidation/subject", json!(99), unknown(99)),
        (&invalidation, "/body/Invalidation/writes/0/keys", json!([]), unknown(2)),
        (
            &invalidation,
            "/body/Invalidation/writes",
            json!(vec![write; 300]),
            MessageError::Oversized(300),
        ),
        (&heartbeat, "/body/Heartbeat/latest", json!([[0, 1]]), unknown(0)),
    ] {
        let mut tree = serde_json::to_value(message).unwrap();
        *tree.pointer_mut(place).unwrap() = value;
        assert_eq!(reader.receive(serde_json::from_value(tree).unwrap(), ms(2)), Err(error));
    }
    load(&mut reader, BOOK, 7, 0);
    deliver([serde_json::from_value(json!(invalidation)).unwrap()], &mut reader, 3);
    assert_eq!((reader.stats().invalidated, reader.stats().flushes.total()), (1, 0));
}
