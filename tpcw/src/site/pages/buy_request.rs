//! Buy Request: logs a customer in or registers one, and shows what the cart will cost.

use askama::Template;
use db::{Date, Decimal, Row, params};
use workload::{Page, Query, Result, Session};

use crate::{
    calendar::{self, LOGIN},
    money::{self, Totals},
    site::{
        PageRequest,
        address::Address,
        cart::{self, Line},
        customer,
        form::Form,
        random_below, render,
        request::Frame,
    },
    vocabulary::{CARDS, SHIPPING, password, user_name},
};

const BY_NAME: Query = Query::new(
    "customer_by_name",
    "SELECT c_passwd, c_id, c_discount, c_fname, c_lname, c_phone, c_email, \
     addr_street1, addr_street2, addr_city, addr_state, addr_zip, co_name \
     FROM customer JOIN address ON addr_id = c_addr_id JOIN country ON co_id = addr_co_id \
     WHERE c_uname = $1",
);
const LOG_IN: Query =
    Query::new("log_in", "UPDATE customer SET c_login = $2, c_expiration = $3 WHERE c_id = $1");
const INSERT: Query = Query::new(
    "insert_customer",
    "INSERT INTO customer (c_uname, c_passwd, c_fname, c_lname, c_addr_id, c_phone, c_email, \
     c_since, c_last_login, c_login, c_expiration, c_discount, c_balance, c_ytd_pmt, c_birthdate, \
     c_data) VALUES ('', '', $1, $2, $3, $4, $5, $6, $6, $7, $8, $9, $10, $10, $11, $12)",
)
.generating("c_id");
// The name and password follow from the id, which is only known after the INSERT.
const NAME: Query =
    Query::new("name_customer", "UPDATE customer SET c_uname = $2, c_passwd = $3 WHERE c_id = $1");
pub const QUERIES: &[Query] = &[BY_NAME, LOG_IN, INSERT, NAME];

#[derive(Template)]
#[template(path = "buy_request.html")]
struct Html<'a> {
    frame: Frame<'a>,
    user_name: String,
    contact: Contact<'a>,
    discount: Decimal,
    lines: Vec<Line>,
    totals: Totals,
    cards: &'a [&'a str],
    shipping: &'a [&'a str],
}

pub async fn serve(mut request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let form = &request.form;
    let cart = form.id("SHOPPING_ID")?;
    let rows;
    let (id, discount, contact, lines) = if form.flag("RETURNING_FLAG")? {
        rows = customer::authenticate(form, db, &BY_NAME).await?;
        let row = Row(&rows.values);
        let id = row.get(1)?;
        let lines = cart::read(db, cart).await?;
        let now = calendar::now(db.elapsed());
        db.query(&LOG_IN, params![id, now, now + LOGIN]).await?;
        (id, row.get(2)?, Contact::from_row(row)?, lines)
    } else {
        let new_customer = NewCustomer::new(form)?;
        let lines = cart::read(db, cart).await?;
        let discount = money::cents(random_below(db, 51).into());
        (new_customer.register(db, discount).await?, discount, new_customer.contact, lines)
    };

    request.customer = Some(id);
    render(Html {
        frame: request.frame(),
        user_name: user_name(id),
        contact,
        discount,
        totals: cart::totals(&lines, discount),
        lines,
        cards: &CARDS,
        shipping: &SHIPPING,
    })
}

struct Contact<'a> {
    first_name: &'a str,
    last_name: &'a str,
    phone: &'a str,
    email: &'a str,
    address: Address<'a>,
}

impl<'a> Contact<'a> {
    fn from_row(row: Row<'a>) -> Result<Self> {
        Ok(Self {
            first_name: row.get(3)?,
            last_name: row.get(4)?,
            phone: row.get(5)?,
            email: row.get(6)?,
            address: Address::from_row(row, 7)?,
        })
    }
}

struct NewCustomer<'a> {
    contact: Contact<'a>,
    birthdate: Date,
    data: &'a str,
}

impl<'a> NewCustomer<'a> {
    fn new(form: &'a Form<'_>) -> Result<Self> {
        let contact = Contact {
            first_name: form.text("FNAME", 1..=17)?,
            last_name: form.text("LNAME", 1..=17)?,
            phone: form.text("PHONE", 0..=18)?,
            email: form.text("EMAIL", 0..=50)?,
            address: Address::from_form(form)?,
        };
        Ok(Self { contact, birthdate: form.date("BIRTHDATE")?, data: form.text("DATA", 0..=500)? })
    }

    async fn register(&self, db: &mut Session, discount: Decimal) -> Result<i64> {
        let Contact { first_name, last_name, phone, email, address } = self.contact;
        let now = calendar::now(db.elapsed());
        db.begin().await?;
        let address = address.store(db).await?.address;
        let row = params![
            first_name,
            last_name,
            address,
            phone,
            email,
            now.date(),
            now,
            now + LOGIN,
            discount,
            money::cents(0),
            self.birthdate,
            self.data,
        ];
        let id = db.insert(&INSERT, row).await?;
        db.query(&NAME, params![id, user_name(id), password(id)]).await?;
        db.commit().await?;
        Ok(id)
    }
}
