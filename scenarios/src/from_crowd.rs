//! A scenario whose arrivals follow a logged crowd. It takes the crowd's shape and skew, and
//! none of its URLs.

use std::time::Duration;

use logs::Findings;
use reports::{
    crowds::span,
    words::{counted, number, round_number},
};

use crate::duration_text;

const MOST_POINTS: usize = 720;
const SHORTEST_STEP: Duration = Duration::from_millis(10);

/// The place of the crowd with this number, or else of the highest.
pub fn choose(found: &Findings, number: Option<usize>) -> Result<usize, String> {
    let crowds = &found.history.crowds;
    let peak = |index: &usize| crowds[*index].peak_per_second;
    let highest = (0..crowds.len()).rev().max_by(|a, b| peak(a).total_cmp(&peak(b)));
    match (highest, number) {
        (None, _) => Err(format!(
            "there is no crowd at a capacity of {}/s; lower --capacity or --shortest-crowd",
            round_number(found.rules.capacity)
        )),
        (Some(highest), None) => Ok(highest),
        (_, Some(number)) if (1..=crowds.len()).contains(&number) => Ok(number - 1),
        (_, Some(number)) => Err(format!(
            "--crowd {number}: the logs have {}; give 1 to {}",
            counted(crowds.len() as u64, "crowd"),
            crowds.len()
        )),
    }
}

/// The crowd at `index`, taking `duration` and reaching `peak` interactions a second.
pub fn text(
    found: &Findings,
    index: usize,
    duration: Duration,
    peak: f64,
) -> Result<String, String> {
    if duration < Duration::from_secs(1) || !(0.001..=1e8).contains(&peak) {
        return Err(
            "give a --duration of 1s or more, and a --peak of 0.001/s to 100000000/s".into()
        );
    }
    let crowd = &found.history.crowds[index];
    let samples = found.surroundings(crowd);
    let rates: Vec<_> = samples.clone().map(|sample| found.series.rate(sample)).collect();
    let most = MOST_POINTS.min(duration.div_duration_f64(SHORTEST_STEP) as usize);
    let mean = |rates: &[f64]| rates.iter().sum::<f64>() / rates.len() as f64;
    let points: Vec<_> = rates.chunks(rates.len().div_ceil(most)).map(mean).collect();
    let highest = points.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let row = |row: &[f64]| row.iter().map(|p| format!(" {:.4},", p / highest)).collect::<String>();
    let curve: String = points.chunks(10).map(|points| format!("   {}\n", row(points))).collect();
    let step = duration / (points.len() as u32 - 1).max(1);
    let step = duration_text(Duration::from_micros(step.as_micros() as u64));
    let zipf = match found.locality.as_ref().and_then(|locality| locality.by_crowd[index].0.zipf) {
        Some(zipf) => format!("zipf = {zipf:.3}              # fitted to the crowd's URLs"),
        None => "# zipf = 1.0              # the logs have no URLs to fit it to, or too few".into(),
    };
    Ok(format!(
        r#"# Written by `flashbench logs`. To run it:  flashbench run THIS_FILE --db URL
name = "logged-crowd"
description = """
The crowd of {start} UTC with its lead-up: {logged} in {played}, and a peak of \
{highest} requests a second as {peak} interactions."""
seed = 1
warmup = "0s"               # the lead-up warms the caches
duration = "{duration}"

[workload]
app = "tpcw"                # or "rubbos"; or "sql", with scripts of your own

[topology]
edges = 4
wan_rtt = "100ms"           # edge to origin; "0s" to test the database alone

[cache]
entries = 1000              # per edge
tti = "{tti}"                  # short, as the run is

[[browsers]]
name = "crowd"
rate = {peak:?}              # a second, where the curve is 1
{zipf}
curve_step = "{step}"
curve = [
{curve}]

[[variants]]
name = "none"
cache.mode = "none"

[[variants]]
name = "flashcbc"
cache.mode = "flashcbc"
"#,
        start = found.when(crowd.start),
        logged = span(found.length(samples)),
        played = span(duration),
        highest = number(highest),
        duration = duration_text(duration),
        tti = duration_text(Duration::from_millis(duration.as_millis() as u64 / 30)),
    ))
}
