//! Who served the static files, and what it took of the origin's link.

use crate::document::{Block, Table, section};
use crate::measure::{INTERACTION_MEAN, THROUGHPUT};
use crate::words::{count, duration, number, or_none, percent};
use crate::{Mirrors, setup::Setup};

/// The opening sentence on a static site's variant, at each point of its sweep.
pub fn finding(points: &[&Setup]) -> String {
    let range = |measure, show: fn(f64) -> String| {
        let values = || points.iter().filter_map(move |setup| setup.value(measure));
        let [least, most] = [values().reduce(f64::min)?, values().reduce(f64::max)?].map(show);
        Some(if least == most { least } else { format!("from {least} to {most}") })
    };
    match (range(THROUGHPUT, number), range(INTERACTION_MEAN, duration)) {
        (Some(rate), Some(latency)) => format!(
            "{rate} views a second succeeded, and took {latency} on average, with their redirects \
             and embedded objects."
        ),
        _ => "no view succeeded.".into(),
    }
}

pub fn blocks(setups: &[Setup], _modelled: bool) -> Vec<Block> {
    let mut served = Table::new(["variant"])
        .numbers(["origin files/s", "redirects/s", "mirror files/s", "sent back/s"])
        .numbers(["origin Mbit/s", "origin link busy"]);
    let mut copied = Table::new(["variant"]).numbers([
        "pushes",
        "pushed MB",
        "failed pushes",
        "evictions",
        "mirrors given up",
    ]);
    for setup in setups {
        let (mut all, mut seconds) = (Mirrors::default(), 0.0);
        for repeat in setup.repeats.iter().filter_map(|repeat| repeat.measured.mirrors.as_ref()) {
            all.merge(repeat);
            seconds += repeat.seconds;
        }
        if seconds <= 0.0 {
            continue;
        }
        all.finish();
        let Mirrors { origin, all_mirrors, whole_run, .. } = all;
        let counts = [origin.served, origin.redirects, all_mirrors.served, all_mirrors.redirects];
        let rates = counts.map(|count| number(count as f64 / seconds));
        served.row([setup.label.clone()].into_iter().chain(rates).chain([
            number(origin.bytes as f64 * 8e-6 / seconds),
            or_none(origin.link_busy_s, |busy| percent(busy / seconds)),
        ]));
        if whole_run.pushes > 0 || whole_run.failed_pushes > 0 {
            copied.row([
                setup.label.clone(),
                count(whole_run.pushes),
                number(whole_run.pushed_bytes as f64 / 1e6),
                count(whole_run.failed_pushes),
                count(whole_run.evictions),
                count(whole_run.deaths),
            ]);
        }
    }
    let mut blocks = section("Static files", served, "");
    blocks.extend(section("Copies to mirrors, warm-up included", copied, ""));
    blocks
}
