//! Copies of the embedded database.
//!
//! A transaction there runs at once and is dated after its round trips, so the order of the pages
//! is not that of the dates. A copy therefore keeps two queues. The commits, by date, decide its
//! timing and its horizon. The pages, in the log's order, are written no later than the first
//! commit that needs them. So a copy may show a transaction early, as the origin does, but never
//! late, and always holds a state that the origin has had.

use std::{collections::VecDeque, sync::Arc};

use db::{
    Connector,
    replication::{Changes, CommitLog, FileCopy},
};
use parking_lot::Mutex;
use tokio::sync::{Notify, RwLock, RwLockReadGuard, Semaphore, SemaphorePermit};

use super::{Meter, Progress};
use crate::runtime::{Clock, Nanos};

/// Beyond this, pages are written ahead of their commits, to bound the memory of a backlog.
const WAITING_BYTES: usize = 128 << 20;

pub struct Copies {
    log: CommitLog,
    files: Vec<FileCopy>,
}

/// From the origin to all the copies.
pub struct Feed {
    clock: Clock,
    /// With the number of captures so far.
    log: Mutex<(CommitLog, u64)>,
    /// Dates and horizons are both read under this lock, so no horizon passes an unshipped date.
    backlogs: Mutex<Vec<Backlog>>,
    shipped: Vec<Notify>,
}

#[derive(Default)]
struct Backlog {
    commits: VecDeque<Commit>,
    /// By the number of their capture.
    pages: VecDeque<(u64, Arc<Changes>)>,
    bytes: usize,
    broken: Option<db::Error>,
}

#[derive(Clone, Copy)]
struct Commit {
    date: Nanos,
    capture: u64,
    cost: Nanos,
}

/// A commit that has no date yet.
pub struct Captured {
    feed: Arc<Feed>,
    number: u64,
}

pub struct Follower {
    pub feed: Arc<Feed>,
    index: usize,
    file: RwLock<FileCopy>,
    /// On the virtual clock. First come, first served.
    workers: Option<Semaphore>,
}

impl Copies {
    pub async fn make(origin: &Connector, count: usize) -> db::Result<Self> {
        let (log, mut files) = (CommitLog::open(origin).await?, Vec::new());
        for _ in 0..count {
            files.push(log.copy()?);
            // Lets a Ctrl-C through.
            tokio::task::yield_now().await;
        }
        Ok(Self { log, files })
    }

    pub fn connectors(&self, origin: &Connector) -> Vec<Connector> {
        self.files.iter().map(|file| file.connector(origin)).collect()
    }

    pub fn start(
        self,
        clock: &Clock,
        meters: &[Meter],
        delay: Nanos,
        workers: Option<usize>,
    ) -> impl Iterator<Item = Arc<Follower>> {
        let feed = Arc::new(Feed {
            clock: clock.clone(),
            log: Mutex::new((self.log, 0)),
            backlogs: Mutex::new(meters.iter().map(|_| Backlog::default()).collect()),
            shipped: meters.iter().map(|_| Notify::new()).collect(),
        });
        self.files.into_iter().zip(meters).enumerate().map(move |(index, (file, meter))| {
            let (file, workers) = (RwLock::new(file), workers.map(Semaphore::new));
            let follower = Arc::new(Follower { feed: feed.clone(), index, file, workers });
            tokio::spawn(follower.clone().follow(meter.clone(), delay));
            follower
        })
    }
}

impl Feed {
    /// `None` if nothing has changed and no write has `committed`. One that changed no page is
    /// still a commit for the copies to wait for, as it is one for caches to act on.
    pub fn capture(self: &Arc<Self>, committed: bool) -> Option<Captured> {
        let (log, captures) = &mut *self.log.lock();
        let changes = match log.read() {
            Ok(changes) if changes.is_empty() => {
                return committed.then(|| Captured { feed: self.clone(), number: *captures });
            }
            Ok(changes) => Arc::new(changes),
            Err(error) => {
                self.backlogs.lock().iter_mut().for_each(|it| it.broken = Some(error.clone()));
                return None;
            }
        };
        *captures += 1;
        for backlog in self.backlogs.lock().iter_mut() {
            backlog.bytes += changes.bytes();
            backlog.pages.push_back((*captures, changes.clone()));
        }
        Some(Captured { feed: self.clone(), number: *captures })
    }
}

impl Captured {
    pub fn ship(self, cost: Nanos) -> Nanos {
        let mut backlogs = self.feed.backlogs.lock();
        let commit = Commit { date: self.feed.clock.now(), capture: self.number, cost };
        backlogs.iter_mut().for_each(|backlog| backlog.commits.push_back(commit));
        self.feed.shipped.iter().for_each(Notify::notify_one);
        commit.date
    }
}

impl Follower {
    pub async fn worker(&self) -> Option<SemaphorePermit<'_>> {
        self.workers.as_ref()?.acquire().await.ok()
    }

    /// No page is written while the guard lives.
    pub async fn hold_still(&self) -> RwLockReadGuard<'_, FileCopy> {
        self.file.read().await
    }

    pub fn horizon(&self) -> db::Result<Nanos> {
        self.backlog(|backlog| match &backlog.broken {
            Some(error) => Err(error.clone()),
            None => Ok(backlog.progress(&self.feed.clock).horizon),
        })
    }

    pub(super) fn progress(&self) -> Progress {
        self.backlog(|backlog| backlog.progress(&self.feed.clock))
    }

    fn backlog<T>(&self, look: impl FnOnce(&mut Backlog) -> T) -> T {
        look(&mut self.feed.backlogs.lock()[self.index])
    }

    /// One commit at a time, as a server's replay does.
    async fn follow(self: Arc<Self>, meter: Meter, delay: Nanos) {
        let clock = &self.feed.clock;
        let next = || self.backlog(|backlog| backlog.commits.front().copied());
        loop {
            let Some(first) = next() else {
                self.feed.shipped[self.index].notified().await;
                continue;
            };
            clock.sleep_until(first.date + delay).await;
            let _worker = self.worker().await;
            let mut file =
                if self.workers.is_some() { None } else { Some(self.file.write().await) };
            // What arrives from now on takes another turn, so that reads get theirs.
            let turn = clock.now();
            while let Some(commit) = next().filter(|commit| commit.date + delay <= turn) {
                clock.sleep(commit.cost).await;
                match &mut file {
                    Some(file) => self.apply(file, commit),
                    None => self.apply(&mut *self.file.write().await, commit),
                }
                let now = clock.now();
                meter.applied(now, now - commit.date, None);
            }
        }
    }

    fn apply(&self, file: &mut FileCopy, commit: Commit) {
        while let Some(changes) = self.backlog(|backlog| backlog.pages_for(commit)) {
            if let Err(error) = file.apply(&changes) {
                self.backlog(|backlog| backlog.broken = Some(error));
            }
        }
        self.backlog(|backlog| backlog.commits.pop_front());
    }
}

impl Backlog {
    fn progress(&self, clock: &Clock) -> Progress {
        match self.commits.front() {
            Some(commit) => Progress { horizon: commit.date, behind: true },
            None => Progress { horizon: clock.now(), behind: false },
        }
    }

    fn pages_for(&mut self, commit: Commit) -> Option<Arc<Changes>> {
        let overfull = self.bytes > WAITING_BYTES;
        let (_, changes) =
            self.pages.pop_front_if(|(capture, _)| overfull || *capture <= commit.capture)?;
        self.bytes -= changes.bytes();
        Some(changes)
    }
}
