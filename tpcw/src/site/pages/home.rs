//! Home: a greeting, promotions, and the subjects to browse. Read-only.

use askama::Template;
use db::params;
use workload::{Page, Query, Result, Session};

use crate::{
    site::{PageRequest, Shop, promotion::Promoted, render, request::Frame},
    vocabulary::SUBJECTS,
};

const NAME: Query =
    Query::new("customer_name", "SELECT c_fname, c_lname FROM customer WHERE c_id = $1");
pub const QUERIES: &[Query] = &[NAME];

#[derive(Template)]
#[template(path = "home.html")]
struct Html<'a> {
    frame: Frame<'a>,
    promotions: Vec<Promoted<'a>>,
    name: Option<(String, String)>,
    subjects: &'a [&'a str],
}

pub async fn serve(shop: &Shop, request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let mut name = None;
    if let Some(customer) = request.customer
        && request.is_first
        && let Some(row) = db.query(&NAME, params![customer]).await?.first()
    {
        name = Some((row.get(0)?, row.get(1)?));
    }
    let promotions = shop.promoter.read(&request, db).await?;
    render(Html {
        frame: request.frame(),
        promotions: promotions.books()?,
        name,
        subjects: &SUBJECTS,
    })
}
