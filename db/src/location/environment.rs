//! What a location leaves out, found where psql and the mysql client look for it.
//!
//! `DATABASE_URL` is deliberately not among those places: a benchmark must not find a production
//! database by accident.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use super::{Address, parse};
use crate::{Engine, Error, Result};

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
    source: &str,
) -> Result<()> {
    match value.filter(|_| address.get(key).is_none()) {
        Some(value) => parse::set(address, key, &value)
            .map_err(|problem| Error::setup(format!("{source}: {problem}"))),
        None => Ok(()),
    }
}

fn complete_mysql(address: &mut Address, variable: Variable) -> Result<()> {
    let keys = [("host", "MYSQL_HOST"), ("port", "MYSQL_TCP_PORT"), ("password", "MYSQL_PWD")];
    for (key, name) in keys {
        fill(address, key, variable(name), name)?;
    }
    if address.get("port").is_none() {
        let usual = MYSQL_SOCKETS.into_iter().find(|path| Path::new(path).exists());
        let socket = variable("MYSQL_UNIX_PORT").or(usual.map(String::from));
        fill(address, "host", socket, "MYSQL_UNIX_PORT")?;
    }
    fill(address, "user", whoami::username().ok(), "your user name")
}

fn complete_postgres(address: &mut Address, variable: Variable) -> Result<()> {
    let in_home = |file: &str| variable("HOME").map(|home| format!("{home}/{file}"));
    if let Some(service) = address.settings.remove("service").or_else(|| variable("PGSERVICE")) {
        let own = variable("PGSERVICEFILE").or_else(|| in_home(".pg_service.conf"));
        let folder = variable("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into());
        apply_service(address, &service, own.into_iter().chain([folder + "/pg_service.conf"]))?;
    }
    for (key, name) in parse::POSTGRES_KEYS {
        if !name.is_empty() && key != "service" {
            fill(address, key, variable(name), name)?;
        }
    }
    fill(address, "user", whoami::username().ok(), "your user name")?;
    fill(address, "dbname", Some(address.user().into()), "the user name")?;
    if address.get("hostaddr").is_none() {
        let socket = format!(".s.PGSQL.{}", address.port());
        let folder =
            POSTGRES_SOCKET_FOLDERS.into_iter().find(|path| Path::new(path).join(&socket).exists());
        fill(address, "host", folder.map(String::from), "the socket folder")?;
    }
    let files =
        [("sslrootcert", "root.crt"), ("sslcert", "postgresql.crt"), ("sslkey", "postgresql.key")];
    for (key, file) in files {
        let path = in_home(&format!(".postgresql/{file}")).filter(|path| Path::new(path).exists());
        fill(address, key, path, file)?;
    }
    let passfile = address.settings.remove("passfile").or_else(|| in_home(".pgpass"));
    if let (None, Some(path)) = (address.get("password"), passfile) {
        fill(address, "password", password_from_file(address, &path), &path)?;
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
        for (line, number) in lines.take_while(|(line, _)| !line.starts_with('[')) {
            if let Some((key, value)) = line.split_once('=').filter(|_| !line.starts_with('#')) {
                let (place, key) = (format!("{path}:{number}"), key.trim());
                let unknown = || parse::unknown_key(Engine::Postgres, key, false);
                let key = parse::known_key(Engine::Postgres, key)
                    .ok_or_else(|| Error::setup(format!("{place}: {}", unknown())))?;
                fill(address, key, Some(value.trim().into()), &place)?;
            }
        }
        return Ok(());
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
