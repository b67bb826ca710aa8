//! Writes a value as SQL that gives that value, with its type.

use std::fmt::Write;

use db::{Engine, Type, Value};

pub fn write(value: &Value, engine: Engine, out: &mut String) -> std::fmt::Result {
    let text = || quoted(&value.to_string(), engine);
    match (value, engine) {
        (Value::Null | Value::Bool(_) | Value::Int(_) | Value::Decimal(_), _) => {
            write!(out, "{value}")
        }
        (Value::Float(number), _) if number.is_finite() => write!(out, "{number:e}"),
        (Value::Float(number), Engine::Sqlite) => write!(out, "{}e999", number.signum()),
        (Value::Bytes(bytes), Engine::MySql | Engine::Sqlite) => write!(out, "x'{}'", hex(bytes)),
        (Value::Typed(Type::NUMERIC, digits), Engine::MySql) => out.write_str(digits),
        (Value::Typed(Type::REAL, _), Engine::MySql) => write!(out, "CAST({} AS FLOAT)", text()),
        (Value::Typed(Type::JSON, _), Engine::MySql) => write!(out, "CAST({} AS JSON)", text()),
        _ => write!(out, "{}{}", type_name(value), text()),
    }
}

/// The server infers any other type from the literal's place.
fn type_name(value: &Value) -> &'static str {
    match value {
        Value::Float(_) => "FLOAT8 ",
        Value::Bytes(_) => "BYTEA ",
        Value::Date(_) => "DATE ",
        Value::Timestamp(_) => "TIMESTAMP ",
        Value::Typed(Type::TIME, _) => "TIME ",
        Value::Typed(Type::TIMESTAMPTZ, _) => "TIMESTAMPTZ ",
        Value::Typed(Type::INTERVAL, _) => "INTERVAL ",
        Value::Typed(Type::REAL, _) => "REAL ",
        Value::Typed(Type::NUMERIC, _) => "NUMERIC ",
        _ => "",
    }
}

/// Means the same whatever the session's settings make of a backslash.
fn quoted(text: &str, engine: Engine) -> String {
    let plain = format!("'{}'", text.replace('\'', "''"));
    match engine {
        Engine::Postgres if text.contains('\\') => format!("E{}", plain.replace('\\', "\\\\")),
        Engine::MySql if text.contains(['\\', '\0']) => {
            format!("_utf8mb4 x'{}'", hex(text.as_bytes()))
        }
        Engine::Sqlite if text.contains('\0') => format!("('' || x'{}')", hex(text.as_bytes())),
        _ => plain,
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
