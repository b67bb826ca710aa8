//! Search: its form, and the stories, comments or writers that start with a word. Read-only.
//!
//! "Starts with" is a range, not a LIKE: a range needs no escaping, and can use an index in a
//! prepared plan on every engine.

use askama::Template;
use db::params;
use workload::{Page, Query, Result};

use super::{
    QueryPair,
    listing::{Listing, Source},
    request::{Frame, PageRequest, render},
};
use crate::{data::tables::TITLE_CHARS, state::State};

const STORIES_BY_TITLE: QueryPair = query_pair!(
    "stories_by_title",
    "SELECT id, writer, date, title FROM ",
    "stories WHERE title >= $1 AND title < $2 ORDER BY date DESC, id DESC LIMIT $3 OFFSET $4",
);
/// Each story's newest match.
const COMMENTS_BY_SUBJECT: QueryPair = query_pair!(
    "comments_by_subject",
    "SELECT c.id, c.writer, c.date, c.subject, c.story_id FROM (SELECT MAX(id) AS newest FROM ",
    "comments WHERE subject >= $1 AND subject < $2 GROUP BY story_id \
     ORDER BY newest DESC LIMIT $3 OFFSET $4) matches JOIN ",
    "comments c ON c.id = matches.newest ORDER BY c.id DESC",
);
/// SQLite keeps a CROSS JOIN's order. Otherwise it reads all recent stories to save a sort.
const STORIES_BY_WRITER: QueryPair = query_pair!(
    "stories_by_writer",
    "SELECT s.id, s.writer, s.date, s.title FROM users u CROSS JOIN ",
    "stories s WHERE s.writer = u.id AND u.nickname >= $1 AND u.nickname < $2 \
     ORDER BY s.date DESC, s.id DESC LIMIT $3 OFFSET $4",
);

pub const QUERIES: &[&[Query]] =
    &[&STORIES_BY_TITLE.0, &COMMENTS_BY_SUBJECT.0, &STORIES_BY_WRITER.0];

#[derive(Template)]
#[template(path = "search.html")]
struct Form {
    frame: Frame,
}

pub async fn show(request: &mut PageRequest<'_>) -> Result<Page> {
    let kind = request.number_or("type", 0..=2, 0)? as usize;
    let word = request.text_or_empty("search", TITLE_CHARS)?;
    let Some(end) = workload::text::first_text_past(&word) else {
        return render(Form { frame: request.frame });
    };
    request.frame.state = State::SEARCHES[kind];
    let (what, query_pair) = [
        ("Stories whose title", &STORIES_BY_TITLE),
        ("Comments whose subject", &COMMENTS_BY_SUBJECT),
        ("Stories whose writer", &STORIES_BY_WRITER),
    ][kind];
    let listing = Listing {
        title: &format!("{what} starts with {word}"),
        source: Source::Both(query_pair),
        params: params![&word, end],
        identity: &[("type", &kind.to_string()), ("search", &word)],
    };
    listing.show(request).await
}
