//! Each invariant notices the damage it is there for, and no other does.

use std::collections::BTreeSet;

use db::Engine;
use workload::{Effect, Effects};

use crate::support::{Store, small, tour, tpcw};

/// Statements that damage the data after the tour, and the start of the invariant's name.
const DAMAGE: &[(&str, &str)] = &[
    (
        "new orders equal",
        "INSERT INTO orders SELECT 95, o_c_id, o_date, '0.00', '0.00', '3.00', o_ship_type, \
         o_ship_date, 1, 1, o_status FROM orders WHERE o_id = 91; \
         INSERT INTO order_line VALUES (95, 1, 1, 0, '0.00', ''); \
         INSERT INTO cc_xacts SELECT 95, cx_type, cx_num, cx_name, cx_expire, cx_auth_id, '3.00', \
         cx_xact_date, 1 FROM cc_xacts WHERE cx_o_id = 91",
    ),
    (
        "new customers equal",
        "UPDATE orders SET o_c_id = 1 WHERE o_id = 91; UPDATE item SET i_pub_date = '2025-01-01'; \
         DELETE FROM customer WHERE c_id = 101",
    ),
    ("loaded rows", "DELETE FROM author WHERE a_id = 25"),
    ("loaded rows", "DELETE FROM address WHERE addr_id = 200"),
    ("loaded rows", "INSERT INTO country VALUES (93, 'Atlantis', '1.000000', 'Shell')"),
    ("every reference", "UPDATE item SET i_a_id = 26 WHERE i_id = 1"),
    ("every reference", "UPDATE item SET i_related5 = 101 WHERE i_id = 1"),
    ("every reference", "UPDATE address SET addr_co_id = 0 WHERE addr_id = 1"),
    ("every reference", "DELETE FROM address WHERE addr_id = 201"),
    ("every reference", "UPDATE orders SET o_c_id = 102 WHERE o_id = 1"),
    ("every reference", "UPDATE order_line SET ol_i_id = 101 WHERE ol_o_id = 1"),
    ("every reference", "UPDATE cc_xacts SET cx_co_id = 93 WHERE cx_o_id = 1"),
    ("every reference", "INSERT INTO shopping_cart_line VALUES (2, 1, 1)"),
    ("user names", "UPDATE customer SET c_uname = 'OG' WHERE c_id = 101"),
    ("every order has lines", "DELETE FROM order_line WHERE ol_o_id = 90"),
    ("every order has one payment", "DELETE FROM cc_xacts WHERE cx_o_id = 91"),
    ("every order has one payment", "UPDATE cc_xacts SET cx_xact_amt = '0.01' WHERE cx_o_id = 3"),
    ("new orders' subtotals", "UPDATE orders SET o_tax = '8.25' WHERE o_id = 91"),
    ("new orders' subtotals", "UPDATE customer SET c_discount = '0.99' WHERE c_id = 101"),
    ("stock fell", "UPDATE item SET i_stock = 10 + (i_stock + 1) % 21 WHERE i_id = 5"),
    ("stock is between", "UPDATE item SET i_stock = i_stock - 21 WHERE i_id = 100"),
    ("cart quantities", "INSERT INTO shopping_cart_line VALUES (1, 1, 0)"),
];

db::on_every_engine!(each_invariant_fails_on_its_own_damage_alone);
async fn each_invariant_fails_on_its_own_damage_alone(engine: Engine) {
    let once = Effect { done: 1, unknown: 0 };
    let effects = Effects::from([("purchase".into(), once), ("registration".into(), once)]);
    let workload = tpcw(small());
    let mut store = Store::open(small(), engine).await;
    for target in tour() {
        store.page(&target).await;
    }
    let intact = store.bench.verify(Some(&effects)).await;
    assert!(intact.iter().all(|one| one.holds), "{intact:#?}");
    assert_eq!(store.bench.verify(None).await.len(), intact.len() - 2);

    let mut seen_failing = BTreeSet::new();
    // It sees its own uncommitted damage, so that one load serves every case.
    let mut db = store.bench.connection().await;
    for (name, statements) in DAMAGE {
        db.begin(None).await.unwrap();
        for statement in statements.split("; ") {
            db.query(statement, &[]).await.unwrap();
        }
        let mut broken = workload.verify(&mut db, Some(&effects)).await.unwrap();
        broken.retain(|one| !one.holds);
        let as_expected = broken.len() == 1 && broken[0].name.starts_with(name);
        assert!(as_expected, "{statements} breaks {broken:#?}");
        seen_failing.insert(broken.remove(0).name);
        db.rollback().await.unwrap();
    }
    assert_eq!(seen_failing.len(), intact.len());
}
