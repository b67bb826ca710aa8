//! A replay in words, a table and charts.

use serde::Serialize;

use crate::{
    chart::{Axis, Caption, Chart, Line, PALETTE, Plot},
    document::{Block, Table},
    measure::Unit,
    words::{count, counted, duration, percent, round_duration},
};

/// Also the JSON.
#[derive(Serialize)]
pub struct Curves {
    /// Rises when a field changes its meaning or goes.
    pub format: u32,
    pub trace: String,
    pub trace_format: String,
    pub requests: u64,
    /// Those of `requests` that miss in any cache.
    pub bypassed: u64,
    pub updates: u64,
    pub edges: usize,
    pub distinct_keys: u32,
    pub skipped_lines: u64,
    pub wan_rtt_ms: f64,
    /// By policy and then by size, in the order asked for.
    pub runs: Vec<Run>,
    /// Empty for sizes in bytes, where no such simple rule is optimal.
    pub belady: Vec<Run>,
    pub unbounded: Run,
}

#[derive(Serialize)]
pub struct Run {
    pub policy: String,
    #[serde(flatten)]
    pub size: Option<Size>,
    /// The size as a scenario would write it, or `any`.
    #[serde(skip)]
    pub size_text: String,
    pub requests: u64,
    pub misses: u64,
    pub miss_ratio: f64,
    pub mean_latency_ms: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Size {
    Entries(u64),
    Bytes(u64),
}

pub fn blocks(curves: &Curves) -> Vec<Block> {
    let mut blocks = vec![Block::Paragraph(contents(curves))];
    let mut alerts = Vec::new();
    if curves.skipped_lines > 0 {
        alerts.push(format!(
            "{} could not be read; `flashbench logs` shows the first few.",
            counted(curves.skipped_lines, "line")
        ));
    }
    let recorded = curves.trace_format == "flashbench";
    if !recorded && curves.runs.iter().any(|run| !["lru", "s3-fifo"].contains(&&*run.policy)) {
        alerts.push(
            "This trace has no templates, costs or updates, so the policies that go by them have \
             nothing to tell entries apart. A trace from `flashbench run --trace` has all three."
                .into(),
        );
    }
    blocks.extend((!alerts.is_empty()).then_some(Block::Alerts(alerts)));
    blocks.push(Block::Charts(charts(curves)));

    let mut table =
        Table::new(["policy"]).numbers(["size", "misses", "miss ratio", "mean latency"]);
    for run in by_size(curves).into_iter().chain([&curves.unbounded]) {
        table.row([
            run.policy.clone(),
            run.size_text.clone(),
            count(run.misses),
            percent(run.miss_ratio),
            duration(run.mean_latency_ms),
        ]);
    }
    blocks.push(Block::Table(table));
    let wan = round_duration(curves.wan_rtt_ms);
    let mut note = match recorded {
        true => format!(
            "Latency is modelled: a hit takes no time, and a miss or an update takes {wan} and its \
             template's mean time at the origin. A commit drops entries at every edge at once."
        ),
        false => format!("Latency is modelled: a hit takes no time, and a miss {wan}."),
    };
    if !curves.belady.is_empty() {
        note += " Belady's optimum knows the future, and has the fewest misses possible.";
    }
    blocks.push(Block::Note(note));
    blocks
}

fn contents(curves: &Curves) -> String {
    let mut text = format!("{}: {}", curves.trace, counted(curves.requests, "request"));
    if curves.bypassed > 0 {
        text += &format!(" ({} of them not cacheable)", count(curves.bypassed));
    }
    if curves.updates > 0 {
        text += &format!(" and {}", counted(curves.updates, "update"));
    }
    let keys = counted(curves.distinct_keys.into(), "distinct key");
    text + &match curves.edges {
        0 | 1 => format!(", with {keys}."),
        edges => format!(", with up to {keys} at each of {edges} edges. Sizes are per edge."),
    }
}

fn by_size(curves: &Curves) -> Vec<&Run> {
    let mut runs: Vec<_> = curves.runs.iter().chain(&curves.belady).collect();
    runs.sort_by_key(|run| run.size);
    runs
}

pub fn charts(curves: &Curves) -> Vec<Chart> {
    let runs = by_size(curves);
    let mut sizes: Vec<_> =
        runs.iter().filter_map(|run| Some((run.size?, &run.size_text))).collect();
    sizes.dedup();
    let place = |(Size::Entries(size) | Size::Bytes(size))| size as f64;
    let x = Axis::through(sizes.iter().map(|&(size, text)| (place(size), text.clone())).collect());
    let unit = if matches!(sizes[0].0, Size::Entries(_)) { "entries" } else { "size" };
    let x_title = format!("cache {unit}{}", if x.logarithmic { " (log scale)" } else { "" });
    let policies = runs.iter().filter(|run| run.size == Some(sizes[0].0)).map(|run| &run.policy);

    let chart = |name: &str, title: &str, unit, of: fn(&Run) -> f64| {
        let curve = |(policy, &colour): (&String, _)| {
            let own = runs.iter().filter(|run| run.policy == *policy);
            let points = own.filter_map(|run| Some((place(run.size?), Some(of(run)))));
            Line::new(policy, colour, points.collect())
        };
        let mut lines: Vec<_> = policies.clone().zip(&PALETTE[1..]).map(curve).collect();
        let floor = sizes.iter().map(|&(size, _)| (place(size), Some(of(&curves.unbounded))));
        lines.push(Line::new(&curves.unbounded.policy, PALETTE[0], floor.collect()));
        let plot = Plot { dotted: true, ..Plot::new(x.clone(), &x_title, unit, lines) };
        plot.draw(Caption { name: name.into(), title: title.into(), modelled: false })
    };
    let misses = chart("replay-misses", "Miss ratio", Unit::Share, |run| run.miss_ratio);
    let latency =
        chart("replay-latency", "Mean query latency, modelled", Unit::Milliseconds, |run| {
            run.mean_latency_ms
        });
    misses.into_iter().chain(latency).collect()
}
