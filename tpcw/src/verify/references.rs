//! No loaded row is gone, and every reference leads to a row.

use workload::{Inspector, Invariant, Result};

use super::Violations;
use crate::{scale::Scale, vocabulary::COUNTRIES};

/// A table that others refer to.
#[derive(Clone, Copy)]
struct Target {
    table: &'static str,
    key: &'static str,
    loaded: u32,
    grows: bool,
}

fn targets(scale: Scale) -> [Target; 7] {
    let target = |table, key, loaded, grows| Target { table, key, loaded, grows };
    [
        target("country", "co_id", COUNTRIES.len() as u32, false),
        target("author", "a_id", scale.authors(), false),
        target("item", "i_id", scale.items, false),
        target("address", "addr_id", scale.addresses(), true),
        target("customer", "c_id", scale.customers, true),
        target("orders", "o_id", scale.orders(), true),
        target("shopping_cart", "sc_id", 0, true),
    ]
}

pub async fn loaded_rows(scale: Scale, db: &mut dyn Inspector) -> Result<Invariant> {
    let mut violations = Violations::default();
    for Target { table, key, loaded, grows } in targets(scale) {
        let sql = format!(
            "SELECT COUNT(*), COUNT(CASE WHEN {key} BETWEEN 1 AND {loaded} THEN 1 END) FROM {table}"
        );
        let counts = db.query(&sql, &[]).await?;
        let (all, kept): (i64, i64) = (counts.scalar()?, db::Row(&counts.values).get(1)?);
        violations
            .add(i64::from(loaded) - kept, || format!("{table} has {kept} of its {loaded} rows"));
        if !grows {
            violations.add(all - kept, || format!("{table} has grown to {all} rows"));
        }
    }
    Ok(violations.of("loaded rows remain, and no item, author or country is added"))
}

/// [`loaded_rows`] vouches for the loaded ids, so only other values are looked up, and each table
/// is read once.
pub async fn resolve(scale: Scale, db: &mut dyn Inspector) -> Result<Invariant> {
    let [country, author, item, address, customer, order, cart] = targets(scale);
    let references: [(&str, &[(&str, Target)]); 7] = [
        (
            "item",
            &[
                ("i_a_id", author),
                ("i_related1", item),
                ("i_related2", item),
                ("i_related3", item),
                ("i_related4", item),
                ("i_related5", item),
            ],
        ),
        ("address", &[("addr_co_id", country)]),
        ("customer", &[("c_addr_id", address)]),
        (
            "orders",
            &[("o_c_id", customer), ("o_bill_addr_id", address), ("o_ship_addr_id", address)],
        ),
        ("order_line", &[("ol_o_id", order), ("ol_i_id", item)]),
        ("cc_xacts", &[("cx_o_id", order), ("cx_co_id", country)]),
        ("shopping_cart_line", &[("scl_sc_id", cart), ("scl_i_id", item)]),
    ];
    let mut violations = Violations::default();
    for (source, columns) in references {
        let dangling = columns.iter().map(|(column, Target { table, key, loaded, .. })| {
            format!(
                "(s.{column} NOT BETWEEN 1 AND {loaded} \
                 AND (SELECT t.{key} FROM {table} t WHERE t.{key} = s.{column}) IS NULL)"
            )
        });
        let dangling = dangling.collect::<Vec<_>>().join(" OR ");
        let count =
            db.count(&format!("SELECT COUNT(*) FROM {source} s WHERE {dangling}"), &[]).await?;
        violations.add(count, || format!("{count} are in {source}"));
    }
    Ok(violations.of("every reference resolves"))
}
