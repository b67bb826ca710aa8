//! One edge's fetched results, and the search for one that contains a query.
//!
//! An answer is always drawn from a single fetch. So it is what the origin would have said at that
//! fetch's moment, and any write that changes it changes the fetch's result too: whatever
//! invalidates the fetch in time does so for the answer.
//!
//! Locks: `state`, then the cache's (in `answer`), then `released`.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::Hash,
    sync::Arc,
};

use db::{Error, ErrorKind, Result, Rows, Value};
use foldhash::HashMap;
use parking_lot::{Mutex, MutexGuard};

use crate::{
    cell::Cell,
    fetched::{Fetched, known_cells},
    local::{FetchId, Layout, Local, LocalTable, Select},
    plan::{Plan, Route, cells, fixed_operands, lower_bound},
    proof::{Query, Selection, filter},
    sql::Shape,
};

/// The most results of one template that a query is checked against: those starting nearest below it.
const CANDIDATES: usize = 64;

pub struct Store {
    plan: Arc<Plan>,
    state: Mutex<State>,
    released: Arc<Mutex<Vec<FetchId>>>,
}

/// A result's claim on its rows. Those that no other result has go when this is dropped.
pub struct Held {
    fetch: FetchId,
    columns: Arc<[String]>,
    outputs: Vec<usize>,
    /// How many of its rows the local database had already.
    pub shared_rows: usize,
    /// A cache drops its entries under its own lock, so the rows are only queued for the next merge to delete.
    released: Arc<Mutex<Vec<FetchId>>>,
}

/// Why a result that is not the query's own holds its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Proof {
    /// The query has tighter conditions, or fewer columns.
    Narrower,
    /// It differs only in LIMIT and OFFSET.
    Shorter,
    /// It asks by key for a row of that result.
    Key,
}

/// A result that contains the query.
pub struct Container<'a> {
    pub template: usize,
    pub params: &'a [Value],
    fetch: FetchId,
}

pub struct Answer<T> {
    pub rows: Rows,
    pub proof: Proof,
    /// The rows that may have had to be read and left out.
    pub passed_over: usize,
    /// What vouched for the container.
    pub voucher: T,
}

/// A template, and some cells by which its queries are looked up.
type Slot = (usize, Vec<Cell>);

struct State {
    local: Local,
    last_fetch: FetchId,
    fetches: HashMap<FetchId, (Fetched, Listings)>,
    /// By the container's template and fixed operands, in the order of their lower bounds.
    ranges: HashMap<Slot, BTreeSet<(Cell, FetchId)>>,
    /// By the look-up's template and key: the container's lookup, and the row's place.
    keys: HashMap<Slot, BTreeMap<FetchId, (usize, usize)>>,
    /// By template, as the origin named them. Until it has, the SQL may not even be valid there.
    columns: Vec<Option<Arc<[String]>>>,
}

/// Where a fetch is listed in `ranges` and `keys`.
#[derive(Default)]
struct Listings {
    range: Option<(Slot, Cell)>,
    keys: Vec<Slot>,
}

impl Drop for Held {
    fn drop(&mut self) {
        self.released.lock().push(self.fetch);
    }
}

impl Container<'_> {
    pub fn is(&self, held: &Held) -> bool {
        self.fetch == held.fetch
    }
}

fn failed(error: rusqlite::Error) -> Error {
    let message =
        format!("the edge's local database: {error}; use another cache.mode for this SQL");
    Error::new(ErrorKind::Sql, message)
}

impl Store {
    pub fn new(plan: Arc<Plan>) -> Result<Self> {
        let (fetches, ranges, keys) = Default::default();
        let (local, columns) = (Local::open().map_err(failed)?, vec![None; plan.templates.len()]);
        let state = State { local, last_fetch: 0, fetches, ranges, keys, columns };
        Ok(Self { plan, state: Mutex::new(state), released: Arc::default() })
    }

    /// Adds what the origin answered to a query.
    pub fn merge(&self, template: usize, params: &[Value], rows: &Rows) -> Result<Held> {
        let mut state = self.swept()?;
        state.last_fetch += 1;
        let mut held = Held {
            fetch: state.last_fetch,
            columns: rows.columns.clone(),
            outputs: (0..rows.columns.len()).collect(),
            shared_rows: 0,
            released: self.released.clone(),
        };
        let shape = self.plan.templates[template].shape.as_ref();
        let Some((shape, known)) = shape.and_then(|it| Some((it, known_cells(it, params, rows)?)))
        else {
            let whole: Vec<_> = rows.iter().map(|row| row.0.iter().collect()).collect();
            state.local.add(held.fetch, apart(rows.columns.len()), &whole).map_err(failed)?;
            return Ok(held);
        };
        held.outputs.clone_from(&shape.outputs);
        held.shared_rows =
            state.local.add(held.fetch, self.layout(shape), &known).map_err(failed)?;
        state.columns[template] = Some(rows.columns.clone());
        let fetched = Fetched::new(&self.plan.tables, template, shape, params, &known);
        state.list(&self.plan, held.fetch, shape, fetched, &known);
        Ok(held)
    }

    /// Runs the query that brought `held` again, here.
    pub fn rows(&self, held: &Held) -> Result<Rows> {
        let (fetch, outputs) = (held.fetch, &held.outputs);
        let all = Select { fetch, outputs, filters: &[], only: None, window: (0, None) };
        let (_, values) = self.state.lock().local.select(&all).map_err(failed)?;
        Ok(Rows { columns: held.columns.clone(), values, ..Rows::default() })
    }

    /// Runs a query here if another's result provably holds its whole answer, and `vouch` says that
    /// this result may still be relied on.
    pub fn answer<T>(
        &self,
        template: usize,
        params: &[Value],
        mut vouch: impl FnMut(Container) -> Option<T>,
    ) -> Result<Option<Answer<T>>> {
        let planned = &self.plan.templates[template];
        let Some(shape) = &planned.shape else { return Ok(None) };
        let (state, query) = (self.state.lock(), Query { shape, params });
        let Some(columns) = &state.columns[template] else { return Ok(None) };
        let holders =
            planned.key.iter().filter_map(|key| state.keys.get(&(template, cells(key, params))));
        let by_key =
            holders.flat_map(|holders| holders.iter().rev()).map(|(fetch, (lookup, place))| {
                (*fetch, state.look_up(&self.plan, query, *fetch, *lookup, *place))
            });
        let by_range = planned.routes.iter().flat_map(|route| {
            let (state, plan) = (&state, &self.plan);
            let attempt = move |fetch| (fetch, state.narrow(plan, query, route, fetch));
            state.candidates(route, params).map(attempt)
        });
        for (fetch, attempt) in by_key.chain(by_range) {
            let Some((values, proof)) = attempt.transpose().map_err(failed)? else { continue };
            let (Fetched { template, params, ranks, .. }, _) = &state.fetches[&fetch];
            if let Some(voucher) = vouch(Container { template: *template, params, fetch }) {
                let rows = Rows { columns: columns.clone(), values, ..Rows::default() };
                let passed_over =
                    if proof == Proof::Narrower { ranks.len() - rows.len() } else { 0 };
                return Ok(Some(Answer { rows, proof, passed_over, voucher }));
            }
        }
        Ok(None)
    }

    pub fn stored_rows(&self) -> Result<u64> {
        self.swept()?.local.rows().map_err(failed)
    }

    /// Of the local database's pages that are in use.
    pub fn stored_bytes(&self) -> Result<u64> {
        self.swept()?.local.bytes().map_err(failed)
    }

    fn swept(&self) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state.lock();
        let released = std::mem::take(&mut *self.released.lock());
        for fetch in released {
            state.unlist(fetch);
            state.local.remove(fetch).map_err(failed)?;
        }
        Ok(state)
    }

    fn layout(&self, shape: &Shape) -> Layout {
        let tables = &self.plan.tables;
        let places = |key: Vec<_>| key.into_iter().map(|column| shape.place_of(column)).collect();
        match shape.tables[..] {
            [table] if let Some(key) = tables.keys_of(table).find_map(places) => Layout {
                table: LocalTable::Merged { table, width: tables.all[table].columns.len() },
                columns: shape.known.iter().map(|known| known.column).collect(),
                key,
            },
            _ => apart(shape.known.len()),
        }
    }
}

fn apart(width: usize) -> Layout {
    Layout { table: LocalTable::Apart { width }, columns: (0..width).collect(), key: Vec::new() }
}

/// `None` if it is not proven, or else the local query's outcome.
type Attempt = Option<rusqlite::Result<(Vec<Value>, Proof)>>;

impl State {
    fn list(
        &mut self,
        plan: &Plan,
        fetch: FetchId,
        shape: &Shape,
        fetched: Fetched,
        rows: &[Vec<&Value>],
    ) {
        let (planned, params) = (&plan.templates[fetched.template], &fetched.params);
        let mut listings = Listings::default();
        if planned.contains {
            let slot = (fetched.template, cells(fixed_operands(shape), params));
            let start = lower_bound(shape).map_or(Cell::Null, |(_, bound)| bound.cell(params));
            self.ranges.entry(slot.clone()).or_default().insert((start.clone(), fetch));
            listings.range = Some((slot, start));
        }
        for (number, lookup) in planned.lookups.iter().enumerate() {
            for (place, row) in rows.iter().enumerate() {
                let slot = (lookup.query, lookup.key.iter().map(|at| Cell::of(row[*at])).collect());
                self.keys.entry(slot.clone()).or_default().insert(fetch, (number, place));
                listings.keys.push(slot);
            }
        }
        self.fetches.insert(fetch, (fetched, listings));
    }

    fn unlist(&mut self, fetch: FetchId) {
        let Some((_, Listings { range, keys })) = self.fetches.remove(&fetch) else { return };
        if let Some((slot, start)) = range {
            shrink(&mut self.ranges, slot, |starts| {
                starts.remove(&(start, fetch));
                starts.is_empty()
            });
        }
        for slot in keys {
            shrink(&mut self.keys, slot, |holders| {
                holders.remove(&fetch);
                holders.is_empty()
            });
        }
    }

    fn candidates(&self, route: &Route, params: &[Value]) -> impl Iterator<Item = FetchId> {
        let starts = self.ranges.get(&(route.container, cells(&route.fixed, params)));
        let below = starts.map(|starts| match &route.start {
            Some(start) => starts.range(..=(start.cell(params), FetchId::MAX)),
            None => starts.range(..),
        });
        below.into_iter().flatten().rev().take(CANDIDATES).map(|(_, fetch)| *fetch)
    }

    fn narrow(&self, plan: &Plan, query: Query, route: &Route, fetch: FetchId) -> Attempt {
        let (fetched, _) = &self.fetches[&fetch];
        let selection =
            Selection::of(query, plan.templates[route.container].shape.as_ref()?, fetched)?;
        let (outputs, filters) = (&route.outputs, &selection.filters);
        let select = Select { fetch, outputs, filters, only: None, window: selection.window() };
        let is_shorter = filters.is_empty() && !selection.same_window;
        let cut = |(places, mut values): (Vec<usize>, Vec<Value>)| {
            let rows = selection.answer(&places, fetched)?;
            values.truncate(rows.end * outputs.len());
            values.drain(..rows.start * outputs.len());
            Some((values, if is_shorter { Proof::Shorter } else { Proof::Narrower }))
        };
        self.local.select(&select).map(cut).transpose()
    }

    /// No other row has this key, so the answer is this row or, if it fails a condition, none.
    fn look_up(
        &self,
        plan: &Plan,
        query: Query,
        fetch: FetchId,
        lookup: usize,
        place: usize,
    ) -> Attempt {
        let (fetched, _) = &self.fetches[&fetch];
        let lookup = &plan.templates[fetched.template].lookups[lookup];
        let filters: Vec<_> = (query.shape.conditions.iter().zip(&lookup.tested))
            .map(|(condition, place)| filter(condition, query.params, fetched, *place))
            .collect::<Option<_>>()?;
        let (outputs, window) = (&lookup.outputs, query.shape.window(query.params)?);
        let select = Select { fetch, outputs, filters: &filters, only: Some(place), window };
        Some(self.local.select(&select).map(|(_, values)| (values, Proof::Key)))
    }
}

/// Changes the collection under `key`, and forgets it if `change` says that it is now empty.
fn shrink<K: Hash + Eq, V>(map: &mut HashMap<K, V>, key: K, change: impl FnOnce(&mut V) -> bool) {
    if map.get_mut(&key).is_some_and(change) {
        map.remove(&key);
    }
}
