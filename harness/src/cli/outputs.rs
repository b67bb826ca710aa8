//! What the commands that read logs share: their inputs, their progress, and the files they write.

use std::{
    io::IsTerminal,
    path::{Path, PathBuf},
};

use logs::input::Meter;
use reports::words;

use crate::runtime::{
    Failure, Result,
    console::{self, Progress},
};

pub fn default_to_stdin(files: &mut Vec<PathBuf>, example: &str) -> Result<()> {
    if files.is_empty() && std::io::stdin().is_terminal() {
        return Err(Failure::input(format!("name a log, or pipe one in: flashbench {example}")));
    }
    files.extend(files.is_empty().then(|| "-".into()));
    Ok(())
}

/// On a thread that an interrupt can leave behind, since a read of a pipe may never return.
pub async fn reading<T: Send + 'static>(
    files: &[PathBuf],
    title: &str,
    work: impl FnOnce(&Meter) -> Result<T> + Send + 'static,
) -> Result<T> {
    let size = |path: &PathBuf| path.metadata().map_or(0, |file| file.len());
    let (total, meter) = (files.iter().map(size).sum::<u64>(), Meter::default());
    let ((sender, receiver), moving) = (tokio::sync::oneshot::channel(), meter.clone());
    std::thread::spawn(move || drop(sender.send(work(&moving))));
    let status = || {
        let done = if total > 0 { meter.bytes() as f64 / total as f64 } else { 0.0 };
        (done, format!("{} MB", words::count(meter.bytes() / 1_000_000)))
    };
    Progress::new(title.into()).follow(receiver, status).await.map_err(Failure::run)?
}

/// Before anything is read, since standard input cannot be read again. Each has its flag.
pub fn check(
    outputs: &[(&str, &Option<PathBuf>)],
    logs: &[PathBuf],
    overwrite: bool,
) -> Result<()> {
    for (at, (flag, given)) in outputs.iter().enumerate() {
        let Some(path) = given else { continue };
        let refuse =
            |problem: &str| Err(Failure::input(format!("{flag}: {} {problem}", path.display())));
        if outputs[..at].iter().any(|(_, earlier)| earlier == given) {
            return refuse("is the report's own file, or the scenario's; name another");
        } else if let Ok(existing) = path.canonicalize() {
            if logs.iter().any(|file| file.canonicalize().is_ok_and(|file| file == existing)) {
                return refuse("is one of the logs; name another file");
            } else if !existing.is_file() {
                return refuse("is not a file; name one");
            } else if !overwrite {
                return refuse("exists; name another, or add --overwrite");
            } else if *flag == "--out" && path.with_file_name("results.json").exists() {
                return refuse("is a run's report; name another folder");
            }
        }
        let folder = path.ancestors().skip(1).find(|folder| folder.exists());
        if let Err(error) = tempfile::tempfile_in(folder.unwrap_or(Path::new("."))) {
            return refuse(&format!("cannot be written ({}); name another", error.kind()));
        }
    }
    Ok(())
}

/// Without a `path`, into a new folder under results/ that is named after the `command`.
pub fn write_report(path: Option<PathBuf>, command: &str, page: String) -> Result<()> {
    let is_chosen = path.is_some();
    let path = path.unwrap_or_else(|| {
        let first =
            format!("results/{command}-{}", jiff::Timestamp::now().strftime("%Y-%m-%dT%H-%M-%SZ"));
        let mut folders = [first.clone()].into_iter().chain((2..).map(|n| format!("{first}-{n}")));
        let unused = folders.find(|folder| !Path::new(folder).exists());
        Path::new(&unused.expect("the names never end")).join("report.html")
    });
    match reports::write_atomically(&path, page) {
        Ok(()) => console::note(format!("\nWrote {}.", path.display())),
        Err(error) if is_chosen => {
            return Err(Failure::input(format!("{error}; name another with --out")));
        }
        // Logs are often read where one may not write, and the figures are printed already.
        Err(error) => {
            console::note(format!("\nnote: no report: {error}; name a folder with --out"))
        }
    }
    Ok(())
}
