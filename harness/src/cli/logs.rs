//! `logs`, which finds crowds and locality in access logs.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{
    Args,
    builder::{PossibleValuesParser, TypedValueParser},
    value_parser,
};
use logs::{
    Findings, Predictor, Rules,
    counts::{DateOrder, DecimalMark, Hints},
    locality::VirtualCache,
    survey::Survey,
};
use reports::{crowds, document, words};
use scenarios::{duration_text, from_crowd};

use super::outputs;
use crate::runtime::{Failure, Result, Stop, console};

const EXAMPLES: &str = "Examples:
  flashbench logs /var/log/nginx/access.log* --capacity 1000/s
  ssh web cat access.log.zst | flashbench logs - --json
  flashbench logs access.log.gz --scenario crowd.toml && flashbench run crowd.toml

Logged URLs are never requested.";
const DETECTION: &str = "Detection and prediction";
const LOCALITY: &str = "Locality";
const SCENARIO: &str = "Scenario";
const TABLES: &str = "Tables of counts";
/// Each sample costs time in proportion to the windows.
const MOST_SAMPLES: u32 = 10_000;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct LogsArgs {
    #[arg(value_name = "FILE",
        help = logs::format_list() + "; plain or compressed. `-`, or none, is standard input")]
    files: Vec<PathBuf>,
    /// Print JSON in place of the tables
    #[arg(long)]
    json: bool,
    /// The folder for report.html [default: a new one under results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace an earlier report or scenario
    #[arg(long)]
    overwrite: bool,

    /// H, the requests that the site can take, as in 1000/s or 500/min [default: from the data]
    #[arg(long, value_name = "RATE", value_parser = rate, help_heading = DETECTION)]
    capacity: Option<f64>,
    /// Requests are counted by samples this long
    #[arg(long, default_value = "1min", value_name = "TIME", value_parser = time, help_heading = DETECTION)]
    sample: Duration,
    /// A crowd starts when the mean over this long reaches H [default: 3min]
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = DETECTION)]
    detection_window: Option<Duration>,
    /// The share of H below which the load is calm
    #[arg(long, default_value = "0.7", value_name = "SHARE", value_parser = share, help_heading = DETECTION)]
    low_watermark: f64,
    /// A crowd ends after this much calm, and an alarm this long after its last warning
    /// [default: 10min]
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = DETECTION)]
    end_wait: Option<Duration>,
    /// What lasts no longer is a burst
    #[arg(long, default_value = "10min", value_name = "TIME", value_parser = time_or_zero, help_heading = DETECTION)]
    shortest_crowd: Duration,
    /// The trend is fitted over this long [default: 15min]
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = DETECTION)]
    regression_window: Option<Duration>,
    /// A trend that reaches H within this long is a warning
    #[arg(long, default_value = "15min", value_name = "TIME", value_parser = time_or_zero, help_heading = DETECTION)]
    look_ahead: Duration,
    /// The share of H from which any load is a warning
    #[arg(long, default_value = "0.9", value_name = "SHARE", value_parser = share, help_heading = DETECTION)]
    grey_zone: f64,
    /// `steady` raises fewer alarms than the thesis's predictor, and keeps them longer
    #[arg(long, default_value = "steady", help_heading = DETECTION,
        value_parser = either(("steady", Predictor::Steady), ("thesis", Predictor::Thesis)))]
    predictor: Predictor,

    /// URLs in the virtual LRU cache
    #[arg(long, default_value = "100", value_name = "N", help_heading = LOCALITY,
        value_parser = value_parser!(u32).range(1..=10_000_000))]
    cache_entries: u32,
    /// Requests over which each miss ratio is taken
    #[arg(long, default_value = "100", value_name = "N", help_heading = LOCALITY,
        value_parser = value_parser!(u32).range(1..))]
    miss_window: u32,
    /// The weight of earlier windows in the miss ratio; 0 for no smoothing
    #[arg(long, default_value = "0.95", value_name = "SHARE", value_parser = weight, help_heading = LOCALITY)]
    smoothing: f64,
    /// How many of the hottest URLs to list
    #[arg(long, default_value = "10", value_name = "N", help_heading = LOCALITY,
        value_parser = value_parser!(u16).range(..=1000))]
    top: u16,

    /// Write a scenario whose arrivals follow a crowd
    #[arg(long, value_name = "OUT", help_heading = SCENARIO)]
    scenario: Option<PathBuf>,
    /// The crowd's number in the table [default: the one with the highest peak]
    #[arg(long, value_name = "N", requires = "scenario", help_heading = SCENARIO)]
    crowd: Option<usize>,
    /// How long the crowd takes in the scenario
    #[arg(long, default_value = "60s", value_name = "TIME", value_parser = time, requires = "scenario", help_heading = SCENARIO)]
    duration: Duration,
    /// Interactions at the scenario's peak
    #[arg(long, default_value = "100/s", value_name = "RATE", value_parser = rate, requires = "scenario", help_heading = SCENARIO)]
    peak: f64,

    /// Whether 01/02/2030 has the day or the month first
    #[arg(long, value_name = "ORDER", help_heading = TABLES,
        value_parser = either(("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)))]
    date_order: Option<DateOrder>,
    /// What comes before decimals, which tells 1.234 from 1234
    #[arg(long, value_name = "MARK", help_heading = TABLES,
        value_parser = either(("point", DecimalMark::Point), ("comma", DecimalMark::Comma)))]
    decimal_mark: Option<DecimalMark>,
    /// The zone of times that name none, as in -04:00 [default: UTC]
    #[arg(long, value_name = "OFFSET", value_parser = offset, allow_hyphen_values = true, help_heading = TABLES)]
    utc_offset: Option<i32>,
    /// The time that one row counts [default: the commonest step between rows]
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = TABLES)]
    row_length: Option<Duration>,
    /// When the first row starts, if lines hold only a count
    #[arg(long, value_name = "DATE", requires = "row_length", help_heading = TABLES)]
    first_row: Option<String>,
}

pub async fn run(mut args: LogsArgs, stop: &Stop) -> Result<()> {
    outputs::default_to_stdin(&mut args.files, "logs access.log")?;
    let report = args.out.as_ref().map(|folder| folder.join("report.html"));
    outputs::check(
        &[("--out", &report), ("--scenario", &args.scenario)],
        &args.files,
        args.overwrite,
    )?;

    let (args, findings) = stop.or(find(args)).await?;
    console::print(match args.json {
        true => format!("{:#}", crowds::json(&findings)),
        false => document::text(&crowds::blocks(&findings, Vec::new())),
    });
    let page = document::html("Crowds and locality", &crowds::page(&findings));
    outputs::write_report(report, "logs", page)?;
    args.scenario.as_ref().map_or(Ok(()), |path| write_scenario(&findings, &args, path))
}

async fn find(args: LogsArgs) -> Result<(LogsArgs, Findings)> {
    let (rules, hints, files) = (args.rules()?, args.hints()?, args.files.clone());
    outputs::reading(&files, "reading and analysing", move |meter| {
        let survey = Survey::read(&args.files, args.sample, args.cache(), &hints, meter);
        let findings = args.findings(survey.map_err(Failure::input)?, rules)?;
        Ok((args, findings))
    })
    .await
}

fn write_scenario(findings: &Findings, args: &LogsArgs, path: &Path) -> Result<()> {
    let fail = |problem: String| Failure::input(format!("no scenario was written: {problem}"));
    let index = from_crowd::choose(findings, args.crowd).map_err(fail)?;
    let text = from_crowd::text(findings, index, args.duration, args.peak).map_err(fail)?;
    reports::write_atomically(path, text).map_err(|error| fail(error.to_string()))?;
    console::note(format!(
        "Wrote {path}: crowd {} in {}, peaking at {}/s. Run it on your database with\n  \
         flashbench run {path} --db URL",
        index + 1,
        crowds::span(args.duration),
        words::round_number(args.peak),
        path = path.display(),
    ));
    Ok(())
}

impl LogsArgs {
    /// The capacity is still to be set. Default windows are rounded to whole samples.
    fn rules(&self) -> Result<Rules> {
        let (usual, sample) = (Rules { sample: self.sample, ..Rules::new(1.0) }, self.sample);
        let window = |flag: &str, given: Option<Duration>, default, fewest: u32| {
            let rounded = sample * (usual.samples(default) as u32).max(fewest);
            let window = given.unwrap_or(rounded);
            let fits = (sample * fewest..=sample * MOST_SAMPLES).contains(&window);
            match fits && window.as_nanos().is_multiple_of(sample.as_nanos()) {
                true => Ok(window),
                false => Err(Failure::input(format!(
                    "--{flag} {} is not {fewest} to {MOST_SAMPLES} whole samples of {}; change \
                     it, or --sample",
                    duration_text(window),
                    duration_text(sample)
                ))),
            }
        };
        let (detection, regression) = (self.detection_window, self.regression_window);
        Ok(Rules {
            detection_window: window("detection-window", detection, usual.detection_window, 1)?,
            end_wait: window("end-wait", self.end_wait, usual.end_wait, 1)?,
            regression_window: window("regression-window", regression, usual.regression_window, 2)?,
            low_watermark: self.low_watermark,
            shortest_crowd: self.shortest_crowd,
            look_ahead: self.look_ahead,
            grey_zone: self.grey_zone,
            predictor: self.predictor,
            ..usual
        })
    }

    fn cache(&self) -> VirtualCache {
        let (entries, window) = (self.cache_entries as usize, self.miss_window.into());
        VirtualCache { entries, window, smoothing: self.smoothing }
    }

    fn hints(&self) -> Result<Hints> {
        let first_row = self.first_row.as_ref().map(|text| {
            let readings = logs::dates::parse(text.as_bytes(), self.utc_offset.unwrap_or(0));
            let unix = || logs::dates::unix(text.parse().ok()?);
            readings.and_then(|readings| readings.only()).or_else(unix).ok_or_else(|| {
                Failure::input(format!(
                    "--first-row {text:?} is not a date; write one such as 2030-01-31T12:00Z"
                ))
            })
        });
        Ok(Hints {
            date_order: self.date_order,
            decimal_mark: self.decimal_mark,
            zone: self.utc_offset,
            row_length: self.row_length,
            first_row_ms: first_row.transpose()?,
        })
    }

    fn findings(&self, survey: Survey, rules: Rules) -> Result<Findings> {
        let for_tables = [
            self.date_order.map(|_| "--date-order"),
            self.decimal_mark.map(|_| "--decimal-mark"),
            self.utc_offset.map(|_| "--utc-offset"),
            self.row_length.map(|_| "--row-length"),
        ];
        if let Some(flag) = for_tables.into_iter().flatten().next()
            && survey.inputs.iter().all(|input| input.row_length.is_none())
        {
            let problem = "is for tables of counts, and no input is one; leave it out";
            return Err(Failure::input(format!("{flag} {problem}")));
        }
        Ok(Findings::of(survey, rules, self.capacity, self.top.into()))
    }
}

type Parsed<T> = std::result::Result<T, String>;

fn either<T: Copy + Send + Sync + 'static>(
    one: (&'static str, T),
    other: (&'static str, T),
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new([one.0, other.0])
        .map(move |name| if name == one.0 { one.1 } else { other.1 })
}

/// Per second. A bare number is that already.
fn rate(text: &str) -> Parsed<f64> {
    let (number, unit) = text.split_once('/').unwrap_or((text, "s"));
    let per = scenarios::parse_duration(&format!("1{}", unit.trim())).ok();
    let per = per.filter(|_| unit.trim().starts_with(char::is_alphabetic));
    let rate = number.trim().parse::<f64>().ok().zip(per).map(|(n, per)| n / per.as_secs_f64());
    rate.filter(|rate| (1e-6..=1e12).contains(rate))
        .ok_or_else(|| "give a rate above 0, such as 1000/s, 2.5/s or 300/min".into())
}

fn time_or_zero(text: &str) -> Parsed<Duration> {
    let time = scenarios::parse_duration(text).map_err(|error| error.to_string())?;
    let fits = time <= scenarios::limits::RUN && time.subsec_nanos().is_multiple_of(1_000_000);
    fits.then_some(time).ok_or_else(|| "give whole milliseconds, up to 10 days".into())
}

fn time(text: &str) -> Parsed<Duration> {
    Some(time_or_zero(text)?).filter(|time| !time.is_zero()).ok_or("give more than 0s".into())
}

fn fraction(text: &str) -> Option<f64> {
    match text.trim().strip_suffix('%') {
        Some(percent) => Some(percent.trim().parse::<f64>().ok()? / 100.0),
        None => text.trim().parse().ok(),
    }
}

fn share(text: &str) -> Parsed<f64> {
    fraction(text).filter(|&share| share > 0.0 && share <= 1.0).ok_or_else(|| {
        "give a share of the capacity above 0 and up to 1, such as 0.7 or 70%".into()
    })
}

fn weight(text: &str) -> Parsed<f64> {
    fraction(text)
        .filter(|weight| (0.0..1.0).contains(weight))
        .ok_or_else(|| "give a weight from 0 to below 1, such as 0.95".into())
}

fn offset(text: &str) -> Parsed<i32> {
    logs::dates::zone(text).ok_or_else(|| "give an offset such as +02:00 or -04:00".into())
}
