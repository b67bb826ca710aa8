//! Search Request: promotions and the search form. Read-only.

use askama::Template;
use workload::{Page, Result, Session};

use crate::site::{PageRequest, Shop, promotion::Promoted, render, request::Frame};

#[derive(Template)]
#[template(path = "search_request.html")]
struct Html<'a> {
    frame: Frame<'a>,
    promotions: Vec<Promoted<'a>>,
}

pub async fn serve(shop: &Shop, request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let promotions = shop.promoter.read(&request, db).await?;
    render(Html { frame: request.frame(), promotions: promotions.books()? })
}
