//! Commits: what the cache and the ledger are told, and when.
//!
//! The ledger hears of a commit as it happens at the origin. The cache hears when the
//! acknowledgement reaches the edge, which is the earliest that an edge could know.

use std::sync::Arc;

use db::{Connection, Rows};
use flashcbc::{Param, Tag, TemplateId, Write};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Call, Edge, cache_params, client::Client};
use crate::{
    measure::{Caller, Fact, QueryKind, Recorder, Sample},
    origin::{OriginOp, RoundTrip},
    runtime::{MILLISECOND, Nanos},
    variant::Durability,
};

/// A stage of a write, as the ledgers of other machines hear of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JournalEntry {
    pub at: Nanos,
    stage: Stage,
    pub tags: Arc<[Tag]>,
    /// The browser and its session, which may go on to an edge on another machine.
    writer: Option<(u32, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Stage {
    Began,
    Committed,
    Ended,
}

impl JournalEntry {
    pub fn record(self, recorder: &Recorder) {
        let writer =
            self.writer.map(|(browser, session)| Caller { browser, session, ..Caller::default() });
        let fact = match self.stage {
            Stage::Began => Fact::WriteBegan(self.tags),
            Stage::Committed => Fact::Commit { tags: self.tags, writer },
            Stage::Ended => Fact::WriteEnded(self.tags),
        };
        recorder.record(self.at, Sample::Fact(fact));
    }
}

impl Edge {
    /// What the cache must hear of once this call has committed.
    pub(super) fn writes_of(
        &self,
        call: &Call,
        generated_key: Option<i64>,
    ) -> SmallVec<[Write; 1]> {
        let (templates, template) =
            (&self.prepared.templates, TemplateId::from_index(call.template));
        if !self.answers_reads || !templates.invalidates(template) {
            return SmallVec::new();
        }
        let mut params = cache_params(call.params);
        params.extend(generated_key.map(Param::Int));
        templates.writes(template, &params).collect()
    }

    pub(super) fn kind_of_uncached(&self, template: usize) -> QueryKind {
        match self.prepared.templates.invalidates(TemplateId::from_index(template)) {
            true => QueryKind::Update,
            false if self.answers_reads => QueryKind::Bypassed,
            false => QueryKind::Fetched,
        }
    }

    pub(super) fn journal(
        &self,
        stage: Stage,
        writes: &[Write],
        at: Nanos,
        writer: Option<Caller>,
    ) {
        if writes.is_empty() || (stage != Stage::Committed && self.hooks.on_hit.is_none()) {
            return;
        }
        let templates = &self.prepared.templates;
        let mut tags: Vec<_> =
            writes.iter().flat_map(|write| templates.write_tags(write)).collect();
        tags.sort_unstable();
        tags.dedup();
        // In pieces, so that one entry always fits a broker's message.
        for tags in tags.chunks(1000) {
            let writer = writer.map(|writer| (writer.browser, writer.session));
            let entry = JournalEntry { at, stage, tags: tags.into(), writer };
            if let Some(journal) = &self.hooks.journal {
                let _ = journal.send(entry.clone());
            }
            entry.record(&self.recorder);
        }
    }

    /// A commit was before the server's answer set out, and after its statement was sent.
    pub(super) fn commit_time(&self, trip: &RoundTrip) -> Nanos {
        trip.finished.saturating_sub(self.pool.way_back(trip.took))
    }

    /// A write outside any transaction, which commits by itself.
    pub(super) async fn write(
        self: &Arc<Self>,
        call: Call<'_>,
        client: &mut Client,
        may_have_committed: &mut bool,
    ) -> db::Result<Arc<Rows>> {
        let mut connection = client.connection(self, call.caller).await?;
        // A generated key is not known yet, so this may be wider than what is committed.
        let intended = self.writes_of(&call, None);
        let work = async {
            let only_writer = self.origin.lock_for_writing().await;
            self.journal(Stage::Began, intended.as_slice(), self.clock.now(), None);
            let rows = self.execute_alone(&mut connection, &call).await;
            let undated = self.answer.on_commit(rows.is_ok());
            (rows, undated, only_writer.map_or(0, |(_, waited)| waited))
        };
        let op = OriginOp::Template(call.template);
        let ((rows, undated, locked_out), trip) =
            self.origin.send(op, self.clock.now(), client.pipeline.ride(), work).await;
        let dated = undated.map(|date| date(self.origin.cost(op)));
        let handling = &self.prepared.sessions.handling[call.template];
        let may_stay = rows.is_ok()
            || connection.may_have_run()
            || handling.durability != Durability::AtCommit
            || handling.effects.is_piecemeal
            || handling.effects.commits;
        let committed = match &rows {
            Ok(Rows { generated_key: Some(key), .. }) => self.writes_of(&call, Some(*key)),
            _ if may_stay => intended.clone(),
            _ => SmallVec::new(),
        };
        let (at, writer) =
            (dated.unwrap_or_else(|| self.commit_time(&trip)), rows.is_ok().then_some(call.caller));
        self.journal(Stage::Committed, committed.as_slice(), at, writer);
        self.journal(Stage::Ended, intended.as_slice(), dated.unwrap_or(trip.finished), None);
        let answered = self.origin.travel_back(&trip, &mut client.time).await;
        self.acknowledge(&connection, committed.as_slice());
        *may_have_committed |= may_stay;
        client.give_back(self, call.caller, connection).await;
        let rows = rows?;
        self.count_locked_out(call.template, locked_out, trip.finished);
        let took = trip.took.saturating_sub(locked_out);
        self.count(&call, self.kind_of_uncached(call.template), answered, took);
        Ok(Arc::new(rows))
    }

    /// A wait for SQLite's one writer.
    pub(super) fn count_locked_out(&self, template: usize, waited: Nanos, until: Nanos) {
        if waited > 0 {
            self.recorder.record(until, Sample::LockedOut { template: template as u32, waited });
        }
    }

    /// Tells the cache of writes that have taken effect, or may have.
    pub(super) fn acknowledge(self: &Arc<Self>, connection: &Connection, writes: &[Write]) {
        match (writes, self.cache()) {
            ([], _) => {}
            _ if connection.is_broken() => self.await_outcome(connection, writes),
            (_, Some(cache)) => cache.commit(writes),
            (_, None) => {}
        }
    }

    /// The commit may yet happen, so conflicting reads bypass the cache until its connection is
    /// known to be finished. The ledger takes it to have happened, at either end of that time.
    fn await_outcome(self: &Arc<Self>, connection: &Connection, writes: &[Write]) {
        let unknown = self.cache().map(|cache| cache.begin_unknown(writes));
        let lost = connection.identity();
        self.journal(Stage::Began, writes, self.clock.now(), None);
        self.journal(Stage::Committed, writes, self.clock.now(), None);
        let (edge, writes) = (self.clone(), writes.to_vec());
        tokio::spawn(async move {
            while edge.pool.connector().ensure_finished(&lost).await.is_err() {
                edge.clock.sleep(200 * MILLISECOND).await;
            }
            edge.journal(Stage::Committed, &writes, edge.clock.now(), None);
            edge.journal(Stage::Ended, &writes, edge.clock.now(), None);
            if let (Some(cache), Some(unknown)) = (edge.cache(), unknown) {
                cache.resolve(unknown);
            }
        });
    }
}
