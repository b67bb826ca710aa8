//! The loaded accounts, and how passwords are kept.

use sha2::{Digest, Sha256};

use super::tables::DIGEST_CHARS;

pub const ANONYMOUS: i64 = 0;
pub const AUTHORS: u32 = 50;

/// Numbered from 1, as in the original.
#[derive(Clone, Copy, Debug)]
pub enum Account {
    User(u32),
    Author(u32),
}

impl Account {
    /// Authors come after all `users`.
    pub fn id(self, users: u32) -> i64 {
        match self {
            Account::User(number) => number.into(),
            Account::Author(number) => (users + number).into(),
        }
    }

    pub fn nickname(self) -> String {
        match self {
            Account::User(number) => format!("user{number}"),
            Account::Author(number) => format!("author{number}"),
        }
    }

    pub fn password(self) -> String {
        let (Account::User(number) | Account::Author(number)) = self;
        format!("password{number}")
    }
}

/// Salted with the nickname. A slow hash, as a real site needs, would be all that we measured.
pub fn digest(nickname: &str, password: &str) -> String {
    let hash = Sha256::new().chain_update(nickname).chain_update([0]).chain_update(password);
    let mut first = [0; DIGEST_CHARS as usize / 2];
    first.copy_from_slice(&hash.finalize()[..DIGEST_CHARS as usize / 2]);
    format!("{:032x}", u128::from_be_bytes(first))
}
