//! Loading the thesis's data set beside the servers' own bulk tools.

use db::Engine;

use crate::{
    process::{Ran, Server, sh},
    ratio::{Target, print_figure, print_ratio, turns},
};

const THESIS: &str = "tpcw --set workload.items=100000 --set workload.customers=144000";

pub fn run() {
    postgres();
    mariadb();
}

fn print(engine: &str, found: Vec<(Ran, Ran)>) {
    print_figure(
        &format!("loading into {engine}, peak memory"),
        " MB",
        Target::AtMost(256.0),
        found.iter().map(|(ours, _)| ours.peak_kib / 1000.0),
    );
    let seconds = found.iter().map(|(ours, theirs)| (ours.seconds, theirs.seconds));
    print_ratio(
        &format!("loading into {engine} beside its own tools"),
        "s",
        Target::AtMost(1.2),
        seconds,
    );
}

fn postgres() {
    let (server, folder) = (Server::start(Engine::Postgres), tempfile::tempdir().unwrap());
    let (url, dump) = (&server.url, folder.path().join("dump"));
    let afresh = |command: String| {
        sh(&format!(
            "psql -q -c 'DROP SCHEMA public CASCADE' -c 'CREATE SCHEMA public' -c CHECKPOINT '{url}'"
        ));
        sh(&command)
    };
    let ours = || afresh(format!("flashbench load {THESIS} --db '{url}'"));
    ours();
    sh(&format!("pg_dump -Fc -Z0 -t 'public.*' -T 'flashbench*' -f {} '{url}'", dump.display()));
    print(
        "PostgreSQL",
        turns(ours, || {
            afresh(format!(
                "pg_restore -d '{url}' {} && psql -q -c ANALYZE '{url}'",
                dump.display()
            ))
        }),
    );
}

fn mariadb() {
    let (server, folder) = (Server::start(Engine::MySql), tempfile::tempdir().unwrap());
    let [user, password, host, port, name] = server.login();
    let (login, folder) = (
        format!("--no-defaults -u {user} -p{password} -h {host} -P {port}"),
        folder.path().display(),
    );
    let afresh = |command: String| {
        sh(&format!("mariadb {login} -e 'DROP DATABASE {name}; CREATE DATABASE {name}'"));
        sh(&command)
    };
    let ours = || afresh(format!("flashbench load {THESIS} --db '{}'", server.url));
    ours();
    let tables = sh(&format!("mariadb {login} -N -e 'SHOW TABLES' {name} | grep -v ^flashbench"))
        .stdout
        .replace('\n', " ");
    sh(&format!("mariadb-dump {login} --no-data {name} {tables} >{folder}/schema.sql"));
    sh(&format!(
        "for table in {tables}; do mariadb {login} -N --quick -e \"SELECT * FROM $table\" {name} >{folder}/$table.tsv; done"
    ));
    let theirs = || {
        afresh(format!(
            "mariadb {login} {name} <{folder}/schema.sql && mariadb-import {login} --local {name} {folder}/*.tsv"
        ))
    };
    print("MariaDB", turns(ours, theirs));
}
