//! Whether the generator's own threads and timers kept up.

use std::{path::PathBuf, time::Instant};

use db::Engine;
use reports::{BUSY_SHARE, Generator};

use crate::{
    measure::{Recorder, Sample},
    runtime::{
        Clock, nanos,
        threads::{self, CpuMeter, LOAD_THREAD},
    },
    variant::{PreparedVariant, members},
};

/// The kernel's counts lag by some milliseconds, so a shorter time says little.
const SHORTEST_S: f64 = 0.2;

pub struct GeneratorMeter {
    clock: Clock,
    /// Each load thread's scheduler statistics. Only Linux has them.
    threads: Vec<PathBuf>,
    cores: usize,
    clients: usize,
    /// The database runs in this process, and competes with the load threads for its cores.
    is_embedded: bool,
    first: Reading,
    latest: Reading,
    saturated_s: f64,
}

#[derive(Clone)]
struct Reading {
    at: Instant,
    process: CpuMeter,
    /// The seconds that each thread has run, and that it has waited for a core.
    threads: Vec<[f64; 2]>,
}

impl GeneratorMeter {
    pub fn start(prepared: &PreparedVariant, clock: &Clock) -> Self {
        let settings = &prepared.settings;
        clock.take_short_delays();
        let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        let is_load = |task: &PathBuf| {
            std::fs::read_to_string(task.join("comm")).is_ok_and(|name| name.trim() == LOAD_THREAD)
        };
        let threads = tasks.map(|task| task.path()).filter(is_load);
        let threads: Vec<_> = threads.map(|task| task.join("schedstat")).collect();
        let first = Reading::of(&threads);
        Self {
            clock: clock.clone(),
            threads,
            cores: threads::threads(settings).min(threads::cores()),
            clients: members(settings).map(|(_, ids)| ids.len()).sum(),
            is_embedded: prepared.engine == Engine::Sqlite && settings.workload.app.sends_queries,
            latest: first.clone(),
            first,
            saturated_s: 0.0,
        }
    }

    /// Judges each second by itself, as a mean over the run would hide a crowd that saturates.
    pub fn sample(&mut self, recorder: &Recorder) {
        let seconds = self.latest.at.elapsed().as_secs_f64();
        if seconds >= 1.0 {
            let now = Reading::of(&self.threads);
            let busiest = self.busiest(&self.latest, &now);
            if busiest.max(self.share(&self.latest, &now)) >= BUSY_SHARE {
                self.saturated_s += seconds;
                recorder
                    .record(self.clock.now(), Sample::Saturated(nanos(now.at - self.latest.at)));
            }
            self.latest = now;
        }
    }

    /// Gives the process's share of its cores, and records the other figures.
    pub fn finish(self, recorder: &Recorder) -> f64 {
        let now = Reading::of(&self.threads);
        let busiest_thread_share = (self.first.at.elapsed().as_secs_f64() >= SHORTEST_S)
            .then(|| self.busiest(&self.first, &now));
        let (saturated_s, short_delays) = (self.saturated_s, self.clock.take_short_delays());
        let own =
            Generator { busiest_thread_share, saturated_s, short_delays, ..Default::default() };
        recorder.amend(move |measured| measured.generator.get_or_insert_default().merge(&own));
        self.share(&self.first, &now)
    }

    fn share(&self, from: &Reading, now: &Reading) -> f64 {
        match self.spent(from, now).filter(|_| self.is_embedded) {
            Some(spent) => spent.iter().map(|[ran, _]| ran).sum::<f64>() / self.cores as f64,
            None => from.process.share_of(self.cores),
        }
    }

    fn busiest(&self, from: &Reading, now: &Reading) -> f64 {
        let of_process = || from.process.share_of(self.cores.min(self.clients));
        self.spent(from, now).map_or_else(of_process, |it| longest_busy(&it, self.clients)).min(1.0)
    }

    /// The share of the time that each thread ran, and that it waited for a core.
    fn spent(&self, from: &Reading, now: &Reading) -> Option<Vec<[f64; 2]>> {
        let seconds = (now.at - from.at).as_secs_f64().max(1e-3);
        let spent = from.threads.iter().zip(&now.threads).map(|(from, now)| {
            let waited = if self.is_embedded { 0.0 } else { now[1] - from[1] };
            [(now[0] - from[0]) / seconds, waited / seconds]
        });
        (!now.threads.is_empty() && now.threads.len() == from.threads.len())
            .then(|| spent.collect())
    }
}

/// A client moves between threads, but never uses two at once.
fn longest_busy(threads: &[[f64; 2]], clients: usize) -> f64 {
    let per_client = threads.iter().map(|[ran, _]| ran).sum::<f64>() / clients as f64;
    threads.iter().map(|[ran, waited]| ran + waited).fold(per_client, f64::max)
}

impl Reading {
    fn of(threads: &[PathBuf]) -> Self {
        let read = |path| {
            let text = std::fs::read_to_string(path).ok()?;
            let mut fields = text.split(' ').map(|nanos| Some(nanos.parse::<f64>().ok()? / 1e9));
            Some([fields.next()??, fields.next()??])
        };
        let threads = threads.iter().map(read).collect::<Option<_>>().unwrap_or_default();
        Self { at: Instant::now(), process: CpuMeter::start(), threads }
    }
}

#[cfg(test)]
mod tests {
    use super::longest_busy;

    #[test]
    fn neither_idle_threads_nor_moving_between_them_hide_a_saturated_client() {
        assert_eq!(longest_busy(&[[0.75, 0.25], [0.0, 0.0], [0.0, 0.0]], 3), 1.0);
        assert_eq!(longest_busy(&[[0.5, 0.0], [0.5, 0.0]], 1), 1.0);
        assert_eq!(longest_busy(&[[0.5, 0.0], [0.5, 0.0]], 2), 0.5);
    }
}
