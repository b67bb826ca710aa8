//! `--nats local`: a broker and agents on this machine, which end with this process.

use std::{ffi::OsStr, path::Path, process::Stdio, time::Duration};

use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::runtime::{Failure, Result};

/// Runs its arguments until its input closes, which happens even if we are killed outright.
const TETHER: &str = r#""$@" </dev/null & child=$!; read -r _; kill $child; wait"#;

pub struct LocalCluster {
    pub url: String,
    pub token: String,
    processes: Vec<Child>,
    _folder: TempDir,
}

impl LocalCluster {
    pub async fn start(agents: usize, database: &str) -> Result<Self> {
        let failed = |error: std::io::Error| Failure::run(format!("--nats local: {error}"));
        let paths = std::env::var_os("PATH").unwrap_or_default();
        let mut candidates = std::env::split_paths(&paths)
            .chain(["/usr/sbin".into()])
            .map(|dir| dir.join("nats-server"));
        let server = candidates.find(|path| path.is_file()).ok_or_else(|| {
            Failure::input("--nats local needs nats-server, which is not installed; on Debian: apt-get install nats-server")
        })?;
        let (folder, token) = (tempfile::tempdir().map_err(failed)?, crate::runtime::token());
        // In a file that only we can read, since other users can see a command line.
        let config = tempfile::NamedTempFile::new_in(&folder).map_err(failed)?;
        std::fs::write(&config, format!("authorization {{ token: \"{token}\" }}\n"))
            .map_err(failed)?;
        let mut broker = tethered(server);
        broker
            .args(["-a", "127.0.0.1", "-p", "-1", "-c"])
            .arg(config.path())
            .arg("--ports_file_dir")
            .arg(folder.path());
        let mut processes = vec![broker.spawn().map_err(failed)?];
        let url = listening_at(folder.path()).await?;

        let program = std::env::current_exe().map_err(failed)?;
        for number in 1..=agents {
            let mut agent = tethered(&program);
            agent.args([
                "agent",
                "--nats",
                &url,
                "--name",
                &format!("local-{number:0width$}", width = agents.to_string().len()),
            ]);
            for variable in ["NATS_CREDS", "NATS_CA", "NATS_CERT", "NATS_KEY"] {
                agent.env_remove(variable);
            }
            processes.push(
                agent
                    .env("NATS_TOKEN", &token)
                    .env("FLASHBENCH_DB", database)
                    .spawn()
                    .map_err(failed)?,
            );
        }
        Ok(Self { url, token, processes, _folder: folder })
    }

    pub async fn stop(mut self) {
        self.processes.iter_mut().for_each(|process| drop(process.stdin.take()));
        let ended = futures_util::future::join_all(self.processes.iter_mut().map(Child::wait));
        let _ = tokio::time::timeout(Duration::from_millis(500), ended).await;
    }
}

fn tethered(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("sh");
    // In a group of its own, so that Ctrl-C reaches only us, and we can still collect results.
    command.args(["-c", TETHER, "sh"]).arg(program).process_group(0);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

async fn listening_at(folder: &Path) -> Result<String> {
    let read = || {
        let file = std::fs::read_dir(folder)
            .ok()?
            .flatten()
            .find(|file| file.path().extension() == Some("ports".as_ref()))?;
        let ports: serde_json::Value =
            serde_json::from_slice(&std::fs::read(file.path()).ok()?).ok()?;
        ports["nats"][0].as_str().map(String::from)
    };
    for _ in 0..500 {
        if let Some(url) = read() {
            return Ok(url);
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Err(Failure::run(
        "--nats local: nats-server did not start within 10 s; try it by hand to see why",
    ))
}
