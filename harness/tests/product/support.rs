//! Runs the binary in a folder of its own, and reads what it saved.

use std::{
    ffi::OsStr,
    fs::File,
    io::{PipeWriter, Write, pipe},
    path::PathBuf,
    process::{Child, Command},
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::{Duration, Instant},
};

use db::{Location, testing::Scratch};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

/// Makes a TPC-W data set that loads at once.
pub const SMALL_SHOP: &str = "--set workload.items=200 --set workload.customers=300";

/// The same for RUBBoS.
pub const SMALL_BOARD: &str =
    "--set workload.users=200 --set workload.stories=300 --set workload.comments=1500";

/// One key, read nine times as often as it is written.
pub const ONE_KEY: &str = r#"
warmup = "0s"
duration = "2s"

[database]
connections = 2

[workload]
app = "sql"
setup = "DROP TABLE IF EXISTS kv; CREATE TABLE kv (id INT PRIMARY KEY, v INT); INSERT INTO kv VALUES (1, 0);"

[[workload.scripts]]
name = "read"
weight = 9
sql = "SELECT v FROM kv WHERE id = 1;"

[[workload.scripts]]
name = "write"
weight = 1
sql = "UPDATE kv SET v = v + 1 WHERE id = 1;"

[cache]
mode = "flashcbc"

[[browsers]]
name = "all"
count = 4
think = "10ms"
"#;

pub struct TestDir {
    folder: TempDir,
    processes: AtomicU32,
}

pub struct Process {
    child: Child,
    logs: [PathBuf; 2],
}

#[derive(Debug)]
pub struct Ended {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl TestDir {
    /// With [`ONE_KEY`] in `kv.toml`.
    pub fn new() -> Self {
        let dir = Self { folder: tempfile::tempdir().unwrap(), processes: AtomicU32::new(0) };
        dir.write("kv.toml", ONE_KEY);
        dir
    }

    /// With one more file.
    pub fn with(name: &str, text: &str) -> Self {
        let dir = Self::new();
        dir.write(name, text);
        dir
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Arguments are separated by white space.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flashbench"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.folder.path())
            .env_remove("FLASHBENCH_DB");
        command
    }

    pub fn spawn(&self, mut command: Command) -> Process {
        let number = self.processes.fetch_add(1, Relaxed);
        let logs = ["stdout", "stderr"].map(|stream| self.path(&format!("{number}.{stream}")));
        let [stdout, stderr] = logs.each_ref().map(|log| File::create(log).unwrap());
        Process { child: command.stdout(stdout).stderr(stderr).spawn().unwrap(), logs }
    }

    pub fn start(&self, arguments: &str) -> Process {
        self.spawn(self.command(arguments))
    }

    pub fn start_with(&self, variable: &str, value: impl AsRef<OsStr>, arguments: &str) -> Process {
        let mut command = self.command(arguments);
        command.env(variable, value);
        self.spawn(command)
    }

    /// Also gives its standard input, once that has taken `input`.
    pub fn start_piped(&self, arguments: &str, input: &[u8]) -> (Process, PipeWriter) {
        let (mut command, (reader, mut writer)) = (self.command(arguments), pipe().unwrap());
        command.stdin(reader);
        let process = self.spawn(command);
        writer.write_all(input).unwrap();
        (process, writer)
    }

    #[track_caller]
    pub fn expect(&self, status: i32, arguments: &str) -> Ended {
        self.start(arguments).expect(status)
    }

    /// Runs to success, and gives the results.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Value {
        self.expect(0, &format!("{arguments} --out out --overwrite"));
        self.results("out")
    }

    /// As [`Self::run`], but gives only the first variant.
    #[track_caller]
    pub fn run_one(&self, arguments: &str) -> Value {
        self.run(arguments)["variants"][0].take()
    }

    pub fn results(&self, run: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{run}/results.json"))).unwrap()
    }
}

impl Process {
    pub fn stdout(&self) -> String {
        std::fs::read_to_string(&self.logs[0]).unwrap()
    }

    pub fn stderr(&self) -> String {
        std::fs::read_to_string(&self.logs[1]).unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits until it has printed `text` so many times, on either stream.
    #[track_caller]
    pub fn await_text(&self, text: &str, times: usize) {
        eventually(text, || (self.stdout() + &self.stderr()).matches(text).count() >= times);
    }

    #[track_caller]
    pub fn expect(mut self, status: i32) -> Ended {
        eventually("the process to end", || self.child.try_wait().unwrap().is_some());
        let ended = Ended {
            status: self.child.wait().unwrap().code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        };
        assert_eq!(ended.status, Some(status), "{}\n{}", ended.stdout, ended.stderr);
        ended
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let printed = std::fs::read_to_string(&self.logs[1]).unwrap_or_default();
            eprintln!("a process had printed:\n{printed}");
        }
    }
}

impl Ended {
    #[track_caller]
    pub fn says(&self, words: &[&str]) {
        // The terminal's lines may break anywhere.
        let flowed = self.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
        for word in words {
            assert!(
                [&self.stderr, &self.stdout, &flowed].iter().any(|text| text.contains(word)),
                "no {word:?} in\n{}\n{}",
                self.stdout,
                self.stderr
            );
        }
    }
}

/// One that a throwaway server's own user can enter.
pub fn open_folder() -> TempDir {
    let open_to_all = std::os::unix::fs::PermissionsExt::from_mode(0o755);
    tempfile::Builder::new().permissions(open_to_all).tempdir().unwrap()
}

/// The limit only ends a test that would hang.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(180), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The number at a dotted path.
#[track_caller]
pub fn number(value: &Value, path: &str) -> f64 {
    let found = value.pointer(&format!("/{}", path.replace('.', "/"))).and_then(Value::as_f64);
    found.unwrap_or_else(|| panic!("no number at {path}"))
}

pub fn variants(results: &Value) -> &[Value] {
    results["variants"].as_array().unwrap()
}

#[track_caller]
pub fn variant<'a>(results: &'a Value, name: &str) -> &'a Value {
    variants(results).iter().find(|variant| variant["name"] == name).unwrap()
}

/// Per cent of misses, hits, outdated hits and updates.
pub fn shares(variant: &Value) -> [f64; 4] {
    let counts =
        ["miss", "hit", "outdated", "update"].map(|kind| number(&variant["queries"], kind));
    counts.map(|count| 100.0 * count / counts.iter().sum::<f64>())
}

/// A figure of each point of the series.
pub fn series(variant: &Value, path: &str) -> Vec<f64> {
    variant["series"].as_array().unwrap().iter().map(|point| number(point, path)).collect()
}

/// When the events or decisions of that kind happened.
pub fn times_of(list: &Value, kind: &str) -> Vec<f64> {
    let all = list.as_array().unwrap().iter();
    all.filter(|item| item["kind"] == kind).map(|item| number(item, "at_s")).collect()
}

#[track_caller]
pub fn assert_zero(variant: &Value, paths: &[&str]) {
    for path in paths {
        assert_eq!(number(variant, path), 0.0, "{} {path}", variant["name"]);
    }
}

pub fn has_kind(list: &Value, kind: &str) -> bool {
    list.as_array().unwrap().iter().any(|item| item["kind"] == kind)
}

pub async fn connect(url: &str) -> db::Connection {
    db::Connector::from_location(&Location::parse(url).unwrap()).unwrap().connect().await.unwrap()
}

pub async fn execute(url: &str, sql: &str) {
    connect(url).await.query(sql, &[]).await.unwrap();
}

pub async fn scalar(url: &str, sql: &str) -> i64 {
    connect(url).await.query(sql, &[]).await.unwrap().scalar().unwrap()
}

/// How often a run of [`ONE_KEY`] has written.
pub async fn writes(url: &str) -> i64 {
    scalar(url, "SELECT v FROM kv").await
}

/// Waits until a run of [`ONE_KEY`] has written so often.
pub async fn await_writes(url: &str, writes: i64) {
    let mut connection = connect(url).await;
    for _ in 0..9000 {
        let rows = connection.query("SELECT v FROM kv", &[]).await;
        if rows.and_then(|rows| rows.scalar::<i64>()).is_ok_and(|written| written >= writes) {
            return;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    panic!("the run never wrote");
}

pub async fn postgres() -> Scratch {
    Scratch::new(db::Engine::Postgres).await
}

pub fn http_client() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().build().unwrap()
}

pub async fn get(url: &str) -> (u16, String) {
    let response = http_client().get(url).send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}

/// Runs `script` with `flashbench sql`, and gives the results.
#[track_caller]
pub fn run_script(dir: &TestDir, url: &str, script: &str, arguments: &str) -> Value {
    dir.write("script.sql", script);
    dir.run(&format!("sql -f script.sql --db {url} {arguments}"))
}

/// Lines of a script that fail it unless `query`, whose column is `a`, gives `expected`.
pub fn must_give(query: &str, expected: &str) -> String {
    format!("{query} \\gset\n\\set ok 1 / (CASE WHEN :a = {expected} THEN 1 ELSE 0 END)\n")
}

/// The one variant, in which nothing may have failed.
#[track_caller]
pub fn faultless(results: &Value) -> &Value {
    let only = &variants(results)[0];
    assert_eq!(only["interactions"]["failed"], 0, "{}", only["interactions"]["failures"]);
    only
}

#[track_caller]
pub fn assert_audit_is_clean(variant: &Value) {
    assert!(number(variant, "consistency.audited") > 0.0);
    assert_eq!(variant["consistency"]["wrong_hits"], 0);
    assert_eq!(variant["interactions"]["failed"], 0, "{}", variant["interactions"]["failures"]);
}

/// The messages of the warnings of that kind, or nothing.
pub fn warning(results: &Value, kind: &str) -> String {
    let all = results["warnings"].as_array().unwrap().iter().filter(|it| it["kind"] == kind);
    all.map(|it| it["message"].as_str().unwrap()).collect::<Vec<_>>().join("\n")
}

pub const CACHE: &str = "--set cache.mode=flashcbc";
