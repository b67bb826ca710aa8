//! A statement's values, packed into bytes.

use capture::file::Literal;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    Int(i64),
    /// Any other number, as it was written.
    Number(&'a str),
    Text(&'a str),
    Bytes(&'a [u8]),
    /// Cut short, or not logged.
    Unknown,
    List(Values<'a>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Values<'a>(pub &'a [u8]);

impl Value<'_> {
    #[inline]
    pub fn pack(self, out: &mut Vec<u8>) {
        let (tag, bytes) = match self {
            Value::Null => return out.push(0),
            Value::Bool(value) => return out.push(1 + u8::from(value)),
            Value::Unknown => return out.push(3),
            Value::Int(number) => {
                out.push(4);
                return out.extend_from_slice(&number.to_le_bytes());
            }
            Value::Number(text) => (5, text.as_bytes()),
            Value::Text(text) => (6, text.as_bytes()),
            Value::Bytes(bytes) => (7, bytes),
            Value::List(values) => (8, values.0),
        };
        out.push(tag);
        out.extend_from_slice(&(bytes.len() as u32).to_le_bytes());
        out.extend_from_slice(bytes);
    }
}

impl<'a> Iterator for Values<'a> {
    type Item = Value<'a>;

    #[inline]
    fn next(&mut self) -> Option<Value<'a>> {
        let tag = *self.0.split_off_first()?;
        let mut take = |length: usize| self.0.split_off(..length);
        Some(match tag {
            0 => Value::Null,
            1 | 2 => Value::Bool(tag == 2),
            3 => Value::Unknown,
            4 => Value::Int(i64::from_le_bytes(take(8)?.try_into().ok()?)),
            _ => {
                let length = u32::from_le_bytes(take(4)?.try_into().ok()?);
                match (tag, take(length as usize)?) {
                    (5, text) => Value::Number(str::from_utf8(text).ok()?),
                    (6, text) => Value::Text(str::from_utf8(text).ok()?),
                    (7, bytes) => Value::Bytes(bytes),
                    (_, items) => Value::List(Values(items)),
                }
            }
        })
    }
}

impl<'a> Values<'a> {
    pub fn texts(self) -> impl Iterator<Item = &'a str> {
        self.filter_map(|value| match value {
            Value::Text(text) => Some(text),
            _ => None,
        })
    }
}

impl From<Value<'_>> for Literal {
    fn from(value: Value) -> Self {
        match value {
            Value::Null | Value::Unknown => Literal::Null,
            Value::Bool(value) => Literal::Bool(value),
            Value::Int(number) => Literal::Int(number),
            Value::Number(text) => Literal::Number { number: text.into() },
            Value::Text(text) => Literal::Text(text.into()),
            Value::Bytes(bytes) => Literal::Bytes { bytes: bytes.into() },
            Value::List(items) => Literal::List(items.map(Literal::from).collect()),
        }
    }
}

/// Packed values that can be picked by position.
#[derive(Default)]
pub struct ValueList {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl ValueList {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn push(&mut self, value: Value) {
        value.pack(&mut self.bytes);
        self.ends.push(self.bytes.len());
    }

    pub fn packed(&self, at: usize) -> Option<&[u8]> {
        let start = at.checked_sub(1).map_or(Some(&0), |before| self.ends.get(before))?;
        Some(&self.bytes[*start..*self.ends.get(at)?])
    }

    pub fn get(&self, at: usize) -> Value<'_> {
        self.packed(at).and_then(|packed| Values(packed).next()).unwrap_or(Value::Unknown)
    }
}
