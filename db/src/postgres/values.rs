//! Values in PostgreSQL's formats.
//!
//! Results come as text. A cell of a type that `Value` lacks therefore stays as the server printed
//! it. A string goes back as a parameter of unknown type, as a quoted literal would.

use std::fmt::Write;

use bytes::{BufMut, BytesMut};
use postgres_protocol::{IsNull, Oid};

use crate::{Decimal, Type, Value, value::from_hex};

const UNKNOWN: Oid = 0;
const BOOL: Oid = 16;
const BYTEA: Oid = 17;
const INT8: Oid = 20;
const INT2: Oid = 21;
const INT4: Oid = 23;
const OID: Oid = 26;
const JSON: Oid = 114;
const FLOAT4: Oid = 700;
const FLOAT8: Oid = 701;
const DATE: Oid = 1082;
const TIMESTAMP: Oid = 1114;
const BIT: Oid = 1560;
const VARBIT: Oid = 1562;
const NUMERIC: Oid = 1700;
const JSONB: Oid = 3802;
/// "char", name, text, unknown, char(n) and varchar.
const STRINGS: [Oid; 6] = [18, 19, 25, 705, 1042, 1043];
/// No parameter can be a record, an array of them or of anything, a C string or void.
const ONLY_RESULTS: [Oid; 5] = [2249, 2287, 2277, 2275, 2278];

/// The type that a literal of this value would have.
pub fn type_of(value: &Value) -> Oid {
    match value {
        Value::Null | Value::Text(_) | Value::List(_) => UNKNOWN,
        Value::Bool(_) => BOOL,
        Value::Int(number) if i32::try_from(*number).is_ok() => INT4,
        Value::Int(_) => INT8,
        Value::Float(number) if !number.is_finite() => FLOAT8,
        Value::Float(_) | Value::Decimal(_) => NUMERIC,
        Value::Bytes(_) => BYTEA,
        Value::Date(_) => DATE,
        Value::Timestamp(_) => TIMESTAMP,
        Value::Typed(own, _) => own.0,
    }
}

/// 1 where `encode` writes the binary format, 0 for text.
pub fn format_of(value: &Value) -> i16 {
    matches!(value, Value::Int(_) | Value::Bytes(_)).into()
}

pub fn encode(value: &Value, out: &mut BytesMut) -> Result<IsNull, std::fmt::Error> {
    match value {
        Value::Null => return Ok(IsNull::Yes),
        Value::Int(number) => match i32::try_from(*number) {
            Ok(small) => out.put_i32(small),
            Err(_) => out.put_i64(*number),
        },
        Value::Text(text) => out.put_slice(text.as_bytes()),
        Value::Bytes(bytes) => out.put_slice(bytes),
        other => write!(out, "{other}")?,
    }
    Ok(IsNull::No)
}

pub fn decode(column_type: Oid, cell: &[u8]) -> Value {
    let Ok(text) = str::from_utf8(cell) else { return Value::Bytes(cell.into()) };
    let typed = match column_type {
        BOOL => Some(Value::Bool(text == "t")),
        INT2 | INT4 | INT8 | OID => text.parse().ok().map(Value::Int),
        // As a float, NaN would differ from itself.
        FLOAT8 if text != "NaN" => text.parse().ok().map(Value::Float),
        NUMERIC => Decimal::from_str_exact(text).ok().map(Value::Decimal),
        DATE => text.parse().ok().map(Value::Date),
        TIMESTAMP => text.parse().ok().map(Value::Timestamp),
        BYTEA => text.strip_prefix("\\x").and_then(from_hex).map(Value::Bytes),
        FLOAT4 | FLOAT8 | BIT | VARBIT => None,
        // A transaction's id, or a number from a document, must also fit where a number does.
        _ if text.parse::<f64>().is_ok_and(f64::is_finite) => Some(text.into()),
        JSON | JSONB if matches!(text, "true" | "false") => Some(text.into()),
        other if STRINGS.contains(&other) || ONLY_RESULTS.contains(&other) => Some(text.into()),
        _ => None,
    };
    typed.unwrap_or_else(|| Value::Typed(Type(column_type), text.into()))
}
