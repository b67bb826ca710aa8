//! One parameter or one cell, on any engine.

use std::fmt;

pub use jiff::civil::{Date, DateTime};
pub use rust_decimal::Decimal;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Decimal(Decimal),
    Text(String),
    Bytes(Vec<u8>),
    Date(Date),
    Timestamp(DateTime),
    /// A cell of any other type, as its server prints it. Sent back, it has that type again.
    Typed(Type, Box<str>),
    /// For a [`crate::Statement::pasting`] only: those of `IN ($1)`, or a column of VALUES.
    List(Vec<Value>),
}

/// PostgreSQL's number for a type. MySQL's types take the number of their counterpart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(pub u32);

impl Type {
    pub const JSON: Type = Type(114);
    /// A single-precision float, which does not equal the number that it prints as.
    pub const REAL: Type = Type(700);
    pub const TIME: Type = Type(1083);
    pub const TIMESTAMPTZ: Type = Type(1184);
    pub const INTERVAL: Type = Type(1186);
    /// One that [`Decimal`] cannot hold.
    pub const NUMERIC: Type = Type(1700);
}

/// Builds a parameter array from values of mixed types.
#[macro_export]
macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$($crate::Value::from($value)),*] };
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),* $(,)?) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Value::$variant(value.into())
            }
        }
    )*};
}

value_from! {
    bool => Bool, i64 => Int, i32 => Int, u32 => Int, f64 => Float, Decimal => Decimal,
    String => Text, &str => Text, &String => Text, Date => Date, DateTime => Timestamp,
}

/// The value as SQL clients print it, without quotes.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Null => f.write_str("NULL"),
            Value::Bool(value) => value.fmt(f),
            Value::Int(value) => value.fmt(f),
            Value::Float(value) => value.fmt(f),
            Value::Decimal(value) => value.fmt(f),
            Value::Text(value) => value.fmt(f),
            Value::Bytes(bytes) => {
                f.write_str("\\x")?;
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
            }
            Value::Date(value) => value.fmt(f),
            Value::Timestamp(value) => write!(f, "{} {}", value.date(), value.time()),
            Value::Typed(_, text) => text.fmt(f),
            Value::List(values) => {
                f.write_str(&values.iter().map(Value::to_string).collect::<Vec<_>>().join(", "))
            }
        }
    }
}

pub(crate) fn from_hex(digits: &str) -> Option<Vec<u8>> {
    let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    (0..digits.len()).step_by(2).map(byte).collect()
}
