//! Orders are whole, paid, and priced by the rules.

use db::{Date, Decimal, Row};
use workload::{Inspector, Invariant, Result};

use super::{Violations, batches, read_batch};
use crate::{calendar::EPOCH, money::Totals, scale::Scale};

/// Counting is enough, and much quicker than a join: a line without an order breaks a reference.
pub async fn have_lines(db: &mut dyn Inspector) -> Result<Invariant> {
    let orders = db.count("SELECT COUNT(*) FROM orders", &[]).await?;
    let first_lines = db.count("SELECT COUNT(*) FROM order_line WHERE ol_id = 1", &[]).await?;
    Ok(Invariant::equal("every order has lines, numbered from 1", first_lines, orders))
}

/// The primary key of `cc_xacts` rules out a second payment.
pub async fn are_paid(db: &mut dyn Inspector) -> Result<Invariant> {
    let sql = "SELECT COUNT(*) FROM orders LEFT JOIN cc_xacts ON cx_o_id = o_id \
               WHERE cx_o_id IS NULL OR cx_xact_amt <> o_total";
    db.none("every order has one payment, of its total", sql, &[]).await
}

/// The sums are done here because SQLite has no exact decimals.
pub async fn add_up(scale: Scale, db: &mut dyn Inspector) -> Result<Invariant> {
    let sql = "SELECT o_id, o_sub_total, o_tax, o_total, c_discount, i_cost, ol_qty, i_pub_date \
               FROM orders JOIN customer ON c_id = o_c_id JOIN order_line ON ol_o_id = o_id \
               JOIN item ON i_id = ol_i_id \
               WHERE o_id BETWEEN $1 AND $2 AND ol_o_id BETWEEN $1 AND $2 ORDER BY o_id";
    let last = db.count("SELECT MAX(o_id) FROM orders", &[]).await?;
    let mut violations = Violations::default();
    for ids in batches(i64::from(scale.orders()) + 1, last) {
        let rows = read_batch(db, sql, &ids).await?;
        let rows: Vec<Row> = rows.iter().collect();
        for lines in rows.chunk_by(|one, next| one.0.first() == next.0.first()) {
            let order = lines[0];
            let id: i64 = order.get(0)?;
            let stored: [Decimal; 3] = [order.get(1)?, order.get(2)?, order.get(3)?];
            let Totals { subtotal, tax, total, .. } = expected_totals(lines)?;
            let expected = [subtotal, tax, total];
            if stored != expected {
                violations.add(1, || {
                    format!("order {id} has subtotal, tax and total {stored:?}, not {expected:?}")
                });
            }
        }
    }
    Ok(violations.of("new orders' subtotals, tax and totals add up"))
}

fn expected_totals(lines: &[Row<'_>]) -> Result<Totals> {
    let mut priced = Vec::new();
    let mut repriced = false;
    for line in lines {
        priced.push((line.get(5)?, line.get(6)?));
        // Only a change of cost gives a book such a date.
        repriced |= line.get::<Date>(7)? >= EPOCH.date();
    }
    Ok(if repriced {
        // What the book cost at the time is gone, so the subtotal is taken as it stands.
        Totals::from_subtotal(lines[0].get(1)?, priced.iter().map(|line| line.1).sum())
    } else {
        Totals::of(priced.into_iter(), lines[0].get(4)?)
    })
}
