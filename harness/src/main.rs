//! The `flashbench` command. Nothing in this crate is a library interface.

mod adapt;
mod blueprint;
mod browsers;
mod cli;
mod clock;
mod cluster;
mod commands;
mod console;
mod costs;
mod cpu;
mod desks;
mod edge;
mod failure;
mod measure;
mod metrics;
mod mirrors;
mod node;
mod placement;
mod post;
mod run;
mod stop;
mod target;
mod timers;
mod trace;
mod web;
mod workers;

use std::process::ExitCode;

use clap::Parser;

use crate::failure::{Failure, Result};

fn main() -> ExitCode {
    match execute(cli::Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            console::note(format!("error: {failure}"));
            ExitCode::from(failure.status as u8)
        }
    }
}

fn execute(command: cli::Command) -> Result<()> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let runtime = runtime.map_err(Failure::run)?;
    let outcome = runtime.block_on(async {
        let stop = stop::Stop::on_signals().map_err(Failure::run)?;
        let outcome = Box::pin(commands::execute(command, &stop)).await;
        workers::await_all().await;
        outcome
    });
    // Long enough for an abandoned load to remove its files, and no longer.
    runtime.shutdown_timeout(std::time::Duration::from_millis(500));
    db::await_cancellations();
    outcome
}
