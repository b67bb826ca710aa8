//! What the settings that a workload changes are on a new connection.

use std::collections::BTreeMap;

use foldhash::HashMap;
use parking_lot::Mutex;
use sql::effects::Setting;

use super::{
    Settings, mysql, postgres,
    settings::{Change, is_user_variable},
};
use crate::{Connection, Engine, Error, ErrorKind, Result};

/// Beyond this the outcomes are learnt afresh.
const MAX_OUTCOMES: usize = 10_000;

/// Shared by all connections to one database.
#[derive(Default)]
pub struct Defaults {
    known: BTreeMap<Setting, Known>,
    /// Where a statement of constants leads from given settings, which saves asking again.
    outcomes: Mutex<HashMap<(Option<u128>, String), Settings>>,
}

enum Known {
    /// With the statement that makes it, if there is one.
    Value(Option<String>),
    /// A routine's own variable, or another server's name for a setting.
    NoSuchSetting,
}

impl Defaults {
    /// `connection` must be new.
    pub async fn read<'a>(
        connection: &mut Connection,
        settings: impl IntoIterator<Item = &'a Setting>,
    ) -> Result<Self> {
        let (engine, mut known) = (connection.engine(), BTreeMap::new());
        for setting in
            settings.into_iter().filter(|it| engine != Engine::Sqlite && !is_user_variable(it))
        {
            let mut found = read(connection, &[setting]).await.map(|mut one| one.pop().flatten());
            if let (Engine::MySql, Setting::Named(_), Ok(Some(make))) = (engine, setting, &found) {
                found = connection.query(make, &[]).await.and(found);
            }
            match found {
                Ok(make) => known.insert(setting.clone(), Known::Value(make)),
                Err(error) if connection.is_broken() => return Err(error),
                Err(error) if mysql_has_no_such_setting(&error) => {
                    known.insert(setting.clone(), Known::NoSuchSetting)
                }
                // A client that changes it will have to keep its connection.
                Err(_) => None,
            };
        }
        Ok(Self { known, outcomes: Mutex::default() })
    }

    pub(super) fn exists(&self, setting: &Setting) -> bool {
        !matches!(self.known.get(setting), Some(Known::NoSuchSetting))
    }

    /// `None` if that is the default.
    pub(super) fn change(
        &self,
        engine: Engine,
        setting: &Setting,
        make: Option<String>,
    ) -> Result<Option<Change>> {
        let unknown = || Error::new(ErrorKind::Decode, "a setting could not be made again");
        let default = match (self.known.get(setting), engine) {
            (Some(Known::Value(default)), _) => default.clone(),
            (_, Engine::Postgres) => None,
            _ if is_user_variable(setting) => Some(mysql::unset(setting)),
            _ => return Err(unknown()),
        };
        if make == default {
            return Ok(None);
        }
        let undo = if engine == Engine::Postgres { Some(postgres::undo(setting)) } else { default };
        Ok(Some(Change { make: make.ok_or_else(unknown)?, undo }))
    }

    pub(super) fn outcome(&self, step: &(Option<u128>, String)) -> Option<Settings> {
        self.outcomes.lock().get(step).cloned()
    }

    pub(super) fn remember(&self, step: (Option<u128>, String), outcome: Settings) {
        let mut outcomes = self.outcomes.lock();
        if outcomes.len() >= MAX_OUTCOMES {
            outcomes.clear();
        }
        outcomes.insert(step, outcome);
    }
}

/// It is unknown, global or read-only.
fn mysql_has_no_such_setting(error: &Error) -> bool {
    [1193, 1229, 1238, 1621].iter().any(|code| error.message.ends_with(&format!("(error {code})")))
}

pub(super) async fn read(
    connection: &mut Connection,
    settings: &[&Setting],
) -> Result<Vec<Option<String>>> {
    match connection.engine() {
        _ if settings.is_empty() => Ok(Vec::new()),
        Engine::Postgres => postgres::read(connection, settings).await,
        _ => mysql::read(connection, settings).await,
    }
}
