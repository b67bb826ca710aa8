//! Key values, reduced to 64 bits. Values that the database could take for equal get one digest, or
//! none. Unequal values may share one, which only invalidates more. Digests cross the network, so
//! they must not depend on the machine or the process.

use crate::Param;

/// From here on, a comparison made in floating point cannot tell neighbours apart.
const EXACT_BELOW: u64 = 1 << 53;

/// How a key column compares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Integer,
    Text,
    /// There is no schema. Only integers are trusted: text may be a date, or ignore case.
    Unknown,
}

/// Where a key's value comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KeyValue {
    Param { index: usize, rule: Rule, zero_is_unknown: bool },
    Fixed(u64),
}

/// SplitMix64's finaliser, a bijection.
pub fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

impl Rule {
    /// An integer's digest is itself.
    pub fn digest(self, value: &Param) -> Option<u64> {
        let exact = |number: i64| (number.unsigned_abs() < EXACT_BELOW).then_some(number);
        let number = match (self, *value) {
            (Self::Text, Param::Text(text)) => {
                let step = |digest: u64, byte: u8| mix(digest ^ u64::from(byte));
                return Some(text.trim_end_matches(' ').bytes().fold(1 << 8, step));
            }
            (Self::Integer, Param::Int(number)) => Some(number),
            (Self::Unknown, Param::Int(number)) => exact(number),
            (Self::Integer, Param::Text(text)) => exact(Self::whole(text)?),
            (Self::Integer, Param::Float(number)) if number.fract() == 0.0 => exact(number as i64),
            _ => None,
        };
        number.map(i64::cast_unsigned)
    }

    /// The number that `7`, `007` or `7.0` spells.
    pub fn whole(text: &str) -> Option<i64> {
        let Some((digits, fraction)) = text.split_once('.') else { return text.parse().ok() };
        let number: i64 = digits.parse().ok()?;
        (fraction.bytes().all(|digit| digit == b'0') && number.unsigned_abs() < EXACT_BELOW)
            .then_some(number)
    }
}

impl KeyValue {
    /// Of a list's value at `item`, or of its last.
    pub fn digest(self, params: &[Param], item: usize) -> Option<u64> {
        match self {
            Self::Fixed(digest) => Some(digest),
            Self::Param { index, rule, zero_is_unknown } => {
                let value = match params.get(index)? {
                    Param::List { first, count } => {
                        params.get(first.checked_add(item.min(count.checked_sub(1)?))?)?
                    }
                    value => value,
                };
                rule.digest(value).filter(|&digest| digest != 0 || !zero_is_unknown)
            }
        }
    }

    /// How many values it stands for.
    pub fn count(self, params: &[Param]) -> usize {
        match self {
            Self::Param { index, .. }
                if let Some(Param::List { count, .. }) = params.get(index) =>
            {
                (*count).clamp(1, params.len())
            }
            _ => 1,
        }
    }

    /// Makes a zero count as an unknown value, and says whether this can still be a known one.
    pub fn distrust_zero(&mut self) -> bool {
        if let Self::Param { zero_is_unknown, .. } = self {
            *zero_is_unknown = true;
        }
        *self != Self::Fixed(0)
    }
}
