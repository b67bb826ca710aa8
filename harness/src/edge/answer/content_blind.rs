//! The modes that keep each query's result as it came: GlobeCBC, FlashCBC and `ttl`.

use std::{future::ready, sync::Arc};

use db::{Connector, Rows, Settings};
use flashcbc::{Source, Time};
use futures_util::future::Either;
use workload::Reply;

use super::{Answer, Cache, Call, Client, Edge, Start, each};
use crate::{
    edge::{Entry, Freshness, Key, cache, read::Fetched},
    measure::QueryKind,
    runtime::{Nanos, Result, nanos},
    variant::PreparedVariant,
};

struct ContentBlind {
    cache: Arc<Cache>,
    /// How long a look-up takes to reach a cache that is shared, and to come back.
    rtt: Nanos,
}

pub async fn connect(_: &PreparedVariant, edges: &[u32], _: &Connector) -> Result<Start> {
    let mut shared: Option<Arc<Cache>> = None;
    Ok(each(edges, move |id, context, outbox| {
        let rtt = context.prepared.settings.shared_cache_rtt(id);
        let cache = rtt.and(shared.clone()).map_or_else(|| cache::open(id, context, outbox), Ok)?;
        if rtt.is_some() {
            shared = Some(cache.clone());
        }
        Ok(ContentBlind { cache, rtt: rtt.map_or(0, nanos) })
    }))
}

impl Answer for ContentBlind {
    fn read<'a>(&'a self, edge: &'a Edge, call: Call<'a>, client: &'a mut Client) -> Reply<'a> {
        if self.rtt == 0
            && let Some(entry) = self.look_up(&call, &edge.key(&call, &client.settings))
        {
            client.hits += 1;
            return Either::Left(ready(Ok(serve(
                edge,
                &call,
                &client.settings,
                &entry,
                call.asked,
            ))));
        }
        edge.reply(call, self.miss(edge, call, client))
    }

    fn cache(&self) -> Option<&Arc<Cache>> {
        Some(&self.cache)
    }

    fn cache_for_transactions(&self) -> Option<&Cache> {
        (self.rtt == 0).then_some(&self.cache)
    }
}

impl ContentBlind {
    #[inline]
    fn look_up(&self, call: &Call, (template, params): &Key) -> Option<Arc<Entry>> {
        match call.needs {
            Freshness::Any => self.cache.try_hit(*template, params),
            Freshness::After(write) => {
                self.cache.try_hit_after(*template, params, Time::from_nanos(write))
            }
            Freshness::Uncached => None,
        }
    }

    async fn miss(
        &self,
        edge: &Edge,
        call: Call<'_>,
        client: &mut Client,
    ) -> db::Result<Arc<Rows>> {
        let (settings, key) = (client.settings.clone(), &edge.key(&call, &client.settings));
        edge.clock.sleep(self.rtt).await;
        let floor = match call.needs {
            _ if edge.must_not_join(client) => {
                let now = edge.clock.now();
                if let Some(entry) = self.look_up(&call, key) {
                    return Ok(serve(edge, &call, &settings, &entry, now));
                }
                Some(now)
            }
            Freshness::Any => None,
            Freshness::After(write) => Some(write),
            Freshness::Uncached => Some(edge.clock.now()),
        };
        let (mut origin, mut was_evicted) = (0, false);
        let fetch = async {
            was_evicted = floor.is_none() && self.cache.was_evicted(key.0, &key.1);
            let Fetched { rows, took, noted, .. } = edge.fetch_to_keep(&call, client, key).await?;
            origin = took;
            let bytes = rows.bytes();
            Ok((Arc::new(Entry::new(Arc::new(rows), noted)), bytes))
        };
        let (entry, how) = edge.through(&self.cache, key, floor, fetch).await?;
        let now = edge.clock.now();
        let kind = match how {
            Source::Hit => return Ok(serve(edge, &call, &settings, &entry, now)),
            Source::Joined => {
                edge.count_join(&call, client, &entry, now + edge.file_time());
                return Ok(entry.rows.clone());
            }
            Source::Fetched if was_evicted => QueryKind::Evicted,
            Source::Fetched if call.needs != Freshness::Uncached => QueryKind::Fetched,
            _ => QueryKind::Bypassed,
        };
        edge.count(&call, kind, now + edge.file_time(), origin);
        Ok(entry.rows.clone())
    }
}

/// `served` is no later than the look-up, so a commit in between cannot outdate the hit.
fn serve(
    edge: &Edge,
    call: &Call,
    settings: &Settings,
    entry: &Arc<Entry>,
    served: Nanos,
) -> Arc<Rows> {
    edge.count_hit(call, settings, entry, served, edge.hit_done(served))
}
