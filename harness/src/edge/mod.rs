//! An edge server: the application, its cache, and its connections to the origin.

mod answer;
mod cache;
mod client;
mod execute;
pub mod headers;
mod hooks;
pub mod http;
mod plans;
mod read;
mod router;
mod session;
mod transaction;
mod transaction_reads;
mod workers;
mod write;

use std::sync::{Arc, atomic::AtomicU64};

pub use cache::{DiskMeter, Entry};
use db::{Connector, Settings, Value};
use flashcbc::{Param, TemplateId};
pub use hooks::{Admission, HitObserver, Hooks, QueryObserver, Referral, RequestHints, Routing};
pub use router::MessageRouter;
pub use session::{Attempts, EdgeSession};
use smallvec::SmallVec;
pub use write::JournalEntry;

use self::{answer::Answer, cache::Cache, plans::Examples, workers::Workers};
use crate::{
    measure::{Caller, QueryKind, QuerySample, Recorder, Sample},
    origin::{Origin, Pool},
    runtime::{Clock, Nanos, Outbox, Result, Shards},
    variant::{PreparedVariant, RunContext},
};

pub struct Edge {
    pub id: u16,
    pub prepared: Arc<PreparedVariant>,
    clock: Clock,
    recorder: Recorder,
    origin: Arc<Origin>,
    pool: Pool,
    answer: Box<dyn Answer>,
    /// Whether the mode answers any read itself. If not, there is nothing for the ledger to judge.
    answers_reads: bool,
    hooks: Hooks,
    examples: Arc<Examples>,
    /// `None` on the real clock, where an edge's own work takes the time that it takes.
    workers: Option<Workers>,
    /// Numbers the draws of [`workload::Handle::random`].
    draws: AtomicU64,
}

/// A process's edges, with all their connections made.
pub struct Connected {
    pools: Vec<(u32, Pool)>,
    answers: answer::Start,
}

impl Connected {
    pub async fn open(
        prepared: &PreparedVariant,
        ids: &[u32],
        origin: &Connector,
        shards: &Shards,
    ) -> Result<Self> {
        let answers = answer::connect(prepared, ids, origin).await?;
        let (mut pools, size) = (Vec::new(), prepared.settings.database.connections as usize);
        for &id in ids {
            pools.push((id, Pool::open_sharded(origin.clone(), size, shards, id).await?));
        }
        Ok(Self { pools, answers })
    }

    pub fn start(
        self,
        context: &RunContext,
        outbox: &Outbox,
        hooks: impl Fn(u32) -> Hooks,
    ) -> Result<Vec<Arc<Edge>>> {
        let RunContext { prepared, clock, recorder, .. } = context;
        let origin = Arc::new(Origin::of(context)?);
        let examples = Arc::new(Examples::new(prepared.declared.len()));
        let edge = |((id, pool), answer)| Edge {
            id: id as u16,
            prepared: prepared.clone(),
            clock: clock.clone(),
            recorder: recorder.clone(),
            origin: origin.clone(),
            pool,
            answer,
            answers_reads: prepared.settings.cache.mode.answers_reads,
            hooks: hooks(id),
            examples: examples.clone(),
            workers: prepared.is_simulated().then(|| Workers::of(&prepared.settings.topology)),
            draws: (u64::from(id) << 48).into(),
        };
        Ok(self
            .pools
            .into_iter()
            .zip((self.answers)(context, outbox)?)
            .map(edge)
            .map(Arc::new)
            .collect())
    }
}

impl Edge {
    pub fn cache(&self) -> Option<&Arc<Cache>> {
        self.answer.cache()
    }

    /// What a read's result is cached under.
    #[inline]
    fn key<'a>(&self, call: &Call<'a>, settings: &Settings) -> Key<'a> {
        (self.prepared.cached_as[call.template], key_params(call.params, settings))
    }

    fn count(&self, call: &Call, kind: QueryKind, answered: Nanos, origin: Nanos) {
        let latency = answered.saturating_sub(call.asked);
        let sample = QuerySample {
            caller: call.caller,
            template: call.template as u32,
            kind,
            latency,
            origin,
        };
        self.recorder.record(answered, Sample::Query(sample));
    }
}

type Key<'a> = (TemplateId, SmallVec<[Param<'a>; 8]>);

/// One query, as the application sent it.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub caller: Caller,
    pub template: usize,
    text: Option<&'a str>,
    pub params: &'a [Value],
    asked: Nanos,
    needs: Freshness,
}

/// Which cached results may answer a read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Freshness {
    Any,
    /// Those whose query was sent after this time.
    After(Nanos),
    /// None, but what the read fetches is stored for others.
    Uncached,
}

/// Parameters as the cache takes them, without allocating.
fn cache_params(values: &[Value]) -> SmallVec<[Param<'_>; 8]> {
    let mut params: SmallVec<_> = values.iter().map(cache_param).collect();
    for (at, value) in values.iter().enumerate() {
        if let Value::List(items) = value {
            params[at] = Param::List { first: params.len(), count: items.len() };
            params.extend(items.iter().map(cache_param));
        }
    }
    params
}

#[inline]
fn key_params<'a>(values: &'a [Value], settings: &Settings) -> SmallVec<[Param<'a>; 8]> {
    let mut params = cache_params(values);
    if let Some(bits) = settings.key() {
        params.push(Param::Other { kind: u8::MAX, bits });
    }
    params
}

fn cache_param(value: &Value) -> Param<'_> {
    let calendar = |date: db::Date| {
        (date.year() as u16 as u128) << 16 | (date.month() as u128) << 8 | date.day() as u128
    };
    match value {
        Value::Null | Value::List(_) => Param::Null,
        Value::Bool(value) => Param::Bool(*value),
        Value::Int(value) => Param::Int(*value),
        Value::Float(value) => Param::Float(*value),
        Value::Text(text) => Param::Text(text),
        Value::Bytes(bytes) => Param::Bytes(bytes),
        Value::Decimal(value) => {
            Param::Other { kind: 0, bits: u128::from_le_bytes(value.serialize()) }
        }
        Value::Date(date) => Param::Other { kind: 1, bits: calendar(*date) },
        Value::Timestamp(time) => {
            let of_day = time.time().duration_since(jiff::civil::Time::midnight()).as_nanos();
            Param::Other { kind: 2, bits: calendar(time.date()) << 64 | of_day as u128 }
        }
        Value::Typed(own, text) => {
            use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
            let half = |which: u8| {
                u128::from(BuildHasherDefault::<DefaultHasher>::new().hash_one((which, own, text)))
            };
            Param::Other { kind: 3, bits: half(0) << 64 | half(1) }
        }
    }
}
