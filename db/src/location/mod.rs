//! Where a database is, as the user wrote it.

mod environment;
mod keys;
mod option_file;
mod parse;
mod redact;
mod settings;
#[cfg(test)]
mod tests;
mod values;

use std::{collections::BTreeMap, fmt, path::PathBuf, str::FromStr, time::Duration};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
pub use redact::redact;

use crate::{Engine, Error, Result, tls::Mode};

/// The error says what is wrong, and its caller says where.
type Parsed<T> = std::result::Result<T, String>;

const LISTS: [&str; 3] = ["host", "hostaddr", "port"];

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
#[derive(Clone, Eq)]
pub struct Address {
    pub(crate) engine: Engine,
    /// Under libpq's names on both engines. A `host` that starts with `/` is a unix socket.
    /// `host`, `hostaddr` and `port` may be lists, until [`Address::candidates`] splits them.
    settings: BTreeMap<&'static str, String>,
    /// Keys that do less than they say, and what to tell the user of each.
    notes: Vec<(String, &'static str)>,
}

impl PartialEq for Address {
    fn eq(&self, other: &Self) -> bool {
        (self.engine, &self.settings) == (other.engine, &other.settings)
    }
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

    /// What the user should be told about keys that have no effect, or less than they may expect.
    pub fn notes(&self) -> Vec<String> {
        let Location::Server(address) = self else { return Vec::new() };
        let mut by_reason = BTreeMap::<_, Vec<&str>>::new();
        address.notes.iter().for_each(|(key, why)| by_reason.entry(why).or_default().push(key));
        by_reason.into_iter().map(|(why, keys)| format!("{}: {why}", keys.join(", "))).collect()
    }

    /// For another machine, which must not be told to read files, nor check less for lack of them.
    pub fn without_files(&self) -> Self {
        let Location::Server(address) = self else { return self.clone() };
        let (mut address, mode) = (address.clone(), Mode::asked(address));
        address.settings.retain(|key, _| !keys::FILES.contains(key));
        if Mode::asked(&address) != mode {
            address = address.with("sslmode", mode.name());
        }
        Location::Server(address)
    }

    /// Fills in what the text left out, as psql or the mysql client would: from their files, these
    /// environment variables and the defaults. Opening does so with the process's own.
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
        Self { engine, settings: BTreeMap::new(), notes: Vec::new() }
    }

    fn note(&mut self, key: &str, why: &'static str) {
        let note = (key.to_owned(), why);
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub(crate) fn is_list(&self) -> bool {
        LISTS.iter().any(|key| self.get(key).is_some_and(|value| value.contains(',')))
    }

    /// One address for each host of a list, in the order in which to try them.
    pub(crate) fn candidates(&self) -> Result<Vec<Self>> {
        let lists = LISTS.map(|key| self.get(key).map_or(Vec::new(), |it| it.split(',').collect()));
        let [hosts, addresses, ports] = lists.each_ref().map(Vec::len);
        let count = hosts.max(addresses).max(1);
        if [hosts, addresses].iter().any(|&n| n != 0 && n != count) || ports > 1 && ports != count {
            return Err(Error::setup(format!(
                "database {self:?}: its lists differ in length; give each host its own port and \
                 hostaddr, or one port for all"
            )));
        }
        let candidate = |at: usize| {
            let mut one = self.clone();
            for (key, list) in LISTS.into_iter().zip(&lists).filter(|(_, list)| list.len() > 1) {
                let default = self.default_port().to_string();
                one = one.with(key, if list[at].is_empty() { &default } else { list[at] });
            }
            one
        };
        let all: Vec<_> = (0..count).map(candidate).collect();
        if count == 1 || self.get("target_session_attrs") != Some("prefer-standby") {
            return Ok(all);
        }
        let standbys = all.iter().map(|one| one.clone().with("target_session_attrs", "standby"));
        Ok(standbys.chain(all.iter().cloned()).collect())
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
        self.get("port").and_then(|port| port.parse().ok()).unwrap_or(self.default_port())
    }

    fn default_port(&self) -> u16 {
        if self.engine == Engine::Postgres { 5432 } else { 3306 }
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
        // Sockets, lists and what would be taken for an escape are written as parameters.
        let host = self.get("host").filter(|host| !host.contains(['/', ',', '%']));
        let port = self.get("port").filter(|_| !self.is_list());
        url += &bracketed(host.unwrap_or_default());
        if let Some(port) = port {
            url += &format!(":{port}");
        }
        url += &format!("/{}", encode(self.get("dbname").unwrap_or_default()));
        let mut separator = '?';
        for (&key, value) in &self.settings {
            let shown = match key {
                "host" => host.is_some(),
                "port" => port.is_some(),
                _ => ["user", "password", "dbname"].contains(&key),
            };
            if !shown {
                let (key, value) = keys::spelling(self.engine, key, value);
                let value = encode(value).replace("%2F", "/").replace("%2C", ",");
                url += &format!("{separator}{key}={value}");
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
