//! URLs and `key=value` strings.
//!
//! Any part of a mistyped location may be a piece of its password, so the problems named here
//! quote nothing but keys and values that are known words.

use percent_encoding::percent_decode_str;

use super::{Address, Location};
use crate::Engine;

type Parsed<T> = Result<T, String>;

/// Each key, with the environment variable that stands in for it.
pub const POSTGRES_KEYS: [(&str, &str); 19] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("service", "PGSERVICE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    // Only checked. The variable describes the user's terminal, so it is not read.
    ("client_encoding", ""),
];

/// The mysql client's name for each key, and ours.
const MYSQL_KEYS: [(&str, &str); 11] = [
    ("socket", "host"),
    ("host", "host"),
    ("port", "port"),
    ("user", "user"),
    ("password", "password"),
    ("connect-timeout", "connect_timeout"),
    ("ssl-mode", "sslmode"),
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
    ("charset", "client_encoding"),
];

const MYSQL_SSL_MODES: [(&str, &str); 5] = [
    ("DISABLED", "disable"),
    ("PREFERRED", "prefer"),
    ("REQUIRED", "require"),
    ("VERIFY_CA", "verify-ca"),
    ("VERIFY_IDENTITY", "verify-full"),
];

pub fn location(text: &str) -> Parsed<Location> {
    let scheme = text.split_once("://").filter(|(scheme, _)| !scheme.contains('='));
    let (word, rest) = scheme.map_or((text, None), |(scheme, rest)| (scheme, Some(rest)));
    match (word.to_ascii_lowercase().as_str(), rest) {
        ("embedded", None) => Ok(Location::Embedded),
        ("local:postgres" | "local:postgresql", None) => Ok(Location::Local(Engine::Postgres)),
        ("local:mysql" | "local:mariadb", None) => Ok(Location::Local(Engine::MySql)),
        ("sqlite", Some("" | ":memory:")) => {
            Err("name a file, as in sqlite://bench.db, or use \"embedded\"".into())
        }
        ("sqlite", Some(path)) => Ok(Location::Sqlite(path.into())),
        ("postgres" | "postgresql", Some(rest)) => {
            url(Engine::Postgres, rest).map(Location::Server)
        }
        ("mysql" | "mariadb", Some(rest)) => url(Engine::MySql, rest).map(Location::Server),
        (_, None) if text.contains('=') => key_values(text).map(Location::Server),
        _ => Err("use embedded, sqlite://FILE, local:postgres, local:mysql, \
                  postgres://USER@HOST/NAME or mysql://USER@HOST/NAME"
            .into()),
    }
}

/// Passwords need no percent-encoding: the credentials end at the last `@` before the parameters.
fn url(engine: Engine, rest: &str) -> Parsed<Address> {
    let starts_parameters = |&at: &usize| {
        rest[at + 1..].split_once('=').is_some_and(|(key, _)| known_key(engine, key).is_some())
    };
    let parameters_at = rest.match_indices('?').map(|(at, _)| at).find(starts_parameters);
    let (credentials, rest) = match rest[..parameters_at.unwrap_or(rest.len())].rfind('@') {
        Some(at) => (&rest[..at], &rest[at + 1..]),
        None => ("", rest),
    };
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    if user.contains(['/', '?']) {
        return Err("an @ after the host must be written %40".into());
    }
    let (rest, parameters) = rest.split_once('?').unwrap_or((rest, ""));
    let (place, name) = rest.split_once('/').unwrap_or((rest, ""));
    let (host, port) = match place.strip_prefix('[').and_then(|place| place.split_once(']')) {
        Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
        None if place.contains(',') => (place, ""),
        None => place.split_once(':').unwrap_or((place, "")),
    };
    let mut address = Address::new(engine);
    let parts = [("user", user), ("password", password), ("host", host), ("port", port)];
    for (key, value) in parts.into_iter().chain([("dbname", name)]) {
        set(&mut address, key, &decode(value))?;
    }
    let mut after_password = false;
    for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
        let (key, value) = parameter.split_once('=').ok_or("write parameters as key=value")?;
        let key = known_key(engine, key).ok_or_else(|| unknown_key(engine, key, after_password))?;
        set(&mut address, key, &decode(value))?;
        after_password |= key == "password";
    }
    if engine == Engine::MySql && address.get("dbname").is_none() {
        return Err("name a database, as in mysql://USER@HOST/NAME".into());
    }
    Ok(address)
}

/// A `%` that starts no valid escape stands for itself.
fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8().map_or_else(|_| text.into(), String::from)
}

fn key_values(mut text: &str) -> Parsed<Address> {
    let mut address = Address::new(Engine::Postgres);
    while !text.is_empty() {
        let (key, rest) = text
            .split_once('=')
            .ok_or("write settings as key=value, with 'quotes' around a value that has spaces")?;
        let key = known_key(Engine::Postgres, key.trim()).ok_or_else(|| {
            unknown_key(Engine::Postgres, key.trim(), address.get("password").is_some())
        })?;
        let (value, rest) = leading_value(rest.trim_start())?;
        set(&mut address, key, &value)?;
        text = rest.trim_start();
    }
    Ok(address)
}

fn leading_value(text: &str) -> Parsed<(String, &str)> {
    let quoted = text.starts_with('\'');
    let mut chars = text[usize::from(quoted)..].chars();
    let mut value = String::new();
    loop {
        match chars.next() {
            None if quoted => return Err("a quote is not closed".into()),
            None => break,
            Some('\'') if quoted => break,
            Some(space) if !quoted && space.is_whitespace() => break,
            Some('\\') => value.extend(chars.next()),
            Some(other) => value.push(other),
        }
    }
    Ok((value, chars.as_str()))
}

pub fn known_key(engine: Engine, key: &str) -> Option<&'static str> {
    let plain = |key: &str| key.replace(['-', '_'], "").to_ascii_lowercase();
    let is_key = |known: &str| plain(known) == plain(key);
    match engine {
        Engine::Postgres => POSTGRES_KEYS.iter().map(|entry| entry.0).find(|known| is_key(known)),
        _ => MYSQL_KEYS.iter().find(|entry| is_key(entry.0)).map(|entry| entry.1),
    }
}

pub fn unknown_key(engine: Engine, key: &str, after_password: bool) -> String {
    let keys: &[_] = if engine == Engine::Postgres { &POSTGRES_KEYS } else { &MYSQL_KEYS };
    let keys = keys.iter().map(|entry| entry.0).collect::<Vec<_>>().join(", ");
    let is_word = key.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    let key = if is_word && !after_password { format!("{key:?}") } else { "a key".into() };
    format!("{key} is not supported; the keys are {keys}")
}

/// A setting as the engine's own client writes it.
pub fn spelling<'a>(engine: Engine, key: &'a str, value: &'a str) -> (&'a str, &'a str) {
    let theirs = |pairs: &[(&'static str, &str)], ours: &'a str| {
        pairs.iter().find(|pair| pair.1 == ours).map_or(ours, |pair| pair.0)
    };
    match (engine, key) {
        (Engine::MySql, "sslmode") => ("ssl-mode", theirs(&MYSQL_SSL_MODES, value)),
        (Engine::MySql, _) => (theirs(&MYSQL_KEYS, key), value),
        _ => (key, value),
    }
}

/// Checks and stores one setting. An empty value is none.
pub fn set(address: &mut Address, key: &'static str, value: &str) -> Parsed<()> {
    if value.is_empty() {
        return Ok(());
    }
    let engine = address.engine;
    let one_of = |words: &[&'static str]| {
        let word = words.iter().find(|word| word.eq_ignore_ascii_case(value));
        let key = spelling(engine, key, "").0;
        word.copied().ok_or_else(|| format!("{key} must be one of: {}", words.join(", ")))
    };
    let is_host = value.chars().all(|c| c.is_alphanumeric() || "._-:%".contains(c));
    let value = match key {
        _ if value.contains('\0') => return Err(format!("{key} holds a NUL character")),
        "host" | "hostaddr" | "port" if value.contains(',') => {
            return Err("name one host: a benchmark must know which server it measures".into());
        }
        "host" if !is_host && !value.starts_with('/') => {
            return Err("the host must be a name, an IP address or a socket's full path".into());
        }
        "hostaddr" if value.parse::<std::net::IpAddr>().is_err() => {
            return Err("hostaddr must be an IP address".into());
        }
        "port" if value.parse::<std::num::NonZeroU16>().is_err() => {
            return Err("the port must be a number from 1 to 65535".into());
        }
        "connect_timeout" if value.parse::<u16>().is_err() => {
            return Err("the connect timeout must be a whole number of seconds".into());
        }
        "sslmode" if engine == Engine::MySql => {
            let mode = one_of(&MYSQL_SSL_MODES.map(|mode| mode.0))?;
            MYSQL_SSL_MODES.iter().find(|pair| pair.0 == mode).map_or(mode, |pair| pair.1)
        }
        "sslmode" => {
            one_of(&["disable", "allow", "prefer", "require", "verify-ca", "verify-full"])?
        }
        "channel_binding" => one_of(&["disable", "prefer", "require"])?,
        "gssencmode" => one_of(&["disable", "prefer"])?,
        "target_session_attrs" => one_of(&["any", "read-write", "primary"])?,
        "client_encoding" => one_of(&["utf8mb4", "utf8", "utf-8"])?,
        _ => value,
    };
    address.settings.insert(key, value.into());
    Ok(())
}
