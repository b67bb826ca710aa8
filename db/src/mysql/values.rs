//! Values in MySQL's text and binary protocols.

use mysql_async::{
    Column, Value as Wire,
    consts::{ColumnFlags, ColumnType::*},
};

use crate::{Date, DateTime, Decimal, Type, Value};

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
        Value::Typed(Type::REAL, text) if let Ok(number) = text.parse() => Wire::Float(number),
        Value::Typed(..) | Value::List(_) => Wire::Bytes(value.to_string().into()),
    }
}

pub fn decode(column: &Column, cell: Wire) -> Value {
    match cell {
        Wire::NULL => Value::Null,
        Wire::Int(number) => Value::Int(number),
        Wire::UInt(number) => unsigned(number),
        Wire::Double(number) => Value::Float(number),
        // Through its digits, so that 0.1 stays 0.1 as in the text protocol.
        Wire::Float(number) => from_text(column, number.to_string().into()),
        Wire::Bytes(bytes) if column.column_type() == MYSQL_TYPE_BIT => bits(column, &bytes),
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
                // It has a zero for its day or month.
                _ => {
                    let mut text = format!("{year:04}-{month:02}-{day:02}");
                    if !is_date(column) {
                        text = text + " " + &clock(column, hour.into(), minute, second, micros);
                    }
                    Value::Text(text)
                }
            }
        }
        Wire::Time(negative, days, hour, minute, second, micros) => {
            let hours = u64::from(days) * 24 + u64::from(hour);
            let sign = if negative { "-" } else { "" };
            let text = format!("{sign}{}", clock(column, hours, minute, second, micros));
            Value::Typed(Type::TIME, text.into())
        }
    }
}

fn unsigned(number: u64) -> Value {
    i64::try_from(number).map_or(Value::Decimal(number.into()), Value::Int)
}

/// A BIT is compared as a number, and so must go back as one.
fn bits(column: &Column, bytes: &[u8]) -> Value {
    // A table's column comes as bytes, but one that was computed may come as digits.
    let computed = column.flags().contains(ColumnFlags::BINARY_FLAG)
        || bytes.len() != column.column_length().div_ceil(8) as usize;
    let digits = str::from_utf8(bytes).ok().filter(|_| computed).and_then(|text| text.parse().ok());
    unsigned(
        digits.unwrap_or_else(|| bytes.iter().fold(0, |all, &byte| all << 8 | u64::from(byte))),
    )
}

/// As the text protocol gives it.
fn clock(column: &Column, hours: u64, minute: u8, second: u8, micros: u32) -> String {
    let fraction = format!(".{micros:06}");
    let length = match column.decimals() {
        0 => 0,
        digits @ 1..=6 => usize::from(digits) + 1,
        _ if micros == 0 => 0,
        _ => fraction.len(),
    };
    format!("{hours:02}:{minute:02}:{second:02}{}", &fraction[..length])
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
    let keeping = |own: Type| Some(Value::Typed(own, text.as_str().into()));
    let typed = match column.column_type() {
        MYSQL_TYPE_TINY | MYSQL_TYPE_SHORT | MYSQL_TYPE_INT24 | MYSQL_TYPE_LONG
        | MYSQL_TYPE_LONGLONG | MYSQL_TYPE_YEAR => {
            text.parse().ok().map(Value::Int).or_else(decimal)
        }
        MYSQL_TYPE_DECIMAL | MYSQL_TYPE_NEWDECIMAL => decimal().or_else(|| keeping(Type::NUMERIC)),
        // Spelt one way, whichever protocol brought it.
        MYSQL_TYPE_FLOAT => {
            text.parse::<f32>().ok().map(|real| Value::Typed(Type::REAL, real.to_string().into()))
        }
        MYSQL_TYPE_DOUBLE => text.parse().ok().map(Value::Float),
        MYSQL_TYPE_DATE | MYSQL_TYPE_NEWDATE => text.parse().ok().map(Value::Date),
        MYSQL_TYPE_DATETIME | MYSQL_TYPE_TIMESTAMP => text.parse().ok().map(Value::Timestamp),
        MYSQL_TYPE_TIME => keeping(Type::TIME),
        MYSQL_TYPE_JSON => keeping(Type::JSON),
        _ if column.character_set() == BINARY_CHARACTER_SET => return Value::Bytes(text.into()),
        _ => None,
    };
    typed.unwrap_or(Value::Text(text))
}

/// The type of a parameter that the driver would send as another: as a string, or a DATETIME.
enum Cast {
    /// MySQL 8 computes `? + ?` in floats, whatever it is sent.
    Integer,
    /// With its digits after the point.
    Decimal(u8),
    Time(u8),
    Date,
    Binary,
    Json,
}

impl Cast {
    fn of(value: &Value) -> Option<Self> {
        let scale =
            |text: &str| text.split_once('.').map_or(0, |(_, rest)| rest.len().min(65) as u8);
        Some(match value {
            Value::Int(_) => Cast::Integer,
            Value::Decimal(number) => Cast::Decimal(number.scale() as u8),
            Value::Typed(Type::NUMERIC, text) => Cast::Decimal(scale(text)),
            Value::Typed(Type::TIME, text) => Cast::Time(scale(text)),
            Value::Typed(Type::JSON, _) => Cast::Json,
            Value::Date(_) => Cast::Date,
            Value::Bytes(_) => Cast::Binary,
            _ => return None,
        })
    }
}

/// The same for two values only if [`positional`] gives them the same SQL.
pub fn signature_of(value: &Value) -> u8 {
    match Cast::of(value) {
        None => 0,
        Some(Cast::Date) => 1,
        Some(Cast::Binary) => 2,
        Some(Cast::Json) => 3,
        Some(Cast::Integer) => 4,
        Some(Cast::Decimal(scale)) => 10 + scale,
        Some(Cast::Time(scale)) => 100 + scale,
    }
}

/// The SQL with `?`.
pub fn positional(statement: &crate::Statement, params: &[Value]) -> String {
    let mut sql = statement.sql.to_string();
    for placeholder in statement.placeholders.iter().rev() {
        let mark = match Cast::of(&params[placeholder.parameter]) {
            Some(Cast::Integer) if computes(&statement.sql, &placeholder.span) => {
                "CAST(? AS SIGNED)".into()
            }
            None | Some(Cast::Integer) => "?".into(),
            Some(Cast::Date) => "CAST(? AS DATE)".into(),
            Some(Cast::Binary) => "CAST(? AS BINARY)".into(),
            Some(Cast::Json) => "CAST(? AS JSON)".into(),
            Some(Cast::Decimal(scale)) => format!("CAST(? AS DECIMAL(65, {scale}))"),
            // Cast directly, it is midnight to MySQL 8's arithmetic.
            Some(Cast::Time(scale)) => format!("CAST(CAST(? AS CHAR) AS TIME({scale}))"),
        };
        sql.replace_range(placeholder.span.clone(), &mark);
    }
    sql
}

/// Whether a parameter is an operand of arithmetic. Elsewhere, as after LIMIT, a cast may not stand.
fn computes(sql: &str, span: &std::ops::Range<usize>) -> bool {
    const OPERATORS: [char; 5] = ['+', '-', '*', '/', '%'];
    const FUNCTIONS: [&str; 9] =
        ["abs", "avg", "ceil", "ceiling", "floor", "mod", "round", "sum", "truncate"];
    let (before, after) = (sql[..span.start].trim_end(), sql[span.end..].trim_start());
    let caller =
        before.strip_suffix('(').and_then(|rest| rest.rsplit(|c: char| !c.is_alphabetic()).next());
    before.ends_with(OPERATORS) && !before.ends_with("*/")
        || after.starts_with(OPERATORS) && !after.starts_with("/*") && !after.starts_with("-- ")
        || caller.is_some_and(|name| FUNCTIONS.iter().any(|it| it.eq_ignore_ascii_case(name)))
}
