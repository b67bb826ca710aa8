//! Seeded runs of a toy bookstore, whose true figures the tests choose.

use flashbench_reports::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

/// Each with its time at the origin in ms. The last one writes.
const TEMPLATES: [(&str, f64); 4] =
    [("book", 0.2), ("best_sellers", 9.0), ("promotions", 0.6), ("set_price", 1.0)];
const WARMUP_S: u32 = 2;

#[derive(Clone)]
pub struct Model {
    pub name: &'static str,
    pub mode: &'static str,
    pub seconds: u32,
    pub per_second: f64,
    /// Of reads.
    pub cached: f64,
    /// Of those cached.
    pub outdated: f64,
    pub wan_ms: f64,
    /// Multiplies every latency.
    pub slowness: f64,
    /// Multiplies the `book` template's time at the origin.
    pub book_slowness: f64,
    /// The second at which the load triples.
    pub crowd_at: Option<u32>,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            name: "flashcbc",
            mode: "flashcbc",
            seconds: 10,
            per_second: 60.0,
            cached: 0.7,
            outdated: 0.15,
            wan_ms: 100.0,
            slowness: 1.0,
            book_slowness: 1.0,
            crowd_at: None,
        }
    }
}

impl Model {
    pub fn mode(mode: &'static str, cached: f64, outdated: f64) -> Self {
        Self { name: mode, mode, cached, outdated, ..Self::default() }
    }

    pub fn run(&self, seed: u64) -> Variant {
        self.run_changing(seed, |_, _| {})
    }

    /// `change` may alter the model for each second.
    pub fn run_changing(&self, seed: u64, mut change: impl FnMut(u32, &mut Model)) -> Variant {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut measured = Measurements::default();
        for second in 0..WARMUP_S + self.seconds {
            let mut model = self.clone();
            if self.crowd_at.is_some_and(|at| second >= at) {
                model.per_second *= 3.0;
            }
            change(second, &mut model);
            let mut figures = Figures::default();
            for _ in 0..(model.per_second * rng.random_range(0.97..1.03)).round() as u32 {
                model.interact(&mut figures, &mut rng);
            }
            let warmup = second < WARMUP_S;
            if !warmup {
                measured.total.merge(&figures);
            }
            figures.interactions.by_name.clear();
            figures.queries.by_template.clear();
            if !warmup {
                measured.by_edge.entry("0".into()).or_default().merge(&figures);
            }
            measured.series.push(Point {
                start_s: second.into(),
                seconds: 1.0,
                warmup,
                figures,
                ..Point::default()
            });
        }
        measured.by_group.insert("normal".into(), measured.total.clone());
        measured.events.extend(self.crowd_at.map(|at| event(at.into(), "group_start")));
        measured.finish(self.seconds.into());
        Variant {
            name: self.name.into(),
            repeat: 1,
            settings: Map::from([("cache.mode".into(), self.mode.into())]),
            seed,
            complete: true,
            mode: self.mode.into(),
            tti_ms: (self.outdated > 0.1).then_some(2000.0),
            wan_rtt_ms: self.wan_ms,
            edges: 1,
            warmup_s: WARMUP_S.into(),
            measured_s: self.seconds.into(),
            closed_loop: true,
            asked_per_second: None,
            generator_cpu_share: Some(0.2),
            throughput: Some(Throughput { name: "WIPS".into(), note: "not audited.".into() }),
            measured,
            invariants: vec![Invariant {
                name: "orders equal purchases".into(),
                holds: true,
                detail: "found 12, expected 12".into(),
            }],
            conflict_map: conflict_map(),
            ..Variant::default()
        }
    }

    fn interact(&self, figures: &mut Figures, rng: &mut ChaCha8Rng) {
        let nanos = |ms: f64| (ms * self.slowness * 1e6) as u64;
        let (name, limit_ms, templates) = match rng.random_range(0..10) {
            0 => ("admin_confirm", 20_000.0, [0, 3]),
            1..4 => ("best_sellers", 5000.0, [1, 2]),
            _ => ("home", 3000.0, [0, 2]),
        };
        let mut total_ms = 0.3;
        for index in templates {
            let (template, usual_ms) = TEMPLATES[index];
            let own = figures.queries.by_template.entry(template.into()).or_default();
            let mut counts = Counts::default();
            let spread = 0.6 + 0.4 / rng.random_range(0.1..1.0);
            let ms = if index < 3 && rng.random_bool(self.cached) {
                if rng.random_bool(self.outdated) {
                    counts.outdated = 1;
                    let age_ms = rng.random::<f64>() * (self.wan_ms + 12_000.0 * self.outdated);
                    figures.consistency.staleness_ms.record((age_ms * 1e6) as u64);
                    figures.consistency.own_writes_missed +=
                        u64::from(self.mode == "globecbc-weak" && rng.random_bool(0.1));
                } else {
                    counts.hit = 1;
                }
                0.004 * spread
            } else {
                *if index < 3 { &mut counts.miss } else { &mut counts.update } = 1;
                let origin_ms =
                    usual_ms * spread * if index == 0 { self.book_slowness } else { 1.0 };
                own.origin_ms.record(nanos(origin_ms));
                figures.origin_queries += 1;
                figures.invalidation_messages += u64::from(index == 3 && self.cached > 0.0);
                self.wan_ms + origin_ms
            };
            own.counts.merge(&counts);
            own.latency_ms.record(nanos(ms));
            figures.queries.counts.merge(&counts);
            figures.query_latency_ms.record(nanos(ms));
            total_ms += ms;
        }
        let own = figures.interactions.by_name.entry(name.into()).or_default();
        own.ok += 1;
        own.limit_ms = Some(limit_ms);
        own.latency_ms.record(nanos(total_ms));
        figures.interactions.ok += 1;
        figures.interaction_latency_ms.record(nanos(total_ms));
    }
}

pub fn event(at_s: f64, kind: &str) -> Event {
    Event { at_s, kind: kind.into(), detail: "flash".into() }
}

fn conflict_map() -> Vec<TemplateInfo> {
    let read = |name: &str, sql: &str| TemplateInfo {
        name: name.into(),
        sql: sql.into(),
        ..TemplateInfo::default()
    };
    let invalidates = vec![
        Conflict { template: "book".into(), by: Some("i_id".into()) },
        Conflict { template: "promotions".into(), by: None },
    ];
    vec![
        read("book", "SELECT * FROM item WHERE i_id = $1"),
        read("promotions", "SELECT i_id, i_cost FROM item WHERE i_cost < $1"),
        TemplateInfo { uncached: Some("it calls now()".into()), ..read("today", "SELECT now()") },
        TemplateInfo {
            update: true,
            invalidates,
            ..read("set_price", "UPDATE item SET i_cost = $1 WHERE i_id = $2")
        },
    ]
}

pub fn results(mut variants: Vec<Variant>, clock: Clock) -> Results {
    for variant in &mut variants {
        let verdict = verdict::from_series(variant, Goal::default());
        variant.verdict = Some(Verdict { approximate: false, unavailable_s: Some(0.0), ..verdict });
    }
    Results {
        format: FORMAT,
        complete: true,
        name: "toy".into(),
        description: "A toy bookstore.".into(),
        started: "2026-01-02T03:04:05Z".into(),
        command: None,
        scenario: json!({
            "workload": { "app": "tpcw", "mix": "shopping" },
            "cache": { "entries": 100, "tti": "2s" },
            "browsers": [{ "name": "normal", "count": 8 }],
        }),
        environment: Environment {
            flashbench: "0.1.0".into(),
            database: "embedded".into(),
            tls: None,
            server: "SQLite 3.50".into(),
            server_settings: Map::from([("journal_mode".into(), "wal".into())]),
            os: "linux".into(),
            cores: 2,
            clock,
        },
        warnings: warnings_of_run(&variants, clock),
        thresholds: Vec::new(),
        variants,
    }
}

/// One element for each seed, as its repeats.
pub fn repeated(model: &Model, seeds: impl IntoIterator<Item = u64>) -> Vec<Variant> {
    (1..).zip(seeds).map(|(repeat, seed)| Variant { repeat, ..model.run(seed) }).collect()
}

pub fn modes() -> [Model; 3] {
    [
        Model::mode("none", 0.0, 0.0),
        Model { per_second: 80.0, ..Model::mode("globecbc-weak", 0.72, 0.25) },
        Model { per_second: 78.0, ..Model::mode("flashcbc", 0.7, 0.15) },
    ]
}

/// Three modes under a crowd, with one threshold that `none` breaches.
pub fn flash_crowd() -> Results {
    let variants = modes().map(|model| Model { crowd_at: Some(6), ..model }.run(1));
    let mut results = results(variants.into(), Clock::Real);
    let limit =
        Threshold { metric: "query_latency_ms.mean".into(), max: Some(50.0), ..Default::default() };
    results.thresholds = judge(&[limit], &results.variants);
    results
}

/// The three modes at each cache size, on the virtual clock.
pub fn sweep(sizes: &[u32], repeats: u32) -> Results {
    let mut variants = Vec::new();
    for repeat in 1..=repeats {
        for model in modes() {
            for &size in sizes {
                let cached = model.cached * f64::from(size) / f64::from(size + 30);
                let mut variant = Model { cached, ..model.clone() }.run(repeat.into());
                variant.settings.insert("cache.entries".into(), size.into());
                variants.push(Variant { repeat, generator_cpu_share: None, ..variant });
            }
        }
    }
    results(variants, Clock::Virtual)
}

pub fn cluster() -> Cluster {
    let agent = |name: &str, edges: &[u32], browsers: &[(&str, u64)]| Agent {
        name: name.into(),
        edges: edges.into(),
        browsers: browsers.iter().map(|&(group, count)| (group.into(), count)).collect(),
        clock_offset_ms: -3.25,
        clock_error_ms: 0.2,
    };
    Cluster {
        agents: vec![agent("east", &[0, 1], &[]), agent("west", &[], &[("normal", 8)])],
        clock_error_ms: 0.4,
        ledger_delay_ms: 500.0,
        broker_messages: 1200,
        broker_bytes: 345_000,
        invalidation_bytes: 9000,
        controller_cpu_share: 0.01,
        ..Cluster::default()
    }
}

/// Every file that `save` and `write_reports` make, by name.
pub fn files(results: &Results) -> Map<String> {
    let dir = tempfile::tempdir().unwrap();
    results.save(dir.path()).unwrap();
    write_reports(results, dir.path()).unwrap();
    let read = |entry: std::io::Result<std::fs::DirEntry>| {
        let entry = entry.unwrap();
        (entry.file_name().into_string().unwrap(), std::fs::read_to_string(entry.path()).unwrap())
    };
    std::fs::read_dir(dir.path()).unwrap().map(read).collect()
}

/// Undoes the terminal's wrapping and padding.
pub fn flowed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
