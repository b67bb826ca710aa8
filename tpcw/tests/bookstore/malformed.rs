//! Whatever is sent, the answer is a page or a refusal, and the data stays whole.

use db::Engine;
use proptest::{
    prelude::*,
    sample::{Index, select},
    strategy::ValueTree,
    test_runner::TestRunner,
};
use workload::Error;

use crate::support::{Store, assert_invariants, small, tour, try_page};

fn awkward_values() -> Vec<String> {
    let words = [
        "",
        " ",
        "0",
        "-1",
        "101",
        "1000",
        "2147483647",
        "2147483648",
        "99999999999999999999999",
        "1.5",
        "1e3",
        "0.001",
        "NaN",
        "Y",
        "'",
        "\\",
        "%",
        "\0",
        "\u{10ffff}",
        "\u{d7ff}",
        "2/30/2025",
        "31/31/9000",
        "1/1/0",
        "-1/-1/-1",
        "img1/thumb_101.gif",
    ];
    // Each column's width, and one more, in letters of four bytes.
    let widths = [10, 17, 18, 20, 30, 40, 50, 60, 500].into_iter().flat_map(|n| [n, n + 1]);
    let long = widths.chain([20_000]).map(|length| "📚".repeat(length));
    words.into_iter().map(String::from).chain(long).collect()
}

fn encoded(value: &str) -> String {
    form_urlencoded::byte_serialize(value.as_bytes()).collect()
}

/// `request` with its parameter number `at` set to `value`, or left out.
fn changed(request: &str, at: usize, value: Option<&str>) -> String {
    let (servlet, query) = request.split_once('?').unwrap_or((request, "x=1"));
    let mut pairs: Vec<String> = query.split('&').map(String::from).collect();
    let at = at % pairs.len();
    let name = pairs[at].split('=').next().unwrap();
    pairs[at] = value.map_or(String::new(), |value| format!("{name}={value}"));
    format!("{servlet}?{}", pairs.join("&"))
}

fn random_requests() -> impl Strategy<Value = String> {
    let value = prop_oneof![
        select(awkward_values()).prop_map(|value| encoded(&value)),
        any::<String>().prop_map(|value| encoded(&value)),
        any::<i64>().prop_map(|number| number.to_string()),
        "[0-9]{1,3}",
        "[%&=?+;/.0-9A-F]{0,12}",
    ];
    let changes = prop::collection::vec((any::<Index>(), prop::option::of(value)), 1..4);
    let mangled = (select(tour()), changes).prop_map(|(request, changes)| {
        changes
            .iter()
            .fold(request, |request, (at, value)| changed(&request, at.index(20), value.as_deref()))
    });
    prop_oneof![9 => mangled, 1 => "(home_interaction(;jsessionid=)?)?\\PC{0,90}"]
}

db::on_every_engine!(no_request_troubles_the_database);
async fn no_request_troubles_the_database(engine: Engine) {
    let mut requests = tour();
    let values: Vec<_> = awkward_values().iter().map(|value| Some(encoded(value))).collect();
    for request in tour() {
        for at in 0..request.matches('=').count() {
            let values = values.iter().chain([&None]);
            requests.extend(values.map(|value| changed(&request, at, value.as_deref())));
        }
    }
    let (strategy, mut runner) = (random_requests(), TestRunner::deterministic());
    requests.extend((0..600).map(|_| strategy.new_tree(&mut runner).unwrap().current()));

    let mut store = Store::open(small(), engine).await;
    let (mut pages, mut refusals) = (0, 0);
    for request in requests {
        match try_page(&mut store.site, &request).await {
            Ok(page) if page.ends_with("</HTML>") => pages += 1,
            Err(Error::BadRequest(why) | Error::NotFound(why)) if why.len() < 1000 => refusals += 1,
            other => panic!("{request:.2000} gives {other:?}"),
        }
        // Or every later purchase would stop at the empty cart, short of its INSERTs.
        if request.starts_with("buy_confirm") {
            store.page("shopping_cart_interaction?ADD_FLAG=N&SHOPPING_ID=1").await;
        }
    }
    assert!(pages > 500 && refusals > 500, "{pages} pages and {refusals} refusals");
    assert_invariants(&store.bench, None).await;
}
