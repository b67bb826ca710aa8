//! How many clients a variant has, and how they reach their edges.

use std::ops::Range;

use db::Engine;
use scenarios::{Group, Settings, Transport};

use super::PreparedVariant;
use crate::runtime::threads;

/// Each group with its browsers' numbers.
pub fn members(settings: &Settings) -> impl Iterator<Item = (&Group, Range<u32>)> {
    settings.browsers.iter().scan(0, |next, group| {
        let first = *next;
        *next += group.count.unwrap_or(group.max_browsers);
        Some((group, first..*next))
    })
}

/// Whether the run ends with its last interaction, rather than at a set time.
pub fn counts_interactions(settings: &Settings) -> bool {
    settings.browsers.iter().all(|group| group.interactions.is_some())
}

impl PreparedVariant {
    pub fn speaks_http(&self) -> bool {
        self.settings.topology.transport == Transport::Http
            && !self.is_simulated()
            && (self.workload.app().is_some() || self.settings.sends_files())
    }

    /// Over how many threads of their own the clients are dealt: none, unless each has a connection.
    pub fn client_threads(&self) -> usize {
        let settings = &self.settings;
        let clients = settings.browsers.iter().map(|group| group.count).sum::<Option<u32>>();
        let suits = |clients: &u32| {
            clients.div_ceil(settings.topology.edges) <= settings.database.connections
                && !self.is_simulated()
                && self.engine != Engine::Sqlite
                && !self.speaks_http()
                && !settings.has_spare_edges()
        };
        threads::threads(settings).min(clients.filter(suits).unwrap_or(0) as usize)
    }
}
