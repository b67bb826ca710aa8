//! A statement's result, and typed access to it.

use std::sync::Arc;

use crate::{Date, DateTime, Decimal, Error, ErrorKind, Result, Value};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    pub columns: Arc<[String]>,
    /// Row after row. A row without columns, which PostgreSQL allows, is one NULL.
    pub values: Vec<Value>,
    /// Rows that a write matched, changed or not.
    pub affected: u64,
    /// The key that an INSERT generated, where its statement asked for it.
    pub generated_key: Option<i64>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.values.len() / self.columns.len().max(1)
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Row<'_>> + DoubleEndedIterator {
        let width = self.columns.len();
        self.values.chunks(width.max(1)).map(move |cells| Row(&cells[..width.min(cells.len())]))
    }

    pub fn first(&self) -> Option<Row<'_>> {
        self.iter().next()
    }

    /// The first cell of a result that always has one, such as a count.
    pub fn scalar<'a, T: FromValue<'a>>(&'a self) -> Result<T> {
        Row(&self.values).get(0)
    }

    /// The memory the cells take.
    pub fn bytes(&self) -> usize {
        let heap = |value: &Value| match value {
            Value::Text(text) => text.len(),
            Value::Bytes(bytes) => bytes.len(),
            Value::Typed(_, text) => text.len(),
            _ => 0,
        };
        size_of_val(self.values.as_slice()) + self.values.iter().map(heap).sum::<usize>()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Row<'a>(pub &'a [Value]);

impl<'a> Row<'a> {
    pub fn get<T: FromValue<'a>>(self, column: usize) -> Result<T> {
        let cell = self.0.get(column);
        cell.and_then(T::from_value).ok_or_else(|| {
            let wanted = std::any::type_name::<T>();
            let found = cell.map_or("nothing".into(), |value| format!("{value:?}"));
            let message = format!("result column {} holds {found}, not a {wanted}", column + 1);
            Error::new(ErrorKind::Decode, message)
        })
    }
}

/// Reads a cell the same way on every engine: SQLite keeps decimals and dates as text, and the
/// servers sum integers into decimals.
pub trait FromValue<'a>: Sized {
    fn from_value(value: &'a Value) -> Option<Self>;
}

impl FromValue<'_> for i64 {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Int(number) => Some(*number),
            Value::Decimal(number) if number.is_integer() => (*number).try_into().ok(),
            _ => None,
        }
    }
}

impl FromValue<'_> for Decimal {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Decimal(number) => Some(*number),
            Value::Int(number) => Some((*number).into()),
            Value::Text(text) => text.parse().ok(),
            _ => None,
        }
    }
}

impl<'a> FromValue<'a> for &'a str {
    fn from_value(value: &'a Value) -> Option<Self> {
        match value {
            Value::Text(text) => Some(text),
            Value::Typed(_, text) => Some(text),
            _ => None,
        }
    }
}

impl FromValue<'_> for String {
    fn from_value(value: &Value) -> Option<Self> {
        <&str>::from_value(value).map(String::from)
    }
}

impl FromValue<'_> for Date {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Date(date) => Some(*date),
            Value::Text(text) => text.parse().ok(),
            _ => None,
        }
    }
}

impl FromValue<'_> for DateTime {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Timestamp(time) => Some(*time),
            Value::Text(text) => text.parse().ok(),
            _ => None,
        }
    }
}

impl<'a, T: FromValue<'a>> FromValue<'a> for Option<T> {
    fn from_value(value: &'a Value) -> Option<Self> {
        match value {
            Value::Null => Some(None),
            other => T::from_value(other).map(Some),
        }
    }
}
