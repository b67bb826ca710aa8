//! Lists, searches and related books, against the same worked out from the generated rows.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use db::Engine;
use flashbench_tpcw::Settings;
use workload::{Template, testing::Bench};

use crate::support::{PICTURES, Store, generated, int, listed, numbers, small, tpcw};

struct Book {
    id: i64,
    title: String,
    subject: String,
    published: String,
    author: String,
}

fn books(settings: &Settings) -> Vec<Book> {
    let workload = tpcw(settings.clone());
    let authors = generated(&*workload, "author", &["a_lname"]);
    let items =
        generated(&*workload, "item", &["i_id", "i_title", "i_subject", "i_pub_date", "i_a_id"]);
    let book = |row: &Vec<db::Value>| Book {
        id: int(&row[0]),
        title: row[1].to_string(),
        subject: row[2].to_string(),
        published: row[3].to_string(),
        author: authors[int(&row[4]) as usize - 1][0].to_string(),
    };
    items.iter().map(book).collect()
}

fn first_fifty<K: Ord>(books: &[Book], wanted: impl Fn(&Book) -> Option<K>) -> Vec<i64> {
    let mut found: Vec<_> =
        books.iter().filter_map(|book| Some((wanted(book)?, book.id))).collect();
    found.sort();
    found.into_iter().map(|(_, id)| id).take(50).collect()
}

/// The order, item and quantity of each line.
fn order_lines(settings: &Settings) -> Vec<[i64; 3]> {
    let lines =
        generated(&*tpcw(settings.clone()), "order_line", &["ol_o_id", "ol_i_id", "ol_qty"]);
    lines.iter().map(|line| [0, 1, 2].map(|at| int(&line[at]))).collect()
}

fn sales<'a>(lines: impl Iterator<Item = &'a [i64; 3]>) -> BTreeMap<i64, i64> {
    let mut sales = BTreeMap::new();
    lines.for_each(|&[_, item, quantity]| *sales.entry(item).or_default() += quantity);
    sales
}

db::on_every_engine!(every_engine_lists_the_right_books_in_the_right_order);
async fn every_engine_lists_the_right_books_in_the_right_order(engine: Engine) {
    // More than 50 books a subject, and 3,600 orders, of which the first 267 are no longer recent.
    let settings = Settings { items: 1500, customers: 4000, ..small() };
    let (books, lines) = (books(&settings), order_lines(&settings));
    let sold = sales(lines.iter().filter(|line| line[0] > 267));
    let by_title = |matches: &dyn Fn(&Book) -> bool| {
        first_fifty(&books, |book| matches(book).then(|| book.title.clone()))
    };
    let search =
        |by: &str, text: &str| format!("execute_search?search_type={by}&search_string={text}");
    let word = "BABABABABAREAL";
    let expected = [
        (search("subject", "ARTS"), by_title(&|book| book.subject == "ARTS")),
        (search("title", word), by_title(&|book| book.title.contains(word))),
        (search("author", word), by_title(&|book| book.author.starts_with(word))),
        (search("author", "BA"), by_title(&|_| true)),
        (
            "new_products_servlet?subject=ARTS".into(),
            first_fifty(&books, |book| {
                let key = (Reverse(book.published.clone()), book.title.clone());
                (book.subject == "ARTS").then_some(key)
            }),
        ),
        (
            "best_sellers_servlet?subject=ARTS".into(),
            first_fifty(&books, |book| {
                sold.get(&book.id).filter(|_| book.subject == "ARTS").map(Reverse)
            }),
        ),
    ];

    let mut store = Store::open(settings.clone(), engine).await;
    for (target, books) in &expected {
        assert!(!books.is_empty(), "{target}");
        assert_eq!(&listed(&store.page(target).await), books, "{target}");
    }
    for wildcard in ["%25", "_", "!", "%5C", "baba"] {
        for by in ["title", "author"] {
            let page = store.page(&search(by, &format!("{wildcard}BA"))).await;
            assert!(listed(&page).is_empty(), "{by} {wildcard}");
        }
    }
}

db::on_every_engine!(a_changed_book_is_related_to_what_its_buyers_bought_most);
async fn a_changed_book_is_related_to_what_its_buyers_bought_most(engine: Engine) {
    let lines = order_lines(&small());
    let orders = generated(&*tpcw(small()), "orders", &["o_c_id"]);
    let buyer = |line: &[i64; 3]| int(&orders[line[0] as usize - 1][0]);
    let item = *sales(lines.iter()).iter().max_by_key(|sale| sale.1).unwrap().0;
    let buyers: BTreeSet<_> = lines.iter().filter(|line| line[1] == item).map(buyer).collect();
    let sold = sales(lines.iter().filter(|line| line[1] != item && buyers.contains(&buyer(line))));
    let most = first_fifty(&books(&small()), |book| sold.get(&book.id).map(Reverse));
    let expected: Vec<String> = most[..5].iter().map(i64::to_string).collect();

    let mut store = Store::open(small(), engine).await;
    store.page(&format!("admin_response_servlet?I_ID={item}&I_NEW_COST=7&{PICTURES}")).await;
    let sql = format!(
        "SELECT i_related1, i_related2, i_related3, i_related4, i_related5 \
             FROM item WHERE i_id = {item}"
    );
    assert_eq!(store.bench.cells(&sql).await, expected.join(" "));
    let page = store.page(&format!("product_detail_servlet?I_ID={item}")).await;
    for change in ["Our price<TD>$7.00", "Published<TD>2025-01-01", "img3/image_3.gif"] {
        assert!(page.contains(change), "{change}");
    }
}

#[tokio::test]
async fn promotions_come_from_a_set_of_the_given_size() {
    for (promotions, expected) in [(Some(3), 3..=3), (None, 70..=100), (Some(5000), 70..=100)] {
        let mut store = Store::open(Settings { promotions, ..small() }, Engine::Sqlite).await;
        let mut shown = BTreeSet::new();
        for _ in 0..200 {
            shown.insert(numbers(&store.page("search_request_servlet").await, "I_ID="));
        }
        assert!(expected.contains(&shown.len()), "{promotions:?}: {}", shown.len());
        assert!(shown.iter().all(|books| books.len() == 5));
    }
}

#[tokio::test]
async fn only_the_title_search_scans_on_the_embedded_database() {
    let workload = tpcw(Settings { items: 1000, customers: 1000, ..small() });
    let bench = Bench::new(workload.clone(), Engine::Sqlite).await;
    let mut connection = bench.connection().await;
    let mut scans = Vec::new();
    for Template { name, sql, .. } in workload.templates() {
        let count = (1..).take_while(|number| sql.contains(&format!("${number}"))).count();
        let (explain, params) = (format!("EXPLAIN QUERY PLAN {sql}"), vec![db::Value::Null; count]);
        for step in connection.query(&explain, &params).await.unwrap().iter() {
            if let Some(scan) = step.get::<&str>(3).unwrap().strip_prefix("SCAN ") {
                scans.push(format!("{name}: {}", scan.split(" flashbench_").next().unwrap()));
            }
        }
    }
    // The first is over the 50 rows of a subquery.
    assert_eq!(scans, ["best_sellers: best", "search_by_title: item USING COVERING INDEX"]);
}
