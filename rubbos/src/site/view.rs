//! View Story, a story with all its threads, and View Comment, one thread. Read-only.

use askama::Template;
use db::{Row, params};
use workload::{Page, Query, Result, Session};

use super::{
    QueryPair,
    request::{Byline, Frame, PageRequest, render},
    threads::{
        COMMENT, NO_REPLIES, REPLY_SUBJECTS, STORY_COLUMN, Selection, Threads, WHOLE_REPLIES,
    },
    users,
};
use crate::{
    data::{Era, tables::RATINGS},
    state::State,
};

pub const STORY: QueryPair =
    query_pair!("story", "SELECT id, writer, date, title, body FROM ", "stories WHERE id = $1");

pub const QUERIES: &[&[Query]] = &[&STORY.0];

/// A story or a submission.
pub struct Story {
    pub id: i64,
    pub byline: Byline,
    pub title: String,
    pub body: String,
}

impl Story {
    async fn read(db: &mut Session, row: Row<'_>) -> Result<Self> {
        let byline = users::byline(db, row).await?;
        Ok(Self { id: row.get(0)?, byline, title: row.get(3)?, body: row.get(4)? })
    }

    /// `query` gives the columns of [`STORY`].
    pub async fn all(db: &mut Session, query: &Query) -> Result<Vec<Self>> {
        let mut stories = Vec::new();
        for row in db.query(query, &[]).await?.iter() {
            stories.push(Self::read(db, row).await?);
        }
        Ok(stories)
    }
}

#[derive(Template)]
#[template(path = "story.html")]
struct StoryPage {
    frame: Frame,
    story: Story,
    threads: Threads,
}

#[derive(Template)]
#[template(path = "comment.html")]
struct CommentPage {
    frame: Frame,
    threads: Threads,
}

pub async fn story(request: &mut PageRequest<'_>) -> Result<Page> {
    let id = request.id("storyId")?;
    request.frame.about = id;
    for era in Era::BOTH {
        if let Some(row) = request.db.query(STORY.of(era), params![id]).await?.first() {
            let story = Story::read(request.db, row).await?;
            let selection = Selection { era, story: id, filter: 0, display: REPLY_SUBJECTS };
            let threads = selection.read(request.db, request.frame, None).await?;
            return render(StoryPage { frame: request.frame, story, threads });
        }
    }
    request.sorry("There is no such story.")
}

pub async fn comment(request: &mut PageRequest<'_>) -> Result<Page> {
    let (id, story) = (request.id("commentId")?, request.id("storyId")?);
    let selection = Selection {
        era: request.era()?,
        story,
        filter: request.number_or("filter", RATINGS, 0)?,
        display: request.number_or("display", NO_REPLIES..=WHOLE_REPLIES, NO_REPLIES)?,
    };
    request.frame.about = story;
    let mut root = None;
    if id != 0 {
        let found = request.db.query(COMMENT.of(selection.era), params![id]).await?;
        if found.first().map(|row| row.get(STORY_COLUMN)).transpose()? != Some(story) {
            return request.sorry("This story has no such comment.");
        }
        root = Some(found);
    }
    let threads = selection.read(request.db, request.frame, root).await?;
    render(CommentPage { frame: request.frame, threads })
}
