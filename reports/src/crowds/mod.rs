//! What `flashbench logs` found, in words and tables for the terminal and the HTML page.

mod charts;
mod json;

use std::time::Duration;

pub use json::json;
use logs::{Episode, Findings, Localities, Predictor, locality::Popularity};

use crate::{
    chart::Chart,
    document::{Block, Table, Tone, section},
    words::{count, counted, list, number, or_none, percent, round_number, shortened},
};

const SKIPPED_SHOWN: usize = 5;
const ROWS_IN_A_FOLD: usize = 500;

/// What the terminal shows too.
pub fn blocks(found: &Findings, charts: Vec<Chart>) -> Vec<Block> {
    let mut blocks = vec![Block::Findings(summary(found))];
    let alerts = alerts(found);
    blocks.extend((!alerts.is_empty()).then_some(Block::Alerts(alerts)));
    blocks.push(Block::Charts(charts));
    let note = "A crowd ends once the load has been calm for the end wait, which its length \
                leaves out.";
    blocks.extend(section("Crowds", episodes(found, &found.history.crowds), note));
    match &found.locality {
        Some(locality) => blocks.extend(locality_tables(locality)),
        None => blocks.push(Block::Note("Counts have no URLs, so there is no locality.".into())),
    }
    blocks
}

pub fn page(found: &Findings) -> Vec<Block> {
    let mut blocks = blocks(found, charts::overview(found));
    let close_ups = charts::crowds(found);
    if !close_ups.is_empty() {
        let is_all = close_ups.len() == found.history.crowds.len();
        blocks
            .push(Block::Heading(if is_all { "Each crowd" } else { "The highest crowds" }.into()));
        blocks.push(Block::Charts(close_ups));
    }
    blocks.push(Block::Heading("Details".into()));
    let history = &found.history;
    let mut alarms = Table::new(["Raised (UTC)"]).numbers(["Stood for", "Peak/s"]);
    for alarm in history.false_alarms.iter().take(ROWS_IN_A_FOLD) {
        let peak = number(found.series.peak(alarm.clone()).1);
        alarms.row([found.when(alarm.start), span(found.length(alarm.clone())), peak]);
    }
    let bursts = episodes(found, &history.bursts[..history.bursts.len().min(ROWS_IN_A_FOLD)]);
    let mut inputs = Table::new(["Input", "Format"]).numbers(["Lines", "Skipped"]);
    for input in found.inputs.iter().take(ROWS_IN_A_FOLD) {
        let read = &input.summary;
        let format = if read.lines > 0 { read.format.title } else { "empty" };
        inputs.row([input.name.clone(), format.into(), count(read.lines), count(read.skipped)]);
    }
    for (title, table, rows) in [
        ("Bursts", bursts, history.bursts.len()),
        ("False alarms", alarms, history.false_alarms.len()),
        ("Inputs", inputs, found.inputs.len()),
    ] {
        let first =
            if rows > ROWS_IN_A_FOLD { format!("first {ROWS_IN_A_FOLD} of ") } else { "".into() };
        let title = format!("{title} ({first}{})", count(rows as u64));
        blocks.extend((rows > 0).then(|| Block::Fold(title, vec![Block::Table(table)])));
    }
    blocks.push(Block::Fold("Rules".into(), vec![Block::List(rules(found))]));
    blocks
}

/// `45 s`, `12 min`, `6 h 19 min`, `3.5 days`
pub fn span(time: Duration) -> String {
    match time.as_secs() {
        seconds if seconds < 60 || (seconds < 3600 && seconds % 60 > 0) => {
            format!("{} s", round_number(time.as_secs_f64()))
        }
        seconds @ ..3600 => format!("{} min", seconds / 60),
        seconds @ ..172_800 if seconds % 3600 < 60 => format!("{} h", seconds / 3600),
        seconds @ ..172_800 => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
        seconds => format!("{} days", round_number(seconds as f64 / 86_400.0)),
    }
}

fn summary(found: &Findings) -> Vec<(String, String)> {
    let Findings { series, history, inputs, .. } = found;
    let (all, (peak_at, peak)) = (series.span(), series.peak(series.span()));
    let read = inputs.iter().filter(|input| input.summary.lines > 0);
    let mut formats: Vec<_> = read.map(|input| input.summary.format.title).collect();
    formats.sort();
    formats.dedup();
    let source = match &inputs[..] {
        [only] => only.name.clone(),
        several => counted(several.len() as u64, "input"),
    };
    let requests = counted(found.requests(), "request");
    let (from, to) = (found.when(all.start), found.when(all.end));
    let origin = match found.capacity_suggested {
        true => ", suggested from the data. Give your site's own with --capacity.",
        false => ".",
    };
    let tally = |things: usize, noun| counted(things as u64, noun);
    let warned = history.crowds.iter().filter(|crowd| crowd.warned < crowd.start).count();
    let in_time = history.crowds.iter().filter_map(Episode::notice).count();
    let (median, peak_at) = (number(series.median_rate()), found.when(peak_at));
    let lines = [
        ("Read", format!("{requests} from {source} ({}).", formats.join(", "))),
        ("Time", format!("{from} to {to} UTC, in samples of {}.", span(found.rules.sample))),
        ("Load", format!("median {median}/s, and a peak of {}/s at {peak_at}.", number(peak))),
        ("Capacity", format!("{}/s{origin}", round_number(found.rules.capacity))),
        (
            "Found",
            format!(
                "{}{}, {} and {}. Alarms stood for {} in all.",
                tally(history.crowds.len(), "crowd"),
                if history.crowds.is_empty() {
                    "".into()
                } else {
                    format!(" ({warned} warned of, {in_time} before the overload began)")
                },
                tally(history.bursts.len(), "burst"),
                tally(history.false_alarms.len(), "false alarm"),
                span(found.length(0..history.samples_in_alarm())),
            ),
        ),
    ];
    lines.map(|(subject, text)| (subject.into(), text)).into()
}

fn alerts(found: &Findings) -> Vec<String> {
    let mut alerts = Vec::new();
    for input in &found.inputs {
        alerts.extend(input.same_as.iter().map(|twin| {
            format!("{} has the same requests as {twin}. If it is a copy, they count twice: leave it out.", input.name)
        }));
    }
    if found.skipped_lines() > 0 {
        let all: u64 = found.inputs.iter().map(|input| input.summary.lines).sum();
        let (skipped, all) = (count(found.skipped_lines()), count(all));
        alerts.push(format!("Skipped {skipped} of {all} lines as unreadable, starting with:"));
        let lines = found.inputs.iter().flat_map(|input| {
            let skipped = input.summary.first_skipped.iter();
            skipped.map(|skipped| format!("{}:{}: {}", input.name, skipped.line, skipped.text))
        });
        alerts.extend(lines.take(SKIPPED_SHOWN));
    }
    if let Some(longest) = found.gaps.iter().max_by_key(|gap| gap.end - gap.start) {
        alerts.push(format!(
            "{} without a request, the longest {} from {}. Gaps count as no load.",
            counted(found.gaps.len() as u64, "gap"),
            span(found.length(longest.clone())),
            found.when(longest.start)
        ));
    }
    let is_coarse = |length: &Duration| *length > found.rules.sample;
    let coarse = found.inputs.iter().filter_map(|input| {
        Some(format!("{} ({})", input.name, span(input.row_length.filter(is_coarse)?)))
    });
    let coarse: Vec<_> = coarse.collect();
    if !coarse.is_empty() {
        alerts.push(format!(
            "Rows are longer than a sample in {}, and were spread evenly, which hides shorter \
             peaks. If a row counts less time, give --row-length.",
            list(&coarse, 3)
        ));
    }
    alerts
}

fn episodes(found: &Findings, episodes: &[Episode]) -> Table {
    let mut table = Table::new(["#", "Start (UTC)", "End"]).numbers(["Length", "Peak/s", "Warned"]);
    for (index, episode) in episodes.iter().enumerate() {
        let end = if episode.unfinished { "after the log".into() } else { found.when(episode.end) };
        let warning = match found.length(episode.warned..episode.start) {
            Duration::ZERO => Tone::Bad.cell("no"),
            ahead => format!("{} ahead", span(ahead)).into(),
        };
        let texts = [
            (index + 1).to_string(),
            found.when(episode.start),
            end,
            span(found.length(episode.busy())),
            number(episode.peak_per_second),
        ];
        table.row(texts.into_iter().map(Into::into).chain([warning]));
    }
    table
}

fn locality_tables(locality: &Localities) -> Vec<Block> {
    let figures = |of: &Popularity| {
        [or_none(of.miss_ratio, percent), or_none(of.zipf, |zipf| format!("{zipf:.2}"))]
    };
    let mut whole = Table::new(["Requests"]).numbers(["Misses", "Zipf"]);
    whole.row(["all".into()].into_iter().chain(figures(&locality.overall)));
    if !locality.by_crowd.is_empty() {
        whole.row(["outside crowds".into()].into_iter().chain(figures(&locality.outside_crowds)));
    }
    let note = format!(
        "Misses are those of an LRU cache of {}. A higher Zipf exponent means that fewer URLs \
         get more of the requests.",
        counted(locality.cache.entries as u64, "URL")
    );
    let titles = ["Misses inside", "Zipf inside", "Misses outside", "Zipf outside"];
    let mut crowds = Table::new(["#"]).numbers(titles).texts(["Hottest inside"]);
    for (index, (inside, outside)) in locality.by_crowd.iter().enumerate() {
        let hottest = or_none(inside.hottest.first(), |hot| {
            format!("{} ({})", shortened(&hot.url, 60), percent(hot.share))
        });
        let cells = [(index + 1).to_string()].into_iter().chain(figures(inside));
        crowds.row(cells.chain(figures(outside)).chain([hottest]));
    }
    let mut hottest = Table::new(["URL"]).numbers(["Requests", "Share"]);
    for hot in &locality.overall.hottest {
        let url = Tone::Code.cell(&hot.url);
        hottest.row([url, count(hot.requests).into(), percent(hot.share).into()]);
    }
    let outside = "Outside is the time between a crowd and its neighbours.";
    let sections = [
        section("Locality", whole, &note),
        section("Locality of each crowd", crowds, outside),
        section("Hottest URLs", hottest, ""),
    ];
    sections.into_iter().flatten().collect()
}

fn rules(found: &Findings) -> Vec<String> {
    let rules = &found.rules;
    let level = |share: f64| format!("{}/s", round_number(share * rules.capacity));
    let (capacity, calm) = (level(1.0), level(rules.low_watermark));
    let mut sentences = vec![
        format!(
            "A crowd starts when the mean over {} reaches {capacity}, and ends once that has been \
             below {calm} for {}. If it lasted {} or less, it is a burst.",
            span(rules.detection_window),
            span(rules.end_wait),
            span(rules.shortest_crowd)
        ),
        format!(
            "An alarm is raised when the trend over {} is at {}, or reaches {capacity} within {}. \
             It is false if neither a crowd nor a burst follows.",
            span(rules.regression_window),
            level(rules.grey_zone),
            span(rules.look_ahead)
        ),
    ];
    if rules.predictor == Predictor::Steady {
        sentences.push(format!(
            "The latest samples must bear a trend out, and an alarm stands while the load is \
             above {calm}."
        ));
    }
    sentences.extend(found.locality.as_ref().map(|Localities { cache, .. }| {
        format!(
            "The charts' miss ratio is taken over every {}, and smoothed with a weight of {} on \
             those before.",
            counted(cache.window, "request"),
            cache.smoothing
        )
    }));
    sentences
}
