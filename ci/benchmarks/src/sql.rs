//! `flashbench sql` beside pgbench and sysbench, and an open loop beside its schedule.

use db::Engine;

use crate::{
    process::{Server, flashbench, sh},
    ratio::{Target, median, print_figure, print_ratio, rounds, seconds, turns},
};

pub fn run() {
    let server = Server::start(Engine::Postgres);
    sh(&format!("pgbench -i -q -s 10 '{}'", server.url));
    beside_pgbench(&server.url, "select-only");
    sampling(&server.url);
    open_loop(&server.url, 16);
    open_loop(&server.url, 64);
    beside_pgbench(&server.url, "tpcb-like");
    drop(server);
    beside_sysbench(&Server::start(Engine::MySql));
}

fn transactions_per_second(options: &str, url: &str) -> f64 {
    flashbench(&format!("sql {options} -c 16 -T {} --db '{url}'", seconds()))
        .0
        .measured
        .total
        .interactions
        .per_second
}

fn beside_pgbench(url: &str, script: &str) {
    let pgbench = |threads, time| {
        sh(&format!("pgbench -n -b {script} -M prepared -c 16 -j {threads} -T {time} '{url}'"))
            .number_after("tps = ")
    };
    let trials = [1, 2, 4, 16]
        .map(|threads| (median((0..3).map(|_| pgbench(threads, 1)).collect()), threads));
    let (_, best) = trials.into_iter().max_by(|left, right| left.0.total_cmp(&right.0)).unwrap();
    let found = turns(
        || transactions_per_second(&format!("-b {script}"), url),
        || pgbench(best, seconds()),
    );
    print_ratio(
        &format!("{script} beside pgbench -j {best}"),
        "transactions/s",
        Target::AtLeast(1.0),
        found,
    );
}

fn sampling(url: &str) {
    let with = |sample: bool| {
        transactions_per_second(&format!("-b select-only --set database.sample={sample}"), url)
    };
    let found = turns(|| with(true), || with(false));
    print_ratio("sampled beside unsampled", "transactions/s", Target::AtLeast(0.98), found);
}

fn beside_sysbench(server: &Server) {
    let [user, password, host, port, name] = server.login();
    let sysbench = format!(
        "sysbench oltp_point_select --table-size=100000 --rand-type=uniform --mysql-user={user} \
         --mysql-password={password} --mysql-host={host} --mysql-port={port} --mysql-db={name}"
    );
    sh(&format!("{sysbench} prepare"));
    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&script, "\\set id random(1, 100000)\nSELECT c FROM sbtest1 WHERE id = :id;")
        .unwrap();
    let theirs = || {
        let ran = sh(&format!("{sysbench} --threads=16 --time={} run", seconds()));
        ran.number_after("total number of events:") / seconds() as f64
    };
    let found = turns(
        || transactions_per_second(&format!("-f {}", script.path().display()), &server.url),
        theirs,
    );
    print_ratio(
        "point select on MariaDB beside sysbench",
        "transactions/s",
        Target::AtLeast(1.0),
        found,
    );
}

fn open_loop(url: &str, clients: u32) {
    // In its first statement a new PostgreSQL session reads the catalogue, for milliseconds.
    let even = "--set browsers.clients.arrivals=uniform --set warmup=1s";
    let run = |_| {
        flashbench(&format!(
            "sql -b select-only -c {clients} -R 10000 {even} -T {} --db '{url}'",
            seconds()
        ))
        .0
        .measured
    };
    let runs: Vec<_> = (0..rounds()).map(run).collect();
    let off = runs.iter().map(|run| (run.total.interactions.per_second / 100.0 - 100.0).abs());
    let what = format!("open loop at 10,000/s on {clients} connections");
    print_figure(&format!("{what}, off its rate by"), "%", Target::AtMost(0.5), off);
    // There is none if the server fell so far behind that no request found a free connection.
    let lag = runs.iter().map(|run| run.schedule_lag_ms.quantile_ms(0.99).unwrap_or(f64::INFINITY));
    print_figure(&format!("{what}, p99 lag"), " ms", Target::AtMost(2.0), lag);
}
