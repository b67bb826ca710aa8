//! Where the servers' programs are, and their command lines.

use std::path::{Path, PathBuf};

use crate::{Engine, Error, Result};

/// Gives the server its password.
pub const SECRET_FILE: &str = "secret";

#[derive(Clone)]
pub enum Programs {
    Postgres { initdb: PathBuf, server: PathBuf },
    MariaDb { install: PathBuf, server: PathBuf },
    MySql { server: PathBuf },
}

impl Programs {
    pub fn find(engine: Engine) -> Result<Self> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let mut folders: Vec<_> = std::env::split_paths(&path).collect();
        folders.extend(versioned("/usr/lib/postgresql", ""));
        folders.extend(versioned("/usr", "pgsql-"));
        folders.extend(["/usr/sbin", "/usr/libexec"].map(PathBuf::from));
        Self::find_in(engine, &folders)
    }

    fn find_in(engine: Engine, folders: &[PathBuf]) -> Result<Self> {
        let file = |folder: &Path, name| Some(folder.join(name)).filter(|path| path.is_file());
        let postgres = |folder: &PathBuf| {
            Some(Self::Postgres {
                initdb: file(folder, "initdb")?,
                server: file(folder, "postgres")?,
            })
        };
        // MariaDB's server is also installed as mysqld, and Debian keeps its installer elsewhere.
        let mysql = |folder: &PathBuf| match file(folder, "mariadbd") {
            Some(server) => {
                let near = ["", "../bin", "../scripts"].map(|place| folder.join(place));
                let mut places = near.iter().chain(folders);
                let install = places.find_map(|place| file(place, "mariadb-install-db"))?;
                Some(Self::MariaDb { install, server })
            }
            None => Some(Self::MySql { server: file(folder, "mysqld")? }),
        };
        let (found, package) = match engine {
            Engine::Postgres => (folders.iter().find_map(postgres), "postgresql"),
            _ => (folders.iter().find_map(mysql), "mariadb-server"),
        };
        found.ok_or_else(|| {
            Error::setup(format!(
                "no {engine} server is installed; install the {package} package, or put the \
                 server's programs on the PATH"
            ))
        })
    }

    pub fn secret(&self, password: &str) -> String {
        match self {
            Self::Postgres { .. } => format!("{password}\n"),
            _ => format!(
                "CREATE DATABASE IF NOT EXISTS flashbench CHARACTER SET utf8mb4;\n\
                 CREATE USER IF NOT EXISTS flashbench IDENTIFIED BY '{password}';\n\
                 GRANT ALL ON *.* TO flashbench WITH GRANT OPTION;\n"
            ),
        }
    }

    pub fn initialise(&self, folder: &Path) -> (&Path, Vec<String>) {
        let folder = folder.display();
        let data = format!("--datadir={folder}/data");
        match self {
            Self::Postgres { initdb, .. } => {
                let fixed = "-D data -U flashbench -A password -E UTF8 --locale=C --no-sync";
                (initdb, words(fixed, [format!("--pwfile={SECRET_FILE}")]))
            }
            Self::MariaDb { install, .. } => {
                let fixed = "--no-defaults --skip-test-db --skip-name-resolve --force";
                (install, words(fixed, [data, format!("--tmpdir={folder}")]))
            }
            Self::MySql { server } => (server, words("--no-defaults --initialize", [data])),
        }
    }

    pub fn serve(&self, folder: &Path, port: u16, connections: usize) -> (&Path, Vec<String>) {
        let connections = connections.saturating_add(20).max(100);
        let folder = folder.display();
        let mut own = vec![format!("--port={port}"), format!("--max-connections={connections}")];
        match self {
            Self::Postgres { server, .. } => {
                (server, words("-D data -h 127.0.0.1 --unix-socket-directories=", own))
            }
            Self::MariaDb { server, .. } | Self::MySql { server } => {
                own.extend([
                    format!("--datadir={folder}/data"),
                    format!("--tmpdir={folder}"),
                    format!("--init-file={folder}/{SECRET_FILE}"),
                ]);
                // The socket's path is relative, because a full one may be too long.
                let fixed = "--no-defaults --bind-address=127.0.0.1 --skip-name-resolve \
                             --socket=mysql.sock --pid-file=mysql.pid --loose-mysqlx=OFF \
                             --local-infile=1 --max-prepared-stmt-count=1048576";
                (server, words(fixed, own))
            }
        }
    }
}

fn words(fixed: &str, more: impl IntoIterator<Item = String>) -> Vec<String> {
    fixed.split_whitespace().map(String::from).chain(more).collect()
}

/// The `bin` of each `PREFIX<version>` folder in `parent`, newest first.
fn versioned(parent: &str, prefix: &str) -> Vec<PathBuf> {
    let mut found: Vec<(u32, PathBuf)> = Vec::new();
    for entry in std::fs::read_dir(parent).into_iter().flatten().flatten() {
        let version =
            entry.file_name().to_str().and_then(|name| name.strip_prefix(prefix)?.parse().ok());
        found.extend(version.map(|version| (version, entry.path().join("bin"))));
    }
    found.sort();
    found.into_iter().rev().map(|(_, folder)| folder).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_server_names_its_package() {
        let message = |engine| Programs::find_in(engine, &[]).err().unwrap().message;
        assert!(message(Engine::Postgres).contains("the postgresql package"));
        assert!(message(Engine::MySql).contains("the mariadb-server package"));
    }

    #[test]
    fn the_first_server_on_the_path_is_taken() {
        let root = tempfile::tempdir().unwrap();
        let [mysql, sbin, bin] = ["mysql", "sbin", "bin"].map(|name| root.path().join(name));
        for (folder, name) in [
            (&mysql, "mysqld"),
            (&sbin, "mysqld"),
            (&sbin, "mariadbd"),
            (&bin, "mariadb-install-db"),
        ] {
            std::fs::create_dir_all(folder).unwrap();
            std::fs::write(folder.join(name), "").unwrap();
        }
        let first = |folders: [&PathBuf; 3]| {
            Programs::find_in(Engine::MySql, &folders.map(PathBuf::clone)).unwrap()
        };
        assert!(matches!(first([&bin, &mysql, &sbin]), Programs::MySql { .. }));
        assert!(matches!(first([&sbin, &mysql, &bin]), Programs::MariaDb { .. }));
    }
}
