//! What pages hold, whoever asks for them.

use std::collections::{BTreeMap, BTreeSet};

use db::Engine;
use flashbench_tpcw::{Mix, Settings};
use workload::{Error, Site};

use crate::support::{
    ADDRESS, NEWCOMER, Store, assert_invariants, between, small, tour, tpcw, try_page,
};

#[tokio::test]
async fn every_engine_gives_the_same_pages() {
    let mut first_pages = BTreeMap::new();
    for engine in Engine::ALL {
        let mut store = Store::open(small(), engine).await;
        for target in tour() {
            let page = store.page(&target).await;
            // A slow machine can cross a second between two engines' purchases.
            let lines = page.lines().filter(|line| !line.contains("<TD>2025-01-0"));
            let page = lines.collect::<Vec<_>>().join("\n");
            let first = first_pages.entry(target.clone()).or_insert_with(|| page.clone());
            assert_eq!(*first, page, "{engine:?}: {target}");
        }
        assert_invariants(&store.bench, None).await;
    }
    let titles = first_pages.values().map(|page| between(page, "<TITLE>", "<")[0]);
    assert_eq!(titles.collect::<BTreeSet<_>>().len(), 14);
}

#[tokio::test]
async fn every_link_and_picture_on_every_page_can_be_fetched() {
    let mut store = Store::open(small(), Engine::Sqlite).await;
    let mut targets = BTreeSet::new();
    for target in tour() {
        let page = store.page(&target).await;
        let links = between(&page, "HREF=\"", "\"").into_iter();
        targets.extend(links.map(|link| format!("/tpcw/{}", link.replace("&amp;", "&"))));
        targets.extend(between(&page, "SRC=\"", "\"").into_iter().map(String::from));
    }
    assert!(targets.len() > 100);
    for target in targets {
        assert!(store.site.get(&target).await.is_ok(), "{target}");
    }
}

#[tokio::test]
async fn what_a_visitor_types_is_escaped() {
    let mut store = Store::open(small(), Engine::Sqlite).await;
    let markup = "%3Ci%3E%22%26";
    let address = ADDRESS.replace("Amsterdam", markup);
    for target in [
        format!("execute_search?search_type=title&search_string={markup}"),
        format!("buy_request_servlet?{NEWCOMER}&{address}&SHOPPING_ID=1"),
        format!("buy_request_servlet?FNAME={markup}&{NEWCOMER}&{ADDRESS}&SHOPPING_ID=1"),
        "buy_request_servlet?RETURNING_FLAG=Y&UNAME=OGBAOG&PASSWD=ogbaog&SHOPPING_ID=1".into(),
        "home_interaction?C_ID=102".into(),
    ] {
        let page = store.page(&target).await;
        assert!(page.contains("&#60;i&#62;&#34;&#38;") && !page.contains("<i>"), "{page}");
    }
    let quoted_session = try_page(&mut store.site, "home_interaction;jsessionid=\"><i>").await;
    assert!(matches!(quoted_session, Err(Error::BadRequest(_))));
}

/// Walks the blocks as a decoder would.
fn assert_gif(file: &[u8]) {
    assert!(file.starts_with(b"GIF89a"));
    let mut rest = &file[19..];
    while rest != b";" {
        rest = match rest[0] {
            b',' => &rest[11..],
            b'!' => &rest[2..],
            other => panic!("block {other}"),
        };
        while rest[0] != 0 {
            rest = &rest[1 + usize::from(rest[0])..];
        }
        rest = &rest[1..];
    }
}

#[tokio::test]
async fn pictures_are_gifs_of_the_standards_sizes() {
    let mut site = Store::open(small(), Engine::Sqlite).await.site;
    let mut sizes = BTreeMap::<(&str, usize), u32>::new();
    for (stem, item) in (1..=100).flat_map(|item| [("image", item), ("thumb", item)]) {
        let target = format!("/tpcw/Images/img{}/{stem}_{item}.gif", item % 100);
        let picture = site.get(&target).await.unwrap();
        assert_eq!((picture.content_type, picture.body.len() % 1024), ("image/gif", 0));
        assert_gif(&picture.body);
        *sizes.entry((stem, picture.body.len() / 1024)).or_default() += 1;
    }
    let covers = [(5, 45), (10, 35), (50, 15), (100, 4), (250, 1)];
    let expected = covers.map(|(size, books)| (("image", size), books));
    assert_eq!(sizes, expected.into_iter().chain([(("thumb", 5), 100)]).collect());

    for name in ["img1/thumb_101.gif", "img2/thumb_1.gif", "img0/image_0.gif", "", "../x.gif"] {
        let answer = site.get(&format!("/tpcw/Images/{name}")).await;
        assert!(matches!(answer, Err(Error::NotFound(_))), "{name}");
    }
}

#[test]
fn the_workload_names_its_queries_limits_and_throughput() {
    let workload = tpcw(small());
    let names: BTreeSet<_> = workload.templates().into_iter().map(|query| query.name).collect();
    assert_eq!(names.len(), workload.templates().len());

    let limits = workload.interactions().into_iter().map(|one| one.limit.unwrap().as_secs());
    assert_eq!(limits.collect::<Vec<_>>(), [3, 5, 5, 3, 3, 10, 3, 3, 3, 5, 3, 3, 3, 20]);

    for (mix, name) in [(Mix::Browsing, "WIPSb"), (Mix::Shopping, "WIPS"), (Mix::Ordering, "WIPSo")]
    {
        let (given, note) = tpcw(Settings { mix, ..small() }).throughput_name().unwrap();
        assert!(given == name && note.contains("not an audited"), "{given}: {note}");
    }
}
