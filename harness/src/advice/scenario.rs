//! Writes a capture, and the scenario that replays it.

use std::{
    io::Write,
    path::{Path, PathBuf},
    time::Duration,
};

use querylog::Captured;
use reports::words::{count, counted, duration, number};
use scenarios::{Settings, duration_text};
use serde_json::json;

use crate::runtime::{Failure, Result, console};

/// A log of a moment, or with no times, has no pace.
const USUAL_RATE: f64 = 10.0;
const CROWD_TIMES: f64 = 9.0;

pub fn capture_beside(scenario: &Path) -> PathBuf {
    scenario.with_extension("capture.json")
}

pub fn write(path: &Path, captured: Captured, settings: &Settings) -> Result<()> {
    let fail = |problem: String| Failure::input(format!("no scenario was written: {problem}"));
    if captured.statements == 0 {
        return Err(fail("the log has no statement that can be replayed".into()));
    }
    let capture = capture_beside(path);
    let name = capture.file_name().and_then(|name| name.to_str());
    let name = name.ok_or_else(|| fail("its name is not UTF-8; name another".into()))?;
    let visits = if captured.reading_visits > 0 {
        captured.reading_visits
    } else {
        captured.file.visits.len() as u64
    };
    let rate = if captured.seconds >= 0.5 {
        (visits as f64 / captured.seconds).clamp(0.001, 1e7)
    } else {
        USUAL_RATE
    };
    write_private(&capture, &captured.file.text())
        .map_err(|error| fail(format!("{}: {error}", capture.display())))?;
    reports::write_atomically(path, text(name, rate, settings))
        .map_err(|error| fail(error.to_string()))?;

    let part = match captured.is_whole {
        true => String::new(),
        false => format!(
            " It is full, and holds the first {} of the log.",
            duration(captured.seconds * 1e3)
        ),
    };
    let pace = if captured.seconds >= 0.5 {
        "the log's own"
    } else {
        "as the log is too short to have a pace,"
    };
    let left_out = captured
        .file
        .left_out
        .iter()
        .map(|(why, number)| format!("\n  Left out: {} that {why}.", count(*number)));
    console::note(format!(
        "Wrote {capture}: {}, with the logged values, so only you can read it.{part}{}\n\
         Wrote {path}: at {pace} {} a second, and then ten times that.\n\
         A crowd drawn from a short log repeats its keys, and so flatters a cache. The run only reads:\n  \
         flashbench run {path} --db URL",
        counted(captured.file.visits.len() as u64, "interaction"),
        left_out.collect::<String>(),
        number(rate),
        capture = capture.display(),
        path = path.display(),
    ));
    Ok(())
}

/// A temporary file has mode 0600 from the start, and keeps it.
fn write_private(path: &Path, text: &str) -> std::io::Result<()> {
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::Builder::new().prefix(".partial-").tempfile_in(folder)?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}

fn text(capture: &str, rate: f64, settings: &Settings) -> String {
    let rounded = |rate: f64| (rate * 1000.0).round() / 1000.0;
    let (cache, edges) = (&settings.cache, settings.topology.edges);
    let entries = cache.entries.map_or(json!("unlimited"), |entries| json!(entries));
    let delay = match cache.mode.has_ttl() {
        true => format!("ttl = \"{}\"", duration_text(cache.ttl)),
        false => format!(
            "tti = \"{}\"",
            cache.tti.map_or("never".into(), |tti: Duration| duration_text(tti))
        ),
    };
    format!(
        r#"# Written by `flashbench queries`. To run it:  flashbench run THIS_FILE --db URL
name = "logged-queries"
description = "A query log at its own pace, and with a crowd that makes it ten times that."
warmup = "0s"
duration = "30s"

[database]
connections = 20            # per edge; give it as many as your application has

[workload]
app = "capture"
capture = {capture}
writes = false              # true sends each logged write once: only for a restored copy

[topology]
edges = {edges}

[cache]
entries = {entries}
{delay}
in_transactions = {in_transactions}

[[browsers]]
name = "normal"             # sends the logged interactions in their order, again and again
rate = {normal:?}

[[browsers]]
name = "flash"              # repeats the log's keys, which flatters a cache if the log is short
rate = {flash:?}
zipf = 4.0                  # nearly all send the commonest interaction; lower it for a broader taste
start = "10s"
stop = "20s"

[[variants]]
cache.mode = "none"

[[variants]]
cache.mode = "{mode}"
"#,
        capture = json!(capture),
        in_transactions = cache.in_transactions,
        normal = rounded(rate),
        flash = rounded(CROWD_TIMES * rate),
        mode = cache.mode.as_str(),
    )
}
