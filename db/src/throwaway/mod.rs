//! Throwaway servers, started from the installed binaries.
//!
//! They listen on loopback only and want a random password, since other users of the machine can
//! reach loopback too. Their durability and memory settings are the defaults, so that a figure
//! means what it would on a freshly installed server.

mod programs;
mod workdir;

use std::{
    fs,
    net::{Ipv4Addr, TcpListener},
    os::unix::{fs::PermissionsExt, process::CommandExt},
    path::Path,
    process::{Child, Command},
    time::Duration,
};

use programs::Programs;
use rustix::process::{Pid, Signal, kill_process};
use tokio::time::{Instant, sleep};
pub use workdir::Workdir;

use crate::{Address, Connector, Engine, Error, Result, random_token};

/// The user and group that servers run as when we are root, which PostgreSQL refuses to be.
const NOBODY: u32 = 65534;
const STARTUP_LIMIT: Duration = Duration::from_secs(120);
const LOG: &str = "server.log";

pub struct Server {
    pub address: Address,
    /// Added to the server's command line.
    pub arguments: Vec<String>,
    programs: Programs,
    connections: usize,
    process: Option<Child>,
    pub folder: Workdir,
}

impl Server {
    pub async fn start(engine: Engine, connections: usize) -> Result<Self> {
        let mut server = Self::create(engine, connections).await?;
        server.run_on_a_free_port().await?;
        Ok(server)
    }

    pub async fn run_on_a_free_port(&mut self) -> Result<()> {
        // Someone else can take the port between our finding it free and the server binding it.
        let mut tries_left = 3;
        while let Err(error) = self.run().await {
            tries_left -= 1;
            if tries_left == 0 || !error.message.contains("already in use") {
                return Err(error);
            }
            self.address = self.address.clone().with("port", free_port()?);
        }
        Ok(())
    }

    /// Makes the data folder, and leaves the server stopped.
    pub async fn create(engine: Engine, connections: usize) -> Result<Self> {
        let programs = Programs::find(engine)?;
        let password = random_token() + &random_token();
        let address = Address::new(engine)
            .with("host", Ipv4Addr::LOCALHOST)
            .with("port", free_port()?)
            .with("user", "flashbench")
            .with("password", &password)
            .with("dbname", if engine == Engine::Postgres { "postgres" } else { "flashbench" })
            .with("sslmode", "disable");
        let folder = Workdir::new()?;
        let mut server =
            Self { address, arguments: Vec::new(), programs, connections, process: None, folder };
        hand_over(server.folder.path(), 0o700)?;
        server.write(programs::SECRET_FILE, &server.programs.secret(&password))?;
        let (program, arguments) = server.programs.initialise(server.folder.path());
        let mut command = server.command(program)?;
        server.spawn(command.args(arguments))?;
        loop {
            match server.exit_status() {
                Some(true) => return Ok(server),
                Some(false) => return Err(server.failure("could not make its data folder")),
                None => sleep(Duration::from_millis(20)).await,
            }
        }
    }

    /// Starts the server and waits until it takes connections.
    pub async fn run(&mut self) -> Result<()> {
        let (program, arguments) =
            self.programs.serve(self.folder.path(), self.address.port(), self.connections);
        let mut command = self.command(program)?;
        self.spawn(command.args(arguments).args(&self.arguments))?;
        let (connector, deadline) = (self.connector()?, Instant::now() + STARTUP_LIMIT);
        while let Err(error) = connector.connect().await {
            if self.exit_status().is_some() {
                return Err(self.failure("stopped while starting"));
            } else if Instant::now() > deadline {
                return Err(self.failure(&format!("did not come up ({error})")));
            }
            sleep(Duration::from_millis(30)).await;
        }
        Ok(())
    }

    /// Stops it in good order, so that its files can be copied.
    pub async fn shut_down(&mut self) -> Result<()> {
        let Some(process) = &self.process else { return Ok(()) };
        let signal =
            if self.address.engine == Engine::Postgres { Signal::INT } else { Signal::TERM };
        kill_process(Pid::from_child(process), signal).ok();
        let deadline = Instant::now() + STARTUP_LIMIT;
        loop {
            match self.exit_status() {
                Some(true) => return Ok(()),
                None if Instant::now() < deadline => sleep(Duration::from_millis(10)).await,
                _ => return Err(self.failure("did not shut down in good order")),
            }
        }
    }

    /// A stopped server with a copy of this stopped one's data, and a port of its own.
    pub async fn duplicate(&self) -> Result<Self> {
        let (folder, from) = (Workdir::new()?, self.folder.path().to_owned());
        hand_over(folder.path(), 0o700)?;
        let folder = crate::blocking(move || {
            for name in ["data", programs::SECRET_FILE] {
                folder.copy_in(&from.join(name), name.as_ref())?;
            }
            Ok(folder)
        });
        Ok(Self {
            address: self.address.clone().with("port", free_port()?),
            arguments: Vec::new(),
            programs: self.programs.clone(),
            connections: self.connections,
            process: None,
            folder: folder.await?,
        })
    }

    /// Stops it as a crash would. PostgreSQL gets the chance to free its shared memory.
    pub fn stop(&mut self) {
        let Some(mut process) = self.process.take() else { return };
        if self.address.engine == Engine::Postgres {
            kill_process(Pid::from_child(&process), Signal::QUIT).ok();
            let deadline = std::time::Instant::now() + Duration::from_millis(1500);
            while matches!(process.try_wait(), Ok(None)) && std::time::Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        process.kill().ok();
        process.wait().ok();
    }

    pub fn connector(&self) -> Result<Connector> {
        Connector::for_server(self.address.clone())
    }

    /// Writes a file in the server's folder that only the server can read.
    pub fn write(&self, name: &str, contents: &str) -> Result<()> {
        let path = self.folder.path().join(name);
        fs::write(&path, contents).map_err(|error| unwritable(&path, error))?;
        hand_over(&path, 0o600)
    }

    /// A command that runs as the server's user, writes to its log and ends with its folder.
    pub fn command(&self, program: &Path) -> Result<Command> {
        let path = self.folder.path().join(LOG);
        let log = || {
            let file = fs::File::options().create(true).append(true).open(&path);
            file.map_err(|error| unwritable(&path, error))
        };
        let mut command = self.folder.command(program);
        // The user's PG* and MYSQL_* variables are about other servers.
        command.env_clear().stdout(log()?).stderr(log()?);
        for name in ["PATH", "LD_LIBRARY_PATH"] {
            command.envs(std::env::var_os(name).map(|value| (name, value)));
        }
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        Ok(command)
    }

    fn spawn(&mut self, command: &mut Command) -> Result<()> {
        self.process = Some(command.spawn().map_err(|error| {
            Error::setup(format!(
                "cannot run {} in {}: {error}; other users must be able to reach both, so move the \
                 program or set TMPDIR",
                command.get_program().display(),
                self.folder.path().display()
            ))
        })?);
        Ok(())
    }

    /// Whether the process succeeded, once it has ended.
    fn exit_status(&mut self) -> Option<bool> {
        let status = self.process.as_mut()?.try_wait().transpose()?;
        self.process = None;
        Some(status.is_ok_and(|status| status.success()))
    }

    fn failure(&self, what: &str) -> Error {
        let log = fs::read(self.folder.path().join(LOG)).unwrap_or_default();
        let log = String::from_utf8_lossy(&log)
            .replace(self.address.get("password").unwrap_or("\0"), "***");
        let lines: Vec<_> = log.lines().filter(|line| !line.trim().is_empty()).collect();
        let (engine, last) =
            (self.address.engine, lines[lines.len().saturating_sub(8)..].join("\n  "));
        Error::setup(format!("the throwaway {engine} server {what}; its log ends:\n  {last}"))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}

fn hand_over(path: &Path, mode: u32) -> Result<()> {
    let owner = rustix::process::geteuid().is_root().then_some(NOBODY);
    fs::set_permissions(path, fs::Permissions::from_mode(mode))
        .and_then(|()| std::os::unix::fs::chown(path, owner, owner))
        .map_err(|error| unwritable(path, error))
}

pub fn unwritable(path: &Path, error: std::io::Error) -> Error {
    Error::setup(format!("cannot write {}: {error}; set TMPDIR to another folder", path.display()))
}

/// Below the range of outgoing connections, so that none takes it while the server is down.
pub fn free_port() -> Result<u16> {
    let random = || u64::from_str_radix(&random_token(), 16).unwrap_or_default();
    let mut candidates = (0..100).map(|_| 10_000 + (random() % 10_000) as u16);
    let free = candidates.find(|&port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok());
    free.ok_or_else(|| Error::setup("cannot listen on any port of 127.0.0.1"))
}
