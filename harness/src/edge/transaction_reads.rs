//! `cache.in_transactions`: a READ COMMITTED transaction's reads may use the cache.
//!
//! At that level each read sees what had committed when it was sent, as one outside a transaction
//! does, and the transaction's own writes. So one that conflicts with none of those may be a hit.
//! What it fetches once it has written is never stored, since that may yet be rolled back.

use std::sync::Arc;

use db::{Connection, Rows};
use flashcbc::{Source, Tag, TemplateId};
use foldhash::HashSet;
use sql::{Isolation, effects::Effects};

use super::{Call, Edge, Entry, Freshness, client::Client, transaction::Transaction};
use crate::measure::QueryKind;

pub(super) struct CachedReads {
    is_read_committed: bool,
    /// It has made a setting, if only until it ends, which no key shows.
    has_own_settings: bool,
    has_written: bool,
    written: HashSet<Tag>,
    /// How many of the transaction's writes are in `written`.
    known_writes: usize,
}

impl CachedReads {
    pub fn allowed(
        edge: &Edge,
        client: &Client,
        connection: &Connection,
        begin: Option<&str>,
    ) -> Option<Self> {
        edge.answer
            .cache_for_transactions()
            .filter(|_| edge.prepared.settings.cache.in_transactions)?;
        let named = begin.map_or(Some(Isolation::ReadCommitted), Isolation::named_in);
        let level = match named {
            Some(named) => named,
            None if connection.has_modes_for_next_transaction() => client.next_isolation?,
            None => client.settings.isolation().unwrap_or(edge.prepared.sessions.default_isolation),
        };
        Some(Self {
            is_read_committed: level == Isolation::ReadCommitted,
            has_own_settings: false,
            has_written: false,
            written: HashSet::default(),
            known_writes: 0,
        })
    }

    pub fn note_control(&mut self, sql: &str, effects: &Effects) {
        let names = |word: &str| effects.names.contains(word);
        if names("transaction_isolation") || (names("isolation") && !effects.outlasts_transaction())
        {
            self.is_read_committed = Isolation::named_in(sql) == Some(Isolation::ReadCommitted);
        } else {
            self.has_own_settings |= names("set") || names("reset");
        }
    }
}

impl Transaction {
    pub async fn query_or_hit(
        &mut self,
        edge: &Arc<Edge>,
        call: Call<'_>,
        client: &mut Client,
    ) -> db::Result<Arc<Rows>> {
        let (templates, may_share) = (&edge.prepared.templates, self.may_share_results());
        let (Some(reads), Some(cache)) =
            (&mut self.cached_reads, edge.answer.cache_for_transactions())
        else {
            return self.query(edge, call, client.pipeline.ride()).await;
        };
        let effects = &edge.prepared.sessions.handling[call.template].effects;
        reads.has_own_settings |= effects.changes_session() || effects.names.contains("set_config");
        reads.has_written |= templates.invalidates(TemplateId::from_index(call.template));
        let new_writes = self.writes.get(reads.known_writes..).unwrap_or_default();
        reads.written.extend(new_writes.iter().flat_map(|write| templates.write_tags(write)));
        reads.known_writes = self.writes.len();

        let key = edge.key(&call, &client.settings);
        let may_hit = may_share
            && reads.is_read_committed
            && !reads.has_own_settings
            && call.needs == Freshness::Any
            && templates.caches(key.0, &key.1)
            && !templates.read_tags(key.0, &key.1).any(|tag| reads.written.contains(&tag));
        if may_hit && let Some(entry) = cache.try_hit(key.0, &key.1) {
            client.hits += 1;
            let answered = edge.hit_done(call.asked);
            return Ok(edge.count_hit(&call, &client.settings, &entry, call.asked, answered));
        }
        let (may_store, riding) = (may_hit && !reads.has_written, client.pipeline.ride());
        if !may_store {
            return self.query(edge, call, riding).await;
        }
        let fetch = async {
            let source = edge.watch(&key);
            let rows = self.query(edge, call, riding).await?;
            let bytes = rows.bytes();
            Ok((Arc::new(Entry::new(rows, source)), bytes))
        };
        // It joins no fetch that is under way, which may be waiting for this connection.
        let (entry, how) = edge.through(cache, &key, Some(edge.clock.now()), fetch).await?;
        if matches!(how, Source::Hit | Source::Joined) {
            edge.count(&call, QueryKind::Bypassed, edge.clock.now(), 0);
        }
        Ok(entry.rows.clone())
    }
}
