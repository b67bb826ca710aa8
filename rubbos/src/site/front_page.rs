//! Stories of the Day: the ten newest stories. Read-only.

use askama::Template;
use workload::{Page, Query, Result};

use super::{
    request::{Frame, PageRequest, render},
    view::Story,
};
use crate::state::State;

const NEWEST_STORIES: Query = Query::new(
    "newest_stories",
    "SELECT id, writer, date, title, body FROM stories ORDER BY date DESC, id DESC LIMIT 10",
);

pub const QUERIES: &[&[Query]] = &[&[NEWEST_STORIES]];

const TEASER_CHARS: usize = 512;

#[derive(Template)]
#[template(path = "front_page.html")]
struct FrontPage {
    frame: Frame,
    stories: Vec<Story>,
}

pub async fn show(request: &mut PageRequest<'_>) -> Result<Page> {
    let mut stories = Story::all(request.db, &NEWEST_STORIES).await?;
    for Story { body, .. } in &mut stories {
        if let Some((cut, _)) = body.char_indices().nth(TEASER_CHARS) {
            body.replace_range(cut.., "…");
        }
    }
    render(FrontPage { frame: request.frame, stories })
}
