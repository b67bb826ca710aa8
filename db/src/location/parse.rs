//! URLs and `key=value` strings.
//!
//! Any part of a mistyped location may be a piece of its password, so the problems named here
//! quote nothing but keys and values that are known words.

use percent_encoding::percent_decode_str;

use super::{
    Address, Location, Parsed, keys,
    settings::{Settings, Source},
    values::set,
};
use crate::Engine;

pub fn location(text: &str) -> Parsed<Location> {
    let scheme = text.split_once("://").filter(|(scheme, _)| !scheme.contains(['=', '@']));
    let (word, rest) = scheme.map_or((text, None), |(scheme, rest)| (scheme, Some(rest)));
    match (word.to_ascii_lowercase().as_str(), rest) {
        ("embedded", None) => Ok(Location::Embedded),
        ("local:postgres" | "local:postgresql", None) => Ok(Location::Local(Engine::Postgres)),
        ("local:mysql" | "local:mariadb", None) => Ok(Location::Local(Engine::MySql)),
        ("sqlite", Some("" | ":memory:")) => {
            Err("name a file, as in sqlite://bench.db, or use \"embedded\"".into())
        }
        ("sqlite", Some(path)) => Ok(Location::Sqlite(path.into())),
        (scheme, Some(rest)) if let Some((engine, source)) = server_scheme(scheme) => {
            url(engine, source, rest).map(Location::Server)
        }
        (_, None) if is_go_dsn(text) => url(Engine::MySql, Source::Go, text).map(Location::Server),
        (_, None) if text.contains('=') => key_values(text).map(Location::Server),
        _ => Err("use embedded, sqlite://FILE, local:postgres, local:mysql, \
                  postgres://USER@HOST/NAME or mysql://USER@HOST/NAME"
            .into()),
    }
}

/// Such as `postgres`, `postgresql+psycopg` or `jdbc:mysql:replication`, in lower case.
pub fn server_scheme(scheme: &str) -> Option<(Engine, Source)> {
    const WRAPPERS: [&str; 4] = ["jdbc", "r2dbc", "pool", "aws-wrapper"];
    const FAILOVERS: [&str; 5] = ["loadbalance", "replication", "sequential", "failover", "aurora"];
    let mut parts = scheme.split(':').skip_while(|part| WRAPPERS.contains(part));
    let main = parts.next()?;
    let (name, driver) = main.split_once('+').map_or((main, None), |(name, it)| (name, Some(it)));
    let engine = match name {
        "postgres" | "postgresql" | "postgis" | "pgsql" | "psql" => Engine::Postgres,
        "mysql" | "mariadb" | "mysql2" | "trilogy" => Engine::MySql,
        _ => return None,
    };
    let is_wrapped = !scheme.starts_with(main);
    // With `+srv`, the host is a DNS record that lists the servers.
    let is_driver = |driver| keys::is_word(driver) && driver != "srv";
    if !parts.all(|part| is_wrapped && FAILOVERS.contains(&part)) || !driver.is_none_or(is_driver) {
        return None;
    }
    let source = match (scheme.starts_with("jdbc:"), name) {
        (true, "mariadb") => Source::MariaDbJdbc,
        (true, _) => Source::Jdbc,
        _ if is_wrapped || driver.is_some() => Source::OtherDriver,
        _ => Source::Plain,
    };
    Some((engine, source))
}

/// `ann:password@tcp(host:3306)/shop`
fn is_go_dsn(text: &str) -> bool {
    let user = text.split([':', '@']).next().unwrap_or_default();
    !user.contains('=') && (text.contains("@tcp(") || text.contains("@unix("))
}

/// Passwords need no percent-encoding: the credentials end at the last `@` before the parameters.
fn url(engine: Engine, source: Source, rest: &str) -> Parsed<Address> {
    let starts_parameters = |&at: &usize| {
        let parameters = rest[at + 1..].split('?').next().unwrap_or_default().split('&');
        let keys = parameters.map_while(|parameter| Some(parameter.split_once('=')?.0));
        keys.take_while(|key| keys::is_word(key)).any(|key| keys::find(engine, key).is_some())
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
    let password = if source == Source::Go { password.into() } else { decode(password) };
    let (rest, parameters) = rest.split_once('?').unwrap_or((rest, ""));
    let in_brackets =
        ["tcp(", "unix("].iter().find_map(|it| rest.strip_prefix(it)?.split_once(")/"));
    let (place, name) = in_brackets.or(rest.split_once('/')).unwrap_or((rest, ""));
    let (hosts, mut ports): (Vec<_>, Vec<_>) = place.split(',').map(host_and_port).unzip();
    if ports.iter().all(|port| port.is_empty()) {
        ports.clear();
    }

    let mut settings = Settings::new(engine, source);
    let (hosts, ports) = (hosts.join(","), ports.join(","));
    for (key, value) in [("user", user), ("host", &hosts), ("port", &ports), ("dbname", name)] {
        set(&mut settings.address, key, &decode(value))?;
    }
    set(&mut settings.address, "password", &password)?;
    for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
        let (key, value) = match parameter.split_once('=') {
            Some(pair) => pair,
            None if parameter == "ssl" => ("ssl", "true"),
            None => return Err("write parameters as key=value".into()),
        };
        // Drivers take + for a space, as forms do. In a password it is more likely meant as it is.
        let has_spaces = source != Source::Plain && key == "options";
        settings.add(key, &decode(&value.replace('+', if has_spaces { " " } else { "+" })))?;
    }
    let address = settings.finish()?;
    if engine == Engine::MySql && address.get("dbname").is_none() {
        return Err("name a database, as in mysql://USER@HOST/NAME".into());
    }
    Ok(address)
}

fn host_and_port(place: &str) -> (&str, &str) {
    match place.strip_prefix('[').and_then(|place| place.split_once(']')) {
        Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
        None => place.split_once(':').unwrap_or((place, "")),
    }
}

/// A `%` that starts no valid escape stands for itself.
fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8().map_or_else(|_| text.into(), String::from)
}

fn key_values(mut text: &str) -> Parsed<Address> {
    let mut settings = Settings::new(Engine::Postgres, Source::Plain);
    while !text.is_empty() {
        let (key, rest) = text
            .split_once('=')
            .ok_or("write settings as key=value, with 'quotes' around a value that has spaces")?;
        let (value, rest) = leading_value(rest.trim_start())?;
        settings.add(key.trim(), &value)?;
        text = rest.trim_start();
    }
    settings.finish()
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
