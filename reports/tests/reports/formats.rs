//! A snapshot of each format, and what the pictures cannot show.

use flashbench_reports::*;
use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};
use insta::assert_snapshot;

use crate::synthetic::{self, Model, files, flowed};

/// Charts have a snapshot of their own, and the style sheet is a file to read.
pub fn outline(html: &str) -> String {
    let mut rest = &html[html.find("<body>").unwrap()..];
    let mut outline = String::new();
    while let Some((before, after)) = rest.split_once("<svg") {
        outline += before;
        rest = after.split_once("</svg>").unwrap().1.trim_start();
    }
    outline + rest
}

fn tiny() -> Results {
    let model = Model { seconds: 2, per_second: 5.0, crowd_at: Some(3), ..Model::default() };
    synthetic::results(vec![model.run(1)], Clock::Real)
}

#[test]
fn terminal() {
    let results = synthetic::flash_crowd();
    assert_snapshot!("table", table(&results));
    assert_snapshot!("table_of_a_repeated_sweep", table(&synthetic::sweep(&[10, 100], 3)));
    assert_snapshot!("table_of_one_variant", table(&tiny()));
    assert_snapshot!("conflict_map", conflict_map_text(&results.variants[0].conflict_map));
}

#[test]
fn files_of_a_flash_crowd() {
    let written = files(&synthetic::flash_crowd());
    assert_snapshot!("file_names", written.keys().cloned().collect::<Vec<_>>().join("\n"));
    for name in ["summary.md", "summary.csv", "junit.xml"] {
        assert_snapshot!(name, written[name]);
    }
}

#[test]
fn files_of_a_tiny_cluster_run() {
    let mut results = tiny();
    results.variants[0].cluster = Some(synthetic::cluster());
    let written = files(&results);
    assert_snapshot!("report.html", outline(&written["report.html"]));
    for name in ["series.csv", "throughput-over-time.svg", "queries.svg"] {
        assert_snapshot!(name, written[name]);
    }
    // How deflate packs the same counts is its library's business.
    let without_histograms = |text: &str| {
        let mut parts = text.split("HISTF");
        let start = parts.next().unwrap().to_owned();
        parts.fold(start, |all, part| all + "…" + &part[part.find(['"', '\n']).unwrap()..])
    };
    assert_snapshot!("latency.hlog", without_histograms(&written["latency.hlog"]));
    assert_snapshot!("results.json", without_histograms(&written["results.json"]));
}

#[test]
fn the_report_needs_no_network_and_no_script() {
    let report = &files(&synthetic::flash_crowd())["report.html"];
    let report = report.replace(r#"xmlns="http://www.w3.org/2000/svg""#, "");
    for outside in ["http:", "https:", "<script", "src=", "href=", "url("] {
        assert!(!report.contains(outside), "{outside}");
    }
}

#[test]
fn every_output_of_a_virtual_run_and_none_of_a_real_one_says_modelled() {
    let mut results = synthetic::sweep(&[10, 100], 1);
    for clock in [Clock::Virtual, Clock::Real] {
        results.environment.clock = clock;
        let mut outputs = files(&results);
        let comparison = compare(&results, &results, 0.05).unwrap();
        let texts = [table(&results), comparison.text(), comparison.markdown()];
        outputs.extend((0..).map(|n: u32| n.to_string()).zip(texts));
        for (name, text) in outputs {
            assert_eq!(text.contains("modelled"), clock == Clock::Virtual, "{name}");
        }
    }
}

#[test]
fn repeats_are_merged_and_their_spread_gives_the_interval() {
    let mut variants = synthetic::repeated(&Model::default(), [1, 2, 3]);
    for (variant, (ok, ms)) in variants.iter_mut().zip([(900, 10), (1000, 10), (1100, 1000)]) {
        let total = &mut variant.measured.total;
        *total = Figures::default();
        total.interactions.ok = ok;
        (0..ok).for_each(|_| total.interaction_latency_ms.record(ms * 1_000_000));
        total.finish(10.0);
    }
    let table = flowed(&table(&synthetic::results(variants, Clock::Real)));
    // 4.303 × 10 / √3 is 24.8. The p90 of all samples is 1,000, while the p90s average 340.
    assert!(table.contains("flashcbc 100 ± 25 0 0 0 373 ± 1,420 1,000 ± 1,420"), "{table}");
}

#[test]
fn thirty_elements_fit_the_terminal_and_never_crowd_a_chart() {
    let results = synthetic::sweep(&[5, 10, 20, 30, 40, 60, 80, 100, 200, 400], 1);
    for line in table(&results).lines() {
        assert!(line.chars().count() <= 100, "{line}");
    }
    let written = files(&results);
    assert_eq!(written["sweep-latency.svg"].matches("<circle").count(), 30);
    assert!(written["sweep-misses.svg"].contains("cache.entries"));
    let last = &written["query-latency-10.svg"];
    assert_eq!((last.matches("entries=400").count(), last.matches("entries=").count()), (3, 3));
}

#[test]
fn an_interaction_over_its_limit_is_named() {
    let slow = Model { slowness: 20.0, ..Model::mode("none", 0.0, 0.0) };
    let results = synthetic::results(vec![slow.run(1), Model::default().run(1)], Clock::Real);
    assert!(table(&results).contains("- none: home (4.04 s against 3 s)\n"), "{}", table(&results));
    assert_eq!(files(&results)["report.html"].matches("OVER").count(), 1);
}

#[test]
fn the_interval_log_adds_up_to_the_totals() {
    let results = synthetic::flash_crowd();
    let log = files(&results).remove("latency.hlog").unwrap();
    let mut counts: Map<u64> = Map::new();
    for entry in IntervalLogIterator::new(log.as_bytes()) {
        if let LogEntry::Interval(interval) = entry.unwrap() {
            let histogram = crate::histograms::decoded(interval.encoded_histogram());
            *counts.entry(interval.tag().unwrap().to_string()).or_default() += histogram.len();
        }
    }
    let total = &results.variants[1].measured.total;
    assert_eq!(counts.len(), 6);
    assert_eq!(counts["2.globecbc-weak.interaction"], total.interactions.ok);
    assert_eq!(counts["2.globecbc-weak.query"], total.queries.counts.total());
}
