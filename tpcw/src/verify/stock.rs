//! Every book sold was taken from stock, once.

use std::collections::BTreeMap;

use db::params;
use workload::{Inspector, Invariant, Result};

use super::{Violations, batches, read_batch};
use crate::{data::initial_stocks, scale::Scale};

pub async fn check(scale: Scale, db: &mut dyn Inspector) -> Result<[Invariant; 2]> {
    let sql = "SELECT ol_i_id, SUM(ol_qty) FROM order_line WHERE ol_o_id > $1 GROUP BY ol_i_id";
    let mut sales = BTreeMap::<i64, i64>::new();
    for row in db.query(sql, params![scale.orders()]).await?.iter() {
        sales.insert(row.get(0)?, row.get(1)?);
    }

    let mut initial = (1..).zip(initial_stocks(scale));
    let (mut unexplained, mut out_of_range) = (Violations::default(), Violations::default());
    for ids in batches(1, scale.items.into()) {
        let sql = "SELECT i_id, i_stock FROM item WHERE i_id BETWEEN $1 AND $2 ORDER BY i_id";
        for row in read_batch(db, sql, &ids).await?.iter() {
            let (item, stock): (i64, i64) = (row.get(0)?, row.get(1)?);
            let before = initial.find(|&(id, _)| id == item).map_or(0, |(_, stock)| stock);
            let sold = sales.get(&item).copied().unwrap_or(0);
            if (before - sold - stock) % 21 != 0 {
                unexplained
                    .add(1, || format!("item {item} had {before}, sold {sold}, has {stock}"));
            }
            if !(10..=30).contains(&stock) {
                out_of_range.add(1, || format!("item {item} has {stock}"));
            }
        }
    }
    Ok([
        unexplained.of("stock fell by what was sold, apart from lots of 21"),
        out_of_range.of("stock is between 10 and 30"),
    ])
}
