//! A hit beside general-purpose caches, and invalidation in a large cache beside a small one.

use std::{hint::black_box, sync::Arc, time::Instant};

use flashcbc::{
    Cache, Config, Dialect, Edge, Lookup, Mode, Param, Template, TemplateId, Templates, Time, Tti,
};
use reports::Latency;
use workload::{Popularity, Ranking, seeded};

use crate::{
    process::flashbench,
    ratio::{Target, print_ratio, seconds, turns},
};

const KEYS: i64 = 100_000;
const READS: usize = 2_000_000;
const READ: TemplateId = TemplateId::from_index(0);
const UPDATE: TemplateId = TemplateId::from_index(1);
const OTHER_READ: TemplateId = TemplateId::from_index(2);
const UPDATE_OTHERS: TemplateId = TemplateId::from_index(3);

type Rows = Arc<Vec<u8>>;

pub fn run() {
    hits();
    for (what, by_id) in [("one id", true), ("one template", false)] {
        let (mut large, mut small) = (filled(1_000_000), filled(1_000));
        let found = turns(
            || invalidate(&mut large, 1_000_000, by_id),
            || invalidate(&mut small, 1_000, by_id),
        );
        print_ratio(
            &format!("invalidating {what} among 1,000,000 entries beside 1,000"),
            "ns an entry",
            Target::AtMost(2.0),
            found,
        );
    }
}

fn templates() -> Arc<Templates> {
    let statements = [
        "SELECT v FROM kv WHERE id = $1",
        "UPDATE kv SET v = 1 WHERE id = $1",
        "SELECT v FROM other WHERE id = $1",
        "UPDATE other SET v = 1",
    ];
    let builder = statements
        .iter()
        .fold(Templates::builder(Dialect::Postgres), |all, sql| all.add(Template::new(*sql, *sql)));
    Arc::new(builder.build().unwrap())
}

fn filled(entries: i64) -> Edge<Rows> {
    let config = Config::new(Mode::FlashCbc).tti(Tti::Never).entries(None);
    let mut edge = Edge::new(0, [0], templates(), config, Time::from_nanos(0));
    (0..entries).for_each(|id| fill(&mut edge, READ, id));
    edge
}

fn fill(edge: &mut Edge<Rows>, template: TemplateId, id: i64) {
    if let Lookup::Fetch(ticket) = edge.lookup(template, &[Param::Int(id)], Time::from_nanos(0)) {
        edge.fill(ticket, Arc::new(vec![0; 100]), 100, Time::from_nanos(0));
    }
}

/// Nanoseconds for each entry dropped, of 100 at a time that were put in just before.
fn invalidate(edge: &mut Edge<Rows>, entries: i64, by_id: bool) -> f64 {
    let (templates, mut spent, before) = (templates(), 0.0, edge.stats().invalidated);
    for round in 0..2000 {
        let ids = entries + round * 100..entries + (round + 1) * 100;
        ids.clone().for_each(|id| fill(edge, if by_id { READ } else { OTHER_READ }, id));
        let writes: Vec<_> = match by_id {
            true => ids.map(|id| templates.write(UPDATE, &[Param::Int(id)])).collect(),
            false => vec![templates.write(UPDATE_OTHERS, &[])],
        };
        let began = Instant::now();
        writes.chunks(1).for_each(|write| edge.commit(write, Time::from_nanos(0)));
        spent += began.elapsed().as_secs_f64();
    }
    assert_eq!(edge.stats().invalidated - before, 200_000);
    spent * 1e9 / 200_000.0
}

/// Nanoseconds a read, as each of `threads` that share one cache sees it. The keys are drawn first.
fn time_reads<R: FnMut(i64)>(keys: &[i64], threads: usize, reader: impl Fn() -> R + Sync) -> f64 {
    let began = Instant::now();
    std::thread::scope(|scope| {
        for thread in 0..threads {
            let (first, second) = keys.split_at(thread * keys.len() / threads);
            let reader = &reader;
            scope.spawn(move || second.iter().chain(first).copied().for_each(reader()));
        }
    });
    began.elapsed().as_secs_f64() * 1e9 / keys.len() as f64
}

fn hits() {
    let (mut rng, ranking) = (seeded(1, "keys", 0), Ranking::new(1, "keys"));
    let keys: Vec<_> = (0..READS)
        .map(|_| Popularity { zipf: 1.0, hot: 0 }.pick(&mut rng, &ranking, KEYS as u64) as i64)
        .collect();
    let ours = Cache::new(filled(KEYS), Arc::new(|| Time::from_nanos(0)), |_, _| {});
    let (quick, moka) =
        (quick_cache::sync::Cache::new(2 * KEYS as usize), moka::sync::Cache::new(2 * KEYS as u64));
    for id in 0..KEYS {
        quick.insert((0_u32, id), Rows::new(vec![0; 100]));
        moka.insert((0_u32, id), Rows::new(vec![0; 100]));
    }
    let (ours, quick, moka) = (&ours, &quick, &moka);
    let bare = || |id| drop(black_box(ours.try_hit(READ, &[Param::Int(id)]).unwrap()));
    let recorded = || {
        let mut latency = Latency::default();
        move |id| {
            let asked = Instant::now();
            bare()(id);
            latency.record(asked.elapsed().as_nanos() as u64);
        }
    };
    for threads in [1, 2] {
        let quick =
            || time_reads(&keys, threads, || |id| drop(black_box(quick.get(&(0, id)).unwrap())));
        let moka =
            || time_reads(&keys, threads, || |id| drop(black_box(moka.get(&(0, id)).unwrap())));
        let recorded = || time_reads(&keys, threads, recorded);
        let print = |what: &str, target, found: Vec<_>| {
            print_ratio(&format!("{what}, {threads} thread(s)"), "ns", target, found)
        };
        print(
            "a hit, timed and recorded, beside quick_cache",
            Target::AtMost(1.5),
            turns(recorded, quick),
        );
        print("a hit, timed and recorded, beside moka", Target::AtMost(1.0), turns(recorded, moka));
        print(
            "a hit alone beside quick_cache",
            Target::None,
            turns(|| time_reads(&keys, threads, bare), quick),
        );
        if threads == 1 {
            print(
                "a hit in a run, with script, ledger and all histograms, beside moka",
                Target::None,
                turns(whole_hit, moka),
            );
        }
    }
}

/// CPU nanoseconds for each query of a run that does nothing but hit.
fn whole_hit() -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("hits.sql");
    std::fs::write(
        &script,
        format!("\\set id popular(1, 100)\n{}", "SELECT v FROM kv WHERE id = :id;\n".repeat(20)),
    )
    .unwrap();
    let cached = "--set 'workload.setup=CREATE TABLE kv (id INT PRIMARY KEY, v INT)' --set cache.mode=flashcbc --set cache.entries=unlimited";
    let (variant, ran) =
        flashbench(&format!("sql -f {} -j 1 -T {} {cached}", script.display(), seconds()));
    ran.cpu_seconds * 1e9 / variant.measured.total.queries.counts.hit as f64
}
