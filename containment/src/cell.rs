//! Values as the local database holds them: without loss, and in the origin's order.
//!
//! Integers and text are SQLite's own. Any other value is a blob that starts with its type, and
//! whose bytes sort as the value does if that is a decimal, a date or a timestamp.

use db::{Date, DateTime, Decimal, Value};
use rusqlite::{
    ToSql,
    types::{Assign, ValueRef},
};

const BOOL: u8 = 0;
const FLOAT: u8 = 1;
const BYTES: u8 = 2;
const DECIMAL: u8 = 3;
const DATE: u8 = 4;
const TIMESTAMP: u8 = 5;
const TYPED: u8 = 6;

/// Ordered as SQLite orders them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cell {
    Null,
    Int(i64),
    Text(String),
    Blob(Vec<u8>),
}

impl Cell {
    pub fn of(value: &Value) -> Self {
        let blob = |tag: u8, parts: &[&[u8]]| Cell::Blob([&[tag][..], &parts.concat()].concat());
        match value {
            Value::Null => Cell::Null,
            Value::Int(number) => Cell::Int(*number),
            Value::Text(text) => Cell::Text(text.clone()),
            Value::Bool(truth) => blob(BOOL, &[&[u8::from(*truth)]]),
            Value::Float(number) => blob(FLOAT, &[&number.to_be_bytes()]),
            Value::Bytes(bytes) => blob(BYTES, &[bytes]),
            Value::Decimal(number) => {
                let unit = 10_i128.pow(number.scale());
                let has_fraction = u8::from(number.mantissa() % unit != 0);
                let whole = sortable(number.mantissa().div_euclid(unit));
                blob(DECIMAL, &[&whole, &[has_fraction], &number.serialize()])
            }
            Value::Typed(own, text) => blob(TYPED, &[&own.0.to_be_bytes(), text.as_bytes()]),
            Value::List(_) => blob(TYPED, &[&[0; 4], value.to_string().as_bytes()]),
            Value::Date(date) => blob(DATE, &[&day(*date)]),
            Value::Timestamp(time) => {
                let clock = [time.hour(), time.minute(), time.second()].map(|part| part as u8);
                blob(
                    TIMESTAMP,
                    &[&day(time.date()), &clock, &time.subsec_nanosecond().to_be_bytes()],
                )
            }
        }
    }

    /// Two cells between which lie exactly the decimals that equal `whole`, whatever their scale.
    pub fn around_decimal(whole: i64) -> (Self, Self) {
        let edge =
            |last: u8| Cell::Blob([&[DECIMAL][..], &sortable(whole.into()), &[last]].concat());
        (edge(0), edge(1))
    }
}

fn sortable(number: i128) -> [u8; 16] {
    (number ^ i128::MIN).to_be_bytes()
}

fn day(date: Date) -> [u8; 4] {
    let [high, low] = (date.year() ^ i16::MIN).to_be_bytes();
    [high, low, date.month() as u8, date.day() as u8]
}

/// The value that a cell was made of.
pub fn value_of(cell: ValueRef) -> Option<Value> {
    let date = |[high, low, month, day]: [u8; 4]| {
        Date::new(i16::from_be_bytes([high, low]) ^ i16::MIN, month as i8, day as i8).ok()
    };
    Some(match cell {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Int(number),
        ValueRef::Text(bytes) => Value::Text(str::from_utf8(bytes).ok()?.into()),
        ValueRef::Blob([BOOL, truth]) => Value::Bool(*truth != 0),
        ValueRef::Blob([FLOAT, bits @ ..]) => {
            Value::Float(f64::from_be_bytes(*bits.first_chunk()?))
        }
        ValueRef::Blob([BYTES, bytes @ ..]) => Value::Bytes(bytes.into()),
        ValueRef::Blob([DECIMAL, rest @ ..]) => {
            Value::Decimal(Decimal::deserialize(*rest.last_chunk()?))
        }
        ValueRef::Blob([DATE, rest @ ..]) => Value::Date(date(*rest.first_chunk()?)?),
        ValueRef::Blob([TIMESTAMP, rest @ ..]) => {
            let (day, clock) = rest.split_first_chunk()?;
            let (day, nanos) = (date(*day)?, i32::from_be_bytes(*clock.last_chunk()?));
            let [hour, minute, second] = clock.first_chunk()?.map(|part: u8| part as i8);
            let time =
                DateTime::new(day.year(), day.month(), day.day(), hour, minute, second, nanos);
            Value::Timestamp(time.ok()?)
        }
        ValueRef::Blob([TYPED, rest @ ..]) => {
            let (own, text) = rest.split_first_chunk()?;
            Value::Typed(db::Type(u32::from_be_bytes(*own)), str::from_utf8(text).ok()?.into())
        }
        ValueRef::Blob(_) | ValueRef::Real(_) => return None,
    })
}

impl ToSql for Cell {
    fn to_sql(&self, place: Assign) -> rusqlite::Result<()> {
        let value = match self {
            Cell::Null => ValueRef::Null,
            Cell::Int(number) => ValueRef::Integer(*number),
            Cell::Text(text) => ValueRef::Text(text.as_bytes()),
            Cell::Blob(bytes) => ValueRef::Blob(bytes),
        };
        value.to_sql(place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decimal(text: &str) -> Value {
        Value::Decimal(text.parse().unwrap())
    }

    #[test]
    fn every_type_comes_back_as_it_went_in() {
        let values = [
            Value::Null,
            Value::Bool(true),
            Value::Int(i64::MIN),
            Value::Float(-0.0),
            Value::Float(f64::NAN),
            decimal("-1.500"),
            decimal("0.0000000000000000000000000001"),
            Value::Decimal(Decimal::MAX),
            "a\0é".into(),
            Value::Bytes(vec![]),
            Value::Date(Date::MIN),
            Value::Timestamp(DateTime::MAX),
            Value::Typed(db::Type::TIME, "12:30:00".into()),
        ];
        let connection = rusqlite::Connection::open_in_memory().unwrap();
        for value in values {
            let back = connection
                .query_row("SELECT ?", [Cell::of(&value)], |row| Ok(value_of(row.get_ref(0)?)));
            assert_eq!(format!("{:?}", back.unwrap().unwrap()), format!("{value:?}"));
        }
    }

    #[test]
    fn decimals_sort_around_whole_numbers_whatever_their_scale() {
        let (low, high) = Cell::around_decimal(-2);
        let side = |text| {
            let cell = Cell::of(&decimal(text));
            (cell.cmp(&low) as i8 + cell.cmp(&high) as i8) / 2
        };
        assert_eq!(["-2.01", "-2", "-2.00", "-1.99", "3"].map(side), [-1, 0, 0, 1, 1]);
    }
}
