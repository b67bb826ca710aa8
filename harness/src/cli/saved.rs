//! `report` and `compare`, which work on saved runs.

use std::path::{Path, PathBuf};

use reports::Results;

use crate::runtime::{Failure, Result, console};

pub fn report(run: &Path) -> Result<()> {
    let results = Results::load(run).map_err(Failure::input)?;
    reports::write_reports(&results, folder_of(run)).map_err(Failure::run)?;
    console::print(reports::table(&results));
    console::note(format!("\nWrote {}.", folder_of(run).join("report.html").display()));
    Ok(())
}

pub fn compare(base: &Path, new: &Path, tolerance: f64, out: Option<PathBuf>) -> Result<()> {
    let load = |run| Results::load(run).map_err(Failure::input);
    let comparison =
        reports::compare(&load(base)?, &load(new)?, tolerance).map_err(Failure::input)?;
    console::print(comparison.text());
    let out = out.unwrap_or_else(|| folder_of(new).into());
    let cannot_write =
        |error: String| Failure::input(format!("{error}; name another folder with --out"));
    std::fs::create_dir_all(&out)
        .map_err(|error| cannot_write(format!("{}: {error}", out.display())))?;
    for (name, text) in [("compare.md", comparison.markdown()), ("compare.html", comparison.html())]
    {
        reports::write_atomically(out.join(name), text)
            .map_err(|error| cannot_write(error.to_string()))?;
    }
    console::note(format!(
        "\nWrote {} and compare.md beside it.",
        out.join("compare.html").display()
    ));
    match comparison.regressed() {
        true => Err(Failure::check("the new run is worse than the base")),
        false => Ok(()),
    }
}

/// A run may be named by its folder or by its results.json.
fn folder_of(run: &Path) -> &Path {
    match run.parent() {
        Some(parent) if run.is_file() && parent.as_os_str().is_empty() => Path::new("."),
        Some(parent) if run.is_file() => parent,
        _ => run,
    }
}
