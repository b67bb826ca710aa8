//! What a location leaves out, found where psql and the mysql client look for it.
//!
//! `DATABASE_URL` is deliberately not among those places: a benchmark must not find a production
//! database by accident.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use super::{
    Address,
    keys::{self, Key},
    option_file::{Entry, Options},
    settings::{Settings, Source},
    values,
};
use crate::{Engine, Error, Result, tls::Mode};

type Variable<'a> = &'a dyn Fn(&str) -> Option<String>;

const POSTGRES_SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];
const MYSQL_SOCKETS: [&str; 3] =
    ["/run/mysqld/mysqld.sock", "/var/lib/mysql/mysql.sock", "/tmp/mysql.sock"];

pub fn complete(address: &Address, variable: Variable) -> Result<Address> {
    let mut address = address.clone();
    match address.engine {
        Engine::Postgres => complete_postgres(&mut address, variable)?,
        _ => complete_mysql(&mut address, variable)?,
    }
    Ok(address)
}

/// Sets `key` unless it is set.
fn fill(
    address: &mut Address,
    key: &'static str,
    value: Option<String>,
    place: &str,
) -> Result<()> {
    match value.filter(|_| address.get(key).is_none()) {
        Some(value) => values::set(address, key, &value).map_err(blame(place)),
        None => Ok(()),
    }
}

fn blame(place: &str) -> impl Fn(String) -> Error {
    move |problem| Error::setup(format!("{place}: {problem}"))
}

/// Takes from `entries` what is not set. Of two with one key, the later counts.
fn fill_from(address: &mut Address, source: Source, entries: &[Entry]) -> Result<()> {
    let mut settings = Settings::new(address.engine, source);
    for Entry { place, key, value } in entries {
        let (stored_as, is_flag) = match keys::find(address.engine, key).map(|found| found.1) {
            Some(Key::Setting(key)) => (key, key == "cleartext"),
            Some(Key::TlsSwitch) => ("sslmode", true),
            _ => ("", false),
        };
        let value = value.as_deref().or(is_flag.then_some("1"));
        if let (None, Some(value)) = (address.get(stored_as), value) {
            settings.add(key, value).map_err(blame(place))?;
            for (key, why) in std::mem::take(&mut settings.address.notes) {
                address.note(&format!("{key} ({place})"), why);
            }
        }
    }
    let mut found = settings.finish().map_err(blame(entries.last().map_or("", |it| &it.place)))?;
    // A URL that names a certificate to check against has asked for that check.
    if Mode::asked(address) > Mode::asked(&found).max(Mode::Prefer) {
        found.settings.remove("sslmode");
    }
    found.settings.append(&mut address.settings);
    address.settings = found.settings;
    Ok(())
}

fn complete_mysql(address: &mut Address, variable: Variable) -> Result<()> {
    let keys = [("host", "MYSQL_HOST"), ("port", "MYSQL_TCP_PORT"), ("password", "MYSQL_PWD")];
    for (key, name) in keys {
        fill(address, key, variable(name), name)?;
    }
    let may_use_socket = address.get("port").is_none();
    if may_use_socket {
        fill(address, "host", variable("MYSQL_UNIX_PORT"), "MYSQL_UNIX_PORT")?;
    }
    if let Some(home) = variable("HOME") {
        apply_option_file(address, &Path::new(&home).join(".my.cnf"), may_use_socket)?;
    }
    let socket = MYSQL_SOCKETS.into_iter().find(|path| may_use_socket && Path::new(path).exists());
    fill(address, "host", Some(socket.unwrap_or("localhost").into()), "the usual socket")?;
    fill(address, "user", whoami::username().ok(), "your user name")
}

fn apply_option_file(address: &mut Address, path: &Path, may_use_socket: bool) -> Result<()> {
    let Options { mut entries, skipped, .. } = Options::read(path);
    skipped.iter().for_each(|(place, why)| address.note(place, why));
    let last = |key: &str| {
        let entry = entries.iter().rfind(|entry| keys::plain(&entry.key) == key);
        entry.and_then(|entry| entry.value.clone()).filter(|value| !value.is_empty())
    };
    let asks_for_tcp = last("protocol").is_some_and(|it| it.eq_ignore_ascii_case("tcp"));
    // To the mysql client, `localhost` means the socket.
    let is_local = last("host").is_none_or(|host| host == "localhost");
    let uses_socket = may_use_socket && is_local && !asks_for_tcp;
    let is_for_another =
        last("user").zip(address.get("user")).is_some_and(|(its, ours)| its != ours);
    entries.retain(|entry| match keys::plain(&entry.key).as_str() {
        "host" => !uses_socket,
        "socket" => uses_socket,
        "password" | "pass" => !is_for_another,
        _ => true,
    });
    fill_from(address, Source::OptionFile, &entries)?;
    fill(address, "host", asks_for_tcp.then(|| "localhost".into()), "protocol")
}

fn complete_postgres(address: &mut Address, variable: Variable) -> Result<()> {
    let in_home = |file: &str| variable("HOME").map(|home| format!("{home}/{file}"));
    if let Some(service) = address.settings.remove("service").or_else(|| variable("PGSERVICE")) {
        let own = variable("PGSERVICEFILE").or_else(|| in_home(".pg_service.conf"));
        let folder = variable("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into());
        apply_service(address, &service, own.into_iter().chain([folder + "/pg_service.conf"]))?;
    }
    for (key, name) in keys::POSTGRES.into_iter().chain(keys::OTHER_POSTGRES_VARIABLES) {
        if !name.is_empty()
            && let value @ Some(_) = variable(name)
        {
            let entry = Entry { place: name.into(), key: key.into(), value };
            fill_from(address, Source::Environment, &[entry])?;
        }
    }
    fill(address, "user", whoami::username().ok(), "your user name")?;
    fill(address, "dbname", Some(address.user().into()), "the user name")?;
    if address.get("hostaddr").is_none() {
        let socket = format!(".s.PGSQL.{}", address.port());
        let folder =
            POSTGRES_SOCKET_FOLDERS.into_iter().find(|path| Path::new(path).join(&socket).exists());
        fill(address, "host", Some(folder.unwrap_or("localhost").into()), "the socket folder")?;
    }
    let usual = |file| in_home(&format!(".postgresql/{file}")).filter(|it| Path::new(it).exists());
    let files =
        [("sslrootcert", "root.crt"), ("sslcert", "postgresql.crt"), ("sslkey", "postgresql.key")];
    for (key, file) in files {
        fill(address, key, usual(file), file)?;
    }
    usual("root.crl").inspect(|path| address.note(path, keys::NO_REVOCATION));
    // Each host of a list has a password of its own.
    if !address.is_list() {
        let passfile = address.settings.remove("passfile").or_else(|| in_home(".pgpass"));
        if let (None, Some(path)) = (address.get("password"), passfile) {
            fill(address, "password", password_from_file(address, &path), &path)?;
        }
    }
    Ok(())
}

fn apply_service(
    address: &mut Address,
    service: &str,
    files: impl Iterator<Item = String>,
) -> Result<()> {
    let heading = format!("[{service}]");
    for path in files {
        let text = fs::read_to_string(&path).unwrap_or_default();
        let mut lines = text.lines().map(str::trim).zip(1..);
        if !lines.any(|(line, _)| line == heading) {
            continue;
        }
        let entry = |(line, number): (&str, u32)| {
            let (key, value) = line.split_once('=').filter(|_| !line.starts_with('#'))?;
            let place = format!("{path}:{number}");
            Some(Entry { place, key: key.trim().into(), value: Some(value.trim().into()) })
        };
        let lines = lines.take_while(|(line, _)| !line.starts_with('['));
        let mut entries: Vec<_> = lines.filter_map(entry).collect();
        // Here the first of a key counts.
        entries.reverse();
        return fill_from(address, Source::Environment, &entries);
    }
    Err(Error::setup(format!("no service file defines {heading}; add it to ~/.pg_service.conf")))
}

fn password_from_file(address: &Address, path: &str) -> Option<String> {
    // psql, too, ignores a file that others may read.
    fs::metadata(path).ok().filter(|file| file.permissions().mode() & 0o077 == 0)?;
    let host = address.host();
    let host = if POSTGRES_SOCKET_FOLDERS.contains(&host) { "localhost" } else { host };
    let wanted = [host, &address.port().to_string(), address.get("dbname")?, address.user()];
    String::from_utf8_lossy(&fs::read(path).ok()?).lines().find_map(|line| {
        let fields = password_file_fields(line);
        let fits = fields.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted);
        fields.into_iter().nth(4).filter(|_| fits)
    })
}

fn password_file_fields(line: &str) -> Vec<String> {
    let (mut fields, mut field) = (Vec::new(), String::new());
    let mut chars = line.chars();
    while let Some(next) = chars.next() {
        match next {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(chars.next().unwrap_or('\\')),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}
