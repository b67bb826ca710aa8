//! Reading a PostgreSQL session's state, and the statements that make it again.

use sql::effects::{Held, Setting};

use super::settings::hex;
use crate::{Connection, Result, Row};

/// For each setting the statement that makes its present value, if it has one.
pub async fn read(
    connection: &mut Connection,
    settings: &[&Setting],
) -> Result<Vec<Option<String>>> {
    let column = |setting: &&Setting| {
        let value = format!("pg_catalog.current_setting({}, true)", name(setting));
        format!("pg_catalog.encode(pg_catalog.convert_to({value}, 'UTF8'), 'hex')")
    };
    let columns: Vec<_> = settings.iter().map(column).collect();
    let found = connection.query(&format!("SELECT {}", columns.join(", ")), &[]).await?;
    let make = |(at, setting): (usize, &&Setting)| {
        let value = Row(&found.values).get::<Option<&str>>(at)?;
        Ok(value.map(|digits| set(setting, &text(digits))))
    };
    settings.iter().enumerate().map(make).collect()
}

pub fn undo(setting: &Setting) -> String {
    set(setting, "NULL")
}

fn set(setting: &Setting, value: &str) -> String {
    format!("SELECT pg_catalog.set_config({}, {value}, false)", name(setting))
}

fn name(setting: &Setting) -> String {
    text(&hex(match setting {
        Setting::Named(name) => name,
        Setting::SessionUser => "session_authorization",
        _ => "role",
    }))
}

fn text(digits: &str) -> String {
    format!("pg_catalog.convert_from(pg_catalog.decode('{digits}', 'hex'), 'UTF8')")
}

/// Where the server lists what a session holds of this kind.
pub fn listing(held: &Held) -> Option<&'static str> {
    Some(match held {
        Held::Temporary(_) => {
            "pg_catalog.pg_depend WHERE refobjid = pg_catalog.pg_my_temp_schema() \
             AND refclassid = 'pg_catalog.pg_namespace'::pg_catalog.regclass"
        }
        Held::Prepared(_) => "pg_catalog.pg_prepared_statements WHERE from_sql",
        Held::Cursor(_) => "pg_catalog.pg_cursors WHERE is_holdable",
        Held::Lock(_) => {
            "pg_catalog.pg_locks WHERE locktype = 'advisory' AND pid = pg_catalog.pg_backend_pid()"
        }
        Held::Listener => "pg_catalog.pg_listening_channels()",
        _ => return None,
    })
}
