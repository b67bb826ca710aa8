//! Where a database is, as the user wrote it.

mod environment;
mod parse;
mod redact;
#[cfg(test)]
mod tests;

use std::{collections::BTreeMap, fmt, path::PathBuf, str::FromStr, time::Duration};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
pub use redact::redact;

use crate::{Engine, Error, Result};

/// Neither `Display` nor `Debug` shows a password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// SQLite in a temporary folder.
    Embedded,
    /// A SQLite file that is kept.
    Sqlite(PathBuf),
    /// A throwaway server.
    Local(Engine),
    Server(Address),
}

/// A server, and how to log in to it.
#[derive(Clone, PartialEq, Eq)]
pub struct Address {
    pub(crate) engine: Engine,
    /// Under libpq's names on both engines. A `host` that starts with `/` is a unix socket.
    settings: BTreeMap<&'static str, String>,
}

impl Location {
    pub fn parse(text: &str) -> Result<Self> {
        parse::location(text.trim())
            .map_err(|problem| Error::setup(format!("database {:?}: {problem}", redact(text))))
    }

    pub fn engine(&self) -> Engine {
        match self {
            Location::Embedded | Location::Sqlite(_) => Engine::Sqlite,
            Location::Local(engine) | Location::Server(Address { engine, .. }) => *engine,
        }
    }

    /// Whether this is SQLite, in a temporary folder or not.
    pub fn is_embedded(&self) -> bool {
        self.engine() == Engine::Sqlite
    }

    /// Whether the data is gone when the run ends.
    pub fn is_throwaway(&self) -> bool {
        matches!(self, Location::Embedded | Location::Local(_))
    }

    pub fn password(&self) -> Option<&str> {
        match self {
            Location::Server(address) => address.get("password"),
            _ => None,
        }
    }

    pub fn with_password(self, password: &str) -> Self {
        match self {
            Location::Server(address) => Location::Server(address.with("password", password)),
            other => other,
        }
    }

    /// Fills in what the text left out, as psql would: from the service file, these environment
    /// variables, the defaults and the password file. Opening does so with the process's own.
    pub fn with_environment(&self, variable: &dyn Fn(&str) -> Option<String>) -> Result<Self> {
        match self {
            Location::Server(address) => environment::complete(address, variable).map(Self::Server),
            other => Ok(other.clone()),
        }
    }

    /// Text that parses to this location.
    pub fn url(&self, with_password: bool) -> String {
        match self {
            Location::Embedded => "embedded".into(),
            Location::Sqlite(path) => format!("sqlite://{}", path.display()),
            Location::Local(engine) => format!("local:{}", scheme(*engine)),
            Location::Server(address) => {
                address.url(address.get("password").filter(|_| with_password).map(encode))
            }
        }
    }
}

impl FromStr for Location {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Location::Server(address) => fmt::Debug::fmt(address, f),
            other => f.write_str(&other.url(false)),
        }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url(self.get("password").map(|_| redact::MASK.into())))
    }
}

impl Address {
    pub(crate) fn new(engine: Engine) -> Self {
        Self { engine, settings: BTreeMap::new() }
    }

    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.settings.get(key).map(String::as_str)
    }

    pub(crate) fn with(mut self, key: &'static str, value: impl ToString) -> Self {
        self.settings.insert(key, value.to_string());
        self
    }

    pub(crate) fn host(&self) -> &str {
        self.get("host").or(self.get("hostaddr")).unwrap_or("localhost")
    }

    pub(crate) fn port(&self) -> u16 {
        let default = if self.engine == Engine::Postgres { 5432 } else { 3306 };
        self.get("port").and_then(|port| port.parse().ok()).unwrap_or(default)
    }

    pub(crate) fn user(&self) -> &str {
        self.get("user").unwrap_or_default()
    }

    pub(crate) fn socket(&self) -> Option<String> {
        let path = self.host();
        (path.starts_with('/') && self.get("hostaddr").is_none()).then(|| match self.engine {
            Engine::Postgres => format!("{path}/.s.PGSQL.{}", self.port()),
            _ => path.into(),
        })
    }

    /// The socket, or the host and port, for messages.
    pub(crate) fn place(&self) -> String {
        self.socket().unwrap_or_else(|| format!("{}:{}", bracketed(self.host()), self.port()))
    }

    pub(crate) fn connect_timeout(&self) -> Duration {
        let seconds = self.get("connect_timeout").and_then(|seconds| seconds.parse().ok());
        Duration::from_secs(seconds.filter(|&seconds| seconds > 0).unwrap_or(8))
    }

    fn url(&self, password: Option<String>) -> String {
        let mut url = format!("{}://{}", scheme(self.engine), encode(self.user()));
        if let Some(password) = &password {
            url += &format!(":{password}");
        }
        if password.is_some() || !self.user().is_empty() {
            url.push('@');
        }
        let host = self.get("host").filter(|host| !host.starts_with('/'));
        url += &bracketed(host.unwrap_or_default());
        if let Some(port) = self.get("port") {
            url += &format!(":{port}");
        }
        url += &format!("/{}", encode(self.get("dbname").unwrap_or_default()));
        let mut separator = '?';
        for (&key, value) in &self.settings {
            let shown = ["user", "password", "port", "dbname"].contains(&key);
            if !(shown || key == "host" && host.is_some()) {
                let (key, value) = parse::spelling(self.engine, key, value);
                url += &format!("{separator}{key}={}", encode(value).replace("%2F", "/"));
                separator = '&';
            }
        }
        url
    }
}

fn scheme(engine: Engine) -> &'static str {
    match engine {
        Engine::Postgres => "postgres",
        Engine::MySql => "mysql",
        Engine::Sqlite => "sqlite",
    }
}

fn bracketed(host: &str) -> String {
    if host.contains(':') { format!("[{host}]") } else { host.into() }
}

fn encode(text: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
    utf8_percent_encode(text, RESERVED).to_string()
}
