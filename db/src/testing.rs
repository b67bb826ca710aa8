//! Real databases for tests. What goes wrong here panics.

use std::path::Path;

use crate::{Connector, Database, Engine, Location, Result, params, random_token, throwaway};

/// A fresh database on the shared test servers, dropped at the end.
pub struct Scratch {
    location: Location,
    home: Home,
}

enum Home {
    Server { admin: Connector, name: String },
    Folder { _removed_on_drop: tempfile::TempDir },
}

impl Scratch {
    pub async fn new(engine: Engine) -> Self {
        let variable = match engine {
            Engine::Postgres => "FLASHBENCH_TEST_POSTGRES",
            Engine::MySql => "FLASHBENCH_TEST_MYSQL",
            Engine::Sqlite => {
                let folder = tempfile::tempdir().unwrap();
                let location = Location::Sqlite(folder.path().join("scratch.db"));
                return Self { location, home: Home::Folder { _removed_on_drop: folder } };
            }
        };
        let server = std::env::var(variable).ok().and_then(|url| url.parse().ok());
        let Some(Location::Server(address)) = server else {
            panic!("{variable} names no server; run ci/test, or see ci/servers");
        };
        let admin = Connector::for_server(address.clone()).unwrap();
        let name = format!("scratch_{}", random_token());
        let options = if engine == Engine::MySql { "CHARACTER SET utf8mb4" } else { "" };
        let create = format!("CREATE DATABASE {name} {options}");
        admin.connect().await.unwrap().query(&create, &[]).await.unwrap();
        let location = Location::Server(address.with("dbname", &name));
        Self { location, home: Home::Server { admin, name } }
    }

    pub fn url(&self) -> String {
        self.location.url(true)
    }

    pub async fn open(&self) -> Database {
        Database::open(&self.location, 0).await.unwrap()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let Home::Server { admin, name } = &self.home else { return };
        // On a runtime of its own, because the test's cannot be awaited from here.
        let remove = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(drop_database(admin, name))
        };
        if let Ok(Err(error)) = std::thread::scope(|scope| scope.spawn(remove).join()) {
            eprintln!("{name} was left behind: {error}");
        }
    }
}

async fn drop_database(admin: &Connector, name: &str) -> Result<()> {
    let mut connection = admin.connect().await?;
    if admin.engine() == Engine::Postgres {
        return connection.query(&format!("DROP DATABASE {name} (FORCE)"), &[]).await.map(drop);
    }
    let sessions = "SELECT id FROM information_schema.processlist WHERE db = $1";
    for id in connection.query(sessions, params![name]).await?.values {
        connection.query(&format!("KILL {id}"), &[]).await.ok();
    }
    connection.query(&format!("DROP DATABASE {name}"), &[]).await.map(drop)
}

/// A server of the test's own, which it can configure, crash and start again on the same port.
pub struct PrivateServer(throwaway::Server);

impl PrivateServer {
    /// A running server with room for 200 connections.
    pub async fn new(engine: Engine) -> Self {
        Self(throwaway::Server::start(engine, 200).await.unwrap())
    }

    /// One that has not been started yet. Its data is in `data` under its folder.
    pub async fn stopped(engine: Engine) -> Self {
        Self(throwaway::Server::create(engine, 0).await.unwrap())
    }

    /// For the superuser, with the password.
    pub fn url(&self) -> String {
        Location::Server(self.0.address.clone()).url(true)
    }

    pub fn port(&self) -> u16 {
        self.0.address.port()
    }

    pub fn folder(&self) -> &Path {
        self.0.folder.path()
    }

    pub async fn open(&self) -> Database {
        Database::open(&Location::Server(self.0.address.clone()), 0).await.unwrap()
    }

    /// Stops it as a crash would. What was committed survives.
    pub fn stop(&mut self) {
        self.0.stop();
    }

    /// Returns once it takes connections.
    pub async fn start(&mut self) {
        self.0.run().await.unwrap();
    }

    /// Adds to the command line of later starts.
    pub fn add_argument(&mut self, argument: impl Into<String>) {
        self.0.arguments.push(argument.into());
    }

    /// Writes a file under its folder that only the server can read.
    pub fn write(&self, name: &str, contents: &str) {
        self.0.write(name, contents).unwrap();
    }

    /// For a companion such as a pooler, which runs as the server's user and ends with it.
    pub fn command(&self, program: &Path) -> std::process::Command {
        self.0.command(program).unwrap()
    }
}

/// A loopback port that nothing listens on.
pub fn free_port() -> u16 {
    throwaway::free_port().unwrap()
}
