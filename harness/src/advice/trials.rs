//! Which settings of the cache a log is played through.

use std::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use querylog::{
    Log,
    advice::{MOST_ENTRIES, Outcome, Trace, Trial},
};
use scenarios::{Cache, Eviction, Mode, Settings};

use crate::{
    runtime::{Failure, Result},
    variant::cache_config,
};

const SIZES: [u64; 5] = [100, 1000, 10_000, 100_000, 1_000_000];
const DELAYS: [Duration; 3] =
    [Duration::from_secs(1), Duration::from_secs(10), Duration::from_secs(60)];
const EDGES: [u32; 4] = [1, 2, 4, 8];
/// On one edge, FlashCBC's TTI has no effect.
const EDGES_FOR_TTI: u32 = 4;
/// Each holds a cache.
const MOST_AT_ONCE: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Varies {
    Mode,
    Size,
    Delay,
    Edges,
}

#[derive(Clone, PartialEq)]
pub struct Setup {
    pub cache: Cache,
    pub edges: u32,
    /// It plays only the start of the log.
    pub is_short: bool,
}

pub struct Tried {
    /// The one that was asked for comes first.
    pub all: Vec<(Varies, Setup, Outcome)>,
}

/// Those that keep each query's result as it came, which is all that a log can tell about.
pub fn modes() -> impl Iterator<Item = Mode> {
    Mode::ALL.iter().copied().filter(|mode| mode.has_cache() && !mode.has_local_database)
}

pub fn longest_lag(cache: &Cache) -> Duration {
    let own = cache.templates.values().filter_map(|rule| rule.tti);
    let ttis = own.chain([cache.tti]).map(|tti| tti.unwrap_or(Duration::MAX));
    ttis.chain(DELAYS).fold(cache.ttl, Duration::max)
}

fn plan(trace: &Trace, log: &Log, settings: &Settings) -> Vec<(Varies, Setup)> {
    let asked =
        Setup { cache: settings.cache.clone(), edges: settings.topology.edges, is_short: false };
    let with = |base: &Setup, change: &dyn Fn(&mut Setup)| {
        let mut setup = base.clone();
        change(&mut setup);
        setup
    };
    let mut all = vec![(Varies::Mode, asked.clone())];
    for in_transactions in [false, true] {
        let of = |mode| {
            with(&asked, &|it| (it.cache.mode, it.cache.in_transactions) = (mode, in_transactions))
        };
        all.extend(modes().map(of).filter(|it| *it != asked).map(|it| (Varies::Mode, it)));
    }
    let short =
        Setup { is_short: trace.totals.length > trace.totals.short_length, ..asked.clone() };
    let sizes = SIZES
        .into_iter()
        .filter(|size| *size < trace.totals.length.min(trace.totals.short_length))
        .map(Some)
        .chain([None]);
    all.extend(sizes.map(|size| (Varies::Size, with(&short, &|it| it.cache.entries = size))));
    all.extend(EDGES.map(|edges| (Varies::Edges, Setup { edges, ..short.clone() })));
    let mode = if asked.cache.mode.has_tti() || asked.cache.mode.has_ttl() {
        asked.cache.mode
    } else {
        Mode::Flashcbc
    };
    let edges =
        if mode.promises_own_writes && asked.edges == 1 { EDGES_FOR_TTI } else { asked.edges };
    let delayed = |delay| {
        with(&short, &|it| {
            (it.cache.mode, it.cache.tti, it.cache.ttl, it.edges) =
                (mode, Some(delay), delay, edges)
        })
    };
    all.extend(DELAYS.map(|delay| (Varies::Delay, delayed(delay))));
    // Without times, nothing can be said of a delay.
    all.retain(|(_, setup)| log.seconds.is_some() || !setup.depends_on_time());
    all
}

impl Setup {
    pub fn depends_on_time(&self) -> bool {
        let mode = self.cache.mode;
        mode.has_ttl() || (mode.has_tti() && (mode.has_invalidator() || self.edges > 1))
    }

    /// Without what makes no difference on this trace, so that equal ones are played once.
    fn simplest(&self, trace: &Trace) -> Self {
        let mut setup = self.clone();
        setup.cache.in_transactions &= trace.totals.allowed > 0;
        if setup.cache.mode.has_invalidator() && !setup.cache.mode.has_tti() && self.edges == 1 {
            setup.cache.mode = Mode::Flashcbc;
        }
        setup
    }

    fn trial(&self, trace: &Trace, explains: bool) -> Trial {
        let most = MOST_ENTRIES / u64::from(self.edges);
        let config = cache_config(&self.cache).expect("each of `modes` has a cache");
        Trial {
            config: config.entries(self.cache.entries.map_or(most, |own| own.min(most))),
            has_invalidator: self.cache.mode.has_invalidator(),
            heeds_costs: matches!(self.cache.eviction, Eviction::LeastCost | Eviction::GreedyCost),
            edges: self.edges,
            in_transactions: self.cache.in_transactions,
            length: if self.is_short { trace.totals.short_length } else { u64::MAX },
            explains,
        }
    }
}

pub fn run(trace: &Trace, log: &Log, settings: &Settings) -> Result<Tried> {
    let planned = plan(trace, log, settings);
    if planned.first().is_none_or(|(_, first)| {
        (&first.cache, first.edges) != (&settings.cache, settings.topology.edges)
    }) {
        return Err(Failure::input(
            "the log has no times, so no TTI or TTL can be tried on it; leave out --set cache.mode and \
             topology.edges, or put %m into log_line_prefix",
        ));
    }
    let mut distinct = Vec::new();
    let place = |(_, setup): &(Varies, Setup)| {
        let simplest = setup.simplest(trace);
        distinct.iter().position(|known| *known == simplest).unwrap_or_else(|| {
            distinct.push(simplest);
            distinct.len() - 1
        })
    };
    let places: Vec<_> = planned.iter().map(place).collect();

    let (next, outcomes) = (AtomicUsize::new(0), parking_lot::Mutex::new(Vec::new()));
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from).min(MOST_AT_ONCE) {
            scope.spawn(|| {
                while let (at, Some(setup)) = {
                    let at = next.fetch_add(1, Relaxed);
                    (at, distinct.get(at))
                } {
                    let outcome = trace.play(&setup.trial(trace, at == 0));
                    outcomes.lock().push((at, outcome));
                }
            });
        }
    });
    let mut outcomes = outcomes.into_inner();
    outcomes.sort_by_key(|(at, _)| *at);
    let with_outcome = |((varies, setup), at): (_, usize)| {
        Ok((varies, setup, outcomes[at].1.clone().map_err(Failure::input)?))
    };
    Ok(Tried { all: planned.into_iter().zip(places).map(with_outcome).collect::<Result<_>>()? })
}
