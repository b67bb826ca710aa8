//! Carts, logins and purchases, step by step.

use db::Engine;
use workload::Error;

use crate::support::{
    ADDRESS, CARD, NEWCOMER, Store, between, cart_lines, numbers, small, try_page,
};

const CART: &str = "shopping_cart_interaction?SHOPPING_ID=1&ADD_FLAG";

#[tokio::test]
async fn a_cart_takes_additions_and_changes_and_is_never_shown_empty() {
    let mut store = Store::open(small(), Engine::Sqlite).await;
    store.page("shopping_cart_interaction?ADD_FLAG=Y&I_ID=9").await;
    for (change, expected) in [
        ("Y&I_ID=9", &[(9, 2)][..]),
        ("Y&I_ID=4", &[(4, 1), (9, 2)]),
        ("N&I_ID_0=9&QTY_0=999&I_ID_1=77&QTY_1=5", &[(4, 1), (9, 999)]),
        ("Y&I_ID=9", &[(4, 1), (9, 999)]),
        ("N&I_ID_0=9&QTY_0=0&I_ID_1=4&QTY_1=6", &[(4, 6)]),
        ("N", &[(4, 6)]),
    ] {
        assert_eq!(
            cart_lines(&store.page(&format!("{CART}={change}")).await),
            expected,
            "{change}"
        );
    }
    let refilled = cart_lines(&store.page(&format!("{CART}=N&I_ID_0=4&QTY_0=0")).await);
    assert!(matches!(refilled[..], [(_, 1)]), "{refilled:?}");
}

db::on_every_engine!(a_purchase_is_priced_stored_taken_from_stock_and_empties_the_cart);
async fn a_purchase_is_priced_stored_taken_from_stock_and_empties_the_cart(engine: Engine) {
    let mut store = Store::open(small(), engine).await;
    store.bench.cells("UPDATE item SET i_cost = '19.99', i_stock = 12 WHERE i_id IN (4, 9)").await;
    store.bench.cells("UPDATE customer SET c_discount = '0.25' WHERE c_id = 7").await;
    store.page("shopping_cart_interaction?ADD_FLAG=Y&I_ID=9").await;
    store.page(&format!("{CART}=Y&I_ID=4&I_ID_0=9&QTY_0=3")).await;
    let buy = format!("buy_confirm_servlet?{CARD}&STREET_1=&C_ID=7&SHOPPING_ID=1");
    assert_eq!(numbers(&store.page(&buy).await, "Order number: "), [91]);

    // 4 × 19.99 × 0.75 = 59.97; 8.25% of that is 4.947525; shipping is 3 + 4.
    let order = "SELECT o_c_id, o_sub_total, o_tax, o_total, cx_xact_amt, o_status \
                     FROM orders JOIN cc_xacts ON cx_o_id = o_id WHERE o_id = 91";
    assert_eq!(store.bench.cells(order).await, "7 59.97 4.95 71.92 71.92 PENDING");
    let lines = "SELECT ol_id, ol_i_id, ol_qty, i_stock FROM order_line \
                     JOIN item ON i_id = ol_i_id WHERE ol_o_id = 91 ORDER BY ol_id";
    assert_eq!(store.bench.cells(lines).await, "1 4 1 11 2 9 3 30");
    assert_eq!(store.bench.cells("SELECT COUNT(*) FROM shopping_cart_line").await, "0");
    assert!(matches!(try_page(&mut store.site, &buy).await, Err(Error::BadRequest(_))));

    store.page(&format!("{CART}=N")).await;
    store.page(&buy).await;
    let latest = store.page("order_display_servlet?UNAME=UL&PASSWD=ul").await;
    assert_eq!(numbers(&latest, "Order number: "), [92]);
}

#[tokio::test]
async fn a_known_address_is_used_again_however_the_street_is_spelt() {
    let mut store = Store::open(small(), Engine::Sqlite).await;
    for address in [ADDRESS.into(), ADDRESS.replace("STREET_", "STREET"), ADDRESS.replace("NH", "")]
    {
        store.page(&format!("buy_request_servlet?{NEWCOMER}&{address}&SHOPPING_ID=1")).await;
    }
    let new = "SELECT c_uname, c_passwd, c_addr_id FROM customer WHERE c_id > 100 ORDER BY c_id";
    assert_eq!(
        store.bench.cells(new).await,
        "OGBAOG ogbaog 201 OGBAAL ogbaal 201 OGBARI ogbari 202"
    );
}

#[tokio::test]
async fn only_the_right_password_logs_in_and_a_wrong_one_is_not_repeated() {
    let mut store = Store::open(small(), Engine::Sqlite).await;
    let logged_in = "SELECT COUNT(*) FROM customer WHERE c_login >= '2025-01-01'";
    let login = "buy_request_servlet?RETURNING_FLAG=Y&SHOPPING_ID=1";
    for page in [login, "order_display_servlet?"] {
        for name in ["UL", "NOBODY"] {
            let answer =
                try_page(&mut store.site, &format!("{page}&UNAME={name}&PASSWD=hunter%002")).await;
            assert!(matches!(&answer, Err(Error::BadRequest(why)) if !why.contains("hunter")));
        }
    }
    assert_eq!(store.bench.cells(logged_in).await, "0");
    let page = store.page(&format!("{login}&UNAME=UL&PASSWD=ul")).await;
    assert_eq!(between(&page, "User name:<TD>", "\n"), ["UL"]);
    assert_eq!(store.bench.cells(logged_in).await, "1");
}
