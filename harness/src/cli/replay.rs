//! `flashbench replay`: cache policies over a trace, with no database.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use clap::Args;
use reports::replay::{self, Curves, Size};

use crate::{
    runtime::{
        Failure, Result, Stop,
        console::{self, Progress},
    },
    trace::{self, Done, Format, Plan, Policy},
};

#[derive(Args)]
#[command(after_help = "Examples:
  flashbench run rubbos --trace --out board && flashbench replay board --policy lru,greedy-cost
  flashbench replay access.log.gz --policy lru,s3-fifo --bytes 16MiB,64MiB,256MiB
  flashbench replay web07.be32.gz --format be32 --entries 300,1200,3000 --json

An unbounded cache, and with --entries Belady's optimum, are always shown beside the policies.")]
pub struct ReplayArgs {
    /// A file, plain or gzipped; - for standard input; or a run's folder with one trace in it
    trace: PathBuf,
    /// The trace's format [default: flashbench or log, as detected]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// The eviction policies, separated by commas
    #[arg(long, value_delimiter = ',', ignore_case = true, default_value = "lru")]
    policy: Vec<Policy>,
    /// Cache sizes in entries, such as 100,1000 [default: 1% to 50% of the distinct keys]
    #[arg(long, value_delimiter = ',', value_name = "N", value_parser = parse_entries)]
    entries: Vec<u64>,
    /// Cache sizes in bytes, such as 64MiB,1GiB
    #[arg(long, value_delimiter = ',', value_name = "SIZE", value_parser = scenarios::parse_size, conflicts_with = "entries")]
    bytes: Vec<u64>,
    /// The round trip that a miss or an update pays [default: the recorded run's, or else 100ms]
    #[arg(long, value_name = "DURATION", value_parser = scenarios::parse_duration)]
    wan_rtt: Option<Duration>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Where to write replay.html, replay.json and the charts [default: results/replay- and the
    /// time; with --json, nowhere]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn parse_entries(text: &str) -> std::result::Result<u64, &'static str> {
    let digits = text.trim().replace('_', "");
    // The end of "1,000" would otherwise be a size of its own.
    digits
        .parse()
        .ok()
        .filter(|_| !digits.starts_with('0'))
        .ok_or("give whole numbers from 1, with commas only between them, such as 100,1000,10000")
}

pub async fn run(args: ReplayArgs, stop: &Stop) -> Result<()> {
    let (json, out) = (args.json, args.out.clone());
    if let Some(file) = out.as_ref().filter(|out| out.exists() && !out.is_dir()) {
        return Err(Failure::input(format!(
            "--out {}: it is a file; name a folder",
            file.display()
        )));
    }
    let curves = play(args, stop).await?;
    let blocks = replay::blocks(&curves);
    let as_json = serde_json::to_string_pretty(&curves).map_err(Failure::run)?;
    console::print(if json { as_json.clone() } else { reports::document::text(&blocks) });

    let stamp = jiff::Timestamp::now().strftime("replay-%Y-%m-%dT%H-%M-%SZ").to_string();
    let Some(out) = out.or((!json).then(|| Path::new("results").join(stamp))) else {
        return Ok(());
    };
    let html = reports::document::html(&format!("flashbench replay: {}", curves.trace), &blocks);
    let charts = replay::charts(&curves).into_iter().map(|chart| (chart.name + ".svg", chart.svg));
    let files = [("replay.html".into(), html), ("replay.json".into(), as_json + "\n")];
    for (name, text) in files.into_iter().chain(charts) {
        reports::write_atomically(out.join(name), text).map_err(Failure::run)?;
    }
    console::note(format!(
        "\nSaved {} and its charts beside it.",
        out.join("replay.html").display()
    ));
    Ok(())
}

/// Works on other threads, which Ctrl-C leaves behind.
async fn play(args: ReplayArgs, stop: &Stop) -> Result<Curves> {
    let path = trace::file_at(&args.trace)?;
    let name = logs::input::name(&path);
    let (progress, done) = (Progress::new(format!("Replaying {name}")), Done::default());
    let counter = done.clone();
    let sizes = args.entries.into_iter().map(Size::Entries);
    let sizes = sizes.chain(args.bytes.into_iter().map(Size::Bytes)).collect();
    let plan = Plan { format: args.format, policies: args.policy, sizes, wan_rtt: args.wan_rtt };
    let work = tokio::task::spawn_blocking(move || plan.play(&path, &counter));
    let work =
        async { work.await.map_err(|error| Failure::run(format!("{error}; please report this")))? };
    stop.or(progress.follow(work, || done.describe())).await
}
