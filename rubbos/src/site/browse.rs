//! Browse, a static menu, and the three lists behind it: the categories, a category's stories and
//! a day's stories. Read-only.

use askama::Template;
use db::{Date, Rows, params};
use workload::{Page, Query, Result};

use super::{
    QueryPair,
    listing::{Listing, Source},
    request::{Frame, PageRequest, render},
};
use crate::state::State;

pub const CATEGORIES: Query =
    Query::new("categories", "SELECT id, name FROM categories ORDER BY id");
const STORIES_IN_CATEGORY: Query = Query::new(
    "stories_in_category",
    "SELECT id, writer, date, title FROM stories WHERE category = $1 \
     ORDER BY date DESC, id DESC LIMIT $2 OFFSET $3",
);
const STORIES_OF_DAY: QueryPair = query_pair!(
    "stories_of_day",
    "SELECT id, writer, date, title FROM ",
    "stories WHERE date >= $1 AND date <= $2 ORDER BY date DESC, id DESC LIMIT $3 OFFSET $4",
);

pub const QUERIES: &[&[Query]] = &[&[CATEGORIES, STORIES_IN_CATEGORY], &STORIES_OF_DAY.0];

#[derive(Template)]
#[template(path = "browse.html")]
struct Menu {
    frame: Frame,
}

#[derive(Template)]
#[template(path = "categories.html")]
struct Categories<'a> {
    frame: Frame,
    categories: Vec<(i64, &'a str)>,
}

pub fn menu(request: &PageRequest) -> Result<Page> {
    render(Menu { frame: request.frame })
}

pub fn ids_and_names(categories: &Rows) -> Result<Vec<(i64, &str)>> {
    categories.iter().map(|row| Ok((row.get(0)?, row.get(1)?))).collect()
}

pub async fn categories(request: &mut PageRequest<'_>) -> Result<Page> {
    let rows = request.db.query(&CATEGORIES, &[]).await?;
    render(Categories { frame: request.frame, categories: ids_and_names(&rows)? })
}

pub async fn by_category(request: &mut PageRequest<'_>) -> Result<Page> {
    let category = request.id("category")?;
    // Longer than any name, as the original's client encodes it a second time for every page.
    let name = request.text_or_empty("categoryName", 1000)?;
    request.frame.about = category;
    let listing = Listing {
        title: &format!("Stories in {name}"),
        source: Source::Recent(&STORIES_IN_CATEGORY),
        params: params![category],
        identity: &[("category", &category.to_string()), ("categoryName", &name)],
    };
    listing.show(request).await
}

pub async fn by_day(request: &mut PageRequest<'_>) -> Result<Page> {
    let (day, month) = (request.number("day", 1..=31)?, request.number("month", 1..=12)?);
    // The years that MySQL's DATETIME holds.
    let year = request.number("year", 1000..=9999)?;
    // The original's client asks for days such as 31 February.
    let Ok(date) = Date::new(year as i16, month as i8, day as i8) else {
        return request.sorry("That month has no such day.");
    };
    let [day, month, year] = [day, month, year].map(|number| number.to_string());
    let listing = Listing {
        title: &format!("Stories of {date}"),
        source: Source::Either(&STORIES_OF_DAY),
        params: params![date.at(0, 0, 0, 0), date.at(23, 59, 59, 0)],
        identity: &[("day", &day), ("month", &month), ("year", &year)],
    };
    listing.show(request).await
}
