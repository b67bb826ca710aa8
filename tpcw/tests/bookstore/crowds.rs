//! Many buyers at once, on each engine.

use db::Engine;
use flashbench_tpcw::{Mix, Settings};
use futures_util::future::join_all;
use workload::{Error, Popularity, Site};

use crate::support::{CARD, Store, assert_invariants, cart_lines, small};

db::on_every_engine!(the_ordering_mix_loses_nothing);
async fn the_ordering_mix_loses_nothing(engine: Engine) {
    // With Zipf 4 nearly every buyer wants one book, which is the worst case for its lock.
    for popularity in [None, Some(Popularity { zipf: 4.0, hot: 0 })] {
        let settings = Settings { mix: Mix::Ordering, images: true, ..small() };
        let bench = Store::open(settings, engine).await.bench;
        let driven = bench.drive(32, 40, popularity).await;
        assert!(driven.errors.is_empty(), "{:?}", driven.errors);
        assert!(driven.effects["purchase"].done > 90 && driven.effects["registration"].done > 0);
        assert_invariants(&bench, Some(&driven.effects)).await;
    }
}

db::on_every_engine!(simultaneous_requests_for_one_cart_all_add_but_only_one_buys);
async fn simultaneous_requests_for_one_cart_all_add_but_only_one_buys(engine: Engine) {
    let mut store = Store::open(small(), engine).await;
    let mut sites = join_all((0..8).map(|_| store.bench.site())).await;
    store.page("shopping_cart_interaction?ADD_FLAG=Y&I_ID=1").await;

    let add = "/tpcw/TPCW_shopping_cart_interaction?ADD_FLAG=Y&I_ID=2&SHOPPING_ID=1";
    assert!(join_all(sites.iter_mut().map(|site| site.get(add))).await.iter().all(Result::is_ok));
    let cart = store.page("shopping_cart_interaction?ADD_FLAG=N&SHOPPING_ID=1").await;
    assert_eq!(cart_lines(&cart), [(1, 1), (2, 8)]);

    let buy = format!("/tpcw/TPCW_buy_confirm_servlet?{CARD}&STREET_1=&C_ID=7&SHOPPING_ID=1");
    let answers = join_all(sites.iter_mut().map(|site| site.get(&buy))).await;
    let refused = answers.iter().filter(|answer| matches!(answer, Err(Error::BadRequest(_))));
    assert_eq!(refused.count(), 7);
    assert_eq!(store.bench.cells("SELECT COUNT(*) FROM orders").await, "91");
}
