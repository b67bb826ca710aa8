//! One book and its author, as the product and admin pages show it.

use std::sync::Arc;

use db::{Date, Decimal, Rows, params};
use workload::{Error, Query, Result, Session};

const BOOK: Query = Query::new(
    "book",
    "SELECT i_title, a_fname, a_lname, i_subject, i_desc, i_thumbnail, i_image, i_srp, i_cost, \
     i_pub_date, i_avail, i_publisher, i_isbn, i_page, i_backing, i_dimensions \
     FROM item JOIN author ON a_id = i_a_id WHERE i_id = $1",
);
pub const QUERIES: &[Query] = &[BOOK];

pub struct Book<'a> {
    pub id: i64,
    pub title: &'a str,
    pub first_name: &'a str,
    pub last_name: &'a str,
    pub subject: &'a str,
    pub description: &'a str,
    pub thumbnail: &'a str,
    pub image: &'a str,
    pub price: Decimal,
    pub cost: Decimal,
    pub published: Date,
    pub available: Date,
    pub publisher: &'a str,
    pub isbn: &'a str,
    pub pages: i64,
    pub backing: &'a str,
    pub dimensions: &'a str,
}

pub async fn read(db: &mut Session, id: i64) -> Result<Arc<Rows>> {
    db.query(&BOOK, params![id]).await
}

pub fn missing(id: i64) -> Error {
    Error::NotFound(format!("no book has I_ID {id}; follow a link from a list of books"))
}

impl<'a> Book<'a> {
    pub fn new(id: i64, rows: &'a Rows) -> Result<Self> {
        let row = rows.first().ok_or_else(|| missing(id))?;
        Ok(Self {
            id,
            title: row.get(0)?,
            first_name: row.get(1)?,
            last_name: row.get(2)?,
            subject: row.get(3)?,
            description: row.get(4)?,
            thumbnail: row.get(5)?,
            image: row.get(6)?,
            price: row.get(7)?,
            cost: row.get(8)?,
            published: row.get(9)?,
            available: row.get(10)?,
            publisher: row.get(11)?,
            isbn: row.get(12)?,
            pages: row.get(13)?,
            backing: row.get(14)?,
            dimensions: row.get(15)?,
        })
    }

    pub fn saving(&self) -> Decimal {
        self.price - self.cost
    }
}
