//! Buy Confirm: turns a cart into a paid order, and takes the books from stock.

use askama::Template;
use db::{Date, Decimal, params};
use workload::{Error, Page, Query, Result, Session};

use crate::{
    calendar,
    money::Totals,
    site::{
        PageRequest,
        address::{Address, AddressIds},
        cart::{self, Line},
        form::Form,
        random_below, render,
        request::Frame,
    },
    vocabulary::{CARDS, SHIPPING},
};

const BUYER: Query = Query::new(
    "buyer",
    "SELECT c_discount, c_addr_id, addr_co_id FROM customer JOIN address ON addr_id = c_addr_id \
     WHERE c_id = $1",
);
const LOCK_CART: Query =
    Query::new("lock_cart", "SELECT sc_id FROM shopping_cart WHERE sc_id = $1").for_update();
const INSERT_ORDER: Query = Query::new(
    "insert_order",
    "INSERT INTO orders (o_c_id, o_date, o_sub_total, o_tax, o_total, o_ship_type, o_ship_date, \
     o_bill_addr_id, o_ship_addr_id, o_status) \
     VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, 'PENDING')",
)
.generating("o_id");
const INSERT_LINE: Query = Query::new(
    "insert_order_line",
    "INSERT INTO order_line (ol_o_id, ol_id, ol_i_id, ol_qty, ol_discount, ol_comments) \
     VALUES ($1, $2, $3, $4, $5, $6)",
);
const INSERT_PAYMENT: Query = Query::new(
    "insert_payment",
    "INSERT INTO cc_xacts (cx_o_id, cx_type, cx_num, cx_name, cx_expire, cx_auth_id, \
     cx_xact_amt, cx_xact_date, cx_co_id) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
);
const EMPTY_CART: Query =
    Query::new("empty_cart", "DELETE FROM shopping_cart_line WHERE scl_sc_id = $1");
const STOCK: Query = Query::new("stock", "SELECT i_stock FROM item WHERE i_id = $1").for_update();
const SET_STOCK: Query = Query::new("set_stock", "UPDATE item SET i_stock = $2 WHERE i_id = $1");
pub const QUERIES: &[Query] =
    &[BUYER, LOCK_CART, INSERT_ORDER, INSERT_LINE, INSERT_PAYMENT, EMPTY_CART, STOCK, SET_STOCK];

#[derive(Template)]
#[template(path = "buy_confirm.html")]
struct Html<'a> {
    frame: Frame<'a>,
    order: i64,
    discount: Decimal,
    lines: Vec<Line>,
    totals: Totals,
}

pub async fn serve(request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let form = &request.form;
    let (customer, cart) = (form.id("C_ID")?, form.id("SHOPPING_ID")?);
    let card = Card::new(form)?;
    let shipping = form.one_of("SHIPPING", &SHIPPING)?;
    let elsewhere = match form.required("STREET_1")? {
        "" => None,
        _ => Some(Address::from_form(form)?),
    };
    let now = calendar::now(db.elapsed());
    let ships = now + calendar::days((random_below(db, 7) + 1).into());

    db.begin().await?;
    let (discount, home) = buyer(db, customer).await?;
    let lines = take_cart(db, cart).await?;
    let totals = cart::totals(&lines, discount);
    let destination = match elsewhere {
        Some(address) => address.store(db).await?,
        None => home,
    };
    let Totals { subtotal, tax, total, .. } = totals;
    let (bill_to, ship_to) = (home.address, destination.address);
    let row = params![customer, now, subtotal, tax, total, shipping, ships, bill_to, ship_to];
    let order = db.insert(&INSERT_ORDER, row).await?;
    for (number, line) in (1i64..).zip(&lines) {
        let comment = format!("{} at {:.2} each, less the discount", line.backing, line.cost);
        let row = params![order, number, line.item, line.quantity, discount, comment];
        db.query(&INSERT_LINE, row).await?;
    }
    let Card { kind, number, name, expiry } = card;
    let authorization = format!("{:015X}", db.random() >> 4);
    let country = destination.country;
    let row = params![order, kind, number, name, expiry, authorization, total, now, country];
    db.query(&INSERT_PAYMENT, row).await?;
    // Last, because a crowd queues for its favourite's lock; by rising id, so as not to deadlock.
    for line in &lines {
        let stock = db.query(&STOCK, params![line.item]).await?.scalar()?;
        db.query(&SET_STOCK, params![line.item, stock_after(stock, line.quantity)]).await?;
    }
    db.commit().await?;

    render(Html { frame: request.frame(), order, discount, lines, totals })
}

/// The customer's discount and own address.
async fn buyer(db: &mut Session, customer: i64) -> Result<(Decimal, AddressIds)> {
    let rows = db.query(&BUYER, params![customer]).await?;
    let row = rows.first().ok_or_else(|| {
        Error::NotFound(format!("no customer has C_ID {customer}; register first"))
    })?;
    Ok((row.get(0)?, AddressIds { address: row.get(1)?, country: row.get(2)? }))
}

/// Empties the cart and gives what was in it. The lock keeps a cart from being bought twice.
async fn take_cart(db: &mut Session, cart: i64) -> Result<Vec<Line>> {
    if db.query(&LOCK_CART, params![cart]).await?.is_empty() {
        return Err(cart::missing(cart));
    }
    let lines = cart::read(db, cart).await?;
    if lines.is_empty() {
        return Err(Error::BadRequest(format!("cart {cart} is empty; add a book first")));
    }
    db.query(&EMPTY_CART, params![cart]).await?;
    Ok(lines)
}

/// Books are reordered 21 at a time while fewer than 10 are left.
fn stock_after(stock: i64, sold: i64) -> i64 {
    let left = stock - sold;
    if left < 10 { 10 + (left - 10).rem_euclid(21) } else { left }
}

struct Card<'a> {
    kind: &'static str,
    number: &'a str,
    name: String,
    expiry: Date,
}

impl<'a> Card<'a> {
    fn new(form: &'a Form<'_>) -> Result<Self> {
        Ok(Self {
            kind: form.one_of("CC_TYPE", &CARDS)?,
            number: form.text("CC_NUMBER", 1..=20)?,
            // A first and a last name together can be longer than the column.
            name: form.text("CC_NAME", 1..=200)?.chars().take(30).collect(),
            expiry: form.date("CC_EXPIRY")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stock_is_topped_up_in_lots_of_21() {
        let after =
            [(30, 20), (10, 1), (10, 21), (10, 22)].map(|(had, sold)| stock_after(had, sold));
        assert_eq!(after, [10, 30, 10, 30]);
    }
}
