//! The data set: how many rows each table has, and which ids and dates they take.

pub mod accounts;
pub mod calendar;
mod generate;
pub mod prose;
pub mod tables;
#[cfg(test)]
mod tests;

use std::ops::{Range, RangeInclusive};

use db::{
    Value,
    schema::{DataSet, Identity, Table},
};
use workload::seeded;

use self::{
    accounts::AUTHORS,
    calendar::{ALL_DAYS, DAY, RECENT_DAYS},
    prose::Prose,
};
use crate::{COMMENTS, STORIES, Settings, USERS};

pub const CATEGORIES: u32 = 85;
pub const SUBMISSIONS: u32 = 100;

/// Both comment tables grow in a run. Starting the old one here keeps an id to one comment.
const FIRST_OLD_COMMENT: u32 = 1_000_000_001;

/// Which pair of story and comment tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Era {
    Recent,
    Old,
}

impl Era {
    pub const BOTH: [Era; 2] = [Era::Recent, Era::Old];

    pub fn story_table(self) -> &'static str {
        ["stories", "old_stories"][self as usize]
    }

    pub fn comment_table(self) -> &'static str {
        ["comments", "old_comments"][self as usize]
    }
}

/// The loaded rows of an era. Their dates rise with their ids.
pub struct Partition {
    pub stories: Range<u32>,
    pub comments: Range<u32>,
    /// From the epoch. The eras meet at midnight, so a day's stories are all in one table.
    seconds: Range<i64>,
}

impl Partition {
    /// When the story at `position` was posted. The one past the last gives the era's end.
    fn posted(&self, position: usize) -> i64 {
        let span = self.seconds.end - self.seconds.start;
        self.seconds.start + span * position as i64 / self.stories.len() as i64
    }
}

pub struct Board {
    seed: u64,
    pub users: u32,
    recent: Partition,
    old: Partition,
    pub prose: Prose,
}

impl Board {
    pub fn new(settings: &Settings, seed: u64) -> Self {
        let within =
            |size: u32, range: RangeInclusive<u32>| size.clamp(*range.start(), *range.end());
        let stories = within(settings.stories, STORIES);
        let comments = within(settings.comments, COMMENTS);
        // A month's share of two years, but where there are enough at least the original's 20 a
        // day, since nearly all requests are for recent stories.
        let old_stories = stories - (stories / 25).max((stories / 2).min(600));
        let old_comments =
            (u64::from(comments) * u64::from(old_stories)).div_ceil(stories.into()) as u32;
        Self {
            seed,
            users: within(settings.users, USERS),
            recent: Partition {
                stories: old_stories + 1..stories + 1,
                comments: 1..comments - old_comments + 1,
                seconds: -RECENT_DAYS * DAY..0,
            },
            old: Partition {
                stories: 1..old_stories + 1,
                comments: FIRST_OLD_COMMENT..FIRST_OLD_COMMENT + old_comments,
                seconds: -ALL_DAYS * DAY..-RECENT_DAYS * DAY,
            },
            // A search finds about three stories, until the original dictionary's size is reached.
            prose: Prose::new(seed, (stories / 3).clamp(20, 4563)),
        }
    }

    pub fn partition(&self, era: Era) -> &Partition {
        match era {
            Era::Recent => &self.recent,
            Era::Old => &self.old,
        }
    }

    pub fn last_user(&self) -> u32 {
        self.users + AUTHORS
    }

    /// The loaded comments' ratings in order of id. A stream of their own, for `verify` to add up
    /// without generating the rest.
    pub fn ratings(&self, era: Era) -> impl Iterator<Item = i64> {
        let mut rng = seeded(self.seed, "rubbos ratings", era as u64);
        let draw =
            move |_| *prose::pick(&mut rng, &[-1, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5]);
        self.partition(era).comments.clone().map(draw)
    }
}

impl DataSet for Board {
    fn identity(&self) -> Identity {
        let stories = self.recent.stories.len() + self.old.stories.len();
        let comments = self.recent.comments.len() + self.old.comments.len();
        Identity {
            workload: "rubbos".into(),
            scale: format!("users={} stories={stories} comments={comments}", self.users),
            seed: self.seed,
            layout: 1,
        }
    }

    fn tables(&self) -> &'static [Table] {
        &tables::TABLES
    }

    fn generate(
        &self,
        table: &Table,
        emit: &mut dyn FnMut(&[Value]) -> db::Result<()>,
    ) -> db::Result<()> {
        match table.name {
            "categories" => generate::categories(emit),
            "users" => generate::users(self, emit),
            "stories" => generate::stories(self, &self.recent, table.name, emit),
            "old_stories" => generate::stories(self, &self.old, table.name, emit),
            "submissions" => {
                let last_day =
                    Partition { stories: 1..SUBMISSIONS + 1, comments: 0..0, seconds: -DAY..0 };
                generate::stories(self, &last_day, table.name, emit)
            }
            "comments" => generate::comments(self, Era::Recent, emit),
            "old_comments" => generate::comments(self, Era::Old, emit),
            _ => Ok(()),
        }
    }

    fn expected_rows(&self, table: &Table) -> u64 {
        match table.name {
            "categories" => CATEGORIES.into(),
            "users" => u64::from(self.last_user()) + 1,
            "stories" => self.recent.stories.len() as u64,
            "old_stories" => self.old.stories.len() as u64,
            "submissions" => SUBMISSIONS.into(),
            "comments" => self.recent.comments.len() as u64,
            "old_comments" => self.old.comments.len() as u64,
            _ => 0,
        }
    }
}
