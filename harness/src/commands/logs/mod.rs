//! `logs`, which finds crowds and locality in access logs.

mod args;
mod charts;
mod findings;
mod json;
mod report;
mod scenario;

use std::{
    io::IsTerminal,
    path::{Path, PathBuf},
};

use logs::{input::Meter, survey::Survey};
use reports::{document, words};

pub use args::LogsArgs;
use findings::Findings;

use crate::{
    console::{self, Progress},
    failure::{Failure, Result},
    stop::Stop,
};

pub async fn run(mut args: LogsArgs, stop: &Stop) -> Result<()> {
    if args.files.is_empty() && std::io::stdin().is_terminal() {
        return Err(Failure::input("name a log, or pipe one in: flashbench logs access.log"));
    } else if args.files.is_empty() {
        args.files.push("-".into());
    }
    let report = args.out.as_ref().map(|folder| folder.join("report.html"));
    if report.is_some() && report == args.scenario {
        return Err(Failure::input("--scenario names the report's own file; name another"));
    }
    for (flag, path) in [("--out", &report), ("--scenario", &args.scenario)] {
        path.as_ref().map_or(Ok(()), |path| check_output(flag, path, &args))?;
    }

    let (args, findings) = stop.or(find(args)).await?;
    console::print(match args.json {
        true => format!("{:#}", json::of(&findings)),
        false => document::text(&report::blocks(&findings, Vec::new())),
    });
    let page = document::html("Crowds and locality", &report::page(&findings));
    let path = report.clone().unwrap_or_else(unused_report);
    match reports::write_atomically(&path, page) {
        Ok(()) => console::note(format!("\nWrote {}.", path.display())),
        // Logs are often read where one may not write, and the figures are printed already.
        Err(error) if report.is_none() => {
            console::note(format!("\nnote: no report: {error}; name a folder with --out"));
        }
        Err(error) => return Err(Failure::input(format!("{error}; name another with --out"))),
    }
    args.scenario.as_ref().map_or(Ok(()), |path| scenario::write(&findings, &args, path))
}

/// On a thread that an interrupt can leave behind, since a read of a pipe may never return.
async fn find(args: LogsArgs) -> Result<(LogsArgs, Findings)> {
    let (rules, hints) = (args.rules()?, args.hints()?);
    let size = |path: &PathBuf| path.metadata().map_or(0, |file| file.len());
    let (total, meter) = (args.files.iter().map(size).sum::<u64>(), Meter::default());
    let (sender, receiver) = tokio::sync::oneshot::channel();
    let moving = meter.clone();
    std::thread::spawn(move || {
        let survey = Survey::read(&args.files, args.sample, args.cache(), &hints, &moving);
        let findings = survey.map_err(Failure::input).and_then(|s| Findings::of(s, rules, &args));
        let _ = sender.send(findings.map(|findings| (args, findings)));
    });
    let status = || {
        let done = if total > 0 { meter.bytes() as f64 / total as f64 } else { 0.0 };
        (done, format!("{} MB", words::count(meter.bytes() / 1_000_000)))
    };
    Progress::new("reading and analysing".into())
        .follow(receiver, status)
        .await
        .map_err(Failure::run)?
}

/// Before anything is read, since standard input cannot be read again.
fn check_output(flag: &str, path: &Path, args: &LogsArgs) -> Result<()> {
    let refuse =
        |problem: &str| Err(Failure::input(format!("{flag}: {} {problem}", path.display())));
    if let Ok(existing) = path.canonicalize() {
        if args.files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == existing)) {
            return refuse("is one of the logs; name another file");
        } else if !existing.is_file() {
            return refuse("is not a file; name one");
        } else if !args.overwrite {
            return refuse("exists; name another, or add --overwrite");
        } else if flag == "--out" && path.with_file_name("results.json").exists() {
            return refuse("is a run's report; name another folder");
        }
    }
    let folder = path.ancestors().skip(1).find(|folder| folder.exists());
    match tempfile::tempfile_in(folder.unwrap_or(Path::new("."))) {
        Ok(_) => Ok(()),
        Err(error) => refuse(&format!("cannot be written ({}); name another", error.kind())),
    }
}

fn unused_report() -> PathBuf {
    let first = jiff::Timestamp::now().strftime("results/logs-%Y-%m-%dT%H-%M-%SZ").to_string();
    let mut folders = [first.clone()].into_iter().chain((2..).map(|n| format!("{first}-{n}")));
    let unused = folders.find(|folder| !Path::new(folder).exists());
    Path::new(&unused.expect("the names never end")).join("report.html")
}
