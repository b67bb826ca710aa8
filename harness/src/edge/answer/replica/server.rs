//! Replicas that a server's own replication feeds.
//!
//! The origin's position in its log is read again and again. Once a replica is seen to have
//! reached one of those positions, its horizon is the last time at which that one was asked for.

use std::{collections::VecDeque, sync::Arc};

use db::{
    Connector, ErrorKind,
    replication::{Gauge, Position},
};
use parking_lot::Mutex;
use scenarios::Settings;
use tokio::sync::Notify;

use super::{Meter, Progress};
use crate::{
    origin::target,
    runtime::{Clock, Failure, MILLISECOND, Nanos, Result},
    variant::PreparedVariant,
};

/// Between readings. The timer adds about a millisecond.
const PAUSE: Nanos = MILLISECOND;
/// For a replica that has nothing to catch up with, or a server that does not answer.
const LONG_PAUSE: Nanos = 50 * MILLISECOND;
/// Beyond this every other step is forgotten, which only makes a horizon move more coarsely.
const MAX_STEPS: usize = 100_000;

pub struct Gauges {
    origin: Gauge,
    replicas: Vec<Gauge>,
}

#[derive(Default)]
pub struct Follower {
    track: Mutex<Track>,
    fell_behind: Notify,
}

/// A server held this position at some moment between the two times.
#[derive(Clone, Default)]
struct Reading {
    asked: Nanos,
    answered: Nanos,
    position: Arc<Position>,
}

/// A position of the origin's that the replica has not been seen to reach.
struct Step {
    position: Arc<Position>,
    /// The origin got here between these times.
    reached: (Nanos, Nanos),
    /// It covers every commit from before this time.
    until: Nanos,
}

#[derive(Default)]
struct Track {
    steps: VecDeque<Step>,
    horizon: Nanos,
    /// The replica's.
    last_reading: Reading,
    /// Why nobody can tell what the replica shows.
    lost: Option<db::Error>,
}

/// The edges take the replicas in turn.
pub fn connectors(
    settings: &Settings,
    edges: &[u32],
    origin: &Connector,
) -> Result<Vec<Connector>> {
    let replicas = target::replica_connectors(settings)?;
    let connector = |edge: &u32| {
        let replica = replicas.get((*edge as usize).checked_rem(replicas.len())?)?;
        Some(origin.redirected(replica.clone()))
    };
    let connectors: Option<_> = edges.iter().map(connector).collect();
    connectors.ok_or_else(|| Failure::input("database.replicas is empty; name a replica"))
}

impl Gauges {
    pub async fn open(
        prepared: &PreparedVariant,
        origin: &Connector,
        replicas: &[Connector],
    ) -> db::Result<Self> {
        let lazy_commits = prepared
            .declared
            .iter()
            .any(|it| it.sql.to_ascii_lowercase().contains("synchronous_commit"));
        let mut gauges =
            Self { origin: Gauge::of_origin(origin, lazy_commits).await?, replicas: Vec::new() };
        for replica in replicas {
            gauges.replicas.push(Gauge::of_replica(replica).await?);
        }
        Ok(gauges)
    }

    pub fn start(
        self,
        clock: &Clock,
        meters: &[Meter],
        margin: Nanos,
    ) -> impl Iterator<Item = Arc<Follower>> {
        let follow = |(gauge, meter): (Gauge, &Meter)| {
            let follower = Arc::new(Follower::default());
            tokio::spawn(follower.clone().follow(gauge, clock.clone(), meter.clone()));
            follower
        };
        let followers: Vec<_> = self.replicas.into_iter().zip(meters).map(follow).collect();
        tokio::spawn(watch_origin(self.origin, clock.clone(), followers.clone(), margin));
        followers.into_iter()
    }
}

async fn read(gauge: &mut Gauge, clock: &Clock) -> db::Result<Reading> {
    let asked = clock.now();
    let position = Arc::new(gauge.read().await?);
    Ok(Reading { asked, answered: clock.now(), position })
}

/// While the origin does not answer, no horizon moves.
async fn watch_origin(
    mut gauge: Gauge,
    clock: Clock,
    followers: Vec<Arc<Follower>>,
    margin: Nanos,
) {
    let mut last = Reading::default();
    loop {
        let Ok(mut reading) = read(&mut gauge, &clock).await else {
            clock.sleep(LONG_PAUSE).await;
            continue;
        };
        reading.asked = reading.asked.saturating_sub(margin);
        for follower in &followers {
            if follower.track.lock().origin_at(&last, &reading) {
                follower.fell_behind.notify_one();
            }
        }
        last = reading;
        clock.sleep(PAUSE).await;
    }
}

impl Follower {
    pub fn horizon(&self) -> db::Result<Nanos> {
        let track = self.track.lock();
        track.lost.clone().map_or(Ok(track.horizon), Err)
    }

    pub(super) fn progress(&self) -> Progress {
        let track = self.track.lock();
        Progress { horizon: track.horizon, behind: !track.steps.is_empty() }
    }

    async fn follow(self: Arc<Self>, mut gauge: Gauge, clock: Clock, meter: Meter) {
        loop {
            let reading = read(&mut gauge, &clock).await;
            let now = clock.now();
            let (lost, behind) = {
                let mut track = self.track.lock();
                let applied = |lag, error| meter.applied(now, lag, Some(error));
                let lost = reading.and_then(|reading| track.replica_at(reading, applied)).err();
                if lost.is_some() != track.lost.is_some() {
                    meter.event(now, if lost.is_some() { "replica_lost" } else { "replica_back" });
                }
                track.lost = lost;
                (track.lost.is_some(), !track.steps.is_empty())
            };
            tokio::select! {
                () = clock.sleep(if behind && !lost { PAUSE } else { LONG_PAUSE }) => {}
                () = self.fell_behind.notified(), if !behind && !lost => {}
            }
        }
    }
}

impl Track {
    /// Gives whether the replica has just fallen behind.
    fn origin_at(&mut self, last: &Reading, reading: &Reading) -> bool {
        if reading.position == last.position {
            *self.steps.back_mut().map_or(&mut self.horizon, |step| &mut step.until) =
                reading.asked;
            return false;
        }
        if self.steps.len() >= MAX_STEPS {
            let mut keep = false;
            self.steps.retain(|_| {
                keep = !keep;
                keep
            });
        }
        self.steps.push_back(Step {
            position: reading.position.clone(),
            reached: (last.asked, reading.answered),
            until: reading.asked,
        });
        self.steps.len() == 1
    }

    /// Tells `applied` the longest lag that each step can have had, and how much less it may be.
    fn replica_at(
        &mut self,
        reading: Reading,
        mut applied: impl FnMut(Nanos, Nanos),
    ) -> db::Result<()> {
        if !reading.position.covers(&self.last_reading.position) {
            let problem = "the replica has lost commits that it had shown, as after a restart";
            return Err(db::Error::new(ErrorKind::Connect, problem));
        }
        while let Some(step) = self.steps.pop_front_if(|it| reading.position.covers(&it.position)) {
            self.horizon = step.until;
            let longest = reading.answered.saturating_sub(step.reached.0);
            let shortest = self.last_reading.asked.saturating_sub(step.reached.1);
            // The first step is where the origin stood before the run.
            if step.reached.0 > 0 {
                applied(longest, longest.saturating_sub(shortest));
            }
        }
        self.last_reading = reading;
        Ok(())
    }
}
