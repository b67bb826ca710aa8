//! Submit Story, a form, and Store Story, which publishes an author's story and queues any other.

use askama::Template;
use db::params;
use workload::{Page, Query, Result};

use super::{
    browse,
    request::{BODY_CHARS, Frame, PageRequest, render},
    users,
};
use crate::{
    data::{CATEGORIES, tables::TITLE_CHARS},
    state::State,
};

pub const ADD_STORY: Query = Query::new(
    "add_story",
    "INSERT INTO stories (title, body, date, writer, category) VALUES ($1, $2, $3, $4, $5)",
)
.generating("id");
const ADD_SUBMISSION: Query = Query::new(
    "add_submission",
    "INSERT INTO submissions (title, body, date, writer, category) VALUES ($1, $2, $3, $4, $5)",
)
.generating("id");

pub const QUERIES: &[&[Query]] = &[&[ADD_STORY, ADD_SUBMISSION]];

#[derive(Template)]
#[template(path = "submit_story.html")]
struct Form<'a> {
    frame: Frame,
    categories: Vec<(i64, &'a str)>,
}

pub async fn form(request: &mut PageRequest<'_>) -> Result<Page> {
    let rows = request.db.query(&browse::CATEGORIES, &[]).await?;
    render(Form { frame: request.frame, categories: browse::ids_and_names(&rows)? })
}

pub async fn store(request: &mut PageRequest<'_>) -> Result<Page> {
    let category = request.number("category", 0..=i64::from(CATEGORIES) - 1)?;
    let (title, body) = (request.text("title", TITLE_CHARS)?, request.text("body", BODY_CHARS)?);
    let writer = users::log_in(request).await?;
    request.frame.about = writer.id;
    let (statement, outcome) = match writer.is_author {
        true => (&ADD_STORY, "Your story is published."),
        false => (&ADD_SUBMISSION, "An author will review your story."),
    };
    let story = params![title, body, request.now(), writer.id, category];
    request.db.insert(statement, story).await?;
    request.message("Story stored", outcome)
}
