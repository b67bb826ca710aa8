//! What each mode does after a commit when nothing goes wrong.

use std::time::Duration;

use flashcbc::*;

use crate::bookshop::*;

/// Section 4.1.1 of Been's thesis.
#[test]
fn thesis_worked_example() {
    let [mut writer, mut reader] = edges(&flash(1000));
    load(&mut reader, BOOK, 20, 10);
    load(&mut reader, BOOK, 100, 10);
    writer.commit(&raise(100), ms(20));
    load(&mut reader, DEARER, 10, 30);
    deliver(invalidations(&mut writer, 1020), &mut reader, 1070);
    assert!(has(&mut reader, BOOK, 20), "another id");
    assert!(has(&mut reader, DEARER, 10), "requested after the update");
    assert!(!has(&mut reader, BOOK, 100));
}

#[test]
fn flashcbc_merges_updates_of_one_id_and_sends_the_latest_tou() {
    let [mut writer, mut reader, _] = edges(&flash(1000));
    writer.commit(&raise(7), ms(100));
    load(&mut reader, BOOK, 7, 200);
    writer.commit(&raise(7), ms(300));
    writer.commit(&raise(8), ms(400));
    assert_eq!(invalidations(&mut writer, 1099), []);
    assert_eq!(writer.next_deadline(), Some(ms(1100)));
    let messages = invalidations(&mut writer, 1100);
    assert_eq!(messages.iter().map(Message::subject).collect::<Vec<_>>(), [Some(RAISE)]);
    deliver(messages, &mut reader, 1150);
    assert!(!has(&mut reader, BOOK, 7));
    assert_eq!((writer.stats().invalidation_messages, writer.stats().held), (2, 1));
}

#[test]
fn entry_goes_unless_its_tor_is_after_the_tou_by_more_than_the_margin() {
    let [mut writer, mut reader] = edges(&flash(0).clock_margin(Duration::from_millis(5)));
    writer.commit(&raise(7), ms(100));
    load(&mut reader, DEARER, 1, 105);
    load(&mut reader, DEARER, 2, 106);
    deliver(invalidations(&mut writer, 100), &mut reader, 150);
    assert_eq!([1, 2].map(|price| has(&mut reader, DEARER, price)), [false, true]);
}

#[test]
fn tti_never_sends_heartbeats_only() {
    let [mut writer, _] = edges(&flash(0).tti(Tti::Never));
    load(&mut writer, BOOK, 7, 0);
    writer.commit(&raise(7), ms(1));
    assert!(!has(&mut writer, BOOK, 7));
    assert_eq!(sent(&mut writer, 2).iter().map(Message::subject).collect::<Vec<_>>(), [None]);
    assert_eq!(writer.stats().held, 0);
}

#[test]
fn template_can_have_its_own_tti() {
    let templates = templates(|raise| raise.tti(after(10)));
    let mut writer = Edge::new(0, [1], templates, flash(1000), ms(0));
    writer.commit(&[raise(7), restock(7)].concat(), ms(0));
    assert_eq!(invalidations(&mut writer, 10)[0].subject(), Some(RAISE));
    assert_eq!(invalidations(&mut writer, 1000)[0].subject(), Some(RESTOCK));
}

#[test]
fn timers_beyond_the_limit_fire_early() {
    let [mut writer, _] = edges(&flash(1000).max_held(10));
    (0..25).for_each(|book| writer.commit(&raise(book), ms(0)));
    assert_eq!((invalidations(&mut writer, 0).len(), writer.stats().held), (15, 10));
}

#[test]
fn mode_none_caches_and_sends_nothing() {
    let [mut edge, _] = edges(&Config::new(Mode::None));
    edge.commit(&raise(7), ms(0));
    assert!(bypasses(&mut edge, 7, 0));
    assert_eq!((sent(&mut edge, 9000), edge.next_deadline()), (vec![], None));
}

/// Commits at edge 0, and gives what the invalidator then sends.
fn relay(edge: &mut Shop, origin: &mut Invalidator, writes: &[Write], at: u64) -> Vec<Message> {
    edge.commit(writes, ms(at));
    for (destination, message) in edge.outgoing() {
        assert_eq!(destination, Destination::Invalidator);
        origin.receive(message, ms(at)).unwrap();
    }
    origin.tick(ms(at));
    origin.outgoing().map(|(_, message)| message).filter(Message::is_invalidation).collect()
}

#[test]
fn globecbc_strong_drops_every_conflicting_entry_when_the_message_returns() {
    let config = Config::new(Mode::GlobeCbcStrong);
    let [mut writer, mut reader] = edges(&config);
    let mut origin = Invalidator::new(0..2, TEMPLATES.clone(), config, ms(0));
    load(&mut writer, BOOK, 7, 0);
    let messages = relay(&mut writer, &mut origin, &raise(7), 10);
    assert!(has(&mut writer, BOOK, 7));
    load(&mut reader, BOOK, 7, 20);
    for edge in [&mut writer, &mut reader] {
        deliver(messages.clone(), edge, 60);
        assert!(!has(edge, BOOK, 7));
    }
    assert_eq!(
        (writer.stats().invalidation_messages, origin.stats().invalidation_messages),
        (1, 2)
    );
}

#[test]
fn globecbc_weak_holds_a_template_for_the_tti_since_its_first_update() {
    let config = Config::new(Mode::GlobeCbcWeak).tti(after(500));
    let [mut edge, _] = edges(&config);
    let mut origin = Invalidator::new(0..2, TEMPLATES.clone(), config, ms(0));
    (7..10).for_each(|book| load(&mut edge, BOOK, book, 0));
    for (book, at) in [(7, 100), (7, 200), (8, 599)] {
        assert_eq!(relay(&mut edge, &mut origin, &raise(book), at), []);
    }
    assert_eq!(origin.next_deadline(), Some(ms(600)));
    deliver(relay(&mut edge, &mut origin, &[], 600), &mut edge, 650);
    assert_eq!([7, 8, 9].map(|book| has(&mut edge, BOOK, book)), [false, false, true]);
    assert_eq!((origin.stats().invalidation_messages, origin.stats().held), (4, 0));
}

#[test]
fn globecbc_weak_sends_early_at_max_updates() {
    let config = Config::new(Mode::GlobeCbcWeak).tti(Tti::Never).max_updates(3);
    let [mut edge] = edges(&config);
    let mut origin = Invalidator::new([0], templates(|raise| raise.max_updates(2)), config, ms(0));
    let mut sends =
        |writes: [Write; 1]| [0; 6].map(|_| relay(&mut edge, &mut origin, &writes, 0).len());
    assert_eq!(sends(restock(7)), [0, 0, 1, 0, 0, 1]);
    assert_eq!(sends(raise(7)), [0, 1, 0, 1, 0, 1]);
}

#[test]
fn large_batch_is_split_into_small_messages() {
    let config = Config::new(Mode::GlobeCbcWeak).max_held(999);
    let [mut edge] = edges(&config);
    let mut origin = Invalidator::new([0], TEMPLATES.clone(), config, ms(0));
    let messages = relay(&mut edge, &mut origin, &(0..1000).flat_map(raise).collect::<Vec<_>>(), 0);
    assert_eq!((messages.len(), origin.stats().invalidation_messages), (4, 1000));
    deliver(messages, &mut edge, 0);
    assert_eq!(edge.stats().flushes.total(), 0);
}
