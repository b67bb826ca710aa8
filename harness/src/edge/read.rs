//! What every way of answering a read is made of: fetching, joining a fetch, and counting.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::Poll,
};

use db::{ErrorKind, Rows, Settings};
use flashcbc::{Source, Time};
use futures_util::{TryFutureExt, future::Either};
use workload::Reply;

use super::{Cache, Call, Edge, Entry, Key, client::Client};
use crate::{
    measure::{Fact, Provenance, QueryKind, Sample},
    origin::OriginOp,
    runtime::{Nanos, nanos, seconds},
};

/// The origin's answer.
pub(super) struct Fetched<T> {
    pub rows: Rows,
    /// The time at the origin.
    pub took: Nanos,
    pub answered: Nanos,
    pub noted: T,
}

impl Edge {
    /// Counts the query if it fails. This is the one box that a query needs.
    pub(super) fn reply<'a>(
        &'a self,
        call: Call<'a>,
        work: impl Future<Output = db::Result<Arc<Rows>>> + Send + 'a,
    ) -> Reply<'a> {
        Either::Right(Box::pin(work.map_err(move |error| {
            self.count(&call, QueryKind::Failed, self.clock.now(), 0);
            workload::Error::Db(error)
        })))
    }

    #[inline]
    pub(super) fn count_hit(
        &self,
        call: &Call,
        settings: &Settings,
        entry: &Arc<Entry>,
        served: Nanos,
        answered: Nanos,
    ) -> Arc<Rows> {
        let (source, latency) = (entry.source.clone(), answered.saturating_sub(call.asked));
        self.recorder.record(
            served,
            Sample::Hit { source, caller: call.caller, template: call.template as u32, latency },
        );
        if let Some(observer) = &self.hooks.on_hit {
            observer.hit(call, settings, entry, served);
        }
        entry.rows.clone()
    }

    /// The ledger counts it, as a miss or as outdated.
    pub(super) fn count_join(
        &self,
        call: &Call,
        client: &mut Client,
        entry: &Entry,
        answered: Nanos,
    ) {
        client.time.shared_ns += answered.saturating_sub(call.asked);
        let (source, template) = (entry.source.clone(), call.template as u32);
        let join = Fact::Join { source, caller: call.caller, template, asked: call.asked };
        self.recorder.record(self.clock.now(), Sample::Fact(join));
        self.count(call, QueryKind::Cached, answered, 0);
    }

    pub(super) fn read_origin<'a>(&'a self, call: Call<'a>, client: &'a mut Client) -> Reply<'a> {
        self.reply(call, async move {
            let fetched = self.fetch(&call, client, || ()).await?;
            self.count(&call, self.kind_of_uncached(call.template), fetched.answered, fetched.took);
            Ok(Arc::new(fetched.rows))
        })
    }

    /// The reader that it would wait for may be waiting for the connection that this one keeps.
    pub(super) fn must_not_join(&self, client: &Client) -> bool {
        client.keeps_connection() && self.prepared.sessions.shares_connections
    }

    /// Reads through the cache, and waits for others' fetches no longer than for a query.
    pub(super) async fn through(
        &self,
        cache: &Cache,
        (template, params): &Key<'_>,
        floor: Option<Nanos>,
        fetch: impl Future<Output = db::Result<(Arc<Entry>, usize)>>,
    ) -> db::Result<(Arc<Entry>, Source)> {
        let waits_for_others = AtomicBool::new(self.prepared.query_timeout().is_some());
        let fetch = pin!(fetch);
        let fetch = |_| {
            waits_for_others.store(false, Relaxed);
            fetch
        };
        let mut read = pin!(async {
            match floor.map(Time::from_nanos) {
                None => cache.read(*template, params, fetch).await,
                Some(floor) => cache.read_after(*template, params, floor, fetch).await,
            }
        });
        let settings = &self.prepared.settings;
        let limit = nanos(settings.database.query_timeout);
        let mut timeout =
            pin!(self.clock.sleep(limit.saturating_add(nanos(settings.topology.wan_rtt))));
        let mut is_waiting = false;
        // The timeout comes first, or a reader whose time is up could still begin a fetch.
        poll_fn(|context| {
            let mut is_up = |context: &mut _| {
                waits_for_others.load(Relaxed) && timeout.as_mut().poll(context).is_ready()
            };
            if !(is_waiting && is_up(context)) {
                let outcome = read.as_mut().poll(context);
                is_waiting = true;
                if outcome.is_ready() || !is_up(context) {
                    return outcome;
                }
            }
            let message = format!(
                "another client's query, whose result this one was to share, gave none within the \
                 query timeout of {} s",
                seconds(limit)
            );
            Poll::Ready(Err(db::Error::new(ErrorKind::Timeout, message)))
        })
        .await
    }

    /// The ledger watches for commits from when the origin gets the query: the rows show all that
    /// came while it waited for a connection or travelled.
    pub(super) async fn fetch_to_keep(
        &self,
        call: &Call<'_>,
        client: &mut Client,
        key: &Key<'_>,
    ) -> db::Result<Fetched<Arc<Provenance>>> {
        self.fetch(call, client, || self.watch(key)).await
    }

    pub(super) fn watch(&self, (template, params): &Key) -> Arc<Provenance> {
        let (now, tags) = (self.clock.now(), self.prepared.templates.read_tags(*template, params));
        let source = Provenance::new(now, tags.collect());
        self.recorder.record(now, Sample::Fact(Fact::Fetch(source.clone())));
        source
    }

    async fn fetch<T>(
        &self,
        call: &Call<'_>,
        client: &mut Client,
        on_arrival: impl FnOnce() -> T,
    ) -> db::Result<Fetched<T>> {
        let mut connection = client.connection(self, call.caller).await?;
        let ((noted, rows), trip) = {
            // Pinned here, or the visit would hold, and copy, the driver's large future twice over.
            let work =
                pin!(async { (on_arrival(), self.execute_alone(&mut connection, call).await) });
            let (op, riding) = (OriginOp::Template(call.template), client.pipeline.ride());
            self.origin.send(op, self.clock.now(), riding, work).await
        };
        self.pool.way_back(trip.took);
        let answered = self.origin.travel_back(&trip, &mut client.time).await;
        client.give_back(self, call.caller, connection).await;
        Ok(Fetched { rows: rows?, took: trip.took, answered, noted })
    }
}
