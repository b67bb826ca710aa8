//! The reads that a cache could answer and the commits that it must hear of, in order.

use std::{hash::BuildHasher, sync::Arc, time::Duration};

use capture::Kind;
use flashcbc::{Tag, TemplateId, Templates};
use foldhash::HashSet;
use smallvec::SmallVec;
use sql::{Engine, Isolation};

use super::{
    ledger::{Commit, Ledger},
    params::params,
};
use crate::{
    Log, Result, Template,
    record::Record,
    sessions::{Listener, Pairing, Session},
    spool::Spool,
    time::{self, Micros},
    values::{Value, Values},
};

/// Of one transaction. Its further writes count for every value of their template.
const MOST_WRITTEN_BYTES: usize = 1 << 20;

/// An eighth of a log, or this much of its trace, shows how the hits vary with a setting.
const SHORTEST: u64 = 20_000;

/// What the cache makes of a log's templates.
pub struct Analysis {
    pub templates: Arc<Templates>,
    /// By template of the log: its own id, and the one under which its results are kept. `None` if
    /// it is neither a query nor able to change a table.
    pub ids: Vec<Option<(TemplateId, TemplateId)>>,
    pub has_catalogue: bool,
    pub default_isolation: Isolation,
    /// The longest that any trial's cache may be behind.
    pub lag: Duration,
}

/// Of one template.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub count: u64,
    pub micros: u64,
    /// Those of `count` that count as a miss or a hit.
    pub reads: u64,
    /// Those of `reads` that no cache is asked for, in any trial.
    pub uncached: u64,
    /// One of its values is a time of day.
    pub has_time: bool,
}

#[derive(Clone, Default)]
pub struct Totals {
    /// By template.
    pub tallies: Vec<Tally>,
    pub reads: u64,
    pub updates: u64,
    pub failed: u64,
    pub incomplete: u64,
    pub incomplete_reads: u64,
    /// The statements that have a duration.
    pub timed: u64,
    pub pairing: Pairing,
    pub reads_in_transactions: u64,
    /// Those of them that a cache could answer but for their transaction's level, and one such level.
    pub forbidden: (u64, Option<Isolation>),
    /// Those that a cache could answer but for their transaction's own writes or settings.
    pub after_own_writes: u64,
    /// Those that `cache.in_transactions` lets use the cache.
    pub allowed: u64,
    /// The entries of the trace.
    pub length: u64,
    pub short_length: u64,
    /// The reads and updates by the time that the trace had its `short_length`.
    pub in_short: Option<(u64, u64)>,
}

pub struct Trace {
    pub totals: Totals,
    pub(super) analysis: Analysis,
    pub(super) entries: Spool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    Read,
    ReadInTransaction,
    /// Its transaction has written, so it may be a hit, but is not stored.
    LookInTransaction,
    Commit,
}

pub(super) struct Entry<'a> {
    pub action: Action,
    /// Of the log.
    pub template: u32,
    pub session: u32,
    pub micros: u32,
    /// In nanoseconds. No two are equal.
    pub time: u64,
    /// Of a read: stands for its values and its session's settings.
    pub key: u64,
    pub latest: Commit,
    /// Empty where no conflict depends on them.
    pub values: Values<'a>,
}

impl<'a> Entry<'a> {
    #[inline]
    fn push(&self, spool: &mut Spool) {
        let pair = |low: u32, high: u32| u64::from(high) << 32 | u64::from(low);
        let first = pair(self.template << 2 | self.action as u32, self.session);
        let words = [first, pair(self.micros, self.latest.1), self.time, self.key, self.latest.0];
        spool.push(words.map(u64::to_le_bytes).as_flattened(), self.values.0);
    }

    #[inline]
    pub fn read(bytes: &'a [u8]) -> Self {
        let (head, values) = bytes.split_at(40);
        let word = |at: usize| u64::from_le_bytes(head.as_chunks().0[at]);
        let actions =
            [Action::Read, Action::ReadInTransaction, Action::LookInTransaction, Action::Commit];
        Self {
            action: actions[word(0) as usize & 3],
            template: word(0) as u32 >> 2,
            session: (word(0) >> 32) as u32,
            micros: word(1) as u32,
            time: word(2),
            key: word(3),
            latest: (word(4), (word(1) >> 32) as u32),
            values: Values(values),
        }
    }
}

/// What a transaction has written.
#[derive(Default)]
struct Written {
    writes: Vec<(u32, Vec<u8>)>,
    bytes: usize,
    tags: HashSet<Tag>,
}

struct Tracer<'a> {
    log: &'a Log,
    trace: Trace,
    ledger: Ledger,
    /// By slot.
    written: Vec<Written>,
    now: u64,
    /// What a statement whose database is not known counts under.
    usual_database: u32,
}

impl Trace {
    /// With a `database`, the statements that are known to be for others are left out.
    pub fn of(log: &Log, database: Option<u32>, analysis: Analysis) -> Result<Self> {
        let totals = Totals {
            tallies: vec![Tally::default(); log.templates.len()],
            short_length: SHORTEST.max(log.statements() / 8),
            ..Totals::default()
        };
        let (ledger, usual_database) =
            (Ledger::new(analysis.lag), database.unwrap_or((log.databases.len() == 2).into()));
        let trace = Trace { totals, analysis, entries: Spool::new()? };
        let mut tracer = Tracer { log, trace, ledger, written: Vec::new(), now: 0, usual_database };
        let pairing = log.follow(database, &mut tracer)?;
        let mut trace = tracer.trace;
        trace.totals.pairing = pairing;
        trace.entries.finish()?;
        Ok(trace)
    }
}

impl Tracer<'_> {
    fn tick(&mut self, time: Micros) -> u64 {
        self.now = (time as u64 * 1000).max(self.now + 1);
        let totals = &mut self.trace.totals;
        totals.length += 1;
        if totals.length == totals.short_length {
            totals.in_short = Some((totals.reads, totals.updates));
        }
        self.now
    }

    fn commit(&mut self, session: &Session, template: u32, values: Values, time: Micros) {
        let time = self.tick(time);
        let Analysis { templates, ids, has_catalogue, .. } = &self.trace.analysis;
        let Some((id, _)) = ids[template as usize] else { return };
        for write in templates.writes(id, &params(values, !has_catalogue)) {
            self.ledger.commit(templates.write_tags(&write), (time, template));
        }
        let (action, session) = (Action::Commit, session.number);
        Entry { action, template, session, micros: 0, time, key: 0, latest: (0, 0), values }
            .push(&mut self.trace.entries);
    }

    fn write(&mut self, session: &Session, record: &Record, id: TemplateId) {
        if session.transaction.is_none() {
            return self.commit(session, record.template, record.values, record.time);
        }
        self.written.resize_with(self.written.len().max(session.slot + 1), Written::default);
        let (written, analysis) = (&mut self.written[session.slot], &self.trace.analysis);
        let values =
            if written.bytes < MOST_WRITTEN_BYTES { record.values } else { Values::default() };
        if values.0.is_empty()
            && written
                .writes
                .iter()
                .rev()
                .take(100)
                .any(|it| it.0 == record.template && it.1.is_empty())
        {
            return;
        }
        for write in analysis.templates.writes(id, &params(values, !analysis.has_catalogue)) {
            written.tags.extend(analysis.templates.write_tags(&write));
        }
        written.bytes += values.0.len() + 32;
        written.writes.push((record.template, values.0.into()));
    }

    fn read(&mut self, session: &Session, record: &Record, id: TemplateId) {
        let Trace { totals, analysis, .. } = &mut self.trace;
        let (templates, params) =
            (&analysis.templates, params(record.values, !analysis.has_catalogue));
        let level = session.isolation.unwrap_or(analysis.default_isolation);
        let is_dirty = self.log.engine == Engine::MySql && level == Isolation::ReadUncommitted;
        if !record.is_complete || is_dirty || !templates.caches(id, &params) {
            totals.incomplete_reads += u64::from(!record.is_complete);
            totals.tallies[record.template as usize].uncached += u64::from(record.is_complete);
            return;
        }
        let tags: SmallVec<[Tag; 4]> = templates.read_tags(id, &params).collect();
        let mut action = Action::Read;
        if let Some(transaction) = &session.transaction {
            let (level, written) =
                (transaction.isolation.unwrap_or(level), self.written.get(session.slot));
            if level != Isolation::ReadCommitted {
                totals.forbidden = (totals.forbidden.0 + 1, Some(level));
                return;
            }
            if transaction.has_own_settings
                || written.is_some_and(|it| tags.iter().any(|tag| it.tags.contains(tag)))
            {
                totals.after_own_writes += 1;
                return;
            }
            totals.allowed += 1;
            let has_written = written.is_some_and(|it| !it.writes.is_empty());
            action =
                if has_written { Action::LookInTransaction } else { Action::ReadInTransaction };
        }
        let database = if record.database == 0 { self.usual_database } else { record.database };
        let all = (record.values.0, session.key, database, record.user);
        let entry = Entry {
            action,
            template: record.template,
            session: session.number,
            micros: record.duration.unwrap_or(0),
            time: self.tick(record.time),
            key: foldhash::quality::FixedState::default().hash_one(all),
            latest: self.ledger.latest(&tags),
            values: if tags.len() > 1 { record.values } else { Values::default() },
        };
        entry.push(&mut self.trace.entries);
    }
}

impl Listener for Tracer<'_> {
    fn statement(&mut self, session: &Session, record: &Record, template: &Template) {
        let totals = &mut self.trace.totals;
        let tally = &mut totals.tallies[record.template as usize];
        tally.count += 1;
        tally.micros += u64::from(record.duration.unwrap_or(0));
        totals.timed += u64::from(record.duration.is_some());
        totals.incomplete += u64::from(!record.is_complete && template.kind.is_query());
        totals.failed += u64::from(record.has_failed);
        let Some((id, cached_as)) =
            self.trace.analysis.ids[record.template as usize].filter(|_| !record.has_failed)
        else {
            return;
        };
        if self.trace.analysis.templates.invalidates(id) {
            totals.updates += 1;
            return self.write(session, record, id);
        } else if template.kind == Kind::Definition {
            return;
        }
        if tally.reads == 0 {
            let is_time =
                |value| matches!(value, Value::Text(text) if time::iso(text.as_bytes()).is_some());
            tally.has_time = { record.values }.any(is_time);
        }
        tally.reads += 1;
        totals.reads += 1;
        totals.reads_in_transactions += u64::from(session.transaction.is_some());
        self.read(session, record, cached_as);
    }

    fn end(&mut self, session: &Session, has_committed: bool, time: Micros) {
        let Some(written) = self.written.get_mut(session.slot) else { return };
        written.tags.clear();
        written.bytes = 0;
        for (template, values) in
            std::mem::take(&mut written.writes).iter().filter(|_| has_committed)
        {
            self.commit(session, *template, Values(values), time);
        }
    }
}
