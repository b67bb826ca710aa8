mod formats;
mod locality;
mod prediction;
mod real_data;
mod tables;
mod watching;

use std::{io::Write, path::PathBuf, time::Duration};

use flashbench_logs::{
    Result, Series, counts::Hints, input::Meter, locality::VirtualCache, survey::Survey,
};

const MINUTE: Duration = Duration::from_secs(60);
const CACHE: VirtualCache = VirtualCache { entries: 100, window: 100, smoothing: 0.95 };
/// 2024-03-14 12:00 UTC.
const NOON_MS: i64 = 1_710_417_600_000;

fn survey_of(paths: &[PathBuf], hints: &Hints) -> Result<Survey> {
    Survey::read(paths, MINUTE, CACHE, hints, &Meter::default())
}

/// Saves each text as a file, and reads them all.
fn survey(files: &[&[u8]], hints: &Hints) -> Result<Survey> {
    let folder = tempfile::tempdir().unwrap();
    let save = |(index, bytes)| {
        let path = folder.path().join(format!("{index}.log"));
        std::fs::write(&path, bytes).unwrap();
        path
    };
    survey_of(&files.iter().enumerate().map(save).collect::<Vec<_>>(), hints)
}

fn refusal(file: &[u8]) -> String {
    survey(&[file], &Hints::default()).err().expect("an error").to_string()
}

/// Minutes after noon, and their requests.
fn minutes(survey: &Survey) -> Vec<(i64, f64)> {
    let series = &survey.series;
    let after_noon = |(n, _)| (n - NOON_MS / 60_000, series.requests(n..n + 1));
    series.rates(series.span()).map(after_noon).collect()
}

fn series_of(rates: impl IntoIterator<Item = f64>) -> Series {
    let mut series = Series::new(MINUTE);
    (0..).zip(rates).for_each(|(minute, rate)| series.add(minute, 60.0 * rate));
    series
}

fn line(time: &str, url: &str) -> String {
    format!("192.0.2.1 - - [14/Mar/2024:{time}] \"GET {url} HTTP/1.1\" 200 5\n")
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
