//! Runs the real pgbench.

use std::{path::PathBuf, process::Command};

/// Debian keeps it off the PATH, behind a wrapper that is slow to start.
fn program() -> PathBuf {
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let programs = versions.map(|version| version.path().join("bin/pgbench"));
    programs.filter(|program| program.exists()).max().unwrap_or("pgbench".into())
}

/// What it writes to stderr: as `Err` if it fails.
pub fn run(url: &str, arguments: &[&str]) -> Result<String, String> {
    let output = Command::new(program()).args(arguments).arg(url).env("LC_ALL", "C").output();
    let output = output.expect("pgbench should be installed");
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    if output.status.success() { Ok(stderr) } else { Err(stderr) }
}

/// The values that a script passes to `debug()`, as text.
pub fn debugged(
    url: &str,
    script: &str,
    variables: &[(&str, &str)],
    transactions: usize,
) -> Result<Vec<String>, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, script).unwrap();
    let mut arguments = vec![format!("-t{transactions}"), format!("-f{}", file.path().display())];
    arguments.extend(variables.iter().map(|(name, value)| format!("-D{name}={value}")));
    let arguments = arguments.iter().map(String::as_str).chain(["-n", "--random-seed=1"]);
    let stderr = run(url, &arguments.collect::<Vec<_>>())?;
    let lines = stderr.lines().filter(|line| line.starts_with("debug("));
    Ok(lines.map(|line| line.rsplit(' ').next().unwrap().replace("null", "NULL")).collect())
}

pub fn server() -> String {
    std::env::var("FLASHBENCH_TEST_POSTGRES").expect("a server; run ci/test, or see ci/servers")
}
