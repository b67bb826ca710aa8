//! Follows each session through its settings and its transactions.

use std::{collections::BTreeSet, hash::BuildHasher, ops::ControlFlow};

use capture::{Kind, Savepoint};
use sql::{Engine, Isolation, effects::Setting};

use crate::{
    Log, Result, Template,
    record::{Event, Record},
    time::Micros,
    values::{Value, Values},
};

/// Of one session. Beyond it, the oldest are forgotten.
const MOST_SETTINGS: usize = 64;

#[derive(Default)]
pub struct Session {
    pub slot: usize,
    /// Counts all sessions, from 0.
    pub number: u32,
    pub is_short: bool,
    pub settings: Vec<Made>,
    /// Equal where the settings are.
    pub key: u64,
    pub transaction: Option<Transaction>,
    /// `None` if it is the server's default.
    pub isolation: Option<Isolation>,
    next_isolation: Option<Isolation>,
    /// MySQL's autocommit is off. `None` until the log shows it.
    is_always_in_transaction: Option<bool>,
    /// It has sent a query outside a transaction since it last ended one.
    has_loose_query: bool,
}

/// A statement that made a setting, which no later one has replaced.
#[derive(Clone)]
pub struct Made {
    pub template: u32,
    pub values: Vec<u8>,
    names: BTreeSet<Setting>,
}

#[derive(Default)]
pub struct Transaction {
    /// The level that it named.
    pub isolation: Option<Isolation>,
    /// It has made a setting, if only until it ends.
    pub has_own_settings: bool,
    /// Listeners hear of it at its first statement, once its modes are known.
    is_announced: bool,
    is_aborted: bool,
    /// PostgreSQL brings them back if it rolls back.
    settings_before: Option<Vec<Made>>,
}

pub trait Listener {
    fn begin(&mut self, _session: &Session, _time: Micros) {}
    /// Every statement, before any transaction or setting that it ends or makes.
    fn statement(&mut self, session: &Session, record: &Record, template: &Template);
    fn end(&mut self, session: &Session, has_committed: bool, time: Micros);
    /// Also when it has been reset.
    fn close(&mut self, _session: &Session) {}
    fn wants_more(&self) -> bool {
        true
    }
}

/// How well a log's BEGINs and COMMITs pair up.
#[derive(Clone, Copy, Default)]
pub struct Pairing {
    pub transactions: u64,
    /// On PostgreSQL: BEGINs within a transaction, and COMMITs outside one.
    pub unpaired: u64,
    /// MySQL sessions that ended a transaction which they never began, and so are taken to have
    /// turned autocommit off before the log began.
    pub taken_for_manual: u64,
}

struct Follower<'a, L> {
    log: &'a Log,
    listener: &'a mut L,
    pairing: Pairing,
}

impl Log {
    /// With a `database`, the statements that are known to be for others are left out.
    pub(crate) fn follow(
        &self,
        database: Option<u32>,
        listener: &mut impl Listener,
    ) -> Result<Pairing> {
        let mut follower = Follower { log: self, listener, pairing: Pairing::default() };
        let (mut sessions, mut opened) = (Vec::<Session>::new(), 0);
        self.records.each(|bytes| {
            let record = Record::read(bytes);
            let slot = record.slot as usize;
            if sessions.len() <= slot {
                sessions.resize_with(slot + 1, Session::default);
            }
            let session = &mut sessions[slot];
            match record.event {
                Event::Statement
                    if database.is_some_and(|it| ![0, it].contains(&record.database)) => {}
                Event::Statement => follower.statement(session, &record),
                Event::Open | Event::OpenShort => {
                    let is_short = record.event == Event::OpenShort;
                    *session = Session { slot, number: opened, is_short, ..Session::default() };
                    session.is_always_in_transaction = record.is_complete.then_some(false);
                    opened = opened.wrapping_add(1);
                }
                Event::Error => follower.fail(session),
                Event::Reset | Event::Close => {
                    follower.end(session, false, record.time);
                    follower.listener.close(session);
                    let Session { number, is_short, .. } = *session;
                    *session = Session { slot, number, is_short, ..Session::default() };
                }
            }
            if follower.listener.wants_more() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
        Ok(follower.pairing)
    }
}

impl<L: Listener> Follower<'_, L> {
    fn statement(&mut self, session: &mut Session, record: &Record) {
        let template = &self.log.templates[record.template as usize];
        let (mysql, kind, time) = (self.log.engine == Engine::MySql, template.kind, record.time);
        if kind == Kind::Begin && session.transaction.is_some() {
            self.pairing.unpaired += u64::from(!mysql);
        }
        if kind == Kind::Begin || (mysql && template.effects.commits) {
            self.end(session, true, time);
        }
        let touches_table = template.touches_table;
        let begins = kind == Kind::Begin
            || (session.is_always_in_transaction == Some(true)
                && session.transaction.is_none()
                && (touches_table || matches!(kind, Kind::Savepoint(_))));
        if begins {
            let named = if kind == Kind::Begin { Isolation::named_in(&template.sql) } else { None };
            let isolation = named.or(session.next_isolation.take());
            session.transaction = Some(Transaction { isolation, ..Transaction::default() });
        }
        match &mut session.transaction {
            Some(_) if !matches!(kind, Kind::Begin | Kind::Modes) => {
                self.announce(session, record.began())
            }
            None if touches_table => {
                (session.has_loose_query, session.next_isolation) = (true, None)
            }
            _ => {}
        }
        self.listener.statement(session, record, template);
        match kind {
            Kind::End { commit, chain } => {
                let isolation = session.transaction.as_ref().map(|it| it.isolation);
                if isolation.is_none() && !mysql {
                    self.pairing.unpaired += u64::from(commit);
                } else if isolation.is_none()
                    && session.has_loose_query
                    && session.is_always_in_transaction.is_none()
                {
                    session.is_always_in_transaction = Some(true);
                    self.pairing.taken_for_manual += 1;
                }
                self.end(session, commit && !record.has_failed, time);
                session.has_loose_query = false;
                session.transaction = isolation
                    .filter(|_| chain)
                    .map(|isolation| Transaction { isolation, ..Transaction::default() });
            }
            _ if record.has_failed => self.fail(session),
            Kind::Modes => match (&mut session.transaction, Isolation::named_in(&template.sql)) {
                (Some(transaction), level) if !mysql => {
                    transaction.isolation = level.or(transaction.isolation)
                }
                (_, level) => session.next_isolation = level.filter(|_| mysql),
            },
            Kind::Savepoint(Savepoint::RollBack) => {
                session
                    .transaction
                    .iter_mut()
                    .for_each(|transaction| transaction.is_aborted = false);
            }
            _ if template.makes_setting => self.set(session, record, template),
            _ => {}
        }
    }

    fn announce(&mut self, session: &mut Session, time: Micros) {
        if session
            .transaction
            .as_mut()
            .is_some_and(|it| !std::mem::replace(&mut it.is_announced, true))
        {
            self.listener.begin(session, time);
        }
    }

    fn fail(&self, session: &mut Session) {
        if let Some(transaction) = &mut session.transaction {
            transaction.is_aborted |= self.log.engine == Engine::Postgres;
        }
    }

    fn end(&mut self, session: &mut Session, commits: bool, time: Micros) {
        let Some(transaction) = session.transaction.take().filter(|it| it.is_announced) else {
            return;
        };
        let has_committed = commits && !transaction.is_aborted;
        if let Some(before) = transaction.settings_before.filter(|_| !has_committed) {
            session.settings = before;
            session.review(self.log);
        }
        self.pairing.transactions += 1;
        self.listener.end(session, has_committed, time);
    }

    fn set(&mut self, session: &mut Session, record: &Record, template: &Template) {
        let effects = &template.effects;
        if let Some(is_on) = template.autocommit(record.values) {
            if is_on {
                self.end(session, true, record.time);
            }
            session.is_always_in_transaction = Some(!is_on);
            if effects.sets.len() == 1 {
                return;
            }
        }
        if let Some(transaction) = &mut session.transaction {
            transaction.has_own_settings = true;
            if self.log.engine == Engine::Postgres && transaction.settings_before.is_none() {
                transaction.settings_before = Some(session.settings.clone());
            }
        }
        let named = effects.sets_named_by.iter().filter_map(|at| {
            match record.values.skip(*at).collect::<Vec<_>>()[..] {
                [_, _, Value::Text("t" | "true" | "on") | Value::Bool(true), ..] => None,
                [Value::Text(name), ..] => Some(Setting::of_postgres(name)),
                _ => None,
            }
        });
        let names: BTreeSet<_> = effects.sets.iter().cloned().chain(named).collect();
        session.settings.retain(|made| !effects.resets && !made.names.is_subset(&names));
        if !names.is_empty() && !template.effects.names.contains("reset") {
            session.settings.drain(..session.settings.len().saturating_sub(MOST_SETTINGS - 1));
            session.settings.push(Made {
                template: record.template,
                values: record.values.0.into(),
                names,
            });
        }
        session.review(self.log);
    }
}

impl Session {
    fn review(&mut self, log: &Log) {
        let is_variable = |name: &Setting| matches!(name, Setting::UserVariable(_));
        let counted = self.settings.iter().filter(|made| !made.names.iter().all(is_variable));
        let digest = |made: &Made| {
            foldhash::quality::FixedState::default().hash_one((made.template, &made.values))
        };
        self.key = counted.map(digest).fold(0, u64::wrapping_add);
        let is_level =
            |name: &Setting| matches!(name, Setting::Named(name) if name.ends_with("_isolation"));
        let levels = self.settings.iter().filter(|made| made.names.iter().any(is_level));
        self.isolation = levels.rev().find_map(|made| {
            let sql = log.templates[made.template as usize].sql.as_str();
            [sql].into_iter().chain(Values(&made.values).texts()).find_map(Isolation::named_in)
        });
    }
}

impl Template {
    /// What it sets MySQL's autocommit to, if it does.
    pub(crate) fn autocommit(&self, mut values: Values) -> Option<bool> {
        self.effects
            .sets
            .iter()
            .find(|it| matches!(it, Setting::Named(name) if name == "autocommit"))?;
        let sql = self.sql.to_lowercase();
        let (_, rest) = sql.split_once("autocommit")?;
        let word = rest.trim_start_matches([' ', '=', ':', '`']).split([',', ' ']).next()?;
        let number = word.strip_prefix('$').and_then(|number| number.parse::<usize>().ok());
        Some(match number.and_then(|number| values.nth(number.checked_sub(1)?)) {
            Some(Value::Int(0) | Value::Bool(false)) => false,
            Some(Value::Text(text)) => !text.eq_ignore_ascii_case("off"),
            _ => word != "off",
        })
    }
}
