//! A page of promotions and up to 50 books, as the new products, best sellers and searches show.

use askama::Template;
use db::Value;
use workload::{Page, Query, Result, Session};

use super::{PageRequest, Shop, promotion::Promoted, render, request::Frame};

struct Listed<'a> {
    id: i64,
    title: &'a str,
    first_name: &'a str,
    last_name: &'a str,
}

#[derive(Template)]
#[template(path = "list.html")]
struct Html<'a> {
    frame: Frame<'a>,
    promotions: Vec<Promoted<'a>>,
    heading: &'a str,
    books: Vec<Listed<'a>>,
}

/// `query` selects a book's id and title, and its author's first and last name.
pub async fn serve(
    shop: &Shop,
    request: &PageRequest<'_>,
    db: &mut Session,
    heading: &str,
    query: &Query,
    params: &[Value],
) -> Result<Page> {
    let promotions = shop.promoter.read(request, db).await?;
    let rows = db.query(query, params).await?;
    let mut books = Vec::with_capacity(rows.len());
    for row in rows.iter() {
        books.push(Listed {
            id: row.get(0)?,
            title: row.get(1)?,
            first_name: row.get(2)?,
            last_name: row.get(3)?,
        });
    }
    render(Html { frame: request.frame(), promotions: promotions.books()?, heading, books })
}
