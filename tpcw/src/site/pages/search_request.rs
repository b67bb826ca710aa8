//! Search Request: promotions and the search form. Read-only.

use askama::Template;
use workload::{Page, Result, Session};

use crate::site::{Shop, Visit, promotion::Promoted, render, visit::Frame};

#[derive(Template)]
#[template(path = "search_request.html")]
struct Html<'a> {
    frame: Frame<'a>,
    promotions: Vec<Promoted<'a>>,
}

pub async fn serve(shop: &Shop, visit: Visit<'_>, db: &mut Session) -> Result<Page> {
    let promotions = shop.promoter.read(&visit, db).await?;
    render(Html { frame: visit.frame(), promotions: promotions.books()? })
}
