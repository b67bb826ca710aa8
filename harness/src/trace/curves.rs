//! Every policy at every size, side by side on the machine's cores.

use std::{
    path::Path,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use clap::ValueEnum;
use flashcbc::Eviction;
use reports::replay::{Curves, Run, Size};

use super::{
    load::{Format, load},
    play::{Cache, Played},
    requests::Trace,
};
use crate::runtime::{Failure, Result, threads};

/// The GlobeCBC paper's, for a trace that records none.
const USUAL_WAN_RTT: Duration = Duration::from_millis(100);
/// Of the trace's distinct keys.
const USUAL_SIZES_PER_CENT: [u64; 6] = [1, 2, 5, 10, 20, 50];

pub struct Plan {
    pub format: Option<Format>,
    pub policies: Vec<Policy>,
    /// With none, they follow from the trace.
    pub sizes: Vec<Size>,
    pub wan_rtt: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Policy {
    Lru,
    LeastCost,
    MostUpdated,
    GreedyCost,
    #[value(alias = "s3fifo")]
    S3Fifo,
}

impl Policy {
    fn eviction(self) -> Eviction {
        match self {
            Self::Lru => Eviction::Lru,
            Self::LeastCost => Eviction::LeastCost,
            Self::MostUpdated => Eviction::MostUpdated,
            Self::GreedyCost => Eviction::GreedyCost,
            Self::S3Fifo => Eviction::S3Fifo,
        }
    }
}

/// How many caches have been played, and of how many.
#[derive(Clone, Default)]
pub struct Done(Arc<(AtomicUsize, OnceLock<usize>)>);

impl Done {
    pub fn describe(&self) -> (f64, String) {
        let done = self.0.0.load(Relaxed);
        self.0.1.get().map_or((0.0, "reading".into()), |all| {
            (done as f64 / *all as f64, format!("{done} of {all} caches"))
        })
    }
}

impl Plan {
    pub fn play(self, path: &Path, done: &Done) -> Result<Curves> {
        let (name, (trace, format)) = (logs::input::name(path), load(path, self.format)?);
        if matches!(self.sizes[..], [Size::Bytes(_), ..]) && !trace.has_sizes {
            return Err(Failure::input(format!("--bytes: {name} holds no sizes; use --entries")));
        }
        let sizes = distinct(if self.sizes.is_empty() { usual_sizes(&trace) } else { self.sizes });
        let wan_rtt = self.wan_rtt.or(trace.wan_rtt).unwrap_or(USUAL_WAN_RTT);
        let mut caches = Vec::new();
        for policy in distinct(self.policies) {
            let real =
                |&size| (flag(policy), Some(size), Cache::Real(policy.eviction(), size, wan_rtt));
            caches.extend(sizes.iter().map(real));
        }
        let real = caches.len();
        for &size in &sizes {
            if let Size::Entries(entries) = size {
                caches.push(("belady".into(), Some(size), Cache::Belady(entries)));
            }
        }
        caches.push(("unbounded".into(), None, Cache::Unbounded));
        let played =
            play_all(&trace, &caches.iter().map(|cache| cache.2).collect::<Vec<_>>(), done);

        let (requests, updates) = (trace.requests(), trace.updates.values().sum::<u64>());
        let run = |((policy, size, _), Played { misses, origin_nanos })| {
            let travelling = u128::from(misses + updates) * wan_rtt.as_nanos();
            let mean_latency_ms =
                (origin_nanos + travelling) as f64 / 1e6 / (requests + updates) as f64;
            let miss_ratio = misses as f64 / requests as f64;
            let size_text = match size {
                Some(Size::Entries(entries)) => reports::words::count(entries),
                Some(Size::Bytes(bytes)) => scenarios::size_text(bytes),
                None => "any".into(),
            };
            Run { policy, size, size_text, requests, misses, miss_ratio, mean_latency_ms }
        };
        let mut runs: Vec<Run> = caches.into_iter().zip(played).map(run).collect();
        Ok(Curves {
            format: 1,
            trace: name,
            trace_format: flag(format),
            requests,
            bypassed: trace.bypassed.values().sum(),
            updates,
            edges: trace.edges.iter().filter(|reads| !reads.is_empty()).count(),
            distinct_keys: trace.most_keys(),
            skipped_lines: trace.skipped_lines,
            wan_rtt_ms: wan_rtt.as_nanos() as f64 / 1e6,
            unbounded: runs.pop().expect("it was pushed last"),
            belady: runs.split_off(real),
            runs,
        })
    }
}

/// As it is written on the command line.
fn flag(value: impl ValueEnum) -> String {
    value.to_possible_value().expect("no value is hidden").get_name().into()
}

fn usual_sizes(trace: &Trace) -> Vec<Size> {
    let rounded = |per_cent: u64| {
        let entries = (u64::from(trace.most_keys()) * per_cent / 100).max(1);
        Size::Entries(entries - entries % 10_u64.pow(entries.ilog10().saturating_sub(1)))
    };
    USUAL_SIZES_PER_CENT.map(rounded).into()
}

/// In the order given.
fn distinct<T: Ord + Copy>(mut items: Vec<T>) -> Vec<T> {
    let mut seen = std::collections::BTreeSet::new();
    items.retain(|item| seen.insert(*item));
    items
}

fn play_all(trace: &Trace, caches: &[Cache], done: &Done) -> Vec<Played> {
    let (finished, all) = &*done.0;
    all.get_or_init(|| caches.len());
    let played: Vec<_> = caches.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let take_turns = || {
        while let index = next.fetch_add(1, Relaxed)
            && let Some(&cache) = caches.get(index)
        {
            played[index].get_or_init(|| trace.play(cache));
            finished.fetch_add(1, Relaxed);
        }
    };
    std::thread::scope(|scope| {
        (1..threads::cores().min(caches.len())).for_each(|_| drop(scope.spawn(take_turns)));
        take_turns();
    });
    played.into_iter().filter_map(OnceLock::into_inner).collect()
}
