//! Postal addresses: read from a form or a row, and stored once.

use db::{Row, params};
use workload::{Error, Query, Result, Session};

use super::form::Form;

const COUNTRY: Query =
    Query::new("country_by_name", "SELECT co_id FROM country WHERE co_name = $1");
const MATCHING: Query = Query::new(
    "matching_address",
    "SELECT addr_id FROM address WHERE addr_street1 = $1 AND addr_street2 = $2 \
     AND addr_city = $3 AND addr_state = $4 AND addr_zip = $5 AND addr_co_id = $6",
);
const INSERT: Query = Query::new(
    "insert_address",
    "INSERT INTO address (addr_street1, addr_street2, addr_city, addr_state, addr_zip, addr_co_id) \
     VALUES ($1, $2, $3, $4, $5, $6)",
)
.generating("addr_id");
pub const QUERIES: &[Query] = &[COUNTRY, MATCHING, INSERT];

#[derive(Clone, Copy)]
pub struct Address<'a> {
    pub street1: &'a str,
    pub street2: &'a str,
    pub city: &'a str,
    pub state: &'a str,
    pub zip: &'a str,
    pub country: &'a str,
}

#[derive(Clone, Copy)]
pub struct AddressIds {
    pub address: i64,
    pub country: i64,
}

impl<'a> Address<'a> {
    pub fn from_form(form: &'a Form<'_>) -> Result<Self> {
        // The Java server and its emulator spell these differently when registering.
        let [street1, street2] = match form.get("STREET1") {
            Some(_) => ["STREET1", "STREET2"],
            None => ["STREET_1", "STREET_2"],
        };
        Ok(Self {
            street1: form.text(street1, 1..=40)?,
            street2: form.text(street2, 0..=40)?,
            city: form.text("CITY", 1..=30)?,
            state: form.text("STATE", 0..=20)?,
            zip: form.text("ZIP", 0..=10)?,
            country: form.text("COUNTRY", 1..=50)?,
        })
    }

    /// From the six columns that begin at `first`.
    pub fn from_row(row: Row<'a>, first: usize) -> Result<Self> {
        Ok(Self {
            street1: row.get(first)?,
            street2: row.get(first + 1)?,
            city: row.get(first + 2)?,
            state: row.get(first + 3)?,
            zip: row.get(first + 4)?,
            country: row.get(first + 5)?,
        })
    }

    /// Finds this address, or inserts it. Call it inside a transaction.
    pub async fn store(self, db: &mut Session) -> Result<AddressIds> {
        let countries = db.query(&COUNTRY, params![self.country]).await?;
        let Some(country) = countries.first() else {
            return Err(Error::BadRequest(format!(
                "parameter COUNTRY cannot be {:?}; give one of the 92 names, such as Netherlands",
                self.country
            )));
        };
        let country = country.get(0)?;
        let fields = params![self.street1, self.street2, self.city, self.state, self.zip, country];
        // Two customers can enter one new address at once. ORDER BY would settle which copy is
        // used later, but tempts planners to walk the primary key.
        let matching = db.query(&MATCHING, fields).await?;
        let ids: Vec<i64> = matching.iter().map(|row| row.get(0)).collect::<db::Result<_>>()?;
        let address = match ids.into_iter().min() {
            Some(id) => id,
            None => db.insert(&INSERT, fields).await?,
        };
        Ok(AddressIds { address, country })
    }
}
