//! `Cache`, the async shell.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use flashcbc::*;
use tokio::time::{sleep, timeout};

use crate::bookshop::*;

/// A cache with one peer, its outbox, and how often it has read its clock (which stands still).
fn cache() -> (Arc<Cache<u64>>, Receiver<Message>, Arc<AtomicU64>) {
    let ((sender, outbox), readings) = (channel(), Arc::new(AtomicU64::new(0)));
    let counted = readings.clone();
    let clock = Arc::new(move || {
        counted.fetch_add(1, SeqCst);
        ms(0)
    });
    let edge = Edge::new(0, [1], TEMPLATES.clone(), flash(10), ms(0));
    let cache = Cache::new(edge, clock, move |_, message| _ = sender.send(message));
    (Arc::new(cache), outbox, readings)
}

/// Reads book 7, with a query that takes 100 ms to give `result`.
async fn read(cache: &Cache<u64>, result: Result<u64, ()>) -> Result<(u64, Source), ()> {
    let fetch = |_| async move {
        sleep(Duration::from_millis(100)).await;
        result.map(|value| (value, 8))
    };
    cache.read(BOOK, &[7.into()], fetch).await
}

#[tokio::test(start_paused = true)]
async fn readers_share_a_fetch_and_hits_read_no_clock() {
    let (cache, _, readings) = cache();
    let both = tokio::join!(biased; read(&cache, Ok(1)), read(&cache, Ok(2)));
    assert_eq!(both, (Ok((1, Source::Fetched)), Ok((1, Source::Joined))));
    readings.store(0, SeqCst);
    assert_eq!(read(&cache, Ok(3)).await, Ok((1, Source::Hit)));
    assert_eq!((cache.try_hit(BOOK, &[7.into()]), readings.load(SeqCst)), (Some(1), 0));
}

#[tokio::test(start_paused = true)]
async fn waiter_takes_over_a_failed_fetch() {
    let (cache, ..) = cache();
    let all = tokio::join!(biased; read(&cache, Err(())), read(&cache, Ok(2)), read(&cache, Ok(3)));
    assert_eq!(all, (Err(()), Ok((2, Source::Fetched)), Ok((2, Source::Joined))));
}

#[tokio::test(start_paused = true)]
async fn waiter_takes_over_a_cancelled_fetch() {
    let (cache, ..) = cache();
    let cancelled = timeout(Duration::from_millis(50), read(&cache, Ok(1)));
    let (first, second) = tokio::join!(biased; cancelled, read(&cache, Ok(2)));
    assert_eq!((first.ok(), second), (None, Ok((2, Source::Fetched))));
}

#[tokio::test(start_paused = true)]
async fn read_after_a_write_does_not_join_a_fetch_begun_before_it() {
    let (cache, ..) = cache();
    let writer = async {
        cache.commit(&raise(7));
        read(&cache, Ok(3)).await
    };
    let all = tokio::join!(biased; read(&cache, Ok(1)), read(&cache, Ok(2)), writer);
    assert_eq!(all, (Ok((1, Source::Fetched)), Ok((1, Source::Joined)), Ok((3, Source::Fetched))));
    let unknown = cache.begin_unknown(&raise(7));
    assert_eq!(read(&cache, Ok(4)).await, Ok((4, Source::Bypassed)));
    cache.resolve(unknown);
}

#[tokio::test(start_paused = true)]
async fn commit_that_sets_an_earlier_timer_wakes_the_ticker() {
    let (cache, outbox, _) = cache();
    assert_eq!(cache.tick(), Some(ms(1000)));
    let shared = cache.clone();
    let ticker = tokio::spawn(async move { shared.deadline_moved().await });
    sleep(Duration::from_millis(1)).await;
    assert!(!ticker.is_finished());
    cache.commit(&raise(7));
    timeout(Duration::from_secs(1), ticker).await.unwrap().unwrap();
    assert_eq!(cache.tick(), Some(ms(10)));
    cache.leave();
    let subjects: Vec<_> = outbox.try_iter().map(|message| message.subject()).collect();
    assert_eq!(subjects, [None, Some(RAISE), None]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn threads_read_their_own_writes() {
    let ((cache, ..), database) = (cache(), Arc::new(AtomicU64::new(0)));
    let session = |_| {
        let (cache, database) = (cache.clone(), database.clone());
        tokio::spawn(async move {
            for _ in 0..500 {
                let written = database.fetch_add(1, SeqCst) + 1;
                cache.commit(&raise(7));
                let fetch = |_| async {
                    let value = database.load(SeqCst);
                    tokio::task::yield_now().await;
                    Ok::<_, ()>((value, 8))
                };
                assert!(cache.read(BOOK, &[7.into()], fetch).await.unwrap().0 >= written);
            }
        })
    };
    for session in (0..8).map(session).collect::<Vec<_>>() {
        session.await.unwrap();
    }
}
