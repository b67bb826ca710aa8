//! The site behind the worst cache there can be: one that is never invalidated.

use std::time::Duration;

use db::Engine;
use flashbench_tpcw::{Mix, Settings};
use workload::testing::{Bench, Spy};

use crate::{
    browsers::Walker,
    support::{ADDRESS, NEWCOMER, assert_invariants, small, tour, tpcw, try_page},
};

async fn frozen(settings: Settings) -> (Bench, Spy) {
    let bench = Bench::new(tpcw(settings), Engine::Sqlite).await;
    let mut site = Spy::with_frozen_cache(&bench).await;
    (site.elapsed, site.may_roll_back) = (Duration::from_hours(26), false);
    (bench, site)
}

#[tokio::test]
async fn stale_pages_fail_no_interaction_and_damage_no_data() {
    let settings = Settings { mix: Mix::Ordering, ..small() };
    let (bench, mut site) = frozen(settings.clone()).await;
    let mut walker = Walker::new(&settings, None, Duration::from_secs(30));
    for _ in 0..1200 {
        walker.step(&mut site).await.unwrap();
    }
    assert!(site.stale_hits > 50, "{} stale hits", site.stale_hits);
    assert_invariants(&bench, Some(&walker.effects)).await;
}

#[tokio::test]
async fn a_new_customer_can_log_in_although_the_cache_knows_no_such_name() {
    let (_bench, mut site) = frozen(small()).await;
    let login = "UNAME=OGBAOG&PASSWD=ogbaog&C_ID=101&SHOPPING_ID=1&RETURNING_FLAG=Y";
    let pages = ["buy_request_servlet", "order_display_servlet"];
    let others = ["home_interaction", "customer_registration_servlet"];
    for servlet in pages.iter().chain(&others) {
        let answer = try_page(&mut site, &format!("{servlet}?{login}")).await;
        assert_eq!(answer.is_ok(), others.contains(servlet), "{servlet}");
    }
    try_page(&mut site, &format!("buy_request_servlet?{NEWCOMER}&{ADDRESS}&SHOPPING_ID=1"))
        .await
        .unwrap();
    for servlet in pages.iter().chain(&others) {
        try_page(&mut site, &format!("{servlet}?{login}")).await.expect(servlet);
    }
    assert_eq!(site.stale_hits, 4);
}

#[tokio::test]
async fn an_order_is_dated_by_the_runs_clock() {
    let (_bench, mut site) = frozen(small()).await;
    for target in tour() {
        try_page(&mut site, &target).await.unwrap();
    }
    let page =
        try_page(&mut site, "order_display_servlet?UNAME=OGBAOG&PASSWD=ogbaog").await.unwrap();
    assert!(page.contains("Placed<TD>2025-01-02T02:00:00\n"));
}
