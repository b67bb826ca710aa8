//! A story's comments, as both View Story and View Comment show them.

use std::sync::Arc;

use askama::Template;
use db::{Row, Rows, params};
use workload::{Query, Result, Session};

use super::{
    QueryPair,
    request::{Byline, Frame},
    users,
};
use crate::{
    data::{Era, tables::RATINGS},
    state::State,
};

pub const COMMENT: QueryPair = query_pair!(
    "comment",
    "SELECT id, writer, date, subject, comment, parent, childs, rating, story_id FROM ",
    "comments WHERE id = $1",
);
/// Replies name their story too, so that a write to one story leaves the others' cached.
const COMMENTS_BELOW: QueryPair = query_pair!(
    "comments_below",
    "SELECT id, writer, date, subject, comment, parent, childs, rating FROM ",
    "comments WHERE story_id = $1 AND parent = $2 AND rating >= $3 ORDER BY id LIMIT 501",
);
const RATING_COUNTS: QueryPair = query_pair!(
    "rating_counts",
    "SELECT rating, COUNT(*) FROM ",
    "comments WHERE story_id = $1 GROUP BY rating ORDER BY rating",
);

pub const QUERIES: &[&[Query]] = &[&COMMENT.0, &COMMENTS_BELOW.0, &RATING_COUNTS.0];

pub const RATING_COLUMN: usize = 7;
pub const STORY_COLUMN: usize = 8;

/// One less than the statement's limit, so that a full page knows it left some out.
const MOST_SHOWN: usize = 500;

/// The values of the `display` parameter.
pub const NO_REPLIES: i64 = 0;
pub const REPLY_SUBJECTS: i64 = 1;
pub const WHOLE_REPLIES: i64 = 2;

pub struct Comment {
    pub id: i64,
    pub byline: Byline,
    pub subject: String,
    pub text: String,
    pub parent: i64,
    pub childs: i64,
    pub rating: i64,
}

impl Comment {
    pub async fn read(db: &mut Session, row: Row<'_>) -> Result<Self> {
        Ok(Self {
            id: row.get(0)?,
            byline: users::byline(db, row).await?,
            subject: row.get(3)?,
            text: row.get(4)?,
            parent: row.get(5)?,
            childs: row.get(6)?,
            rating: row.get(RATING_COLUMN)?,
        })
    }
}

/// Which comments to show, and how.
#[derive(Clone, Copy)]
pub struct Selection {
    pub era: Era,
    pub story: i64,
    /// The lowest rating shown.
    pub filter: i64,
    pub display: i64,
}

#[derive(Template)]
#[template(path = "threads.html")]
pub struct Threads {
    frame: Frame,
    selection: Selection,
    /// The comment that was asked for, or 0.
    root: i64,
    /// How many of the story's comments have each rating.
    counts: Vec<(i64, i64)>,
    /// In reading order, each with its depth.
    comments: Vec<(usize, Comment)>,
    cut_short: bool,
}

impl Selection {
    /// The thread under `root`, a result of [`COMMENT`], or else all of the story's threads.
    pub async fn read(
        self,
        db: &mut Session,
        frame: Frame,
        root: Option<Arc<Rows>>,
    ) -> Result<Threads> {
        let mut counts: Vec<_> = RATINGS.map(|rating| (rating, 0)).collect();
        for row in db.query(RATING_COUNTS.of(self.era), params![self.story]).await?.iter() {
            let rating: i64 = row.get(0)?;
            if let Some(count) = counts.iter_mut().find(|count| count.0 == rating) {
                count.1 = row.get(1)?;
            }
        }
        let (root, top) = match root {
            Some(comment) => (comment.scalar()?, comment),
            None => (0, self.below(db, 0).await?),
        };

        let mut comments = Vec::new();
        // From the top level down: a comment's siblings, and how many of them have been shown.
        let mut open = vec![(top, 0)];
        while let Some((siblings, shown)) = open.last_mut() {
            let Some(row) = siblings.iter().nth(*shown) else {
                open.pop();
                continue;
            };
            if comments.len() == MOST_SHOWN {
                break;
            }
            *shown += 1;
            let comment = Comment::read(db, row).await?;
            let depth = open.len() - 1;
            if comment.childs > 0 && self.display != NO_REPLIES {
                open.push((self.below(db, comment.id).await?, 0));
            }
            comments.push((depth, comment));
        }
        Ok(Threads { frame, selection: self, root, counts, comments, cut_short: !open.is_empty() })
    }

    async fn below(self, db: &mut Session, parent: i64) -> Result<Arc<Rows>> {
        db.query(COMMENTS_BELOW.of(self.era), params![self.story, parent, self.filter]).await
    }
}
