//! Paged lists of stories or comments, which run on from the recent table into the old one.

use askama::Template;
use db::{Row, Value};
use workload::{Page, Query, Result};

use super::{
    QueryPair,
    request::{Byline, Frame, PageRequest, render},
    users,
};
use crate::{data::Era, state::State};

const LAST_PAGE: i64 = 100_000;

/// Statements that give id, writer, date, title and, for comments, story. Their last two
/// parameters are LIMIT and OFFSET.
pub enum Source<'a> {
    Recent(&'a Query),
    /// All the rows are in one of the two tables.
    Either(&'a QueryPair),
    /// The old rows follow the recent ones.
    Both(&'a QueryPair),
}

pub struct Listing<'a> {
    pub title: &'a str,
    pub source: Source<'a>,
    pub params: &'a [Value],
    /// The request's parameters apart from paging, for the links to other pages.
    pub identity: &'a [(&'a str, &'a str)],
}

#[derive(Template)]
#[template(path = "listing.html")]
struct ListPage<'a> {
    frame: Frame,
    title: &'a str,
    entries: Vec<Entry>,
    identity: String,
    page: i64,
    size: usize,
    has_next: bool,
}

struct Entry {
    id: i64,
    byline: Byline,
    title: String,
    era: Era,
    /// Set for a comment.
    story: Option<i64>,
}

impl Listing<'_> {
    pub async fn show(&self, request: &mut PageRequest<'_>) -> Result<Page> {
        let page = request.number_or("page", 0..=LAST_PAGE, 0)?;
        let size = request.number_or("nbOfStories", 1..=500, 25)? as usize;
        let skip = page as usize * size;
        let (recent_query, old_query) = match self.source {
            Source::Recent(query) => (query, None),
            Source::Either(query_pair) | Source::Both(query_pair) => {
                (query_pair.of(Era::Recent), Some(query_pair.of(Era::Old)))
            }
        };

        // One row more than a page tells whether there is a next one.
        let recent = request.db.query(recent_query, &self.window(size + 1, skip)).await?;
        let wants_old = match self.source {
            Source::Both(_) => recent.len() <= size,
            _ => recent.is_empty(),
        };
        let mut old = None;
        if let Some(old_query) = old_query.filter(|_| wants_old) {
            let mut recent_skipped = skip;
            if recent.is_empty() && skip > 0 {
                recent_skipped = request.db.query(recent_query, &self.window(skip, 0)).await?.len();
            }
            let window = self.window(size + 1, skip - recent_skipped);
            old = Some(request.db.query(old_query, &window).await?);
        }

        let mut rows: Vec<(Era, Row)> = recent.iter().map(|row| (Era::Recent, row)).collect();
        rows.extend(old.iter().flat_map(|old| old.iter()).map(|row| (Era::Old, row)));
        if rows.is_empty() {
            return request.sorry("There is nothing here.");
        }
        let has_next = rows.len() > size && page < LAST_PAGE;
        rows.truncate(size);
        let mut entries = Vec::with_capacity(rows.len());
        for (era, row) in rows {
            let story = (row.0.len() > 4).then(|| row.get(4)).transpose()?;
            let byline = users::byline(request.db, row).await?;
            entries.push(Entry { id: row.get(0)?, byline, title: row.get(3)?, era, story });
        }
        let identity =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(self.identity).finish();
        render(ListPage {
            frame: request.frame,
            title: self.title,
            entries,
            identity,
            page,
            size,
            has_next,
        })
    }

    fn window(&self, limit: usize, offset: usize) -> Vec<Value> {
        [self.params, &[Value::Int(limit as i64), Value::Int(offset as i64)]].concat()
    }
}
