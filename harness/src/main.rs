//! The `flashbench` command. Nothing in this crate is a library interface.
//!
//! Each module imports only from the lines below its own, which a test checks:
//!
//! - cli
//! - run
//! - cluster
//! - node
//! - adapt, advice, audit, mirrors, sampler, trace
//! - load
//! - edge
//! - origin
//! - variant
//! - measure
//! - runtime

mod adapt;
mod advice;
mod audit;
mod cli;
mod cluster;
mod edge;
mod load;
mod measure;
mod mirrors;
mod node;
mod origin;
mod run;
mod runtime;
mod sampler;
mod trace;
mod variant;

use std::process::ExitCode;

use clap::Parser;

use crate::{
    cli::args::{Cli, Command},
    runtime::{Failure, Result, Stop, console, threads},
};

fn main() -> ExitCode {
    match execute(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            console::note(format!("error: {failure}"));
            ExitCode::from(failure.status as u8)
        }
    }
}

fn execute(command: Command) -> Result<()> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let runtime = runtime.map_err(Failure::run)?;
    let outcome = runtime.block_on(async {
        let stop = Stop::on_signals().map_err(Failure::run)?;
        let outcome = Box::pin(crate::cli::execute(command, &stop)).await;
        threads::await_all().await;
        outcome
    });
    // Long enough for an abandoned load to remove its files, and no longer.
    runtime.shutdown_timeout(std::time::Duration::from_millis(500));
    db::await_cancellations();
    outcome
}
