//! Reading a MySQL or MariaDB session's settings, and the statements that make them again.

use sql::effects::Setting;

use crate::{Connection, Error, ErrorKind, Result, Row, Value, value::from_hex};

/// For each setting the statement that makes its present value, if there is one.
pub async fn read(
    connection: &mut Connection,
    settings: &[&Setting],
) -> Result<Vec<Option<String>>> {
    let columns = |setting: &&Setting| {
        let it = expression(setting);
        format!("{it}, HEX({it}), CHARSET({it}), COLLATION({it})")
    };
    let columns: Vec<_> = settings.iter().map(columns).collect();
    // The LIMIT overrides sql_select_limit.
    let found = connection.query(&format!("SELECT {} LIMIT 1", columns.join(", ")), &[]).await?;
    settings
        .iter()
        .zip(found.values.chunks(4))
        .map(|(setting, it)| make(setting, Row(it)))
        .collect()
}

fn make(setting: &Setting, row: Row) -> Result<Option<String>> {
    let word = |column: usize| match &row.0[column] {
        Value::Bytes(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        other => other.to_string(),
    };
    let (digits, charset, collation) = (word(1), word(2), word(3));
    let unreadable = || Error::new(ErrorKind::Decode, "a setting cannot be read back");
    if ![&digits, &charset, &collation].iter().all(|it| it.bytes().all(is_in_word)) {
        return Err(unreadable());
    }
    let text =
        || from_hex(&digits).and_then(|it| String::from_utf8(it).ok()).ok_or_else(unreadable);
    let value = match (setting, &row.0[0]) {
        (Setting::Database, Value::Null) => return Ok(None),
        (Setting::Database, _) => return Ok(Some(format!("USE {}", quoted(&text()?)))),
        (Setting::Roles, Value::Null) => return Ok(Some("SET ROLE NONE".into())),
        // MySQL gives a list with its quotes, and MariaDB one bare name.
        (Setting::Roles, _) => {
            let roles = text()?;
            let is_sql = roles == "NONE" || roles.starts_with(['`', '"']);
            return Ok(Some(format!("SET ROLE {}", if is_sql { roles } else { quoted(&roles) })));
        }
        (_, Value::Null) => "NULL".into(),
        (_, Value::Float(number)) => format!("{number:e}"),
        (Setting::UserVariable(_), Value::Decimal(number)) if number.scale() == 0 => {
            format!("CAST({number} AS DECIMAL(65))")
        }
        (_, Value::Bytes(_)) if charset == "binary" => format!("_binary X'{digits}'"),
        (_, number) if charset == "binary" && number.to_string().parse::<f64>().is_ok() => {
            number.to_string()
        }
        (Setting::Named(_), Value::Int(number)) => number.to_string(),
        (Setting::Named(_), _) => format!("_{charset} X'{digits}'"),
        _ => format!("_{charset} X'{digits}' COLLATE `{collation}`"),
    };
    Ok(Some(format!("SET {} = {value}", expression(setting))))
}

/// What a user variable is before it is set.
pub fn unset(variable: &Setting) -> String {
    format!("SET {} = NULL", expression(variable))
}

fn expression(setting: &Setting) -> String {
    match setting {
        Setting::Named(name) => format!("@@session.{}", quoted(name)),
        Setting::UserVariable(name) => format!("@{}", quoted(name)),
        Setting::Database => "DATABASE()".into(),
        _ => "CURRENT_ROLE()".into(),
    }
}

pub(crate) fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}
