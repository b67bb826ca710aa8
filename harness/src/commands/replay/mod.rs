//! `flashbench replay`: cache policies over a trace, with no database.

mod curves;
mod show;

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{Args, ValueEnum};
use flashcbc::Eviction;

use self::curves::Curves;
use crate::{
    console::{self, Progress},
    failure::{Failure, Result},
    stop::Stop,
    trace::{self, Format, Size, Trace},
};

/// The GlobeCBC paper's, for a trace that records none.
const USUAL_WAN_RTT: Duration = Duration::from_millis(100);
/// Of the trace's distinct keys.
const USUAL_SIZES_PER_CENT: [u64; 6] = [1, 2, 5, 10, 20, 50];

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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
enum Policy {
    Lru,
    LeastCost,
    MostUpdated,
    GreedyCost,
    #[value(alias = "s3fifo")]
    S3Fifo,
}

impl Policy {
    fn name(self) -> String {
        self.to_possible_value().expect("no policy is hidden").get_name().into()
    }

    fn eviction(self) -> Eviction {
        match self {
            Self::Lru => Eviction::Lru,
            Self::LeastCost => Eviction::LeastCost,
            Self::MostUpdated => Eviction::MostUpdated,
            Self::GreedyCost => Eviction::GreedyCost,
            Self::S3Fifo => Eviction::S3Fifo,
        }
    }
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
    let curves = replay(args, stop).await?;
    let blocks = show::blocks(&curves);
    let as_json = serde_json::to_string_pretty(&curves).map_err(Failure::run)?;
    console::print(if json { as_json.clone() } else { reports::document::text(&blocks) });

    let stamp = jiff::Timestamp::now().strftime("replay-%Y-%m-%dT%H-%M-%SZ").to_string();
    let Some(out) = out.or((!json).then(|| Path::new("results").join(stamp))) else {
        return Ok(());
    };
    let html = reports::document::html(&format!("flashbench replay: {}", curves.trace), &blocks);
    let charts = show::charts(&curves).into_iter().map(|chart| (chart.name + ".svg", chart.svg));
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
async fn replay(args: ReplayArgs, stop: &Stop) -> Result<Curves> {
    let path = trace_file(&args.trace)?;
    let name = logs::input::name(&path);
    let (progress, done) = (Progress::new(format!("Replaying {name}")), curves::Done::default());
    let counter = done.clone();
    let work = tokio::task::spawn_blocking(move || {
        let (trace, format) = trace::load(&path, args.format)?;
        let sizes = sizes(&args, &trace, &name)?;
        let wan_rtt = args.wan_rtt.or(trace.wan_rtt).unwrap_or(USUAL_WAN_RTT);
        let plan = curves::Plan { policies: distinct(args.policy), sizes, wan_rtt };
        Ok(Curves::of(&trace, name, format, &plan, &counter))
    });
    let work =
        async { work.await.map_err(|error| Failure::run(format!("{error}; please report this")))? };
    stop.or(progress.follow(work, || done.describe())).await
}

fn trace_file(given: &Path) -> Result<PathBuf> {
    if !given.is_dir() {
        return Ok(given.into());
    }
    let problem = match trace::recorded_in(given).as_slice() {
        [only] => return Ok(only.clone()),
        [] => "this folder holds no trace; record one with `flashbench run --trace`".into(),
        several => {
            let names: Vec<_> = several.iter().map(|path| path.display().to_string()).collect();
            format!(
                "this folder holds several traces; name one of {}",
                reports::words::list(&names, 8)
            )
        }
    };
    Err(Failure::input(format!("{}: {problem}", given.display())))
}

fn sizes(args: &ReplayArgs, trace: &Trace, name: &str) -> Result<Vec<Size>> {
    if !args.bytes.is_empty() && !trace.has_sizes {
        return Err(Failure::input(format!("--bytes: {name} holds no sizes; use --entries")));
    }
    let entries = args.entries.iter().copied().map(Size::Entries);
    let mut sizes: Vec<_> = entries.chain(args.bytes.iter().copied().map(Size::Bytes)).collect();
    if sizes.is_empty() {
        let rounded = |per_cent: u64| {
            let entries = (u64::from(trace.most_keys()) * per_cent / 100).max(1);
            Size::Entries(entries - entries % 10_u64.pow(entries.ilog10().saturating_sub(1)))
        };
        sizes = USUAL_SIZES_PER_CENT.map(rounded).into();
    }
    Ok(distinct(sizes))
}

/// In the order given.
fn distinct<T: Ord + Copy>(mut items: Vec<T>) -> Vec<T> {
    let mut seen = std::collections::BTreeSet::new();
    items.retain(|item| seen.insert(*item));
    items
}
