//! What a client has made of its session, so that it can go on with another connection.
//!
//! A statement's words say which settings it may have changed. Their values are then read back from
//! the server, which alone knows what a rollback, an error or a routine has left of them.

mod defaults;
mod holds;
pub(crate) mod mysql;
mod postgres;
mod settings;

use std::collections::BTreeSet;

pub use defaults::Defaults;
pub use settings::Settings;
use sql::effects::{Effects, Held, Setting};

use self::{
    holds::Holds,
    settings::{Change, is_user_variable},
};
use crate::{
    Connection, Engine, Result, Value,
    read_only::{allows_writes, may_allow_writes},
};

/// Under how many other meanings than the default a connection keeps statements prepared.
const MAX_MEANINGS: usize = 7;

#[derive(Default)]
pub(crate) struct State {
    /// As they were last read or made.
    settings: Settings,
    unread: Option<Box<Unread>>,
    holds: Holds,
    /// Text may mean something else until the transaction ends.
    reinterpreted: bool,
    meanings: Vec<u128>,
    /// It should be read-only, but may no longer be.
    pub may_be_writable: bool,
}

/// Changes that have not been read back.
#[derive(Default)]
struct Unread {
    settings: BTreeSet<Setting>,
    reinterprets: bool,
    affects_results: bool,
    /// The one statement that made them, if it always has the same outcome.
    constant: Option<String>,
}

impl State {
    /// A prepared statement keeps the meaning that its text had, so there is one for each meaning.
    /// This numbers the present one. `None` if it is unknown, or one too many.
    #[inline]
    pub fn meaning(&mut self) -> Option<u8> {
        if self.reinterpreted
            || self.unread.as_ref().is_some_and(|unread| unread.reinterprets)
            || self.holds.has(&Held::UnknownSetting)
        {
            return None;
        }
        let Some(meaning) = self.settings.meaning() else { return Some(0) };
        if self.meanings.len() < MAX_MEANINGS && !self.meanings.contains(&meaning) {
            self.meanings.push(meaning);
        }
        self.meanings.iter().position(|known| *known == meaning).map(|at| at as u8 + 1)
    }

    pub fn begin_transaction(&mut self) {
        self.holds.let_go(&Held::NextTransaction);
    }

    pub fn end_transaction(&mut self) {
        self.reinterpreted = false;
        self.holds.let_go(&Held::NextTransaction);
    }
}

impl Connection {
    /// As they were last read back or adopted.
    #[inline]
    pub fn settings(&self) -> &Settings {
        &self.state.settings
    }

    /// Whether [`Self::settings`] has all that a result may depend on.
    pub fn has_known_settings(&self) -> bool {
        !self.state.holds.affect_results()
            && self.state.unread.as_ref().is_none_or(|unread| !unread.affects_results)
    }

    /// Whether statements go unprepared until the settings are read back.
    pub fn has_unknown_meaning(&self) -> bool {
        self.state.unread.as_ref().is_some_and(|unread| unread.reinterprets)
    }

    pub fn has_modes_for_next_transaction(&self) -> bool {
        self.state.holds.has(&Held::NextTransaction)
    }

    pub fn held(&self) -> Option<&Held> {
        self.state.holds.first()
    }

    /// Whether another client can have it, once that has adopted its own settings.
    #[inline]
    pub fn can_be_shared(&self) -> bool {
        !self.is_broken()
            && !self.in_transaction()
            && self.state.unread.is_none()
            && self.state.holds.first().is_none()
    }

    /// Takes in what a statement that has just run may have done to the session.
    pub fn note(&mut self, effects: &Effects, sql: &str, params: &[Value], succeeded: bool) {
        let (engine, in_transaction) = (self.engine(), self.in_transaction());
        let state = &mut self.state;
        for (held, takes) in &effects.holds {
            match takes {
                true => state.holds.take(held, params),
                // The other engines are asked, as a rollback may bring it back.
                false if succeeded && engine == Engine::MySql => state.holds.let_go(held),
                false => {}
            }
        }
        // On MySQL a statement on a table is a transaction too.
        if succeeded && !in_transaction && (effects.writes || effects.names.contains("from")) {
            state.holds.let_go(&Held::NextTransaction);
        }
        state.reinterpreted |= effects.reinterprets && in_transaction && engine == Engine::Postgres;
        let named = effects.sets_named_by.iter().filter_map(|&at| params.get(at));
        let named = named.map(|name| Setting::of_postgres(&name.to_string()));
        let changed: Vec<_> = effects.sets.iter().cloned().chain(named).collect();
        state.may_be_writable |= self.connector.read_only
            && (may_allow_writes(effects) || changed.iter().any(allows_writes));
        if engine == Engine::Sqlite {
            return state.note_pragmas(changed, sql, succeeded, in_transaction);
        }
        if effects.resets || !changed.is_empty() {
            let is_alone = state.unread.is_none() && succeeded && !in_transaction;
            let unread = state.unread.get_or_insert_default();
            unread.constant =
                (is_alone && effects.is_constant && params.is_empty()).then(|| sql.into());
            unread.reinterprets |= effects.reinterprets;
            unread.affects_results |= effects.resets || !changed.iter().all(is_user_variable);
            unread.settings.extend(changed);
        }
    }

    /// Learns what has become of the settings, outside any transaction. If that fails, the session
    /// holds an unknown setting. Gives whether the server had to be asked.
    pub async fn read_back(&mut self, defaults: &Defaults) -> bool {
        let Some(unread) = self.state.unread.take() else { return false };
        let step = unread.constant.map(|sql| (self.state.settings.digest(), sql));
        if let Some(outcome) = step.as_ref().and_then(|step| defaults.outcome(step)) {
            self.state.settings = outcome;
            return false;
        }
        match self.read_settings(unread.settings, defaults).await {
            Ok(settings) => {
                step.into_iter().for_each(|step| defaults.remember(step, settings.clone()));
                self.state.settings = settings;
            }
            Err(_) => self.state.holds.take(&Held::UnknownSetting, &[]),
        }
        true
    }

    async fn read_settings(
        &mut self,
        mut changed: BTreeSet<Setting>,
        defaults: &Defaults,
    ) -> Result<Settings> {
        let (engine, mut changes) = (self.engine(), self.state.settings.changes().clone());
        // One setting can change another.
        changed.extend(changes.keys().filter(|it| !is_user_variable(it)).cloned());
        let changed: Vec<_> = changed.iter().filter(|it| defaults.exists(it)).collect();
        for (&setting, make) in changed.iter().zip(defaults::read(self, &changed).await?) {
            match defaults.change(engine, setting, make)? {
                Some(change) => changes.insert(setting.clone(), change),
                None => changes.remove(setting),
            };
        }
        Ok(Settings::new(changes, engine))
    }

    pub fn can_adopt(&self, settings: &Settings) -> bool {
        self.state.settings.steps_to(settings, self.engine()).is_some()
    }

    /// Makes these its settings, in one round trip. After an error it cannot be shared.
    pub async fn adopt(&mut self, settings: &Settings) -> Result<()> {
        let steps = self.state.settings.steps_to(settings, self.engine());
        let sql = steps.expect("the caller asks whether it can").join("\n;");
        if let Err(error) = self.query(&sql, &[]).await {
            self.state.holds.take(&Held::UnknownSetting, &[]);
            return Err(error.during("making a client's settings on another connection"));
        }
        let mut made = self.state.settings.changes().keys().chain(settings.changes().keys());
        self.state.may_be_writable |= self.connector.read_only && made.any(allows_writes);
        self.state.settings = settings.clone();
        Ok(())
    }
}

impl State {
    /// Many pragmas cannot be read back, but each takes a constant, so its text can be sent again.
    fn note_pragmas(
        &mut self,
        pragmas: Vec<Setting>,
        sql: &str,
        succeeded: bool,
        in_transaction: bool,
    ) {
        for pragma in pragmas.into_iter().filter(|_| succeeded) {
            // Inside a transaction some are ignored, and some end with it.
            if in_transaction {
                return self.holds.take(&Held::UnknownSetting, &[]);
            }
            let mut changes = self.settings.changes().clone();
            changes.insert(pragma, Change { make: sql.into(), undo: None });
            self.settings = Settings::new(changes, Engine::Sqlite);
        }
    }
}
