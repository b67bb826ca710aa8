//! Order Inquiry: a form that asks who the customer is. It sends no query.

use askama::Template;
use workload::{Page, Result};

use crate::site::{PageRequest, render, request::Frame};

#[derive(Template)]
#[template(path = "order_inquiry.html")]
struct Html<'a> {
    frame: Frame<'a>,
}

pub fn serve(request: &PageRequest<'_>) -> Result<Page> {
    render(Html { frame: request.frame() })
}
