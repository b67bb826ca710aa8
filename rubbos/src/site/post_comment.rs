//! Post Comment, a form, and Store Comment, which adds a comment and counts it at its parent.

use askama::Template;
use db::params;
use workload::{Page, Query, Result};

use super::{
    QueryPair,
    request::{BODY_CHARS, Frame, PageRequest, render},
    users,
    view::STORY,
};
use crate::{
    data::{Era, tables::TITLE_CHARS},
    state::State,
};

const ADD_COMMENT: QueryPair = query_pair!(
    "add_comment",
    "INSERT INTO ",
    "comments (writer, story_id, parent, childs, rating, date, subject, comment) \
     VALUES ($1, $2, $3, 0, 0, $4, $5, $6)",
)
.generating("id");
const COUNT_REPLY: QueryPair = query_pair!(
    "count_reply",
    "UPDATE ",
    "comments SET childs = childs + 1 WHERE id = $1 AND story_id = $2",
);

pub const QUERIES: &[&[Query]] = &[&ADD_COMMENT.0, &COUNT_REPLY.0];

#[derive(Template)]
#[template(path = "post_comment.html")]
struct Form {
    frame: Frame,
    era: Era,
    parent: i64,
}

pub fn form(request: &mut PageRequest) -> Result<Page> {
    request.frame.about = request.id("storyId")?;
    render(Form { frame: request.frame, era: request.era()?, parent: request.id("parent")? })
}

pub async fn store(request: &mut PageRequest<'_>) -> Result<Page> {
    let (era, story, parent) = (request.era()?, request.id("storyId")?, request.id("parent")?);
    let (subject, body) =
        (request.text("subject", TITLE_CHARS)?, request.text("body", BODY_CHARS)?);
    let writer = users::log_in(request).await?.id;
    request.frame.about = writer;

    let comment = params![writer, story, parent, request.now(), subject, body];
    if parent == 0 {
        // Stories are never deleted, so this needs no transaction.
        if request.db.query(STORY.of(era), params![story]).await?.is_empty() {
            return request.sorry("There is no such story.");
        }
        request.db.insert(ADD_COMMENT.of(era), comment).await?;
    } else {
        request.db.begin().await?;
        let id = request.db.insert(ADD_COMMENT.of(era), comment).await?;
        // The parent's lock comes last, as a crowd queues for it. A request that guessed the new
        // id would find its own comment as the parent.
        let counted = request.db.query(COUNT_REPLY.of(era), params![parent, story]).await?.affected;
        if counted == 0 || parent == id {
            request.db.rollback().await?;
            return request.sorry("This story has no such comment to reply to.");
        }
        request.db.commit().await?;
    }
    request.message("Comment posted", "Thank you for your comment.")
}
