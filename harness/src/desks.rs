//! Threads that each keep some clients and their connections to themselves.
//!
//! A work-stealing runtime has one thread wait for all sockets and wake the others, which costs
//! more than a point select's own code. Where every client has a connection, nothing is gained by
//! sharing work, so each thread gets a runtime, sockets and timers of its own.

use std::thread::JoinHandle;

use db::Engine;
use scenarios::{Clock, Settings};
use tokio::{
    runtime::{Builder, Handle},
    sync::oneshot,
};

use crate::{
    blueprint::Blueprint,
    cpu::LOAD_THREAD,
    failure::{Failure, Result},
    node::speaks_http,
    workers,
};

/// Dropping it ends the threads' tasks.
pub struct Desks {
    seating: Seating,
    threads: Vec<(oneshot::Sender<()>, JoinHandle<()>)>,
}

/// Says where a client and its connection belong.
#[derive(Clone)]
pub struct Seating(Vec<Handle>);

impl Desks {
    /// Starts no thread where the variant's own runtime does better.
    pub fn open(blueprint: &Blueprint) -> Result<Self> {
        let settings = &blueprint.settings;
        let suits = settings.clock == Clock::Real
            && blueprint.engine != Engine::Sqlite
            && !speaks_http(blueprint)
            && !settings.has_spare_edges();
        let clients = clients_with_own_connections(settings).filter(|_| suits).unwrap_or(0);
        let wanted = workers::threads(settings).min(clients as usize);
        if wanted < 2 {
            return Ok(Self { seating: Seating::here(), threads: Vec::new() });
        }
        let mut desks = Self { seating: Seating(Vec::new()), threads: Vec::new() };
        for _ in 0..wanted {
            desks.add().map_err(|error| Failure::run(format!("cannot start a thread: {error}")))?;
        }
        Ok(desks)
    }

    pub fn seating(&self) -> &Seating {
        &self.seating
    }

    fn add(&mut self) -> std::io::Result<()> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (handle, (close, closed)) = (runtime.handle().clone(), oneshot::channel());
        let thread = std::thread::Builder::new().name(LOAD_THREAD.into()).stack_size(8 << 20);
        let thread = thread.spawn(move || {
            let _ = runtime.block_on(closed);
            runtime.shutdown_background();
        })?;
        self.seating.0.push(handle);
        self.threads.push((close, thread));
        Ok(())
    }
}

impl Drop for Desks {
    fn drop(&mut self) {
        let (closers, threads): (Vec<_>, Vec<_>) = self.threads.drain(..).unzip();
        drop(closers);
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}

impl Seating {
    /// Everything stays on the caller's runtime.
    pub fn here() -> Self {
        Self(vec![Handle::current()])
    }

    /// For an edge's `nth` browser, and for its `nth` connection.
    pub fn of(&self, edge: u32, nth: usize) -> &Handle {
        &self.0[(edge as usize + nth) % self.0.len()]
    }
}

fn clients_with_own_connections(settings: &Settings) -> Option<u32> {
    let clients: u32 = settings.browsers.iter().map(|group| group.count).sum::<Option<_>>()?;
    (clients.div_ceil(settings.topology.edges) <= settings.database.connections).then_some(clients)
}
