//! An entry's key. It is hashed and compared straight from the parameters, so a hit builds nothing.

use std::hash::{BuildHasher, Hasher};

use smallvec::SmallVec;

use crate::{Param, TemplateId};

/// A key as the caller has it.
#[derive(Clone, Copy)]
pub struct KeyRef<'a> {
    pub template: TemplateId,
    pub params: &'a [Param<'a>],
}

/// A key as it is stored: per parameter a kind, a word and a tail whose length those two fix.
#[derive(Clone, PartialEq)]
pub struct Key {
    template: TemplateId,
    encoded: SmallVec<[u8; 24]>,
}

#[inline(always)]
fn with_parts<R>(param: &Param, take: impl FnOnce(u8, u64, &[u8]) -> R) -> R {
    let wide;
    let (kind, word, tail): (u8, u64, &[u8]) = match *param {
        Param::Null => (0, 0, &[]),
        Param::Bool(value) => (1, value.into(), &[]),
        Param::Int(value) => (2, value.cast_unsigned(), &[]),
        Param::Float(value) => (3, value.to_bits(), &[]),
        Param::Text(text) => (4, text.len() as u64, text.as_bytes()),
        Param::Bytes(bytes) => (5, bytes.len() as u64, bytes),
        Param::Other { kind, bits } => {
            wide = bits.to_le_bytes();
            (6, kind.into(), &wide)
        }
        Param::List { first, count } => (7, (first as u64) << 32 | count as u64, &[]),
    };
    take(kind, word, tail)
}

impl KeyRef<'_> {
    #[inline]
    pub fn hash(self, state: &impl BuildHasher) -> u64 {
        let mut hasher = state.build_hasher();
        hasher.write_u32(self.template.index() as u32);
        for param in self.params {
            with_parts(param, |kind, word, tail| {
                hasher.write_u8(kind);
                hasher.write_u64(word);
                if !tail.is_empty() {
                    hasher.write(tail);
                }
            });
        }
        hasher.finish()
    }

    #[inline]
    pub fn is(self, key: &Key) -> bool {
        let mut rest = key.encoded.as_slice();
        let same = |param| {
            with_parts(param, |kind, word, tail| {
                let ([stored_kind, stored_word @ ..], after) = rest.split_first_chunk::<9>()?;
                rest = if tail.is_empty() { after } else { after.strip_prefix(tail)? };
                (*stored_kind == kind && *stored_word == word.to_le_bytes()).then_some(())
            })
            .is_some()
        };
        self.template == key.template && self.params.iter().all(same) && rest.is_empty()
    }

    pub fn to_key(self) -> Key {
        let mut encoded = SmallVec::new();
        for param in self.params {
            with_parts(param, |kind, word, tail| {
                encoded.push(kind);
                encoded.extend_from_slice(&word.to_le_bytes());
                encoded.extend_from_slice(tail);
            });
        }
        Key { template: self.template, encoded }
    }
}

impl Key {
    pub fn bytes(&self) -> u64 {
        (size_of::<TemplateId>() + self.encoded.len()) as u64
    }
}
