use std::{collections::BTreeMap, sync::Arc, time::Duration};

use flashbench_files::{Listing, Shape, listing_of_log, workload};
use mirroring::hot_spot::rewrite_links;
use workload::{Files, Popularity, Visitor, seeded};

const SITE: &str = "# a comment\n/index.html 2000 3 /a.gif /b.gif\n/a.gif 70000 0\n/b.gif 0 1\n";
const START: Duration = Duration::ZERO;

fn files(change_every: Option<Duration>) -> Arc<dyn Files> {
    workload(Listing::parse(SITE).unwrap(), change_every, 1).files().unwrap()
}

fn verdict(files: &dyn Files, path: &str, body: &[u8], since: Duration) -> String {
    files.check(path, body, since).map_or_else(|error| error.cause().into(), |l| l.join(" "))
}

#[test]
fn files_have_their_sizes_and_pass_the_check_also_as_a_mirror_rewrites_them() {
    let files = files(None);
    for (path, size) in [("/index.html", 2000), ("/a.gif", 70_000), ("/b.gif", 24)] {
        let body = files.read(path, 0).unwrap().body;
        assert_eq!((body.len() as u64, files.describe(path, START).unwrap().size), (size, size));
        assert!(files.check(path, &body, START).is_ok());
    }
    let page = files.read("/index.html", 0).unwrap();
    let copy = rewrite_links(page.text().unwrap(), &[("/a.gif", 0), ("/b.gif", 5)], "http://o");
    assert!(copy.contains("href=\"http://o/index.html\""));
    let links = verdict(&*files, "/index.html", copy.as_bytes(), START);
    assert_eq!(links, "/mirror/0/a.gif /mirror/5/b.gif");
}

#[test]
fn any_wrong_missing_or_extra_byte_fails_the_check() {
    let files = files(None);
    let body = files.read("/index.html", 0).unwrap().body;
    let fails = |body: &[u8]| verdict(&*files, "/index.html", body, START) == "wrong_file";
    for position in 0..body.len() {
        let mut damaged = body.to_vec();
        damaged[position] ^= 1;
        assert!(fails(&damaged) && fails(&body[..position]), "at {position}");
    }
    assert!(fails(&[&body[..], b"a"].concat()) && fails(&files.read("/b.gif", 0).unwrap().body));
}

#[test]
fn a_replaced_version_is_stale() {
    let (files, later) = (files(Some(Duration::from_secs(10))), Duration::from_secs(30));
    assert_eq!(files.describe("/a.gif", later).unwrap().version, 3);
    let of =
        |version| verdict(&*files, "/a.gif", &files.read("/a.gif", version).unwrap().body, later);
    assert_eq!([2, 3, 4].map(of), ["stale_file", "", ""]);
}

#[test]
fn browsers_follow_the_weights_unless_they_have_a_taste() {
    let site = workload(Listing::parse(SITE).unwrap(), None, 1);
    let tastes = [None, Some((0.0, 0)), Some((50.0, 0)), Some((50.0, 1))];
    for (taste, expected) in tastes.into_iter().zip([3000, 2000, 4000, 0]) {
        let popularity = taste.map(|(zipf, hot)| Popularity { zipf, hot });
        let mut browser = site.browser(Visitor::new(0, seeded(1, "test", 0), popularity));
        let pages: usize = (0..4000).map(|_| browser.plan(START).interaction).sum();
        assert!(pages.abs_diff(expected) < 120, "{taste:?}: {pages}");
    }
}

#[test]
fn a_synthetic_site_has_its_shape_and_follows_the_seed() {
    let shape = Shape { pages: 2000, objects: 3, ..Shape::default() };
    let bytes = |seed| {
        let files = workload(shape.listing(seed), None, seed).files().unwrap();
        let (mut pages, mut objects) = (0, BTreeMap::new());
        for number in 1..=shape.pages {
            let page = files.describe(&format!("/pages/{number}.html"), START).unwrap();
            pages += page.size;
            let size = |path: &String| (path.clone(), files.describe(path, START).unwrap().size);
            objects.extend(page.embedded.iter().map(size));
        }
        assert_eq!(objects.len(), 1 + 2 * 2000);
        (pages / 2000, objects.values().sum::<u64>() / 4001)
    };
    let (page, object) = bytes(1);
    assert!(page.abs_diff(10_000) < 1000 && object.abs_diff(12_000) < 1000, "{page} {object}");
    assert!(bytes(1) == (page, object) && bytes(2) != (page, object));
}

#[test]
fn a_bad_listing_is_refused_with_its_line() {
    for (text, complaint) in [
        ("/a 1\n/../b 1", "line 2: \"/../b\" is not a plain path"),
        ("http://host/a 1", "not a plain path"),
        ("/a 10kB", "the size \"10kB\""),
        ("/a 99999999999", "the size"),
        ("/a 1 /b", "the weight \"/b\""),
        ("/a 1\n\n/a 2", "line 3: /a is listed twice"),
        ("/a 1 1 /b", "\"/b\" is not listed"),
        ("/a 1 1 /a", "embeds files itself"),
        ("/a 1 0", "no file has a weight"),
        ("", "no file has a weight"),
    ] {
        let error = Listing::parse(text).unwrap_err();
        assert!(error.contains(complaint), "{text:?}: {error}");
    }
}

fn logged(requests: &[(&str, u32, &str, &str)]) -> Result<String, String> {
    let line = |(client, second, request, answer): &(_, _, _, _)| {
        format!(
            "{client} - - [01/Jul/1995:00:00:{second:02} -0400] \"{request} HTTP/1.0\" {answer}\n"
        )
    };
    let log = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&log, requests.iter().map(line).collect::<String>()).unwrap();
    listing_of_log(log.path())
}

#[test]
fn a_log_gives_paths_without_hosts_and_what_each_page_embeds() {
    let listing = logged(&[
        ("a", 0, "GET /news/?token=hunter2", "200 5000"),
        ("b", 0, "GET http://logged.invalid//news/", "200 900"),
        ("a", 1, "GET /logo.gif", "200 300"),
        ("b", 1, "GET /logo.gif", "304 0"),
        ("c", 2, "GET /logo.gif", "200 300"),
        ("c", 3, "GET /news/", "304 -"),
        ("c", 4, "GET /caf%c3%a9+1.jpg", "200 7000"),
        ("a", 40, "GET /caf%C3%A9+1.jpg", "200 7000"),
        ("a", 41, "POST /form", "200 10"),
        ("a", 42, "GET /gone", "404 10"),
        ("a", 43, "GET /x/%2e%2e/y", "200 10"),
        ("a", 44, "GET /film.mpg", "200 99000000"),
    ]);
    let expected = "# 3 files, from 8 of the log's 12 requests; 0 unreadable lines\n\
                    /news/ 5000 3 /logo.gif\n/caf%C3%A9%2B1.jpg 7000 2\n/logo.gif 300 1\n";
    assert_eq!(listing.unwrap(), expected);
    assert!(Listing::parse(expected).is_ok());
    assert!(logged(&[("a", 0, "GET /gone", "404 10")]).unwrap_err().contains("has no GET"));
}
