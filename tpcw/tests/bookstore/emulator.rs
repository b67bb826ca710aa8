//! Requests as the Java emulator builds them, and the strings that it looks for in the answers.

use db::Engine;

use crate::support::{Store, assert_invariants, between, cart_lines, listed, numbers, small};

db::on_every_engine!(an_anonymous_session_finds_every_marker_on_its_way_to_a_purchase);
async fn an_anonymous_session_finds_every_marker_on_its_way_to_a_purchase(engine: Engine) {
    let mut store = Store::open(small(), engine).await;
    let home = store.page("home_interaction").await;
    let session = format!(";jsessionid={}", between(&home, ";jsessionid=", "?")[0]);
    assert!(session[12..].bytes().all(|byte| byte.is_ascii_alphanumeric()), "{session}");
    let mut get = async |servlet: &str, query: &str| {
        let page = store.page(&format!("{servlet}{session}?{query}")).await;
        assert!(page.contains(&format!("{session}?")), "{servlet} changes the session");
        page
    };

    for servlet in ["new_products_servlet", "best_sellers_servlet"] {
        assert!(!numbers(&get(servlet, "subject=SCIENCE-FICTION").await, "I_ID=").is_empty());
    }
    // It can search for word 0, which no book has.
    let page = get("execute_search", "search_type=title&search_string=BABABABABABABA").await;
    assert!(listed(&page).is_empty() && !numbers(&page, "I_ID=").is_empty());
    assert_eq!(numbers(&get("product_detail_servlet", "I_ID=42").await, "I_ID=")[0], 42);
    let page = get("admin_request_servlet", "I_ID=42").await;
    assert_eq!(numbers(&page, "I_ID\" TYPE=\"hidden\" VALUE=\""), [42]);
    let change = "I_NEW_IMAGE=img0/image%5F100.gif&I_NEW_THUMBNAIL=img1/thumb%5F1.gif";
    get("admin_response_servlet", &format!("{change}&I_NEW_COST=9999.05&I_ID=42")).await;

    let page = get("shopping_cart_interaction", "ADD_FLAG=Y&I_ID=42").await;
    assert_eq!(numbers(&page, "SHOPPING_ID=")[0], 1);
    assert!(!page.contains("C_ID="));
    get("shopping_cart_interaction", "ADD_FLAG=Y&I_ID=7&SHOPPING_ID=1").await;
    let page = get("shopping_cart_interaction", "ADD_FLAG=N&qty=0&qty=9&SHOPPING_ID=1").await;
    assert_eq!(cart_lines(&page), [(7, 1), (42, 9)]);

    let registration = "RETURNING_FLAG=N&FNAME=a%5E+b-cdefg&LNAME=*hijklmn\
            &STREET_1=+%23first%25street&STREET_2=second%7Cstreet&CITY=abcdefghij&STATE=ab\
            &ZIP=a%3Bcde&COUNTRY=Bangla+Desh&PHONE=123456789&EMAIL=abcdefgh%40ab.com\
            &BIRTHDATE=31%2f7%2f1883&DATA=text&SHOPPING_ID=1";
    let page = get("buy_request_servlet", registration).await;
    assert_eq!(between(&page, "Firstname:</TD><TD>", "<"), ["a^ b-cdefg"]);
    assert_eq!(between(&page, "Lastname: </TD><TD>", "<"), ["*hijklmn"]);
    assert_eq!(numbers(&page, "C_ID=")[0], 101);

    let payment = "CC_TYPE=DINERS&CC_NUMBER=1234567890123456\
            &CC_NAME=abcdefghijklmno+abcdefghijklmno&CC_EXPIRY=29%2f3%2f2027\
            &STREET_1=&STREET_2=&CITY=&STATE=&ZIP=&COUNTRY=&SHIPPING=COURIER";
    get("buy_confirm_servlet", &format!("{payment}&C_ID=101&SHOPPING_ID=1")).await;
    let page = get("order_display_servlet", "UNAME=OGBAOG&PASSWD=ogbaog&C_ID=101").await;
    assert_eq!(page.matches(" #first%street<BR>second|street").count(), 2, "{page}");
    assert_invariants(&store.bench, None).await;
}

#[tokio::test]
async fn a_returning_customer_is_greeted_and_offered_their_user_name() {
    let mut store = Store::open(small(), Engine::Sqlite).await;
    let name = store.bench.cells("SELECT c_fname, c_lname FROM customer WHERE c_id = 58").await;
    assert!(store.page("home_interaction?C_ID=58").await.contains(&name));
    let page = store.page("customer_registration_servlet;jsessionid=A1?C_ID=58").await;
    assert!(page.contains("NAME=\"UNAME\" VALUE=\"SEIN\""));
}
