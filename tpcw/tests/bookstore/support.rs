//! A small shop, and ways to look at its pages and data.

use std::sync::Arc;

use db::{Engine, Value, schema::DataSet};
use flashbench_tpcw::Settings;
use workload::{
    Data, Result, Site, Workload,
    testing::{Bench, PlainSite},
};

pub const ADDRESS: &str =
    "STREET_1=1+Dam&STREET_2=&CITY=Amsterdam&STATE=NH&ZIP=1012&COUNTRY=Netherlands";
pub const NEWCOMER: &str = "RETURNING_FLAG=N&FNAME=Ada&LNAME=King&PHONE=123\
                            &EMAIL=ada%40example.com&BIRTHDATE=12/10/1815&DATA=none";
pub const CARD: &str = "CC_TYPE=VISA&CC_NUMBER=1234&CC_NAME=Ada&CC_EXPIRY=1/2/2027&SHIPPING=AIR";
pub const PICTURES: &str = "I_NEW_IMAGE=img3/image_3.gif&I_NEW_THUMBNAIL=img4/thumb_4.gif";

/// 100 items, 100 customers and 90 orders.
pub fn small() -> Settings {
    Settings { items: 100, customers: 100, ..Settings::default() }
}

pub fn tpcw(settings: Settings) -> Arc<dyn Workload> {
    flashbench_tpcw::workload(settings, 1)
}

/// A good request of every kind, in an order that works on fresh data. Targets are given from the
/// servlet's name on.
pub fn tour() -> Vec<String> {
    [
        "home_interaction?C_ID=7&PROMOTION=3",
        "new_products_servlet?subject=ARTS",
        "best_sellers_servlet?subject=COOKING",
        "search_request_servlet",
        "execute_search?search_type=author&search_string=BABABABABABARI",
        "execute_search?search_type=title&search_string=BABABABABABARI",
        "execute_search?search_type=subject&search_string=HUMOR",
        "product_detail_servlet?I_ID=5",
        "shopping_cart_interaction?ADD_FLAG=N",
        "shopping_cart_interaction?ADD_FLAG=Y&I_ID=5&SHOPPING_ID=1",
        "shopping_cart_interaction?ADD_FLAG=N&I_ID_0=5&QTY_0=3&SHOPPING_ID=1",
        "shopping_cart_interaction?ADD_FLAG=N&qty=2&qty=0&SHOPPING_ID=1",
        "customer_registration_servlet?C_ID=7&SHOPPING_ID=1",
        "buy_request_servlet?RETURNING_FLAG=Y&UNAME=UL&PASSWD=ul&SHOPPING_ID=1",
        &format!("buy_request_servlet?{NEWCOMER}&{ADDRESS}&SHOPPING_ID=1"),
        &format!("buy_confirm_servlet?{CARD}&{ADDRESS}&C_ID=101&SHOPPING_ID=1"),
        "order_inquiry_servlet",
        "order_display_servlet?UNAME=OGBAOG&PASSWD=ogbaog",
        "order_display_servlet?UNAME=AL&PASSWD=al",
        "admin_request_servlet?I_ID=9",
        &format!("admin_response_servlet?I_ID=9&I_NEW_COST=12.5&{PICTURES}"),
        "product_detail_servlet?I_ID=9",
    ]
    .map(String::from)
    .into()
}

pub struct Store {
    pub bench: Bench,
    pub site: PlainSite,
}

impl Store {
    pub async fn open(settings: Settings, engine: Engine) -> Self {
        let bench = Bench::new(tpcw(settings), engine).await;
        Self { site: bench.site().await, bench }
    }

    pub async fn page(&mut self, target: &str) -> String {
        try_page(&mut self.site, target).await.expect(target)
    }
}

pub async fn try_page(site: &mut dyn Site, target: &str) -> Result<String> {
    Ok(site.get(&format!("/tpcw/TPCW_{target}")).await?.text()?.into())
}

pub async fn assert_invariants(bench: &Bench, effects: Option<&workload::Effects>) {
    let found = bench.verify(effects).await;
    assert!(!found.is_empty() && found.iter().all(|one| one.holds), "{found:#?}");
}

/// What stands between each `start` and the next `end`.
pub fn between<'p>(page: &'p str, start: &str, end: &str) -> Vec<&'p str> {
    page.split(start).skip(1).map(|rest| rest.split_once(end).expect(end).0).collect()
}

/// The number right after each `marker`.
pub fn numbers(page: &str, marker: &str) -> Vec<i64> {
    let digits = |rest: &str| rest.chars().take_while(char::is_ascii_digit).collect::<String>();
    page.split(marker).skip(1).map(|rest| digits(rest).parse().expect(marker)).collect()
}

/// The books on a list page, without the promotions.
pub fn listed(page: &str) -> Vec<i64> {
    numbers(between(page, "<OL>", "</OL>")[0], "I_ID=")
}

/// A cart page's books and quantities.
pub fn cart_lines(page: &str) -> Vec<(i64, i64)> {
    let first_value = |rest: &str| numbers(rest.split_once('>').unwrap().0, "VALUE=\"")[0];
    let items = page.split("NAME=\"I_ID_").skip(1).map(first_value);
    items.zip(page.split("NAME=\"QTY").skip(1).map(first_value)).collect()
}

pub fn data_set(workload: &dyn Workload) -> Arc<dyn DataSet> {
    let Data::Generated(data) = workload.data() else { panic!("TPC-W generates its data") };
    data
}

/// Some columns of a table, as generated.
pub fn generated(workload: &dyn Workload, table: &str, columns: &[&str]) -> Vec<Vec<Value>> {
    let data = data_set(workload);
    let table = data.tables().iter().find(|one| one.name == table).unwrap();
    let position = |name: &&str| table.columns.iter().position(|column| column.0 == *name).unwrap();
    let positions: Vec<usize> = columns.iter().map(position).collect();
    let mut rows = Vec::new();
    data.generate(table, &mut |row| {
        rows.push(positions.iter().map(|&at| row[at].clone()).collect());
        Ok(())
    })
    .unwrap();
    rows
}

pub fn int(value: &Value) -> i64 {
    db::FromValue::from_value(value).unwrap()
}
