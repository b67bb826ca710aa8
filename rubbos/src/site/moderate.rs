//! Moderate Comment, a form, and Store Moderator Log, an author's vote on a comment and its writer.
//!
//! A vote locks the comment, then its writer. No other transaction holds two existing rows, so
//! none can deadlock.

use askama::Template;
use db::params;
use workload::{Page, Query, Result};

use super::{
    QueryPair,
    request::{Frame, PageRequest, render},
    threads::{COMMENT, Comment, RATING_COLUMN, STORY_COLUMN},
    users,
};
use crate::{data::Era, state::State};

const LOG_VOTE: Query = Query::new(
    "log_vote",
    "INSERT INTO moderator_log (moderator_id, comment_id, rating, date) VALUES ($1, $2, $3, $4)",
)
.generating("id");
/// The statement itself checks the limits, under the row's lock.
const RATE_COMMENT: QueryPair = query_pair!(
    "rate_comment",
    "UPDATE ",
    "comments SET rating = rating + $1 \
     WHERE id = $2 AND story_id = $3 AND rating + $1 BETWEEN -1 AND 5",
);
const RATE_USER: Query =
    Query::new("rate_user", "UPDATE users SET rating = rating + $1 WHERE id = $2");

pub const QUERIES: &[&[Query]] = &[&[LOG_VOTE, RATE_USER], &RATE_COMMENT.0];

const NO_COMMENT: &str = "There is no such comment.";

#[derive(Template)]
#[template(path = "moderate.html")]
struct Form {
    frame: Frame,
    era: Era,
    comment: Comment,
}

pub async fn form(request: &mut PageRequest<'_>) -> Result<Page> {
    let (era, id) = (request.era()?, request.id("commentId")?);
    request.frame.about = id;
    match request.db.query(COMMENT.of(era), params![id]).await?.first() {
        Some(row) => render(Form {
            frame: request.frame,
            era,
            comment: Comment::read(request.db, row).await?,
        }),
        None => request.sorry(NO_COMMENT),
    }
}

pub async fn store(request: &mut PageRequest<'_>) -> Result<Page> {
    let (era, id, vote) =
        (request.era()?, request.id("commentId")?, request.number("rating", -1..=1)?);
    request.frame.about = id;
    let moderator = users::log_in_author(request).await?;
    // A comment's writer and story never change, so a cached row will do.
    let found = request.db.query(COMMENT.of(era), params![id]).await?;
    let Some(comment) = found.first() else {
        return request.sorry(NO_COMMENT);
    };
    let (writer, story): (i64, i64) = (comment.get(1)?, comment.get(STORY_COLUMN)?);

    let entry = params![moderator, id, vote, request.now()];
    let db = &mut *request.db;
    if vote == 0 {
        db.insert(&LOG_VOTE, entry).await?;
    } else {
        db.begin().await?;
        db.insert(&LOG_VOTE, entry).await?;
        if db.query(RATE_COMMENT.of(era), params![vote, id, story]).await?.affected > 0 {
            db.query(&RATE_USER, params![vote, writer]).await?;
        }
        db.commit().await?;
    }

    let after = db.query(COMMENT.of(era), params![id]).await?;
    let rating: i64 = after.first().unwrap_or(comment).get(RATING_COLUMN)?;
    let (name, standing) = users::standing(db, writer).await?;
    let text = format!("The comment is rated {rating}, and its writer {name} {standing}.");
    request.message("Vote recorded", &text)
}
