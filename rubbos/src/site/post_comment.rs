//! Post Comment, a form, and Store Comment, which adds a comment and counts it at its parent.

use askama::Template;
use db::params;
use workload::{Page, Query, Result};

use super::{
    Twins, users,
    view::STORY,
    visit::{BODY_CHARS, Frame, Visit, render},
};
use crate::{
    data::{Era, tables::TITLE_CHARS},
    state::State,
};

const ADD_COMMENT: Twins = twins!(
    "add_comment",
    "INSERT INTO ",
    "comments (writer, story_id, parent, childs, rating, date, subject, comment) \
     VALUES ($1, $2, $3, 0, 0, $4, $5, $6)",
)
.generating("id");
const COUNT_REPLY: Twins = twins!(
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

pub fn form(visit: &mut Visit) -> Result<Page> {
    visit.frame.about = visit.id("storyId")?;
    render(Form { frame: visit.frame, era: visit.era()?, parent: visit.id("parent")? })
}

pub async fn store(visit: &mut Visit<'_>) -> Result<Page> {
    let (era, story, parent) = (visit.era()?, visit.id("storyId")?, visit.id("parent")?);
    let (subject, body) = (visit.text("subject", TITLE_CHARS)?, visit.text("body", BODY_CHARS)?);
    let writer = users::log_in(visit).await?.id;
    visit.frame.about = writer;

    let comment = params![writer, story, parent, visit.now(), subject, body];
    if parent == 0 {
        // Stories are never deleted, so this needs no transaction.
        if visit.db.query(STORY.of(era), params![story]).await?.is_empty() {
            return visit.sorry("There is no such story.");
        }
        visit.db.insert(ADD_COMMENT.of(era), comment).await?;
    } else {
        visit.db.begin().await?;
        let id = visit.db.insert(ADD_COMMENT.of(era), comment).await?;
        // The parent's lock comes last, as a crowd queues for it. A request that guessed the new
        // id would find its own comment as the parent.
        let counted = visit.db.query(COUNT_REPLY.of(era), params![parent, story]).await?.affected;
        if counted == 0 || parent == id {
            visit.db.rollback().await?;
            return visit.sorry("This story has no such comment to reply to.");
        }
        visit.db.commit().await?;
    }
    visit.message("Comment posted", "Thank you for your comment.")
}
