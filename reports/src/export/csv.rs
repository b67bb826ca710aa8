//! summary.csv has a row per element, and series.csv one per point. Numbers are not rounded.

use crate::words::printable;
use crate::{Figures, Results, Variant};

type Row = Vec<(String, String)>;

/// Every other counter is a column.
const NO_COLUMN: [&str; 3] = ["interactions.unknown", "queries.evicted", "queries.failed"];

pub fn summary_csv(results: &Results) -> Vec<u8> {
    let row = |variant: &Variant| {
        let mut row = identity(results, variant);
        row.push(("complete".into(), variant.complete.to_string()));
        row.push(("measured_s".into(), variant.measured_s.to_string()));
        row.extend(figures(&variant.measured.total));
        row.extend(hit_ratios(results, &variant.measured.total));
        row
    };
    write(row(&Variant::default()), results.variants.iter().map(row))
}

pub fn series_csv(results: &Results) -> Vec<u8> {
    let row = |mut row: Row, point: &crate::Point| {
        row.push(("start_s".into(), point.start_s.to_string()));
        row.push(("seconds".into(), point.seconds.to_string()));
        row.push(("warmup".into(), point.warmup.to_string()));
        row.extend(figures(&point.figures));
        row.extend(hit_ratios(results, &point.figures));
        row
    };
    let rows = results.variants.iter().flat_map(|variant| {
        let identity = identity(results, variant);
        variant.measured.series.iter().map(move |point| row(identity.clone(), point))
    });
    write(row(identity(results, &Variant::default()), &Default::default()), rows)
}

fn identity(results: &Results, variant: &Variant) -> Row {
    let latencies = if results.modelled_note().is_some() { "modelled" } else { "measured" };
    let mut row = vec![
        ("variant".into(), as_text(&variant.name)),
        ("repeat".into(), variant.repeat.to_string()),
        ("mode".into(), as_text(&variant.mode)),
        ("latencies".into(), latencies.into()),
    ];
    let keys = results.variants.iter().flat_map(|variant| variant.settings.keys());
    for key in keys.collect::<std::collections::BTreeSet<_>>() {
        let value = variant.settings.get(key).map(|value| match value.as_str() {
            Some(text) => as_text(text),
            None => printable(&value.to_string()),
        });
        row.push((format!("settings.{}", printable(key)), value.unwrap_or_default()));
    }
    row
}

/// Named by their paths in results.json.
fn figures(figures: &Figures) -> Row {
    let Figures { interactions, queries, consistency, .. } = figures;
    let counters = figures.all_counters().into_iter().filter(|it| !NO_COLUMN.contains(&&*it.0));
    let mut row: Row = counters.map(|(name, count)| (name, count.to_string())).collect();
    let mut push = |name: String, value: Option<f64>| {
        row.push((name, value.map(|value| value.to_string()).unwrap_or_default()));
    };
    push("interactions.per_second".into(), Some(interactions.per_second));
    push("queries.miss_share".into(), queries.miss_share);
    push("consistency.max_staleness_ms".into(), Some(consistency.max_staleness_ms));
    for (name, latency) in [
        ("query_latency_ms", &figures.query_latency_ms),
        ("interaction_latency_ms", &figures.interaction_latency_ms),
    ] {
        push(format!("{name}.mean"), latency.mean_ms());
        for percentile in [50, 90, 99] {
            push(format!("{name}.p{percentile}"), latency.quantile_ms(f64::from(percentile) / 1e2));
        }
        push(format!("{name}.max"), latency.max_ms());
    }
    row
}

/// Only a placement simulation has these columns.
fn hit_ratios(results: &Results, figures: &Figures) -> Row {
    if results.variants.iter().all(|variant| variant.placement.is_none()) {
        return Row::new();
    }
    let served = figures.served.clone().unwrap_or_default();
    [("served.hit_ratio", served.hit_ratio), ("served.byte_hit_ratio", served.byte_hit_ratio)]
        .map(|(name, ratio)| (name.into(), ratio.map(|r| r.to_string()).unwrap_or_default()))
        .into()
}

/// A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text.
fn as_text(name: &str) -> String {
    let name = printable(name);
    if name.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name }
}

fn write(header: Row, mut rows: impl Iterator<Item = Row>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer
        .write_record(header.iter().map(|(name, _)| name))
        .and_then(|()| rows.try_for_each(|row| writer.write_record(row.iter().map(|(_, v)| v))))
        .expect("all rows have the same columns");
    writer.into_inner().expect("writing to memory cannot fail")
}
