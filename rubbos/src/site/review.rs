//! The authors' pages: logging in, and accepting or rejecting submissions.
//!
//! The site keeps no sessions, so each of these requests carries the author's login.

use askama::Template;
use db::{DateTime, params};
use workload::{Page, Query, Result};

use super::{
    request::{Frame, PageRequest, render},
    submit_story::ADD_STORY,
    users,
    view::Story,
};
use crate::state::State;

const NEWEST_SUBMISSIONS: Query = Query::new(
    "newest_submissions",
    "SELECT id, writer, date, title, body FROM submissions ORDER BY date DESC, id DESC LIMIT 10",
);
const CLAIM_SUBMISSION: Query = Query::new(
    "claim_submission",
    "SELECT title, body, date, writer, category FROM submissions WHERE id = $1",
)
.for_update();
const SUBMISSION: Query = Query::new("submission", "SELECT title FROM submissions WHERE id = $1");
const DELETE_SUBMISSION: Query =
    Query::new("delete_submission", "DELETE FROM submissions WHERE id = $1");

pub const QUERIES: &[&[Query]] =
    &[&[NEWEST_SUBMISSIONS, CLAIM_SUBMISSION, SUBMISSION, DELETE_SUBMISSION]];

const GONE: &str = "That submission is no longer waiting.";

#[derive(Template)]
#[template(path = "author_login.html")]
struct LoginForm {
    frame: Frame,
}

#[derive(Template)]
#[template(path = "author_tasks.html")]
struct Tasks {
    frame: Frame,
    login: String,
}

#[derive(Template)]
#[template(path = "review.html")]
struct Queue {
    frame: Frame,
    login: String,
    submissions: Vec<Story>,
}

pub fn login_form(request: &PageRequest) -> Result<Page> {
    render(LoginForm { frame: request.frame })
}

/// Checks the login, and gives it URL-encoded for the page's links.
async fn admit(request: &mut PageRequest<'_>) -> Result<String> {
    request.frame.about = users::log_in_author(request).await?;
    let pairs = ["nickname", "password"].map(|name| (name, request.parameter(name).unwrap_or("")));
    Ok(form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())
}

pub async fn tasks(request: &mut PageRequest<'_>) -> Result<Page> {
    let login = admit(request).await?;
    render(Tasks { frame: request.frame, login })
}

pub async fn queue(request: &mut PageRequest<'_>) -> Result<Page> {
    let login = admit(request).await?;
    let submissions = Story::all(request.db, &NEWEST_SUBMISSIONS).await?;
    if submissions.is_empty() {
        return request.sorry("No submissions are waiting.");
    }
    render(Queue { frame: request.frame, login, submissions })
}

pub async fn accept(request: &mut PageRequest<'_>) -> Result<Page> {
    let id = request.id("storyId")?;
    request.frame.about = id;
    users::log_in_author(request).await?;

    request.db.begin().await?;
    let claimed = request.db.query(&CLAIM_SUBMISSION, params![id]).await?;
    let Some(row) = claimed.first() else {
        request.db.rollback().await?;
        return request.sorry(GONE);
    };
    let (title, body, date): (&str, &str, DateTime) = (row.get(0)?, row.get(1)?, row.get(2)?);
    let (writer, category): (i64, i64) = (row.get(3)?, row.get(4)?);
    request.db.insert(&ADD_STORY, params![title, body, date, writer, category]).await?;
    request.db.query(&DELETE_SUBMISSION, params![id]).await?;
    request.db.commit().await?;
    request.message("Story accepted", title)
}

pub async fn reject(request: &mut PageRequest<'_>) -> Result<Page> {
    let id = request.id("storyId")?;
    request.frame.about = id;
    users::log_in_author(request).await?;

    let found = request.db.query(&SUBMISSION, params![id]).await?;
    // Only the DELETE knows for sure: the read may be stale, or another author quicker.
    if found.is_empty() || request.db.query(&DELETE_SUBMISSION, params![id]).await?.affected == 0 {
        return request.sorry(GONE);
    }
    request.message("Story rejected", found.scalar()?)
}
