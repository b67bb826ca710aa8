//! What is in a cart.

use db::{Decimal, Row, params};
use workload::{Error, Query, Result, Session};

use crate::money::Totals;

const CART: Query = Query::new(
    "cart",
    "SELECT i_id, i_title, i_backing, i_srp, i_cost, scl_qty \
     FROM shopping_cart_line JOIN item ON i_id = scl_i_id WHERE scl_sc_id = $1 ORDER BY scl_i_id",
);
pub const QUERIES: &[Query] = &[CART];

/// A book and how many of it, in a cart or an order.
pub struct Line {
    pub item: i64,
    pub title: String,
    pub backing: String,
    pub price: Decimal,
    pub cost: Decimal,
    pub quantity: i64,
}

impl Line {
    pub fn new(row: Row<'_>) -> Result<Self> {
        Ok(Self {
            item: row.get(0)?,
            title: row.get(1)?,
            backing: row.get(2)?,
            price: row.get(3)?,
            cost: row.get(4)?,
            quantity: row.get(5)?,
        })
    }
}

/// By rising item id.
pub async fn read(db: &mut Session, cart: i64) -> Result<Vec<Line>> {
    db.query(&CART, params![cart]).await?.iter().map(Line::new).collect()
}

pub fn totals(lines: &[Line], discount: Decimal) -> Totals {
    Totals::of(lines.iter().map(|line| (line.cost, line.quantity)), discount)
}

pub fn missing(cart: i64) -> Error {
    Error::NotFound(format!("no cart has SHOPPING_ID {cart}; leave it out to start a new one"))
}
