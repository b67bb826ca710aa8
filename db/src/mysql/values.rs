//! Values in MySQL's text and binary protocols.

use mysql_async::{Column, Value as Wire, consts::ColumnType::*};

use crate::{Date, DateTime, Decimal, Value};

const BINARY_CHARACTER_SET: u16 = 63;

pub fn encode(value: &Value) -> Wire {
    let moment = |at: DateTime| {
        let [month, day, hour, minute, second] =
            [at.month(), at.day(), at.hour(), at.minute(), at.second()].map(i8::unsigned_abs);
        let micros = at.subsec_nanosecond().unsigned_abs() / 1000;
        Wire::Date(at.year().unsigned_abs(), month, day, hour, minute, second, micros)
    };
    match value {
        Value::Null => Wire::NULL,
        Value::Bool(value) => Wire::Int((*value).into()),
        Value::Int(number) => Wire::Int(*number),
        Value::Float(number) => Wire::Double(*number),
        Value::Decimal(number) => Wire::Bytes(number.to_string().into()),
        Value::Text(text) => Wire::Bytes(text.clone().into()),
        Value::Bytes(bytes) => Wire::Bytes(bytes.clone()),
        Value::Date(date) => moment((*date).into()),
        Value::Timestamp(at) => moment(*at),
    }
}

pub fn decode(column: &Column, cell: Wire) -> Value {
    match cell {
        Wire::NULL => Value::Null,
        Wire::Int(number) => Value::Int(number),
        Wire::UInt(number) => {
            i64::try_from(number).map_or(Value::Decimal(number.into()), Value::Int)
        }
        Wire::Double(number) => Value::Float(number),
        // Through its digits, so that 0.1 stays 0.1 as in the text protocol.
        Wire::Float(number) => from_text(column, number.to_string().into()),
        Wire::Bytes(bytes) => from_text(column, bytes),
        Wire::Date(year, month, day, hour, minute, second, micros) => {
            let date = Date::new(year as i16, month as i8, day as i8);
            let time = jiff::civil::Time::new(
                hour as i8,
                minute as i8,
                second as i8,
                (micros as i32).saturating_mul(1000),
            );
            match (date, time) {
                (Ok(date), _) if is_date(column) => Value::Date(date),
                (Ok(date), Ok(time)) => Value::Timestamp(date.to_datetime(time)),
                _ => Value::Text(cell.as_sql(true).trim_matches('\'').into()),
            }
        }
        Wire::Time(..) => Value::Text(cell.as_sql(true).trim_matches('\'').into()),
    }
}

fn is_date(column: &Column) -> bool {
    matches!(column.column_type(), MYSQL_TYPE_DATE | MYSQL_TYPE_NEWDATE)
}

fn from_text(column: &Column, bytes: Vec<u8>) -> Value {
    let text = match String::from_utf8(bytes) {
        Ok(text) => text,
        Err(error) => return Value::Bytes(error.into_bytes()),
    };
    let decimal = || Decimal::from_str_exact(&text).ok().map(Value::Decimal);
    let typed = match column.column_type() {
        MYSQL_TYPE_TINY | MYSQL_TYPE_SHORT | MYSQL_TYPE_INT24 | MYSQL_TYPE_LONG
        | MYSQL_TYPE_LONGLONG | MYSQL_TYPE_YEAR => {
            text.parse().ok().map(Value::Int).or_else(decimal)
        }
        MYSQL_TYPE_DECIMAL | MYSQL_TYPE_NEWDECIMAL => decimal(),
        MYSQL_TYPE_FLOAT | MYSQL_TYPE_DOUBLE => text.parse().ok().map(Value::Float),
        MYSQL_TYPE_DATE | MYSQL_TYPE_NEWDATE => text.parse().ok().map(Value::Date),
        MYSQL_TYPE_DATETIME | MYSQL_TYPE_TIMESTAMP => text.parse().ok().map(Value::Timestamp),
        MYSQL_TYPE_TIME | MYSQL_TYPE_JSON => None,
        _ if column.character_set() == BINARY_CHARACTER_SET => return Value::Bytes(text.into()),
        _ => None,
    };
    typed.unwrap_or(Value::Text(text))
}

/// One more than a decimal's scale, and 0 for other values.
pub fn signature_of(value: &Value) -> u8 {
    if let Value::Decimal(number) = value { number.scale() as u8 + 1 } else { 0 }
}

/// The SQL with `?`. Decimals travel as strings, which arithmetic would take for floats.
pub fn positional(statement: &crate::Statement, params: &[Value]) -> String {
    let mut sql = statement.sql.to_string();
    for placeholder in statement.placeholders.iter().rev() {
        let mark = match &params[placeholder.parameter] {
            Value::Decimal(number) => format!("CAST(? AS DECIMAL(65, {}))", number.scale()),
            _ => "?".into(),
        };
        sql.replace_range(placeholder.span.clone(), &mark);
    }
    sql
}
