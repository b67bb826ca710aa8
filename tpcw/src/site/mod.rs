//! The bookstore's web site: a file for each page, and beside them the steps that pages share.
//!
//! A page reads its parameters, then does its cacheable reads, and writes last and in one
//! transaction, so nothing is left to fail once it has committed. A transaction takes its locks
//! in one order: the cart, then items by rising id.

mod address;
mod book;
mod cart;
mod customer;
mod form;
mod images;
mod list;
mod pages;
mod promotion;
mod request;

use std::sync::Arc;

use askama::Template;
use workload::{App, BoxFuture, Error, Page, Query, Request, Result, Session};

use self::{form::Form, images::Images, pages::*, promotion::Promoter, request::PageRequest};
use crate::{
    interaction::{Kind, SERVLETS, SESSION_TAG},
    pictures,
    scale::Scale,
};

const FRONT_PAGE: &str = "/tpcw/TPCW_home_interaction";

pub fn queries() -> impl Iterator<Item = &'static Query> {
    let by_file = [
        promotion::QUERIES,
        book::QUERIES,
        cart::QUERIES,
        address::QUERIES,
        home::QUERIES,
        new_products::QUERIES,
        best_sellers::QUERIES,
        search_results::QUERIES,
        shopping_cart::QUERIES,
        customer_registration::QUERIES,
        buy_request::QUERIES,
        buy_confirm::QUERIES,
        order_display::QUERIES,
        admin_confirm::QUERIES,
    ];
    by_file.into_iter().flatten()
}

pub struct Shop {
    scale: Scale,
    promoter: Promoter,
    pub images: Arc<Images>,
}

impl Shop {
    pub fn new(scale: Scale) -> Self {
        Self { scale, promoter: Promoter::new(scale), images: Images::new(scale).into() }
    }

    /// Each page's future is boxed by itself, or every request would allocate the largest.
    fn route<'a>(
        &'a self,
        request: Request<'a>,
        db: &'a mut Session,
    ) -> Result<BoxFuture<'a, Result<Page>>> {
        let missing = || {
            Error::NotFound(format!(
                "there is nothing at {:.80}; start at {FRONT_PAGE}",
                request.path
            ))
        };
        let (path, session) = request.path.split_once(SESSION_TAG).unwrap_or((request.path, ""));
        if let Some(name) = path.strip_prefix(pictures::FOLDER) {
            return Ok(Box::pin(std::future::ready(self.images.get(name).ok_or_else(missing))));
        }
        let servlet = path.strip_prefix(SERVLETS).ok_or_else(missing)?;
        let kind = Kind::ALL.into_iter().find(|kind| kind.servlet() == servlet);
        let request = PageRequest::new(kind.ok_or_else(missing)?, session, Form::new(request), db)?;
        Ok(match request.kind {
            Kind::Home => Box::pin(home::serve(self, request, db)),
            Kind::NewProducts => Box::pin(new_products::serve(self, request, db)),
            Kind::BestSellers => Box::pin(best_sellers::serve(self, request, db)),
            Kind::ProductDetail => Box::pin(product_detail::serve(request, db)),
            Kind::SearchRequest => Box::pin(search_request::serve(self, request, db)),
            Kind::SearchResults => Box::pin(search_results::serve(self, request, db)),
            Kind::ShoppingCart => Box::pin(shopping_cart::serve(self, request, db)),
            Kind::CustomerRegistration => Box::pin(customer_registration::serve(request, db)),
            Kind::BuyRequest => Box::pin(buy_request::serve(request, db)),
            Kind::BuyConfirm => Box::pin(buy_confirm::serve(request, db)),
            Kind::OrderInquiry => Box::pin(std::future::ready(order_inquiry::serve(&request))),
            Kind::OrderDisplay => Box::pin(order_display::serve(request, db)),
            Kind::AdminRequest => Box::pin(admin_request::serve(request, db)),
            Kind::AdminConfirm => Box::pin(admin_confirm::serve(self, request, db)),
        })
    }
}

impl App for Shop {
    fn handle<'a>(
        &'a self,
        request: Request<'a>,
        db: &'a mut Session,
    ) -> BoxFuture<'a, Result<Page>> {
        self.route(request, db).unwrap_or_else(|error| Box::pin(std::future::ready(Err(error))))
    }

    fn front_page(&self) -> &'static str {
        FRONT_PAGE
    }
}

fn render(page: impl Template) -> Result<Page> {
    let html = page.render().map_err(|error| Error::Logic(format!("cannot write a page: {error}")));
    html.map(Page::html)
}

/// One of `0..count`, for a choice that the site makes.
fn random_below(db: &mut Session, count: u32) -> u32 {
    (db.random() % u64::from(count)) as u32
}
