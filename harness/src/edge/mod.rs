//! An edge server: the application, its cache, and its connections to the origin.

mod audit;
mod client;
mod content_aware;
mod execute;
pub mod http;
mod origin;
pub mod papers;
mod pool;
mod queue;
mod read;
mod replica;
mod session;
pub mod store;
mod transaction;
mod workers;
mod write;

use std::sync::{Arc, atomic::AtomicU64};

pub use audit::Auditor;
pub use content_aware::ContentAware;
use db::{Settings, Value};
use flashcbc::{Cache, Param, TemplateId};
pub use origin::Origin;
pub use pool::Pool;
pub use replica::Replicas;
pub use session::{Attempts, EdgeSession};
use smallvec::SmallVec;
pub use store::Entry;
pub use workers::Workers;
pub use write::{Journal, JournalEntry};

use crate::{
    blueprint::Blueprint,
    clock::{Clock, Nanos},
    measure::{Caller, QueryKind, QuerySample, Recorder, Sample},
};

pub struct Edge {
    pub id: u16,
    pub blueprint: Arc<Blueprint>,
    pub clock: Clock,
    pub recorder: Recorder,
    pub origin: Arc<Origin>,
    pub pool: Pool,
    pub workers: Workers,
    /// `None` in the modes `none` and `replica`.
    pub cache: Option<Arc<Cache<Arc<Entry>>>>,
    /// How long a look-up takes to reach a cache that is shared, and to come back.
    pub cache_rtt: Nanos,
    pub duty: Option<crate::adapt::Duty>,
    pub content_aware: Option<ContentAware>,
    pub replica: Option<replica::Replica>,
    pub journal: Journal,
    pub auditor: Option<Auditor>,
    /// Numbers the draws of [`workload::Handle::random`].
    pub chance: AtomicU64,
}

impl Edge {
    /// Whether it answers reads itself. If not, there is nothing for the ledger to judge.
    fn answers_reads(&self) -> bool {
        self.cache.is_some() || self.replica.is_some()
    }

    /// What a read's result is cached under.
    #[inline]
    fn key<'a>(&self, call: &Call<'a>, settings: &Settings) -> Key<'a> {
        (self.blueprint.cached_as[call.template], key_params(call.params, settings))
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
struct Call<'a> {
    caller: Caller,
    template: usize,
    text: Option<&'a str>,
    params: &'a [Value],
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
    values.iter().map(cache_param).collect()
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
        Value::Null => Param::Null,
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
