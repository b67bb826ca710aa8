//! `flashbench queries` beside pgBadger and pt-query-digest, on servers' own logs of TPC-W.

use db::Engine;

use crate::{
    process::{Server, flashbench, runtime, sh},
    ratio::{Target, print_figure, print_ratio, seconds, turns},
};

pub fn run() {
    for engine in [Engine::Postgres, Engine::MySql] {
        let (server, folder) = (Server::start(engine), tempfile::tempdir().unwrap());
        // The server may run as another user.
        sh(&format!("chmod 777 {}", folder.path().display()));
        let log = folder.path().join("all.log").display().to_string();
        write_log(&server, engine, &log);
        let megabytes = std::fs::metadata(&log).unwrap().len() as f64 / 1e6;
        let ours = |log: &str| {
            sh(&format!("flashbench queries {log} --overwrite --out {}", folder.path().display()))
        };
        let (peer, theirs) = match engine {
            Engine::Postgres => ("pgBadger", format!("pgbadger -q -f stderr -o {log}.html {log}")),
            _ => ("pt-query-digest", format!("pt-query-digest --no-version-check {log}")),
        };
        let found = turns(|| megabytes / ours(&log).seconds, || megabytes / sh(&theirs).seconds);
        print_ratio(
            &format!("{megabytes:.0} MB of log beside {peer}"),
            "MB/s",
            Target::AtLeast(30.0),
            found,
        );

        sh(&format!("for copy in $(seq 10); do cat {log}; done > {log}.10"));
        let growth = ours(&format!("{log}.10")).peak_kib / ours(&log).peak_kib;
        print_figure("peak memory for ten times the log", "x", Target::AtMost(1.5), [growth]);
    }
}

fn write_log(server: &Server, engine: Engine, log: &str) {
    let shop = format!("tpcw --db '{}'", server.url);
    sh(&format!("flashbench load {shop}"));
    let (runtime, connector) =
        (runtime(), db::Connector::from_location(&server.url.parse().unwrap()).unwrap());
    let send = |sql: &str| {
        runtime.block_on(async { connector.connect().await?.query(sql, &[]).await }).unwrap()
    };
    match engine {
        Engine::Postgres => send("ALTER ROLE ALL SET log_min_duration_statement = 0"),
        _ => send(&format!(
            "SET GLOBAL slow_query_log_file = '{log}', long_query_time = 0, slow_query_log = ON"
        )),
    };
    let load = "--set browsers.normal.think=0s --set browsers.normal.count=8 --set topology.transport=direct";
    flashbench(&format!("run {shop} {load} --set warmup=0s --set duration={}s", 5 * seconds()));
    if engine == Engine::Postgres {
        let data = send("SHOW data_directory").values[0].to_string();
        sh(&format!("cp {data}/../server.log {log}"));
    }
}
