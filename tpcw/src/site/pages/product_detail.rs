//! Product Detail: one book and its author. Read-only.

use askama::Template;
use workload::{Page, Result, Session};

use crate::site::{
    PageRequest,
    book::{self, Book},
    render,
    request::Frame,
};

#[derive(Template)]
#[template(path = "product_detail.html")]
struct Html<'a> {
    frame: Frame<'a>,
    book: Book<'a>,
}

pub async fn serve(request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let item = request.form.id("I_ID")?;
    let rows = book::read(db, item).await?;
    render(Html { frame: request.frame(), book: Book::new(item, &rows)? })
}
