//! An open database, and whatever had to be started for it.

use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

use crate::{
    Address, Catalogue, Claim, Connection, Connector, DataState, Engine, Error, ErrorKind,
    Location, Needs, Prepared, Result, ServerInfo, blocking, catalogue, data, info, params,
    preflight,
    replication::LocalReplica,
    restrictions,
    schema::DataSet,
    sqlite,
    throwaway::{Server, Workdir},
};

/// Dropping it stops a throwaway server and removes a temporary file.
pub struct Database {
    connector: Connector,
    /// SQLite folds its log into the file whenever the last connection closes.
    _kept_open: Option<Connection>,
    /// Dropped before their origin.
    replicas: parking_lot::Mutex<Vec<LocalReplica>>,
    server: Option<tokio::sync::Mutex<Server>>,
    _folder: Option<Workdir>,
}

impl Database {
    /// Connects once, so that a database that cannot be reached is reported here.
    pub async fn open(location: &Location, max_connections_needed: usize) -> Result<Self> {
        match location {
            Location::Embedded | Location::Local(Engine::Sqlite) => {
                Self::temporary(Workdir::new()?).await
            }
            Location::Local(engine) => {
                let server = Server::start(*engine, max_connections_needed).await?;
                Self::reach(server.connector()?, Some(server), None).await
            }
            existing => match existing.with_environment(&|name| std::env::var(name).ok())? {
                Location::Server(address) => Self::first_that_suits(address.candidates()?).await,
                file => Self::reach(Connector::from_location(&file)?, None, None).await,
            },
        }
    }

    /// Every later connection goes to that one, because a benchmark must know what it measures.
    async fn first_that_suits(candidates: Vec<Address>) -> Result<Self> {
        let mut failures = Vec::new();
        for candidate in candidates {
            let connector = Connector::from_location(&Location::Server(candidate))?;
            match Self::reach(connector, None, None).await {
                Ok(database) => return Ok(database),
                Err(error) => failures.push(error.message),
            }
        }
        Err(Error::new(ErrorKind::Connect, failures.join("\n")))
    }

    async fn temporary(folder: Workdir) -> Result<Self> {
        let file = sqlite::File {
            path: folder.path().join(TEMPORARY_FILE),
            kind: sqlite::Kind::Temporary,
        };
        Self::reach(Connector::for_file(file), None, Some(folder)).await
    }

    async fn reach(
        connector: Connector,
        server: Option<Server>,
        folder: Option<Workdir>,
    ) -> Result<Self> {
        let connection = connector.connect().await?;
        let kept_open = (connector.engine() == Engine::Sqlite).then_some(connection);
        let (replicas, server) = (Default::default(), server.map(Into::into));
        Ok(Self { connector, _kept_open: kept_open, replicas, server, _folder: folder })
    }

    pub fn engine(&self) -> Engine {
        self.connector.engine()
    }

    pub fn connector(&self) -> Connector {
        self.connector.clone()
    }

    /// With what the environment added, and the one host of a list that is used.
    pub fn location(&self) -> Location {
        self.connector.location()
    }

    /// Where another process finds this database.
    pub fn url(&self, with_password: bool) -> String {
        self.connector.location().url(with_password)
    }

    pub async fn info(&self) -> Result<ServerInfo> {
        info::read(&mut self.connector.connect().await?).await
    }

    /// Checks the server's limits and the user's privileges, and changes nothing.
    pub async fn preflight(&self, needs: Needs) -> Result<()> {
        preflight::check(&self.connector, needs).await
    }

    /// A sentence on each of the server's rules that could fail a run's statements half-way.
    pub async fn restrictions(&self, query_timeout: Duration) -> Result<Vec<String>> {
        restrictions::read(&mut self.connector.connect().await?, query_timeout).await
    }

    /// A connection for long work outside the measured time, free of the server's time limits.
    pub async fn unlimited_connection(&self) -> Result<Connection> {
        data::connect(&self.connector).await
    }

    /// Keeps other runs off this database (on PostgreSQL, this schema) while the claim lives.
    pub async fn claim(&self) -> Result<Claim> {
        Claim::take(self.connector()).await
    }

    pub async fn state(&self, data_set: &dyn DataSet) -> Result<DataState> {
        data::state(&mut self.connector.connect().await?, data_set).await
    }

    /// Leaves the data set exactly as generated. Dropping the future stops the work.
    ///
    /// With `reload` it is loaded afresh, even over one of another size or seed.
    pub async fn prepare(
        &self,
        data_set: Arc<dyn DataSet>,
        reload: bool,
        rows_loaded: Arc<AtomicU64>,
    ) -> Result<Prepared> {
        Box::pin(data::prepare(&self.connector, data_set, reload, rows_loaded)).await
    }

    /// Call before anything writes to the data set, so that `prepare` knows to restore it.
    pub async fn mark_used(&self, data_set: &dyn DataSet) -> Result<()> {
        data::mark_used(&mut self.connector.connect().await?, data_set).await
    }

    /// A private, temporary copy of a SQLite database.
    pub async fn fork(&self) -> Result<Database> {
        let file = self.connector.file_to_copy()?;
        let folder = Workdir::new()?;
        let (from, to) = (file.path.clone(), folder.path().join(TEMPORARY_FILE));
        let mut connection = self.connector.connect().await?;
        if file.kind == sqlite::Kind::Temporary {
            // The write lock keeps the file and its log in step.
            connection.begin(None).await?;
            blocking(move || {
                std::fs::copy(from.with_extension("db-wal"), to.with_extension("db-wal"))
                    .and_then(|_| std::fs::copy(&from, &to))
                    .map_err(|error| {
                        Error::setup(format!("cannot write {}: {error}", to.display()))
                    })
            })
            .await?;
        } else {
            // Slower, but opening the file ourselves would release SQLite's locks on it.
            connection.query("VACUUM INTO $1", params![&*to.to_string_lossy()]).await?;
        }
        Self::temporary(folder).await
    }

    /// Gives a throwaway server replicas, which its log reaches `delay` late. This restarts it.
    pub async fn start_replicas(&self, count: u32, delay: Duration) -> Result<()> {
        let Some(server) = &self.server else {
            return Err(Error::setup("only a throwaway server can be given replicas"));
        };
        self.replicas.lock().clear();
        let replicas = LocalReplica::start_all(&mut *server.lock().await, count, delay).await?;
        *self.replicas.lock() = replicas;
        Ok(())
    }

    /// Removes them, and restarts the server without the log that they needed, if there are any.
    pub async fn stop_replicas(&self) -> Result<()> {
        let had_replicas = !std::mem::take(&mut *self.replicas.lock()).is_empty();
        match &self.server {
            Some(server) if had_replicas => LocalReplica::retire(&mut *server.lock().await).await,
            _ => Ok(()),
        }
    }

    /// Of the replicas that [`Database::start_replicas`] made, with their password.
    pub fn replica_urls(&self) -> Vec<String> {
        let url = |it: &LocalReplica| Location::Server(it.server.address.clone()).url(true);
        self.replicas.lock().iter().map(url).collect()
    }

    pub async fn catalogue(&self) -> Result<Catalogue> {
        let catalogue = catalogue::read(&mut self.connector.connect().await?).await;
        catalogue.map_err(|error| error.during("reading the catalogue"))
    }
}

const TEMPORARY_FILE: &str = "embedded.db";
