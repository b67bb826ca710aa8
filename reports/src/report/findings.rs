//! The plain sentences that open a report: what was compared, and what each mode gained and cost.

use super::{checks, mirrors};
use crate::Results;
use crate::document::Block;
use crate::measure::{MISS, Measure, ORIGIN_LOAD, OUTDATED, QUERY_MEAN, THROUGHPUT};
use crate::setup::{Setup, grouped, is_simulation};
use crate::stats::Estimate;
use crate::words::{count, counted, duration, list, number, percent, round_duration};

pub fn opening(results: &Results, setups: &[Setup]) -> Vec<Block> {
    let mut blocks = Vec::new();
    let caveats = [checks::alerts(results), checks::failures(results)].concat();
    if !caveats.is_empty() {
        blocks.push(Block::Alerts(caveats));
    }
    if !results.description.is_empty() {
        blocks.push(Block::Paragraph(results.description.clone()));
    }
    let Some(first) = setups.first() else { return blocks };
    if is_simulation(setups) {
        blocks.extend(super::placement::findings(setups));
        return blocks;
    }
    blocks.push(Block::Paragraph(circumstances(results, setups, first)));
    blocks.extend(results.database_note().map(Block::Paragraph));

    let baseline = setups.iter().find(|setup| !setup.first.answers_reads()).unwrap_or(first);
    let finding = |(name, points): (&String, Vec<&Setup>)| {
        if let Some(capacity) = super::search::finding(&points) {
            return (name.clone(), capacity + &cost(&points));
        }
        let sentences = match points.as_slice() {
            points if !results.app().sends_queries => mirrors::finding(points),
            [only] if only.label == baseline.label || !baseline.swept.is_empty() => alone(only),
            [only] => against(only, baseline),
            points => across_sweep(points),
        };
        (name.clone(), super::adapt::finding(&points).unwrap_or_default() + &sentences)
    };
    let by_name = grouped(setups, |setup| &setup.first.name);
    blocks.push(Block::Findings(by_name.into_iter().map(finding).collect()));
    blocks
}

fn circumstances(results: &Results, setups: &[Setup], first: &Setup) -> String {
    let workload = &results.scenario["workload"];
    let mut text = results.app().title.to_owned();
    let varied = |key: &str| setups.iter().any(|setup| setup.first.settings.contains_key(key));
    if varied("workload.app") {
        text = "Each workload".into();
    } else if let Some(mix) = workload["mix"].as_str().filter(|_| !varied("workload.mix")) {
        text += &format!(" ({mix} mix)");
    }
    text += " ran";
    if !results.environment.server.is_empty() && results.app().sends_queries {
        text += &format!(" on {}", results.environment.server);
    }
    let names = grouped(setups, |setup| &setup.first.name).len();
    if names > 1 {
        text += &format!(" in {names} variants");
    }
    let keys = grouped(setups.iter().flat_map(|setup| &setup.swept), |(key, _)| *key);
    if !keys.is_empty() {
        let keys: Vec<&str> = keys.into_iter().map(|(key, _)| key).collect();
        text += &format!(", sweeping {}", list(&keys, 4));
    }

    // Only what holds for every variant is said of the run.
    let shared = |describe: fn(&Setup) -> String| {
        Some(describe(first)).filter(|text| setups.iter().all(|setup| describe(setup) == *text))
    };
    let edges = shared(|setup| counted(setup.first.edges.into(), "edge"));
    let distance = shared(|setup| match setup.first.wan_rtt_ms {
        0.0 => "no added delay to the origin".into(),
        rtt => format!("a round trip of {} to the origin", round_duration(rtt)),
    });
    let topology: Vec<String> = edges.into_iter().chain(distance).collect();
    if !topology.is_empty() {
        text += &format!(", with {}", list(&topology, 2));
    }
    text += ".";
    let timing = shared(|setup| {
        let [measured, warmup] =
            [setup.first.measured_s, setup.first.warmup_s].map(|s| round_duration(s * 1e3));
        let warmup = if setup.first.warmup_s > 0.0 {
            format!("after {warmup} of")
        } else {
            "with no".into()
        };
        let times = match setup.repeats.len() {
            1 => String::new(),
            repeats => format!("{repeats} times "),
        };
        format!("was measured {times}for {measured} {warmup} warm-up.")
    });
    if let Some(timing) = timing {
        text += &format!(" {} {timing}", if setups.len() > 1 { "Each" } else { "It" });
    }
    if setups.iter().any(|setup| setup.first.closed_loop) {
        text += " Browsers waited for each answer (a closed loop), so a slower site got less load.";
    }
    text
}

fn alone(setup: &Setup) -> String {
    let (Some(latency), Some(load)) = (setup.value(QUERY_MEAN), setup.value(ORIGIN_LOAD)) else {
        return "no interaction with a query succeeded.".into();
    };
    format!(
        "a query took {} on average, and {} interactions a second succeeded, sending the \
         origin {} queries each.{}",
        duration(latency),
        number(setup.total.interactions.per_second),
        number(load),
        cost(&[setup])
    )
}

fn against(setup: &Setup, baseline: &Setup) -> String {
    let change = |measure: Measure, less: &str, more: &str| {
        let ratio = setup.value(measure)? / baseline.value(measure).filter(|&v| v > 0.0)?;
        let spread =
            Estimate::of(&setup.values(measure)).zip(Estimate::of(&baseline.values(measure)));
        let difference = spread.map(|(ours, theirs)| ours.minus(theirs));
        let unclear = difference.is_some_and(|d| d.mean.abs() <= d.margin(0.05));
        let noise = if unclear { " (within the noise)" } else { "" };
        Some(match ratio {
            ratio if (ratio - 1.0).abs() < 0.005 => "the same".into(),
            ratio if ratio >= 2.0 => format!("{ratio:.1} times as high{noise}"),
            ratio if ratio > 1.0 => format!("{:.0}% {more}{noise}", 100.0 * (ratio - 1.0)),
            ratio if ratio > 0.0 && ratio < 0.01 => format!("over 99% {less}{noise}"),
            ratio => format!("{:.0}% {less}{noise}", 100.0 * (1.0 - ratio)),
        })
    };
    let changes = [QUERY_MEAN, THROUGHPUT, ORIGIN_LOAD].map(|m| change(m, "lower", "higher"));
    let ([Some(latency), Some(throughput), Some(load)], Some(mean)) =
        (changes, setup.value(QUERY_MEAN))
    else {
        return alone(setup);
    };
    format!(
        "against {}, mean query latency was {latency} at {}, throughput {throughput}, and \
         the origin's queries per interaction {load}.{}",
        baseline.label,
        duration(mean),
        cost(&[setup])
    )
}

fn across_sweep(points: &[&Setup]) -> String {
    let extremes = |measure: Measure| {
        let valued = || points.iter().filter_map(|setup| Some((setup.value(measure)?, *setup)));
        valued().min_by(|a, b| a.0.total_cmp(&b.0)).zip(valued().max_by(|a, b| a.0.total_cmp(&b.0)))
    };
    let (Some((fastest, slowest)), Some((fewest, most))) = (extremes(QUERY_MEAN), extremes(MISS))
    else {
        return "no query succeeded.".into();
    };
    if (duration(fastest.0), percent(fewest.0)) == (duration(slowest.0), percent(most.0)) {
        let (latency, misses) = (duration(fastest.0), percent(fewest.0));
        let cost = cost(points);
        return format!("mean query latency was {latency} and misses {misses} throughout.{cost}");
    }
    let at = |(latency, setup): (f64, &Setup)| {
        format!("{} ({})", duration(latency), crate::Variant::describe(&setup.swept))
    };
    format!(
        "mean query latency ranged from {} to {}, and misses from {} to {}.{}",
        at(fastest),
        at(slowest),
        percent(fewest.0),
        percent(most.0),
        cost(points)
    )
}

/// The price in consistency, at the worst of `points`.
fn cost(points: &[&Setup]) -> String {
    if points.iter().all(|setup| !setup.first.answers_reads()) {
        return String::new();
    }
    let worst = |of: fn(&Setup) -> f64| points.iter().map(|setup| of(setup)).fold(0.0, f64::max);
    let outdated = worst(|setup| setup.value(OUTDATED).unwrap_or(0.0));
    let own_writes = points.iter().map(|setup| setup.total.consistency.own_writes_missed);
    let own_writes = match own_writes.fold(0, u64::saturating_add) {
        0 => "no session missed its own write".into(),
        1 => "1 read missed its own session's write".into(),
        reads if points.len() > 1 || points[0].repeats.len() > 1 => {
            format!("in all, {} reads missed their own session's write", count(reads))
        }
        reads => format!("{} reads missed their own session's write", count(reads)),
    };
    if outdated == 0.0 {
        return format!(" No answer from the cache was outdated, and {own_writes}.");
    }
    format!(
        " The cost: {}{} of queries got an outdated answer, at worst {} old, and {own_writes}.",
        if points.len() > 1 { "up to " } else { "" },
        percent(outdated),
        duration(worst(|setup| setup.total.consistency.max_staleness_ms))
    )
}
