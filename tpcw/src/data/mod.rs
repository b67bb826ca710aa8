//! The data set: generated row by row, in constant memory.

mod catalogue;
mod draw;
mod orders;
mod people;
mod tables;

pub use catalogue::initial_stocks;
use db::{
    Error, ErrorKind, Result, Value,
    schema::{DataSet, Identity, Table},
};

use crate::{scale::Scale, vocabulary::COUNTRIES};

/// Raise this with any change to the tables or to the rows generated.
const LAYOUT: u32 = 1;

type Emit<'a> = &'a mut dyn FnMut(&[Value]) -> Result<()>;

pub struct Bookstore(pub Scale);

impl DataSet for Bookstore {
    fn identity(&self) -> Identity {
        let Scale { items, customers, seed, .. } = self.0;
        let scale = format!("items={items} customers={customers}");
        Identity { workload: "tpcw".into(), scale, seed, layout: LAYOUT }
    }

    fn tables(&self) -> &'static [Table] {
        tables::TABLES
    }

    fn generate(&self, table: &Table, emit: Emit<'_>) -> Result<()> {
        let generate = match table.name {
            "country" => people::countries,
            "address" => people::addresses,
            "customer" => people::customers,
            "author" => catalogue::authors,
            "item" => catalogue::items,
            "orders" => orders::orders,
            "order_line" => orders::lines,
            "cc_xacts" => orders::payments,
            "shopping_cart" | "shopping_cart_line" => return Ok(()),
            other => {
                return Err(Error::new(ErrorKind::Setup, format!("TPC-W has no table {other}")));
            }
        };
        generate(self.0, emit)
    }

    fn expected_rows(&self, table: &Table) -> u64 {
        let scale = self.0;
        u64::from(match table.name {
            "country" => COUNTRIES.len() as u32,
            "address" => scale.addresses(),
            "customer" => scale.customers,
            "author" => scale.authors(),
            "item" => scale.items,
            "orders" | "cc_xacts" => scale.orders(),
            "order_line" => scale.orders() * 3,
            _ => 0,
        })
    }
}
