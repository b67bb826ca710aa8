//! Real databases for tests. What goes wrong here panics.

use std::path::Path;

use crate::{
    Address, Connector, Database, Engine, Location, Result, params, random_token, throwaway,
};

/// All that docs/reference/databases.md asks for.
const MYSQL_PRIVILEGES: &str = "SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER, DROP";

/// A fresh database on the shared test servers, and an ordinary user who has only the documented
/// privileges on it. Both are dropped at the end, with every role whose name starts with the user's.
pub struct Scratch {
    location: Location,
    /// Of the database and of the user.
    name: String,
    home: Home,
}

enum Home {
    Server { admin: Address },
    Folder { _removed_on_drop: tempfile::TempDir },
}

impl Scratch {
    pub async fn new(engine: Engine) -> Self {
        let name = format!("scratch_{}", random_token());
        let variable = match engine {
            Engine::Postgres => "FLASHBENCH_TEST_POSTGRES",
            Engine::MySql => "FLASHBENCH_TEST_MYSQL",
            Engine::Sqlite => {
                let folder = tempfile::tempdir().unwrap();
                let location = Location::Sqlite(folder.path().join("scratch.db"));
                return Self { location, name, home: Home::Folder { _removed_on_drop: folder } };
            }
        };
        let server = std::env::var(variable).ok().and_then(|url| url.parse().ok());
        let Some(Location::Server(admin)) = server else {
            panic!("{variable} names no server; run ci/test, or see ci/servers");
        };
        let password = random_token();
        let (create, grant) = match engine {
            Engine::Postgres => (
                format!("CREATE DATABASE {name}"),
                format!(
                    "CREATE USER {name} PASSWORD '{password}'; \
                     GRANT CREATE ON SCHEMA public TO {name}"
                ),
            ),
            _ => (
                format!("CREATE DATABASE {name} CHARACTER SET utf8mb4"),
                format!(
                    "CREATE USER {name} IDENTIFIED BY '{password}'; \
                     GRANT {MYSQL_PRIVILEGES} ON {name}.* TO {name}"
                ),
            ),
        };
        connect(&admin).await.unwrap().query(&create, &[]).await.unwrap();
        let user = admin.clone().with("dbname", &name).with("user", &name);
        let location = Location::Server(user.with("password", password));
        let scratch = Self { location, name, home: Home::Server { admin } };
        scratch.as_admin(&grant).await;
        scratch
    }

    /// For the ordinary user, with the password.
    pub fn url(&self) -> String {
        self.location.url(true)
    }

    /// For the server's administrator, on this database.
    pub fn admin_url(&self) -> String {
        self.admin_location().url(true)
    }

    /// The ordinary user's name, which needs no quotes. On MySQL its host is `%`.
    pub fn user(&self) -> &str {
        &self.name
    }

    /// As the ordinary user.
    pub async fn open(&self) -> Database {
        Database::open(&self.location, 0).await.unwrap()
    }

    /// Runs statements in this database as the administrator.
    pub async fn as_admin(&self, sql: &str) {
        let connector = Connector::from_location(&self.admin_location()).unwrap();
        connector.connect().await.unwrap().query(sql, &[]).await.unwrap();
    }

    /// Lets the user's later connections make schemas, views, triggers and routines too.
    pub async fn grant_all(&self) {
        let name = &self.name;
        let database = match self.location.engine() {
            Engine::Postgres => format!("DATABASE {name}"),
            Engine::MySql => format!("{name}.*"),
            Engine::Sqlite => return,
        };
        self.as_admin(&format!("GRANT ALL ON {database} TO {name}")).await;
    }

    fn admin_location(&self) -> Location {
        match &self.home {
            Home::Server { admin } => Location::Server(admin.clone().with("dbname", &self.name)),
            Home::Folder { .. } => self.location.clone(),
        }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let (Home::Server { admin }, name) = (&self.home, &self.name) else { return };
        // On a runtime of its own, because the test's cannot be awaited from here.
        let remove = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(drop_database_and_roles(admin, name))
        };
        if let Ok(Err(error)) = std::thread::scope(|scope| scope.spawn(remove).join()) {
            eprintln!("{name} was left behind: {error}");
        }
    }
}

async fn connect(address: &Address) -> Result<crate::Connection> {
    Connector::for_server(address.clone())?.connect().await
}

async fn drop_database_and_roles(admin: &Address, name: &str) -> Result<()> {
    let mut connection = connect(admin).await?;
    let drop_roles = if admin.engine == Engine::Postgres {
        connection.query(&format!("DROP DATABASE {name} (FORCE)"), &[]).await?;
        "SELECT format('DROP ROLE %I', rolname) FROM pg_roles WHERE rolname LIKE $1"
    } else {
        let sessions = "SELECT id FROM information_schema.processlist WHERE db = $1";
        for id in connection.query(sessions, params![name]).await?.values {
            connection.query(&format!("KILL {id}"), &[]).await.ok();
        }
        connection.query(&format!("DROP DATABASE {name}"), &[]).await?;
        // MariaDB's roles have no host.
        "SELECT IF(host = '', CONCAT('DROP ROLE ', QUOTE(user)), \
         CONCAT('DROP USER ', QUOTE(user), '@', QUOTE(host))) FROM mysql.user WHERE user LIKE $1"
    };
    for sql in connection.query(drop_roles, params![format!("{name}%")]).await?.values {
        connection.query(&sql.to_string(), &[]).await?;
    }
    Ok(())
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

/// Makes a test of an `async fn(Engine)` for each engine, with the engine's name at the end of its
/// own. After `Send:`, their futures must be `Send` too.
#[macro_export]
macro_rules! on_every_engine {
    (Send: $($test:ident),* $(,)?) => {
        $crate::on_every_engine!($($test),*);
        const _: fn() = || { $(tokio::spawn($test($crate::Engine::Sqlite));)* };
    };
    ($($test:ident),* $(,)?) => {
        $($crate::on_both_servers!($test, sqlite: Sqlite);)*
    };
}

/// As [`on_every_engine`], for PostgreSQL, MySQL and whichever engines are added.
#[macro_export]
macro_rules! on_both_servers {
    ($test:ident $(, $name:ident: $engine:ident)*) => {
        $crate::on_both_servers!(@all $test, postgres: Postgres, mysql: MySql $(, $name: $engine)*);
    };
    (@all $test:ident $(, $name:ident: $engine:ident)*) => {
        mod $test {$(
            #[tokio::test]
            async fn $name() {
                super::$test($crate::Engine::$engine).await;
            }
        )*}
    };
}
