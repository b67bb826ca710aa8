//! The plain sentences that follow the verdict: what was compared, and what each mode gained.

use super::{checks, mirrors, verdict};
use crate::Results;
use crate::document::Block;
use crate::measure::{MISS, Measure, ORIGIN_LOAD, QUERY_MEAN, THROUGHPUT};
use crate::setup::{Setup, grouped, is_simulation};
use crate::stats::Estimate;
use crate::words::{counted, duration, list, number, percent, round_duration};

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
    let held =
        |setup: &Setup| setup.repeats.iter().all(|it| it.verdict.as_ref().is_none_or(|it| it.held));
    let in_prose = verdict::is_in_prose(setups);
    let finding = |(name, points): (&String, Vec<&Setup>)| {
        let means = match points.as_slice() {
            [first, ..] if first.first.search.is_some() => {
                super::search::finding(&points).filter(|_| !in_prose)
            }
            points if !results.app().sends_queries => Some(mirrors::finding(points)),
            // The mean of an overload grows with the run's length, and so compares with nothing.
            points if !points.iter().all(|setup| held(setup)) => None,
            [only]
                if only.label == baseline.label
                    || !baseline.swept.is_empty()
                    || !held(baseline) =>
            {
                Some(alone(only))
            }
            [only] => Some(against(only, baseline)),
            points => Some(across_sweep(points)),
        };
        let has_cache = points.iter().any(|setup| setup.first.answers_reads());
        let cost = (has_cache && !in_prose).then(|| verdict::cost(&points));
        let parts = [super::adapt::finding(&points), means, cost].into_iter().flatten();
        let text = parts.map(|part| part.trim().to_owned()).collect::<Vec<_>>().join(" ");
        (!text.is_empty()).then(|| (name.clone(), text))
    };
    let findings: Vec<_> =
        grouped(setups, |setup| &setup.first.name).into_iter().filter_map(finding).collect();
    blocks.extend((!findings.is_empty()).then_some(Block::Findings(findings)));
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
        0.0 => setup.first.terms.reword("no added delay to the origin"),
        rtt => format!(
            "a round trip of {} to the {}",
            round_duration(rtt),
            setup.first.terms.database()
        ),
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
        text += &results.terms().reword(
            " Browsers waited for each answer (a closed loop), so slower answers meant less load.",
        );
    }
    text
}

fn alone(setup: &Setup) -> String {
    let (Some(latency), Some(load)) = (setup.value(QUERY_MEAN), setup.value(ORIGIN_LOAD)) else {
        return setup.first.terms.reword("no interaction with a query succeeded.");
    };
    setup.first.terms.reword(&format!(
        "a query took {} on average, and {} interactions a second succeeded, sending the \
         origin {} queries each.",
        duration(latency),
        number(setup.total.interactions.per_second),
        number(load),
    ))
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
    let changes = format!(
        "mean query latency was {latency} at {}, throughput {throughput}, and the origin's queries \
         per interaction {load}.",
        duration(mean)
    );
    format!(
        "against {}, {}",
        crate::words::variants(&[&baseline.label]),
        setup.first.terms.reword(&changes)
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
    let what = points[0].first.terms.reword("mean query latency");
    if (duration(fastest.0), percent(fewest.0)) == (duration(slowest.0), percent(most.0)) {
        let (latency, misses) = (duration(fastest.0), percent(fewest.0));
        return format!("{what} was {latency} and misses {misses} throughout.");
    }
    let at = |(latency, setup): (f64, &Setup)| {
        format!("{} ({})", duration(latency), crate::Variant::describe(&setup.swept))
    };
    format!(
        "{what} ranged from {} to {}, and misses from {} to {}.",
        at(fastest),
        at(slowest),
        percent(fewest.0),
        percent(most.0),
    )
}
