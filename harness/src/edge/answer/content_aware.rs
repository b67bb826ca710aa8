//! Mode `content-aware`: every read outside a transaction comes here.
//!
//! The edge's cache runs as strong GlobeCBC, but an entry has no rows: it is a claim on rows in the
//! local database. So the cache alone evicts and invalidates, and a result may be relied on, for
//! its own query or for one that it contains, exactly while the cache has its entry.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use containment::{Plan, Proof, Store, Tables};
use db::{Connector, Rows};
use flashcbc::{Source, TemplateId};
use workload::Reply;

use super::{Answer, Cache, Call, Client, Edge, Start, each};
use crate::{
    edge::{Entry, cache, cache_params, read::Fetched},
    measure::{Fact, QueryKind, Sample},
    runtime::{Nanos, Result, SECOND, nanos},
    variant::PreparedVariant,
};

/// The local database's time on the virtual clock, from `ci/measure-local-costs`. Like any
/// database's, it is multiplied by `database.cost_scale`.
mod cost {
    use crate::runtime::Nanos;

    pub const FAILED_CHECK: Nanos = 2_200;
    pub const QUERY: Nanos = 4_100;
    pub const CELL_READ: Nanos = 200;
    pub const ROW_PASSED_OVER: Nanos = 170;
    /// Merging includes deleting the rows again.
    pub const MERGE: Nanos = 12_000;
    pub const CELL_MERGED: Nanos = 1_470;
}

/// The local database is measured at one merge in so many.
const SIZE_EVERY: u64 = 64;

/// An entry outlives a conflicting commit by a round trip, or by the 5 s it takes to notice that the
/// invalidator is silent. The ledger keeps commits for that round trip and this much more.
const LONGEST_OUTDATED: Nanos = 10 * SECOND;

struct ContentAware {
    cache: Arc<Cache>,
    store: Store,
    merges: AtomicU64,
    /// When the ledger is next told which commits it may forget.
    next_horizon: AtomicU64,
}

/// A hit, read from the local database.
struct Found {
    rows: Rows,
    /// The entry whose rows they are.
    container: Arc<Entry>,
    /// `None` if that is the query's own.
    proof: Option<Proof>,
    passed_over: usize,
}

pub async fn connect(
    prepared: &PreparedVariant,
    edges: &[u32],
    origin: &Connector,
) -> Result<Start> {
    let tables = Tables::read(&mut origin.connect().await?).await?;
    let (map, templates) = (prepared.conflict_map(), &prepared.templates);
    let reads: Vec<_> = (templates.ids().zip(&map))
        .map(|(id, info)| templates.uncached_reason(id).is_none().then_some(&*info.sql))
        .collect();
    let mut writers = vec![Vec::new(); reads.len()];
    for write in templates.ids() {
        templates.conflicts(write).for_each(|it| writers[it.read.index()].push(write));
    }
    let covers = |container: usize, query: usize| {
        writers[query].iter().all(|write| writers[container].binary_search(write).is_ok())
    };
    let plan = Arc::new(Plan::new(tables, &reads, covers));
    Ok(each(edges, move |id, context, outbox| {
        let (store, cache) = (Store::new(plan.clone())?, cache::open(id, context, outbox)?);
        Ok(ContentAware { cache, store, merges: 0.into(), next_horizon: 0.into() })
    }))
}

impl Answer for ContentAware {
    fn read<'a>(&'a self, edge: &'a Edge, call: Call<'a>, client: &'a mut Client) -> Reply<'a> {
        let reason = edge.prepared.templates.uncached_reason(TemplateId::from_index(call.template));
        // The local database cannot answer under a client's settings, or for a list of values.
        let has_list = call.params.iter().any(|value| matches!(value, db::Value::List(_)));
        if reason.is_some() || client.settings.key().is_some() || has_list {
            return edge.read_origin(call, client);
        }
        edge.reply(call, self.answer(edge, call, client))
    }

    fn cache(&self) -> Option<&Arc<Cache>> {
        Some(&self.cache)
    }
}

impl ContentAware {
    async fn answer(
        &self,
        edge: &Edge,
        call: Call<'_>,
        client: &mut Client,
    ) -> db::Result<Arc<Rows>> {
        let key = &edge.key(&call, &client.settings);
        let began = edge.clock.now();
        self.move_horizon(edge, began);
        if let Some(found) = self.find(key.0.index(), call.params)? {
            return Ok(serve(edge, &call, found, began).await);
        }
        let (took, checked) = edge.spend(began, cost::FAILED_CHECK);
        tally(edge, &call, move |figures| figures.failed_check_ms.record(took));
        edge.wait(checked).await;

        let mut fetched = None;
        let floor = edge.must_not_join(client).then(|| edge.clock.now());
        let fetch = async {
            let Fetched { rows, took, noted, .. } = edge.fetch_to_keep(&call, client, key).await?;
            let (held, bytes) = (self.merge(edge, &call, &rows).await?, rows.bytes());
            fetched = Some((rows, took));
            let entry = Entry { held: Some(Box::new(held)), ..Entry::new(Arc::default(), noted) };
            Ok((Arc::new(entry), bytes))
        };
        let (entry, how) = edge.through(&self.cache, key, floor, fetch).await?;
        let now = edge.clock.now();
        if let Some((rows, took)) = fetched {
            let kind =
                if how == Source::Fetched { QueryKind::Fetched } else { QueryKind::Bypassed };
            edge.count(&call, kind, now, took);
            return Ok(Arc::new(rows));
        }
        let found = self.same_query(entry)?;
        if how == Source::Hit {
            return Ok(serve(edge, &call, found, now).await);
        }
        let answered = charge_query(edge, &call, &found, now);
        edge.count_join(&call, client, &found.container, answered);
        edge.wait(answered).await;
        Ok(Arc::new(found.rows))
    }

    fn move_horizon(&self, edge: &Edge, now: Nanos) {
        if now >= self.next_horizon.load(Relaxed) {
            self.next_horizon.store(now + SECOND, Relaxed);
            let round_trip = nanos(edge.prepared.settings.topology.wan_rtt);
            let horizon = now.saturating_sub(round_trip + LONGEST_OUTDATED);
            edge.recorder.record(now, Sample::Fact(Fact::Horizon { edge: edge.id, horizon }));
        }
    }

    fn find(&self, template: usize, params: &[db::Value]) -> db::Result<Option<Found>> {
        let live = |template, params: &[db::Value]| {
            self.cache.try_hit(TemplateId::from_index(template), &cache_params(params))
        };
        if let Some(entry) = live(template, params) {
            return self.same_query(entry).map(Some);
        }
        // The entry under the container's key may by now be that of a later fetch.
        let answer = self.store.answer(template, params, |container| {
            live(container.template, container.params)
                .filter(|entry| entry.held.as_ref().is_some_and(|held| container.is(held)))
        })?;
        Ok(answer.map(|answer| Found {
            rows: answer.rows,
            container: answer.voucher,
            proof: Some(answer.proof),
            passed_over: answer.passed_over,
        }))
    }

    fn same_query(&self, entry: Arc<Entry>) -> db::Result<Found> {
        let held = entry.held.as_ref().expect("every entry of this mode is local");
        Ok(Found { rows: self.store.rows(held)?, container: entry, proof: None, passed_over: 0 })
    }

    async fn merge(
        &self,
        edge: &Edge,
        call: &Call<'_>,
        rows: &Rows,
    ) -> db::Result<containment::Held> {
        let began = edge.clock.now();
        let held =
            self.store.merge(edge.prepared.cached_as[call.template].index(), call.params, rows)?;
        let modelled = cost::MERGE + cost::CELL_MERGED * rows.values.len() as Nanos;
        let (took, merged) = edge.spend(began, modelled);
        let is_sized = self.merges.fetch_add(1, Relaxed).is_multiple_of(SIZE_EVERY);
        let bytes = if is_sized { self.store.stored_bytes()? } else { 0 };
        let (fetched, shared) = (rows.len() as u64, held.shared_rows as u64);
        tally(edge, call, move |figures| {
            figures.merge_ms.record(took);
            figures.merged_rows += fetched;
            figures.shared_rows += shared;
            figures.max_database_bytes = figures.max_database_bytes.max(bytes);
        });
        edge.wait(merged).await;
        Ok(held)
    }
}

/// `served` is no later than the look-up, so a commit in between cannot outdate the hit.
async fn serve(edge: &Edge, call: &Call<'_>, found: Found, served: Nanos) -> Arc<Rows> {
    let answered = charge_query(edge, call, &found, served);
    let Found { rows, container, proof, .. } = found;
    let (rows, mut source) = (Arc::new(rows), container.source.clone());
    // By the container's tags, so that a write which they fail to cover shows as a wrong hit.
    if let Some(observer) = &edge.hooks.on_hit {
        observer.hit(
            call,
            &db::Settings::default(),
            &Arc::new(Entry::new(rows.clone(), source.clone())),
            served,
        );
    }
    let (templates, id) = (edge.prepared.templates.clone(), TemplateId::from_index(call.template));
    if proof.is_some() {
        let own = source.narrowed(templates.read_tags(id, &cache_params(call.params)).collect());
        let container = std::mem::replace(&mut source, own.clone());
        edge.recorder.record(served, Sample::Fact(Fact::Contained { container, source: own }));
    }
    let (template, latency) = (call.template as u32, answered.saturating_sub(call.asked));
    edge.recorder.record(served, Sample::Hit { source, caller: call.caller, template, latency });
    tally(edge, call, move |figures| {
        let Some(proof) = proof else { return figures.same_query += 1 };
        *match proof {
            Proof::Narrower => &mut figures.narrower,
            Proof::Shorter => &mut figures.shorter_limit,
            Proof::Key => &mut figures.key_lookup,
        } += 1;
        *figures.contained_by_template.entry(templates.name(id).into()).or_default() += 1;
    });
    edge.wait(answered).await;
    rows
}

/// Gives the time at which the local query is done.
fn charge_query(edge: &Edge, call: &Call, found: &Found, began: Nanos) -> Nanos {
    let modelled = cost::QUERY
        + cost::CELL_READ * found.rows.values.len() as Nanos
        + cost::ROW_PASSED_OVER * found.passed_over as Nanos;
    let (took, done) = edge.spend(began, modelled);
    tally(edge, call, move |figures| figures.query_ms.record(took));
    done
}

fn tally(
    edge: &Edge,
    call: &Call,
    change: impl FnOnce(&mut reports::ContentAware) + Send + 'static,
) {
    if call.caller.measured {
        edge.recorder.amend(|measured| change(measured.content_aware.get_or_insert_default()));
    }
}
