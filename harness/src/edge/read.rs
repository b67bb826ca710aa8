//! A read outside any transaction.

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
use flashcbc::{Cache, Source, Time};

use super::{Call, Edge, Entry, Freshness, Key, client::Client, origin::Errand};
use crate::{
    clock::{Nanos, nanos, seconds},
    measure::{Fact, Provenance, QueryKind, Sample},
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
    pub(super) fn try_hit(&self, call: &Call, client: &Client) -> Option<Arc<Rows>> {
        let cache = self.cache.as_ref().filter(|_| {
            self.content_aware.is_none() && self.cache_rtt == 0 && client.may_share_results()
        })?;
        let entry = look_up(cache, call, &self.key(call, &client.settings))?;
        Some(self.serve_hit(call, &client.settings, &entry, call.asked))
    }

    /// `served` is no later than the look-up, so a commit in between cannot outdate the hit.
    fn serve_hit(
        &self,
        call: &Call,
        settings: &Settings,
        entry: &Arc<Entry>,
        served: Nanos,
    ) -> Arc<Rows> {
        let answered = if self.clock.is_virtual() {
            served + crate::costs::HIT + self.file_time()
        } else {
            self.clock.now()
        };
        self.count_hit(call, settings, entry, served, answered)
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
        if let Some(auditor) = &self.auditor {
            auditor.submit(call, settings, entry, served);
        }
        entry.rows.clone()
    }

    /// The ledger counts it, as a miss or as outdated.
    pub(super) fn count_join(&self, call: &Call, entry: &Entry, answered: Nanos) {
        let (source, template) = (entry.source.clone(), call.template as u32);
        let join = Fact::Join { source, caller: call.caller, template, asked: call.asked };
        self.recorder.record(self.clock.now(), Sample::Fact(join));
        self.count(call, QueryKind::Cached, answered, 0);
    }

    pub(super) async fn read(&self, call: Call<'_>, client: &mut Client) -> db::Result<Arc<Rows>> {
        let kind = match (&self.content_aware, &self.cache, &self.replica) {
            (None, None, None) => QueryKind::Fetched,
            _ if !client.may_share_results() => QueryKind::Bypassed,
            // Boxed, or every uncached query would carry these larger futures around.
            (Some(local), ..) => return Box::pin(local.read(self, call, client)).await,
            (_, Some(cache), _) => return Box::pin(self.read_cache(cache, call, client)).await,
            _ if self.needs_origin(&call) => QueryKind::Bypassed,
            (.., Some(replica)) => {
                return Box::pin(self.read_replica(replica, &call, &client.settings)).await;
            }
        };
        self.read_origin(&call, client, kind).await
    }

    pub(super) async fn read_origin(
        &self,
        call: &Call<'_>,
        client: &mut Client,
        kind: QueryKind,
    ) -> db::Result<Arc<Rows>> {
        let fetched = self.fetch(call, client, || ()).await?;
        self.count(call, kind, fetched.answered, fetched.took);
        Ok(Arc::new(fetched.rows))
    }

    async fn read_cache(
        &self,
        cache: &Cache<Arc<Entry>>,
        call: Call<'_>,
        client: &mut Client,
    ) -> db::Result<Arc<Rows>> {
        let (settings, key) = (client.settings.clone(), &self.key(&call, &client.settings));
        self.clock.sleep(self.cache_rtt).await;
        let floor = match call.needs {
            _ if self.must_not_join(client) => {
                let now = self.clock.now();
                if let Some(entry) = look_up(cache, &call, key) {
                    return Ok(self.serve_hit(&call, &settings, &entry, now));
                }
                Some(now)
            }
            Freshness::Any => None,
            Freshness::After(write) => Some(write),
            Freshness::Uncached => Some(self.clock.now()),
        };
        let (mut origin, mut was_evicted) = (0, false);
        let fetch = async {
            was_evicted = floor.is_none() && cache.was_evicted(key.0, &key.1);
            let Fetched { rows, took, noted, .. } = self.fetch_to_keep(&call, client, key).await?;
            origin = took;
            let bytes = rows.bytes();
            Ok((Arc::new(Entry::new(Arc::new(rows), noted)), bytes))
        };
        let (entry, how) = self.through(cache, key, floor, fetch).await?;
        let now = self.clock.now();
        let kind = match how {
            Source::Hit => return Ok(self.serve_hit(&call, &settings, &entry, now)),
            Source::Joined => {
                self.count_join(&call, &entry, now + self.file_time());
                return Ok(entry.rows.clone());
            }
            Source::Fetched if was_evicted => QueryKind::Evicted,
            Source::Fetched if call.needs != Freshness::Uncached => QueryKind::Fetched,
            _ => QueryKind::Bypassed,
        };
        self.count(&call, kind, now + self.file_time(), origin);
        Ok(entry.rows.clone())
    }

    /// The reader that it would wait for may be waiting for the connection that this one keeps.
    pub(super) fn must_not_join(&self, client: &Client) -> bool {
        client.keeps_connection() && self.blueprint.sessions.shares_connections
    }

    /// Reads through the cache, and waits for others' fetches no longer than for a query.
    pub(super) async fn through(
        &self,
        cache: &Cache<Arc<Entry>>,
        (template, params): &Key<'_>,
        floor: Option<Nanos>,
        fetch: impl Future<Output = db::Result<(Arc<Entry>, usize)>>,
    ) -> db::Result<(Arc<Entry>, Source)> {
        // The virtual clock has no query timeout.
        let waits_for_others = AtomicBool::new(!self.clock.is_virtual());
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
        let settings = &self.blueprint.settings;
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
        (template, params): &Key<'_>,
    ) -> db::Result<Fetched<Arc<Provenance>>> {
        let watch = || {
            let (now, tags) =
                (self.clock.now(), self.blueprint.templates.read_tags(*template, params));
            let source = Provenance::new(now, tags.collect());
            self.recorder.record(now, Sample::Fact(Fact::Fetch(source.clone())));
            source
        };
        self.fetch(call, client, watch).await
    }

    async fn fetch<T>(
        &self,
        call: &Call<'_>,
        client: &mut Client,
        on_arrival: impl FnOnce() -> T,
    ) -> db::Result<Fetched<T>> {
        let mut connection = client.connection(self, call.caller).await?;
        let ((noted, rows), visit) = {
            // Pinned here, or the visit would hold, and copy, the driver's large future twice over.
            let work =
                pin!(async { (on_arrival(), self.execute_alone(&mut connection, call).await) });
            let (errand, riding) = (Errand::Template(call.template), client.pipeline.ride());
            self.origin.visit(errand, self.clock.now(), riding, work).await
        };
        self.pool.way_back(visit.took);
        let answered = self.origin.come_home(&visit).await;
        client.give_back(self, call.caller, connection).await;
        Ok(Fetched { rows: rows?, took: visit.took, answered, noted })
    }
}

#[inline]
fn look_up(cache: &Cache<Arc<Entry>>, call: &Call, (template, params): &Key) -> Option<Arc<Entry>> {
    match call.needs {
        Freshness::Any => cache.try_hit(*template, params),
        Freshness::After(write) => cache.try_hit_after(*template, params, Time::from_nanos(write)),
        Freshness::Uncached => None,
    }
}
