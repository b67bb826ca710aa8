//! Requests in order of time, in a part to learn from and a part to measure.

use std::hash::{DefaultHasher, Hasher};

use foldhash::HashMap;
use rand::RngExt;

use super::Stream;

const SECOND_MS: i64 = 1_000;
const MILLISECOND: u64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// In nanoseconds.
    pub at: u64,
    pub object: u32,
    pub mirror: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    sizes: Vec<u64>,
    requests: Vec<Request>,
    training: usize,
}

/// All that a policy may know.
#[derive(Clone, Copy)]
pub struct History<'a> {
    /// In bytes, by object.
    pub(super) sizes: &'a [u64],
    pub(super) requests: &'a [Request],
}

impl Trace {
    /// The first share `training` of the requests is history. Each part gets at least one, so
    /// there must be two.
    pub fn new(sizes: Vec<u64>, requests: Vec<Request>, training: f64) -> Self {
        Self { sizes, training: training_requests(requests.len(), training), requests }
    }

    /// Makes the measured requests come `times` as fast, which is the paper's flash crowd.
    pub fn speed_up(&mut self, times: f64) {
        let measured = &mut self.requests[self.training..];
        let start = measured[0].at;
        for request in measured {
            request.at = start.saturating_add(((request.at - start) as f64 / times) as u64);
        }
    }

    pub fn history(&self) -> History<'_> {
        History { sizes: &self.sizes, requests: &self.requests[..self.training] }
    }

    pub fn measured(&self) -> &[Request] {
        &self.requests[self.training..]
    }

    /// From the first measured request to the last, in nanoseconds.
    pub fn measured_span(&self) -> u64 {
        self.requests[self.requests.len() - 1].at - self.measured()[0].at
    }

    pub fn sizes(&self) -> &[u64] {
        &self.sizes
    }
}

pub(super) fn training_requests(requests: usize, training: f64) -> usize {
    ((requests as f64 * training).round() as usize).clamp(1, requests - 1)
}

impl History<'_> {
    pub fn requests(&self) -> &[Request] {
        self.requests
    }

    /// The size of the site as far as it is known: of the objects that were asked for.
    pub fn site_bytes(&self) -> u64 {
        let known = self.by_object().into_iter().zip(self.sizes).filter(|(asked, _)| *asked > 0);
        known.fold(0, |sum, (_, &size)| sum.saturating_add(size))
    }

    pub(super) fn by_object(&self) -> Vec<u64> {
        self.count(self.sizes.len(), |request| request.object)
    }

    pub(super) fn by_mirror(&self, mirrors: usize) -> Vec<u64> {
        self.count(mirrors, |request| request.mirror)
    }

    fn count(&self, kinds: usize, kind: impl Fn(&Request) -> u32) -> Vec<u64> {
        let mut counts = vec![0; kinds];
        self.requests.iter().for_each(|request| counts[kind(request) as usize] += 1);
        counts
    }
}

/// Gathers an access log's requests, in any order, for traces.
#[derive(Default)]
pub struct Log {
    /// A URL at another size is another object, so its size is never taken from a later request.
    objects: HashMap<(u64, u64), u32>,
    sizes: Vec<u64>,
    clients: HashMap<u64, u32>,
    /// Unix milliseconds, client and object.
    lines: Vec<(i64, u32, u32)>,
}

impl Log {
    pub fn add(&mut self, time_ms: i64, client: &str, url: &str, bytes: u64) {
        let object = *self.objects.entry((digest(url), bytes)).or_insert_with(|| {
            self.sizes.push(bytes);
            self.sizes.len() as u32 - 1
        });
        let clients = self.clients.len() as u32;
        self.lines.push((time_ms, *self.clients.entry(digest(client)).or_insert(clients), object));
    }

    pub fn requests(&self) -> usize {
        self.lines.len()
    }

    pub fn objects(&self) -> usize {
        self.sizes.len()
    }

    /// Gives each client a mirror at random. Needs two requests.
    pub fn trace(&self, mirrors: usize, training: f64, seed: u64) -> Trace {
        let mut rng = Stream::Clients.of(seed);
        let mirror_of: Vec<u32> =
            (0..self.clients.len()).map(|_| rng.random_range(0..mirrors as u32)).collect();
        let mut lines = self.lines.clone();
        lines.sort_by_key(|line| line.0);

        // Requests with one timestamp did not come at one instant, and must not queue as if so.
        let whole_seconds = lines.iter().all(|line| line.0 % SECOND_MS == 0);
        let tick = if whole_seconds { SECOND_MS as u64 * MILLISECOND } else { MILLISECOND };
        let mut requests = Vec::with_capacity(lines.len());
        for together in lines.chunk_by(|a, b| a.0 == b.0) {
            let start = together[0].0.abs_diff(lines[0].0).saturating_mul(MILLISECOND);
            requests.extend((0..).zip(together).map(|(place, &(_, client, object))| Request {
                at: start.saturating_add(tick * place / together.len() as u64),
                object,
                mirror: mirror_of[client as usize],
            }));
        }
        Trace::new(self.sizes.clone(), requests, training)
    }
}

/// Stands for the text, so that memory does not grow with the length of URLs.
fn digest(text: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(text.as_bytes());
    hasher.finish()
}
