//! What a scenario can choose.

use std::ops::RangeInclusive;

use crate::Transitions;

pub const USERS: RangeInclusive<u32> = 1..=10_000_000;
/// At least one recent and one old.
pub const STORIES: RangeInclusive<u32> = 2..=1_000_000;
/// At least one, which starts the old comments' own range of ids.
pub const COMMENTS: RangeInclusive<u32> = 1..=10_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mix {
    /// Users comment and submit stories, and authors moderate and review them.
    #[default]
    Submission,
    /// Nobody writes.
    Browse,
}

config::section! {
    #[derive(Clone, Debug, PartialEq)]
    pub struct Settings {
        pub mix: Mix,
        /// Regular accounts. The authors and the anonymous user come on top.
        pub users: u32 = 50_000,
        /// Recent and old ones together.
        pub stories: u32 = 3_000,
        /// Recent and old ones together.
        pub comments: u32 = 90_000,
        /// Browsers fetch each page's logo.
        pub images: bool = false,
        /// Replaces the mix's table, for authors too unless they have their own.
        pub transitions: Option<Transitions>,
        pub author_transitions: Option<Transitions>,
    }
}
