//! An explicit transaction: one connection, and a round trip per statement.
//!
//! On a real server it holds its locks across those round trips. SQLite has one writer, so there
//! the statements run at once, and the transaction then makes the same journey with nothing to
//! do at the origin. Its commit is dated on that journey, so all engines give the ledger the same
//! timing.
//!
//! On MySQL a write can come to stay before the COMMIT, and whatever follows: its table may have no
//! transactions, or a statement may commit implicitly. It is then reported at once.

use std::sync::Arc;

use db::{Engine, Rows};
use flashcbc::{TemplateId, Write};
use reports::TimeSplit;
use sql::effects::Effects;
use tokio::sync::OwnedMutexGuard;

use super::{
    Call, Edge, client::Client, execute::execute_text, transaction_reads::CachedReads, write::Stage,
};
use crate::{
    measure::{Caller, CommitSample, Sample},
    origin::{Lease, OriginOp},
    runtime::{Nanos, nanos},
    variant::Durability,
};

pub(super) struct Transaction {
    caller: Caller,
    connection: Lease,
    /// Those that await the commit.
    pub writes: Vec<Write>,
    has_written: bool,
    /// Some of what it wrote stays, however it ends.
    pub has_committed: bool,
    /// It called a procedure whose body is hidden, and which may have committed and begun anew.
    is_in_doubt: bool,
    /// The wait for the connection or the write lock, which counts in the first query's latency.
    queued: Nanos,
    /// Since it began. The client gets it at the end.
    time: TimeSplit,
    deferred: Option<Deferred>,
    /// With `cache.in_transactions`.
    pub cached_reads: Option<CachedReads>,
}

#[derive(Clone, Copy)]
enum Statement<'a> {
    Query(&'a Call<'a>),
    Control(&'a str, &'a Effects),
}

struct Deferred {
    write_lock: OwnedMutexGuard<()>,
    /// The wait for that, until the first statement is charged with it.
    locked_out: Nanos,
    legs: Vec<Leg>,
}

enum Leg {
    /// `template` is `None` for a statement that is not counted, or that failed.
    Trip {
        op: OriginOp,
        riding: bool,
        template: Option<usize>,
        ran: Nanos,
        queued: Nanos,
    },
    Pause(Nanos),
}

impl Transaction {
    pub async fn begin(
        edge: &Edge,
        client: &mut Client,
        caller: Caller,
        statement: Option<&str>,
    ) -> db::Result<Self> {
        let asked = edge.clock.now();
        let mut connection = client.connection(edge, caller).await?;
        let sent = edge.clock.now();
        let mut queued = sent.saturating_sub(asked);
        let cached_reads = CachedReads::allowed(edge, client, &connection, statement);
        let embedded = connection.engine() == Engine::Sqlite;
        let at_origin = async { if embedded { Ok(()) } else { connection.begin(statement).await } };
        let riding = client.pipeline.ride();
        let (mut begun, trip) = edge.origin.send(OriginOp::Control, sent, riding, at_origin).await;
        let back = edge.origin.travel_back(&trip, &mut client.time).await;
        let deferred = edge
            .origin
            .lock_for_writing()
            .await
            .map(|(write_lock, locked_out)| Deferred { write_lock, locked_out, legs: Vec::new() });
        if let Some(deferred) = &deferred {
            client.time.statements_ns += deferred.locked_out;
            queued += edge.clock.now().saturating_sub(back);
            begun = connection.begin(statement).await;
        }
        if let Err(error) = begun {
            client.give_back(edge, caller, connection).await;
            return Err(error);
        }
        let (has_written, has_committed, is_in_doubt) = (false, false, false);
        let writes = Vec::new();
        Ok(Self {
            caller,
            connection,
            writes,
            has_written,
            has_committed,
            is_in_doubt,
            queued,
            time: TimeSplit::default(),
            deferred,
            cached_reads,
        })
    }

    pub async fn query(
        &mut self,
        edge: &Arc<Edge>,
        mut call: Call<'_>,
        riding: bool,
    ) -> db::Result<Arc<Rows>> {
        let queued = std::mem::take(&mut self.queued);
        let Some(deferred) = &mut self.deferred else {
            let (rows, took, answered) =
                self.send(edge, Statement::Query(&call), call.asked, riding).await?;
            call.asked = call.asked.saturating_sub(queued);
            edge.count(&call, edge.kind_of_uncached(call.template), answered, took);
            return Ok(Arc::new(rows));
        };
        let rows = edge.execute(&mut self.connection, &call).await;
        let ran = edge.ran_since(call.asked);
        self.time.statements_ns += ran;
        edge.count_locked_out(call.template, std::mem::take(&mut deferred.locked_out), call.asked);
        deferred.legs.push(Leg::Trip {
            op: OriginOp::Template(call.template),
            riding,
            template: rows.is_ok().then_some(call.template),
            ran,
            queued,
        });
        let rows = rows?;
        self.writes.extend(edge.writes_of(&call, rows.generated_key));
        Ok(Arc::new(rows))
    }

    pub async fn control(&mut self, edge: &Arc<Edge>, sql: &str, riding: bool) -> db::Result<()> {
        let effects = &edge.prepared.sessions.effects_of(sql);
        self.cached_reads.iter_mut().for_each(|reads| reads.note_control(sql, effects));
        let Some(deferred) = &mut self.deferred else {
            let statement = Statement::Control(sql, effects);
            return self.send(edge, statement, edge.clock.now(), riding).await.map(drop);
        };
        deferred.legs.push(Leg::Trip {
            op: OriginOp::Control,
            riding,
            template: None,
            ran: 0,
            queued: 0,
        });
        execute_text(&mut self.connection, sql, effects).await.map(drop)
    }

    /// To a server. Gives the rows, the time there, and when the answer arrived.
    async fn send(
        &mut self,
        edge: &Arc<Edge>,
        statement: Statement<'_>,
        sent: Nanos,
        riding: bool,
    ) -> db::Result<(Rows, Nanos, Nanos)> {
        let (op, effects, durability, write) = match statement {
            Statement::Control(_, effects) => {
                (OriginOp::Control, effects, Durability::AtCommit, None)
            }
            Statement::Query(call) => {
                let handling = &edge.prepared.sessions.handling[call.template];
                let writes =
                    edge.prepared.templates.invalidates(TemplateId::from_index(call.template));
                let op = OriginOp::Template(call.template);
                (op, &handling.effects, handling.durability, writes.then_some(call))
            }
        };
        let own = |key| write.map(|call| edge.writes_of(call, key)).unwrap_or_default();
        let is_mysql = self.connection.engine() == Engine::MySql;
        let was_open = !is_mysql || self.connection.in_transaction();
        let commits = is_mysql && effects.commits;
        let mut early = if commits { self.writes.clone() } else { Vec::new() };
        if commits || !was_open || durability != Durability::AtCommit {
            early.extend(own(None));
        }
        let work = async {
            edge.journal(Stage::Began, &early, edge.clock.now(), None);
            match statement {
                Statement::Query(call) => edge.execute(&mut self.connection, call).await,
                Statement::Control(sql, _) => {
                    Box::pin(execute_text(&mut self.connection, sql, effects)).await
                }
            }
        };
        let (rows, trip) = edge.origin.send(op, sent, riding, work).await;
        if rows.is_err() {
            self.cached_reads = None;
        }
        let is_open = !is_mysql || self.connection.in_transaction();
        let all_stay = commits || (was_open && !is_open);
        let own_stays = all_stay
            || durability != Durability::AtCommit
            || (!was_open
                && (rows.is_ok() || effects.is_piecemeal || self.connection.may_have_run()));
        let key = rows.as_ref().ok().and_then(|rows| rows.generated_key);
        let mut lasting = if all_stay { self.writes.clone() } else { Vec::new() };
        if own_stays {
            lasting.extend(own(key));
        }
        if !lasting.is_empty() {
            let writer = rows.is_ok().then_some(self.caller);
            edge.journal(Stage::Committed, &lasting, edge.commit_time(&trip), writer);
        }
        edge.journal(Stage::Ended, &early, trip.finished, None);
        let answered = edge.origin.travel_back(&trip, &mut self.time).await;
        edge.acknowledge(&self.connection, &lasting);
        self.has_committed |= (all_stay && self.has_written) || (own_stays && write.is_some());
        self.has_written |= write.is_some();
        self.is_in_doubt |=
            is_mysql && effects.is_piecemeal && (effects.is_open || !effects.hidden.is_empty());
        if !is_open {
            self.writes.clear();
        } else if durability != Durability::AtOnce && (rows.is_ok() || self.is_in_doubt) {
            self.writes.extend(own(key));
        }
        Ok((rows?, trip.took, answered))
    }

    /// Whether nothing on its connection makes a read's result its own.
    pub fn may_share_results(&self) -> bool {
        !self.has_committed && self.connection.has_known_settings()
    }

    pub async fn pause(&mut self, edge: &Edge, duration: Nanos) {
        match &mut self.deferred {
            Some(deferred) => deferred.legs.push(Leg::Pause(duration)),
            None => edge.clock.sleep(duration).await,
        }
    }

    pub async fn commit(
        self,
        edge: &Arc<Edge>,
        client: &mut Client,
        may_have_committed: &mut bool,
    ) -> db::Result<()> {
        let Self { caller, mut connection, writes, deferred, has_committed, time, .. } = self;
        client.time.merge(&time);
        let riding = client.pipeline.ride();
        let mut commit = async || {
            edge.journal(Stage::Began, &writes, edge.clock.now(), None);
            let outcome = connection.commit().await;
            if outcome.is_err() {
                // SQLite keeps a transaction open when a deferred constraint fails its commit.
                let _ = connection.rollback().await;
            }
            outcome
        };
        let (mut undated, mut ran) = (None, 0);
        let (outcome, trip) = if let Some(deferred) = deferred {
            let began = std::time::Instant::now();
            let outcome = commit().await;
            ran = if edge.clock.is_virtual() { 0 } else { nanos(began.elapsed()) };
            undated = edge.answer.on_commit(outcome.is_ok() && !writes.is_empty());
            deferred.travel(edge, caller, &mut client.time).await;
            edge.origin.send(OriginOp::Commit, edge.clock.now(), riding, async { outcome }).await
        } else {
            edge.origin.send(OriginOp::Commit, edge.clock.now(), riding, commit()).await
        };
        let ops = writes.iter().map(|write| OriginOp::Template(write.template().index()));
        let dated = undated
            .map(|date| date(ops.chain([OriginOp::Commit]).map(|it| edge.origin.cost(it)).sum()));
        if outcome.is_ok() {
            let at = dated.unwrap_or_else(|| edge.commit_time(&trip));
            edge.journal(Stage::Committed, &writes, at, Some(caller));
        }
        edge.journal(Stage::Ended, &writes, dated.unwrap_or(trip.finished), None);
        let answered = edge.origin.travel_back(&trip, &mut client.time).await;
        client.time.commit_ns += ran;
        let (origin, latency) = (ran + trip.took, ran + answered.saturating_sub(trip.sent));
        let (failed, measured) = (outcome.is_err(), caller.measured);
        edge.recorder
            .record(answered, Sample::Commit(CommitSample { origin, latency, failed, measured }));
        let may_stay =
            outcome.as_ref().err().is_none_or(|error| error.kind == db::ErrorKind::ConnectionLost);
        if may_stay {
            edge.acknowledge(&connection, &writes);
        }
        *may_have_committed |= may_stay || has_committed;
        client.give_back(edge, caller, connection).await;
        outcome
    }

    pub async fn rollback(mut self, edge: &Arc<Edge>, client: &mut Client) -> db::Result<()> {
        client.time.merge(&self.time);
        let riding = client.pipeline.ride();
        let (outcome, trip) = if let Some(deferred) = self.deferred {
            let outcome = self.connection.rollback().await;
            deferred.travel(edge, self.caller, &mut client.time).await;
            edge.origin.send(OriginOp::Control, edge.clock.now(), riding, async { outcome }).await
        } else {
            edge.origin
                .send(OriginOp::Control, edge.clock.now(), riding, self.connection.rollback())
                .await
        };
        let in_doubt = if self.is_in_doubt { &self.writes[..] } else { &[] };
        edge.journal(Stage::Committed, in_doubt, trip.finished, None);
        edge.origin.travel_back(&trip, &mut client.time).await;
        edge.acknowledge(&self.connection, in_doubt);
        client.give_back(edge, self.caller, self.connection).await;
        outcome
    }
}

impl Deferred {
    async fn travel(self, edge: &Edge, caller: Caller, time: &mut TimeSplit) {
        drop(self.write_lock);
        for leg in self.legs {
            let (op, riding, template, ran, queued) = match leg {
                Leg::Trip { op, riding, template, ran, queued } => {
                    (op, riding, template, ran, queued)
                }
                Leg::Pause(duration) => {
                    edge.clock.sleep(duration).await;
                    continue;
                }
            };
            let sent = edge.clock.now();
            let ((), trip) = edge.origin.send(op, sent, riding, async {}).await;
            let answered = edge.origin.travel_back(&trip, time).await;
            if let Some(template) = template {
                let asked = sent.saturating_sub(ran + queued);
                let kind = edge.kind_of_uncached(template);
                edge.count(
                    &Call {
                        caller,
                        template,
                        text: None,
                        params: &[],
                        asked,
                        needs: super::Freshness::Uncached,
                    },
                    kind,
                    answered,
                    ran + trip.took,
                );
            }
        }
    }
}
