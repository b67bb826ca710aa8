//! The folder that a run's results go to.

use std::{
    io::ErrorKind,
    path::{Path, PathBuf},
};

use reports::Results;

use super::traces::cannot_write;
use crate::{
    runtime::{Failure, Result, console},
    trace,
};

pub struct Folder {
    path: PathBuf,
    /// The folders made for this run, innermost first. They go again if they stay empty.
    made: Vec<PathBuf>,
}

impl Folder {
    /// Makes sure, before any load, that results can be written and would replace nothing.
    pub fn claim(out: Option<&Path>, overwrite: bool) -> Result<Self> {
        let path = out.map_or_else(unused_name, Path::to_owned);
        let refuse =
            |problem: String| Failure::input(format!("--out {}: {problem}", path.display()));
        let mut reports = ["results.json", "report.html", "summary.md"].iter();
        let used = reports.any(|name| path.join(name).exists());
        if !overwrite && (used || !trace::recorded_in(&path).is_empty()) {
            return Err(refuse(
                "it holds an earlier run; name another folder, or add --overwrite".into(),
            ));
        }
        let missing = path
            .ancestors()
            .take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists());
        let folder = Self { made: missing.map(Path::to_owned).collect(), path: path.clone() };
        std::fs::create_dir_all(&path).and_then(|()| tempfile::tempfile_in(&path)).map_err(
            |error| {
                refuse(match error.kind() {
                    ErrorKind::AlreadyExists => "it is a file; name a folder".into(),
                    _ => format!("cannot write there ({error}); name another folder"),
                })
            },
        )?;
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces the run that the folder held, whose traces would otherwise pass for this one's.
    pub fn begin(&self, results: &Results) -> Result<()> {
        self.save(results)?;
        let mut old = trace::recorded_in(&self.path).into_iter();
        old.try_for_each(std::fs::remove_file).map_err(cannot_write)
    }

    pub fn keep_trace(&self, trace: tempfile::TempPath, name: &str) -> Result<()> {
        let path = self.path.join(name);
        trace.persist(&path).map_err(|failure| cannot_write(failure.error))?;
        console::note(format!("Recorded {}", path.display()));
        Ok(())
    }

    pub fn save(&self, results: &Results) -> Result<()> {
        results.save(&self.path).map_err(Failure::run)
    }

    pub fn publish(&self, results: &Results) -> Result<()> {
        self.save(results)?;
        reports::write_reports(results, &self.path).map_err(Failure::run)?;
        console::note(format!(
            "\nSaved {} and results.json beside it.",
            self.path.join("report.html").display()
        ));
        Ok(())
    }

    /// Leaves nothing of a run that never began, so that the same command can be tried again.
    pub fn discard(&self) {
        let _ = std::fs::remove_file(self.path.join("results.json"));
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        for folder in &self.made {
            let _ = std::fs::remove_dir(folder);
        }
    }
}

fn unused_name() -> PathBuf {
    let stamp = jiff::Timestamp::now().strftime("%Y-%m-%dT%H-%M-%SZ").to_string();
    let candidates =
        (1..).map(|number| if number == 1 { stamp.clone() } else { format!("{stamp}-{number}") });
    let mut paths = candidates.map(|name| Path::new("results").join(name));
    paths.find(|path| !path.exists()).expect("the candidates never end")
}
