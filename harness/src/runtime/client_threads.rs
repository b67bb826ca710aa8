//! Threads that each keep some clients and their connections to themselves.
//!
//! A work-stealing runtime has one thread wait for all sockets and wake the others, which costs
//! more than a point select's own code. Where every client has a connection, nothing is gained by
//! sharing work, so each thread gets a runtime, sockets and timers of its own.

use std::thread::JoinHandle;

use tokio::{
    runtime::{Builder, Handle},
    sync::oneshot,
};

use crate::runtime::{Failure, Result, threads::LOAD_THREAD};

/// Dropping it ends the threads' tasks.
pub struct ClientThreads {
    shards: Shards,
    threads: Vec<(oneshot::Sender<()>, JoinHandle<()>)>,
}

/// Says where a client and its connection belong.
#[derive(Clone)]
pub struct Shards(Vec<Handle>);

impl ClientThreads {
    /// With fewer than two, the variant's own runtime does better.
    pub fn start(wanted: usize) -> Result<Self> {
        if wanted < 2 {
            return Ok(Self { shards: Shards::here(), threads: Vec::new() });
        }
        let mut client_threads = Self { shards: Shards(Vec::new()), threads: Vec::new() };
        for _ in 0..wanted {
            client_threads
                .add()
                .map_err(|error| Failure::run(format!("cannot start a thread: {error}")))?;
        }
        Ok(client_threads)
    }

    pub fn shards(&self) -> &Shards {
        &self.shards
    }

    fn add(&mut self) -> std::io::Result<()> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (handle, (close, closed)) = (runtime.handle().clone(), oneshot::channel());
        let thread = std::thread::Builder::new().name(LOAD_THREAD.into()).stack_size(8 << 20);
        let thread = thread.spawn(move || {
            let _ = runtime.block_on(closed);
            runtime.shutdown_background();
        })?;
        self.shards.0.push(handle);
        self.threads.push((close, thread));
        Ok(())
    }
}

impl Drop for ClientThreads {
    fn drop(&mut self) {
        let (closers, threads): (Vec<_>, Vec<_>) = self.threads.drain(..).unzip();
        drop(closers);
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}

impl Shards {
    /// Everything stays on the caller's runtime.
    pub fn here() -> Self {
        Self(vec![Handle::current()])
    }

    /// For an edge's `nth` browser, and for its `nth` connection.
    pub fn of(&self, edge: u32, nth: usize) -> &Handle {
        &self.0[(edge as usize + nth) % self.0.len()]
    }
}
