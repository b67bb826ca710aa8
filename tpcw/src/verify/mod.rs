//! What must be true of the data after any run.

mod orders;
mod references;
mod stock;

use std::ops::RangeInclusive;

use db::{Rows, params};
use workload::{Effects, Inspector, Invariant, Result};

use crate::{PURCHASE, REGISTRATION, scale::Scale, vocabulary::user_name};

pub async fn all(
    scale: Scale,
    db: &mut dyn Inspector,
    effects: Option<&Effects>,
) -> Result<Vec<Invariant>> {
    let mut found = Vec::new();
    if let Some(effects) = effects {
        let sql = "SELECT COUNT(*) FROM orders WHERE o_id > $1";
        let orders = db.count(sql, params![scale.orders()]).await?;
        let name = "new orders equal successful purchases";
        found.push(Invariant::matches_effect(name, orders, effects, PURCHASE));

        let sql = "SELECT COUNT(*) FROM customer WHERE c_id > $1";
        let customers = db.count(sql, params![scale.customers]).await?;
        let name = "new customers equal successful registrations";
        found.push(Invariant::matches_effect(name, customers, effects, REGISTRATION));
    }
    found.push(references::loaded_rows(scale, db).await?);
    found.push(references::resolve(scale, db).await?);
    found.push(user_names(db).await?);
    found.push(orders::have_lines(db).await?);
    found.push(orders::are_paid(db).await?);
    found.push(orders::add_up(scale, db).await?);
    found.extend(stock::check(scale, db).await?);
    let sql = "SELECT COUNT(*) FROM shopping_cart_line WHERE scl_qty < 1";
    found.push(db.none("cart quantities are positive", sql, &[]).await?);
    Ok(found)
}

/// Names that follow from ids are unique too.
async fn user_names(db: &mut dyn Inspector) -> Result<Invariant> {
    let last = db.count("SELECT MAX(c_id) FROM customer", &[]).await?;
    let mut violations = Violations::default();
    for ids in batches(1, last) {
        let sql = "SELECT c_id, c_uname FROM customer WHERE c_id BETWEEN $1 AND $2 ORDER BY c_id";
        for row in read_batch(db, sql, &ids).await?.iter() {
            let (id, name) = (row.get(0)?, row.get::<&str>(1)?);
            if name != user_name(id) {
                violations.add(1, || format!("customer {id} is called {name:?}"));
            }
        }
    }
    Ok(violations.of("user names follow from customer ids"))
}

/// Ranges of ids, so that checks done here rather than in SQL take bounded memory.
fn batches(first: i64, last: i64) -> impl Iterator<Item = RangeInclusive<i64>> {
    const SIZE: i64 = 20_000;
    (first..=last).step_by(SIZE as usize).map(move |start| start..=last.min(start + SIZE - 1))
}

async fn read_batch(db: &mut dyn Inspector, sql: &str, ids: &RangeInclusive<i64>) -> Result<Rows> {
    Ok(db.query(sql, params![*ids.start(), *ids.end()]).await?)
}

/// Counts the rows that break an invariant, and describes the first.
#[derive(Default)]
struct Violations {
    count: i64,
    example: Option<String>,
}

impl Violations {
    fn add(&mut self, count: i64, describe: impl FnOnce() -> String) {
        if count > 0 {
            self.count += count;
            self.example.get_or_insert_with(describe);
        }
    }

    fn of(self, name: &str) -> Invariant {
        let mut invariant = Invariant::no_offenders(name, self.count);
        if let Some(example) = self.example {
            invariant.detail += &format!(": {example}");
        }
        invariant
    }
}
