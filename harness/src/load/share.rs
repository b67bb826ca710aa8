//! Says which browsers a process drives.
//!
//! Browser `n` visits edge `n % edges`, and draws from its own random stream, wherever it runs.

use serde::{Deserialize, Serialize};

/// The browsers whose number leaves one of `remainders` when divided by `divisor`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Share {
    pub divisor: u32,
    pub remainders: Vec<u32>,
}

impl Share {
    pub fn all() -> Self {
        Self { divisor: 1, remainders: vec![0] }
    }

    pub fn none() -> Self {
        Self { divisor: 1, remainders: Vec::new() }
    }

    pub fn has(&self, browser: u32) -> bool {
        browser
            .checked_rem(self.divisor)
            .is_some_and(|remainder| self.remainders.contains(&remainder))
    }
}
