//! Running flashbench, its peers and their servers.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
    time::Instant,
};

use db::{Database, Location};
use reports::{Results, Variant};

pub struct Ran {
    pub stdout: String,
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub peak_kib: f64,
}

/// Runs a shell command to success.
pub fn sh(command: &str) -> Ran {
    let began = Instant::now();
    let mut timed = Command::new("/usr/bin/time");
    let output = timed
        .args(["-f", "\n%U %S %M", "sh", "-c", command])
        .env_remove("FLASHBENCH_DB")
        .output()
        .unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command}\n{stdout}\n{stderr}");
    let usage: Vec<f64> =
        stderr.lines().last().unwrap().split(' ').map(|field| field.parse().unwrap()).collect();
    Ran {
        stdout,
        seconds: began.elapsed().as_secs_f64(),
        cpu_seconds: usage[0] + usage[1],
        peak_kib: usage[2],
    }
}

impl Ran {
    pub fn number_after(&self, label: &str) -> f64 {
        let (_, rest) = self
            .stdout
            .split_once(label)
            .unwrap_or_else(|| panic!("no {label:?} in {}", self.stdout));
        rest.split_whitespace().next().unwrap().parse().unwrap()
    }
}

/// Runs one variant, none of whose interactions may fail.
pub fn flashbench(arguments: &str) -> (Variant, Ran) {
    let out = tempfile::tempdir().unwrap();
    let ran = sh(&format!("flashbench {arguments} --out {}", out.path().display()));
    let variant = Results::load(out.path()).unwrap().variants.remove(0);
    assert_eq!(variant.measured.total.interactions.failed, 0, "{}", ran.stdout);
    (variant, ran)
}

pub fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap()
}

/// A throwaway server, as `--db local:…` starts it.
pub struct Server {
    _database: Database,
    _runtime: tokio::runtime::Runtime,
    pub url: String,
}

impl Server {
    pub fn start(engine: db::Engine) -> Self {
        let runtime = runtime();
        let database = runtime.block_on(Database::open(&Location::Local(engine), 100)).unwrap();
        Self { url: database.url(true), _database: database, _runtime: runtime }
    }

    /// User, password, host, port and database.
    pub fn login(&self) -> [&str; 5] {
        let parts: Vec<_> = self.url.split(['/', ':', '@', '?']).skip(3).take(5).collect();
        parts.try_into().unwrap()
    }
}

/// A process that runs until this is dropped.
pub struct Background(Child);

impl Background {
    /// Gives the first line, of either stream, that holds `ready`.
    pub fn start(command: &str, ready: &str) -> (Self, String) {
        let mut shell = Command::new("sh");
        let mut child = shell
            .args(["-c", &format!("exec {command} 2>&1")])
            .env_remove("FLASHBENCH_DB")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
        let line = lines
            .find(|line| line.contains(ready))
            .unwrap_or_else(|| panic!("{command} did not start"));
        std::thread::spawn(move || lines.count());
        (Self(child), line)
    }

    pub fn cpu_seconds(&self) -> f64 {
        const TICKS_PER_SECOND: f64 = 100.0;
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.0.id())).unwrap();
        stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>()
            / TICKS_PER_SECOND
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        sh(&format!("kill {}", self.0.id()));
        let _ = self.0.wait();
    }
}
