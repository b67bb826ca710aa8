//! Admin Request: a form to change one book. Read-only.

use askama::Template;
use workload::{Page, Result, Session};

use crate::site::{
    Visit,
    book::{self, Book},
    render,
    visit::Frame,
};

#[derive(Template)]
#[template(path = "admin_request.html")]
struct Html<'a> {
    frame: Frame<'a>,
    book: Book<'a>,
}

pub async fn serve(visit: Visit<'_>, db: &mut Session) -> Result<Page> {
    let item = visit.form.id("I_ID")?;
    let rows = book::read(db, item).await?;
    render(Html { frame: visit.frame(), book: Book::new(item, &rows)? })
}
