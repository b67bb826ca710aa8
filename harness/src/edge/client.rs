//! A client's hold on the database: its settings, and the connection that it cannot give up.
//!
//! It sees what it would on a connection of its own. Its settings are made on whichever one it is
//! given, and it keeps one while that has anything else of the client's.

use db::Settings;
use reports::TimeSplit;

use super::Edge;
use crate::{measure::Caller, origin::Lease, runtime::nanos, variant::excerpt};

#[derive(Default)]
pub(super) struct Client {
    pub pipeline: Pipeline,
    pub settings: Settings,
    /// A later statement of this script reads what the last one left on the connection.
    pub is_awaited: bool,
    /// Those of this interaction that were answered at once.
    pub hits: u64,
    /// Of this request, so far.
    pub time: TimeSplit,
    /// What MySQL's SET TRANSACTION has said of the next one.
    pub next_isolation: Option<sql::Isolation>,
    kept: Option<Lease>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Pipeline {
    #[default]
    Off,
    Empty,
    Travelling,
}

impl Pipeline {
    /// Whether the next statement shares an earlier one's round trip.
    pub fn ride(&mut self) -> bool {
        *self != Pipeline::Off
            && std::mem::replace(self, Pipeline::Travelling) == Pipeline::Travelling
    }
}

impl Client {
    /// Whether every client with its settings would get the same answer to a read.
    #[inline]
    pub fn may_share_results(&self) -> bool {
        !self.settings.reads_uncommitted()
            && self.kept.as_ref().is_none_or(|kept| kept.has_known_settings())
    }

    pub fn keeps_connection(&self) -> bool {
        self.kept.is_some()
    }

    pub async fn connection(&mut self, edge: &Edge, caller: Caller) -> db::Result<Lease> {
        if let Some(kept) = self.kept.take() {
            return Ok(kept);
        }
        let settings = &edge.prepared.settings;
        // Browsers are dealt to the edges in turn, so this numbers an edge's own browsers.
        let preferred = (caller.browser / settings.topology.edges) as usize;
        let patience = nanos(settings.database.query_timeout);
        let waited = &mut self.time.connection_ns;
        let lease =
            edge.pool.lease(preferred, &self.settings, &edge.clock, patience, waited).await?;
        count(edge, caller, lease.has_adopted.into());
        Ok(lease)
    }

    /// Call it after every statement outside a transaction, and at the end of one.
    pub async fn give_back(&mut self, edge: &Edge, caller: Caller, mut lease: Lease) {
        let sessions = &edge.prepared.sessions;
        if !lease.can_be_shared()
            && !lease.is_broken()
            && !self.is_awaited
            && sessions.may_read_back
        {
            let needs_key = edge.answers_reads && !lease.has_known_settings();
            if sessions.shares_connections || needs_key || lease.has_unknown_meaning() {
                count(edge, caller, Box::pin(lease.read_back(&sessions.defaults)).await.into());
            }
        }
        if self.settings != *lease.settings() {
            self.settings = lease.settings().clone();
        }
        let keeps = self.is_awaited || sessions.kept_for_good.is_some() || !lease.can_be_shared();
        if keeps && !lease.is_broken() && !lease.in_transaction() {
            self.kept = Some(lease);
        }
    }

    /// Becomes a new client. A connection that has something of the old one's is closed.
    pub async fn reset(&mut self, edge: &Edge, caller: Caller) {
        if let Some(mut lease) = self.kept.take().filter(|lease| !lease.is_broken()) {
            count(edge, caller, lease.read_back(&edge.prepared.sessions.defaults).await.into());
        }
        (self.settings, self.next_isolation) = (Settings::default(), None);
    }

    /// Gives up the connection, unless it still has something of the client's.
    pub async fn end_script(&mut self, edge: &Edge, caller: Caller) {
        let (sessions, Some(mut lease)) = (&edge.prepared.sessions, self.kept.take()) else {
            return;
        };
        if sessions.shares_connections && sessions.kept_for_good.is_none() && lease.held().is_some()
        {
            count(edge, caller, lease.review_holds().await);
        }
        self.give_back(edge, caller, lease).await;
        if let Some(kept) = self.kept.as_ref().filter(|_| sessions.shares_connections) {
            edge.pool.note_kept(|| match (&sessions.kept_for_good, kept.held()) {
                (Some(sql), _) => {
                    format!("`{}` may read what an earlier script left", excerpt(sql))
                }
                (None, held) => format!("it has {}", held.map_or("settings", |held| held.what())),
            });
        }
    }
}

#[inline]
fn count(edge: &Edge, caller: Caller, statements: u64) {
    if statements > 0 && caller.measured {
        edge.recorder.amend(move |measured| measured.session_statements += statements);
    }
}
