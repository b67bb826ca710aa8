//! Customer Registration: a form to log in or to register. Read-only.

use askama::Template;
use db::params;
use workload::{Page, Query, Result, Session};

use crate::site::{PageRequest, render, request::Frame};

const USER_NAME: Query = Query::new("user_name", "SELECT c_uname FROM customer WHERE c_id = $1");
pub const QUERIES: &[Query] = &[USER_NAME];

#[derive(Template)]
#[template(path = "customer_registration.html")]
struct Html<'a> {
    frame: Frame<'a>,
    user_name: String,
}

pub async fn serve(request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let mut user_name = String::new();
    if let Some(customer) = request.customer
        && let Some(row) = db.query(&USER_NAME, params![customer]).await?.first()
    {
        user_name = row.get(0)?;
    }
    render(Html { frame: request.frame(), user_name })
}
