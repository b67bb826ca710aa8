//! What `--json` prints.

use std::{ops::Range, time::Duration};

use logs::{Episode, Findings, Localities, Predictor, survey::Surveyed};
use serde_json::{Value, json};

const FORMAT: u32 = 1;

pub fn json(found: &Findings) -> Value {
    let Findings { rules, history, series, .. } = found;
    let (span, time) = (series.span(), |sample| found.time(sample).to_string());
    let stretch = |range: &Range<i64>| json!({"start": time(range.start), "end": time(range.end)});
    let crowd = |(index, crowd): (usize, _)| {
        let mut crowd = episode(found, crowd);
        let none = Default::default();
        let (inside, outside) = found.locality.as_ref().map_or(&none, |l| &l.by_crowd[index]);
        for (side, popularity) in [("inside", inside), ("outside", outside)] {
            crowd[format!("zipf_{side}")] = json!(popularity.zipf);
            crowd[format!("miss_ratio_{side}")] = json!(popularity.miss_ratio);
        }
        crowd["hottest"] = json!(inside.hottest);
        crowd
    };
    let crowds = history.crowds.iter().enumerate().map(crowd);
    json!({
        "format": FORMAT,
        "requests": found.requests(),
        "skipped_lines": found.skipped_lines(),
        "start": time(span.start),
        "end": time(span.end),
        "peak_per_second": series.peak(span).1,
        "median_per_second": series.median_rate(),
        "capacity_per_second": rules.capacity,
        "capacity_suggested": found.capacity_suggested,
        "crowds": Value::from_iter(crowds),
        "bursts": history.bursts.len(),
        "false_alarms": history.false_alarms.len(),
        "alarm_seconds": seconds(found.length(0..history.samples_in_alarm())),
        "burst_list": Value::from_iter(history.bursts.iter().map(|burst| episode(found, burst))),
        "false_alarm_list": Value::from_iter(history.false_alarms.iter().map(stretch)),
        "gaps": Value::from_iter(found.gaps.iter().map(stretch)),
        "locality": found.locality.as_ref().map(locality),
        "rules": {
            "sample_seconds": seconds(rules.sample),
            "detection_window_seconds": seconds(rules.detection_window),
            "low_watermark": rules.low_watermark,
            "end_wait_seconds": seconds(rules.end_wait),
            "shortest_crowd_seconds": seconds(rules.shortest_crowd),
            "regression_window_seconds": seconds(rules.regression_window),
            "look_ahead_seconds": seconds(rules.look_ahead),
            "grey_zone": rules.grey_zone,
            "predictor": if rules.predictor == Predictor::Thesis { "thesis" } else { "steady" },
        },
        "inputs": Value::from_iter(found.inputs.iter().map(input)),
    })
}

fn episode(found: &Findings, episode: &Episode) -> Value {
    let time = |sample| found.time(sample).to_string();
    json!({
        "start": time(episode.start),
        "end": time(episode.end),
        "calm_from": time(episode.calm),
        "unfinished": episode.unfinished,
        "peak_per_second": episode.peak_per_second,
        "peak_at": time(episode.peak),
        "warned_seconds_before": seconds(found.length(episode.warned..episode.start)),
        "notice_seconds": episode.notice().map(|notice| seconds(found.length(notice))),
        "requests": found.series.requests(episode.busy()).round() as u64,
    })
}

fn locality(locality: &Localities) -> Value {
    let Localities { overall, in_crowds, outside_crowds, .. } = locality;
    json!({
        "cache": locality.cache,
        "miss_ratio": overall.miss_ratio,
        "miss_ratio_inside": in_crowds.miss_ratio,
        "miss_ratio_outside": outside_crowds.miss_ratio,
        "zipf": overall.zipf,
        "zipf_outside": outside_crowds.zipf,
        "hottest": overall.hottest,
    })
}

fn input(input: &Surveyed) -> Value {
    let mut value = json!(input.summary);
    value["name"] = json!(input.name);
    value["same_as"] = json!(input.same_as);
    value["row_seconds"] = json!(input.row_length.map(seconds));
    value
}

fn seconds(time: Duration) -> Value {
    if time.subsec_nanos() == 0 { time.as_secs().into() } else { time.as_secs_f64().into() }
}
