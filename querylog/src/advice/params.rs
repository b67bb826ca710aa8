//! Logged values as the cache takes them.

use flashcbc::Param;
use smallvec::SmallVec;

use crate::{
    feed::id_of,
    values::{Value, Values},
};

pub type Params<'a> = SmallVec<[Param<'a>; 8]>;

/// No key column holds longer text, so its digest will do.
const LONGEST_TEXT: usize = 256;

pub fn digest(bits: u64) -> Param<'static> {
    Param::Other { kind: 0, bits: bits.into() }
}

/// A log does not say which of a prepared statement's values are numbers. With `guesses`, those
/// that look it are taken for such, as nothing else could tell the cache.
#[inline]
fn fill<'a>(params: &mut Params<'a>, values: Values<'a>, guesses: bool) {
    let mut has_list = false;
    for value in values {
        has_list |= matches!(value, Value::List(_));
        params.push(param(value, guesses));
    }
    if !has_list {
        return;
    }
    for (at, value) in values.enumerate() {
        if let Value::List(items) = value {
            let first = params.len();
            params.extend(items.map(|item| param(item, guesses)));
            params[at] = Param::List { first, count: params.len() - first };
        }
    }
}

#[inline(always)]
pub fn params(values: Values<'_>, guesses: bool) -> Params<'_> {
    let mut params = Params::new();
    fill(&mut params, values, guesses);
    params
}

#[inline(always)]
fn param(value: Value<'_>, guesses: bool) -> Param<'_> {
    match value {
        Value::Null | Value::List(_) => Param::Null,
        Value::Bool(truth) => Param::Bool(truth),
        Value::Int(number) => Param::Int(number),
        Value::Text(text)
            if guesses
                && !text.starts_with(['0', '+', '-'])
                && let Ok(number) = text.parse() =>
        {
            Param::Int(number)
        }
        Value::Text(text) if text.len() <= LONGEST_TEXT => Param::Text(text),
        Value::Text(text) | Value::Number(text) => digest(id_of(text.as_bytes())),
        Value::Bytes(bytes) => digest(id_of(bytes)),
        Value::Unknown => digest(0),
    }
}
