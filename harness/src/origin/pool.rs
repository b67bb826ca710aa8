//! An edge's connections to the origin.

use std::{
    ops::{Deref, DerefMut},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use db::{Connection, Connector, Engine, ErrorKind, Settings, Statement};
use tokio::sync::{Mutex, OwnedMutexGuard, OwnedSemaphorePermit, Semaphore};

use crate::runtime::{Clock, Nanos, Shards, nanos, seconds};

/// Empty once its connection has been closed, until it is next needed.
type Slot = Option<Connection>;

pub struct Pool {
    connector: Connector,
    /// Serves waiters in order of arrival. Whoever holds a permit will find a free slot.
    free: Arc<Semaphore>,
    slots: Vec<Arc<Mutex<Slot>>>,
    /// How long an answer takes from the server to here, on the real network.
    way_back: AtomicU64,
    /// Why a client has kept its connection beyond a script.
    kept: OnceLock<String>,
}

/// The fields drop in this order, so the slot is free before the next waiter looks for it.
pub struct Lease {
    slot: OwnedMutexGuard<Slot>,
    _permit: OwnedSemaphorePermit,
    /// It took a round trip to give it the client's settings.
    pub has_adopted: bool,
}

impl Pool {
    /// Connects everything at once, so that no measured query waits for a handshake.
    pub async fn open(connector: Connector, size: usize) -> db::Result<Self> {
        Self::open_sharded(connector, size, &Shards::here(), 0).await
    }

    /// A socket is watched by the runtime that opened it, so each is opened where its client runs.
    pub async fn open_sharded(
        connector: Connector,
        size: usize,
        shards: &Shards,
        edge: u32,
    ) -> db::Result<Self> {
        let mut slots = Vec::with_capacity(size);
        for slot in 0..size {
            let connector = connector.clone();
            let connecting = shards.of(edge, slot).spawn(async move { connector.connect().await });
            let connected = connecting
                .await
                .map_err(|error| db::Error::new(ErrorKind::Connect, error.to_string()))?;
            slots.push(connected?);
        }
        let way_back = match slots.first_mut() {
            Some(first) if connector.engine() != Engine::Sqlite => quickest_ping(first).await? / 2,
            _ => 0,
        };
        Ok(Self {
            connector,
            free: Arc::new(Semaphore::new(size)),
            slots: slots.into_iter().map(|it| Arc::new(Mutex::new(Some(it)))).collect(),
            way_back: way_back.into(),
            kept: OnceLock::new(),
        })
    }

    pub fn connector(&self) -> &Connector {
        &self.connector
    }

    /// How long ago the server sent an answer that took `round_trip` to get: no more than half of
    /// the quickest so far, so never before it was asked.
    #[inline]
    pub fn way_back(&self, round_trip: Nanos) -> Nanos {
        let known = self.way_back.load(Relaxed);
        if round_trip / 2 < known {
            self.way_back.fetch_min(round_trip / 2, Relaxed);
        }
        known.min(round_trip / 2)
    }

    /// Gives a connection with these settings: slot `preferred` if it is free and has them. Adds
    /// the time that it takes to `waited`.
    pub async fn lease(
        &self,
        preferred: usize,
        settings: &Settings,
        clock: &Clock,
        patience: Nanos,
        waited: &mut Nanos,
    ) -> db::Result<Lease> {
        let permit = match self.free.clone().try_acquire_owned() {
            Ok(permit) => permit,
            Err(_) => Box::pin(clock.timed(waited, self.wait(clock, patience))).await?,
        };
        let slots = (preferred..).map(|index| &self.slots[index % self.slots.len()]);
        let if_free = |slot: &Arc<Mutex<Slot>>| slot.clone().try_lock_owned().ok();
        let slot = slots.clone().find_map(if_free).expect("the search never ends otherwise");
        let mut lease = Lease { slot, _permit: permit, has_adopted: false };
        let fits = |slot: &Slot| slot.as_ref().is_some_and(|it| it.settings() == settings);
        if !fits(&lease.slot) {
            let mut others = slots.take(self.slots.len()).filter_map(if_free);
            match lease.slot.is_some().then(|| others.find(|other| fits(other))).flatten() {
                Some(other) => lease.slot = other,
                None => Box::pin(clock.timed(waited, self.make_fit(&mut lease, settings))).await?,
            }
        }
        Ok(lease)
    }

    async fn make_fit(&self, lease: &mut Lease, settings: &Settings) -> db::Result<()> {
        lease.slot.take_if(|connection| !connection.can_adopt(settings));
        if lease.slot.is_none() {
            *lease.slot = Some(self.connector.connect().await?);
        }
        lease.has_adopted = lease.settings() != settings;
        if lease.has_adopted {
            lease.adopt(settings).await?;
        }
        Ok(())
    }

    pub fn note_kept(&self, why: impl FnOnce() -> String) {
        self.kept.get_or_init(why);
    }

    async fn wait(&self, clock: &Clock, patience: Nanos) -> db::Result<OwnedSemaphorePermit> {
        tokio::select! {
            biased;
            Ok(permit) = self.free.clone().acquire_owned() => return Ok(permit),
            () = clock.sleep(patience) => {}
        }
        let (patience, kept) = (seconds(patience), self.kept.get());
        let advice = kept.map_or("raise database.connections or database.query_timeout".into(), |why| {
            format!("a client keeps its own as {why}; raise database.connections to one for each client")
        });
        let message =
            format!("none of the edge's connections came free within {patience} s; {advice}");
        Err(db::Error::new(ErrorKind::Timeout, message))
    }
}

async fn quickest_ping(connection: &mut Connection) -> db::Result<Nanos> {
    let (ping, mut quickest) = (Statement::new(connection.engine(), "SELECT 1"), Nanos::MAX);
    for _ in 0..4 {
        let sent = std::time::Instant::now();
        connection.execute(&ping, &[]).await?;
        quickest = quickest.min(nanos(sent.elapsed()));
    }
    Ok(quickest)
}

impl Deref for Lease {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.slot.as_ref().expect("a lease is given out with a connection")
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Connection {
        self.slot.as_mut().expect("a lease is given out with a connection")
    }
}

impl Drop for Lease {
    /// Closing it ends its transaction, and all else that the next client must not find.
    fn drop(&mut self) {
        self.slot.take_if(|connection| !connection.can_be_shared());
    }
}
