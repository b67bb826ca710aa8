//! Checks each page, and keeps what later requests need of it.
//!
//! No check depends on how fresh the page is: staleness is measured, not a failure.

use workload::{Error, Result};

use super::{
    UserSession,
    scan::{Marker, leading_number, text_until},
};
use crate::interaction::{Kind, SESSION_TAG};

/// As many as a list page shows.
pub const MAX_BOOKS: usize = 50;

static SESSION: Marker = Marker::new(SESSION_TAG);
static CUSTOMER: Marker = Marker::new("C_ID=");
static CART: Marker = Marker::new("SHOPPING_ID=");
static BOOK: Marker = Marker::new("I_ID=");
static LIST: Marker = Marker::new("<OL>");
static CART_LINE: Marker = Marker::new("NAME=\"I_ID_");
static VALUE: Marker = Marker::new("VALUE=\"");
static FIRST_NAME: Marker = Marker::new("Firstname:</TD><TD>");
static LAST_NAME: Marker = Marker::new("Lastname: </TD><TD>");
static ORDER: Marker = Marker::new("Order number: ");
static NO_ORDER: Marker = Marker::new("no orders");
static FORM: Marker = Marker::new("<FORM");
static EDITED_BOOK: Marker = Marker::new("I_ID\" TYPE=\"hidden\" VALUE=\"");
static IMAGE: Marker = Marker::new("<IMG SRC=\"");

impl UserSession {
    pub(super) fn read(&mut self, kind: Kind, page: &[u8]) -> Result<()> {
        check_frame(kind, page).and_then(|()| self.read_content(kind, page)).map_err(|error| {
            match error {
                Error::UnexpectedPage(why) => {
                    Error::UnexpectedPage(format!("{}: {why}", kind.name()))
                }
                other => other,
            }
        })
    }

    fn read_content(&mut self, kind: Kind, page: &[u8]) -> Result<()> {
        if self.id.is_empty() {
            self.id = SESSION.text_until(b'?', page)?.into();
        }
        if kind.shows_promotions() {
            BOOK.number(page)?;
        }
        match kind {
            Kind::Home => {}
            Kind::NewProducts | Kind::BestSellers | Kind::SearchResults => {
                keep(&mut self.listed, BOOK.each(LIST.after(page)?));
                if self.listed.is_empty() {
                    // Only the promotions are left to choose from.
                    keep(&mut self.listed, BOOK.each(page));
                }
            }
            Kind::ProductDetail | Kind::AdminConfirm => {
                same("book", BOOK.number(page)?, self.book)?
            }
            Kind::AdminRequest => same("book", EDITED_BOOK.number(page)?, self.book)?,
            Kind::ShoppingCart => {
                let cart = CART.number(page)?;
                same("cart", cart, *self.cart.get_or_insert(cart))?;
                keep(&mut self.in_cart, CART_LINE.each(page).flat_map(|line| VALUE.after(line)));
                if self.in_cart.is_empty() {
                    return Err(CART_LINE.missing());
                }
            }
            Kind::BuyRequest => {
                let customer = CUSTOMER.number(page)?;
                same("customer", customer, *self.customer.get_or_insert(customer))?;
                let first = FIRST_NAME.text_until(b'<', page)?;
                self.name = [first, LAST_NAME.text_until(b'<', page)?].join(" ");
            }
            Kind::BuyConfirm => drop(ORDER.number(page)?),
            Kind::OrderDisplay => drop(ORDER.after(page).or_else(|_| NO_ORDER.after(page))?),
            Kind::SearchRequest | Kind::CustomerRegistration | Kind::OrderInquiry => {
                FORM.after(page)?;
            }
        }
        Ok(())
    }
}

/// It is the page that was asked for, and all of it.
fn check_frame(kind: Kind, page: &[u8]) -> Result<()> {
    let opening = ["<!DOCTYPE html>\n<HTML LANG=\"en\"><TITLE>", kind.title(), "</TITLE>"];
    match opening.iter().try_fold(page, |rest, part| rest.strip_prefix(part.as_bytes())) {
        Some(rest) if rest.trim_ascii_end().ends_with(b"</HTML>") => Ok(()),
        Some(_) => Err(Error::UnexpectedPage("it is cut short".into())),
        None => Err(Error::UnexpectedPage(format!("its title is not {}", kind.title()))),
    }
}

fn same(what: &str, shown: u32, wanted: u32) -> Result<()> {
    if shown == wanted {
        return Ok(());
    }
    Err(Error::UnexpectedPage(format!("it shows {what} {shown}, not {wanted}")))
}

fn keep<'p>(books: &mut Vec<u32>, ids: impl Iterator<Item = &'p [u8]>) {
    books.clear();
    books.reserve_exact(MAX_BOOKS);
    books.extend(ids.filter_map(leading_number).take(MAX_BOOKS));
}

pub fn images(page: &[u8]) -> Vec<String> {
    IMAGE.each(page).filter_map(|rest| text_until(b'"', rest)).map(String::from).collect()
}
