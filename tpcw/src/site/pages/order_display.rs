//! Order Display: a customer's latest order. Read-only, in a transaction, so never from a cache.

use askama::Template;
use db::{DateTime, Decimal, Row, Rows, params};
use workload::{Error, Page, Query, Result, Session};

use crate::{
    money::Totals,
    site::{PageRequest, address::Address, cart::Line, customer, render, request::Frame},
};

const PASSWORD: Query =
    Query::new("password_by_name", "SELECT c_passwd, c_id FROM customer WHERE c_uname = $1");
const LATEST: Query = Query::new("latest_order", "SELECT MAX(o_id) FROM orders WHERE o_c_id = $1");
const ORDER: Query = Query::new(
    "order",
    "SELECT o_date, o_ship_type, o_ship_date, o_status, o_sub_total, o_tax, o_total, \
     c_fname, c_lname, c_phone, c_email, cx_type, cx_auth_id, \
     bill.addr_street1, bill.addr_street2, bill.addr_city, bill.addr_state, bill.addr_zip, \
     bill_country.co_name, \
     ship.addr_street1, ship.addr_street2, ship.addr_city, ship.addr_state, ship.addr_zip, \
     ship_country.co_name \
     FROM orders JOIN customer ON c_id = o_c_id JOIN cc_xacts ON cx_o_id = o_id \
     JOIN address bill ON bill.addr_id = o_bill_addr_id \
     JOIN country bill_country ON bill_country.co_id = bill.addr_co_id \
     JOIN address ship ON ship.addr_id = o_ship_addr_id \
     JOIN country ship_country ON ship_country.co_id = ship.addr_co_id WHERE o_id = $1",
);
const LINES: Query = Query::new(
    "order_lines",
    "SELECT i_id, i_title, i_backing, i_srp, i_cost, ol_qty, ol_discount, ol_comments \
     FROM order_line JOIN item ON i_id = ol_i_id WHERE ol_o_id = $1 ORDER BY ol_id",
);
pub const QUERIES: &[Query] = &[PASSWORD, LATEST, ORDER, LINES];

#[derive(Template)]
#[template(path = "order_display.html")]
struct Html<'a> {
    frame: Frame<'a>,
    order: Option<Order<'a>>,
}

pub async fn serve(request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let customer = customer::authenticate(&request.form, db, &PASSWORD).await?;
    let customer: i64 = Row(&customer.values).get(1)?;

    db.begin().await?;
    let mut found = None;
    let latest: Option<i64> = db.query(&LATEST, params![customer]).await?.scalar()?;
    if let Some(id) = latest {
        let order = db.query(&ORDER, params![id]).await?;
        found = Some((id, order, db.query(&LINES, params![id]).await?));
    }
    db.commit().await?;

    let order = found.as_ref().map(|(id, order, lines)| Order::new(*id, order, lines));
    render(Html { frame: request.frame(), order: order.transpose()? })
}

struct Order<'a> {
    id: i64,
    placed: DateTime,
    shipping: &'a str,
    ships: DateTime,
    status: &'a str,
    totals: Totals,
    first_name: &'a str,
    last_name: &'a str,
    phone: &'a str,
    email: &'a str,
    card: &'a str,
    authorization: &'a str,
    bill_to: Address<'a>,
    ship_to: Address<'a>,
    /// Each with its discount and comment.
    lines: Vec<(Line, Decimal, &'a str)>,
}

impl<'a> Order<'a> {
    fn new(id: i64, order: &'a Rows, lines: &'a Rows) -> Result<Self> {
        let row = order.first().ok_or_else(|| {
            Error::Logic(format!("order {id} lacks its payment or an address; reload the data"))
        })?;
        let (subtotal, tax, total) = (row.get(4)?, row.get(5)?, row.get::<Decimal>(6)?);
        let line = |row: Row<'a>| Ok((Line::new(row)?, row.get(6)?, row.get(7)?));
        Ok(Self {
            id,
            placed: row.get(0)?,
            shipping: row.get(1)?,
            ships: row.get(2)?,
            status: row.get(3)?,
            totals: Totals { subtotal, tax, shipping: total - subtotal - tax, total },
            first_name: row.get(7)?,
            last_name: row.get(8)?,
            phone: row.get(9)?,
            email: row.get(10)?,
            card: row.get(11)?,
            authorization: row.get(12)?,
            bill_to: Address::from_row(row, 13)?,
            ship_to: Address::from_row(row, 19)?,
            lines: lines.iter().map(line).collect::<Result<_>>()?,
        })
    }
}
