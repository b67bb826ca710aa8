use db::Engine;
use proptest::{prelude::*, sample::select, strategy::ValueTree, test_runner::TestRunner};
use workload::{Error, Site};

use crate::{AUTHOR, broken, load, small};

/// A good request to each script, for the test to spoil.
const REQUESTS: [(&str, &str); 17] = [
    ("StoriesOfTheDay", "page=0"),
    ("RegisterUser", "firstname=a&lastname=b&nickname=c&email=d&password=e"),
    ("BrowseStoriesByCategory", "category=1&categoryName=x&page=0&nbOfStories=5"),
    ("OlderStories", "day=31&month=12&year=1999&page=0&nbOfStories=5"),
    ("ViewStory", "storyId=61"),
    ("PostComment", "storyId=61&parent=1&comment_table=comments"),
    ("StoreComment", "storyId=61&parent=1&comment_table=comments&subject=s&body=b&nickname=x"),
    ("StoreComment", "storyId=1&parent=0&comment_table=old_comments&subject=s&body=b"),
    ("ViewComment", "storyId=61&commentId=1&comment_table=comments&filter=0&display=2"),
    ("ModerateComment", "commentId=1&comment_table=comments"),
    ("StoreModeratorLog", "commentId=1&comment_table=comments&rating=1"),
    ("StoreStory", "category=1&title=t&body=b&password=password1"),
    ("Search", "type=1&search=b&page=0&nbOfStories=5"),
    ("Search", "type=2&search=user&page=1"),
    ("Author", "nickname=author1&password=password1"),
    ("AcceptStory", "storyId=1"),
    ("RejectStory", "storyId=2"),
];

fn odd_value() -> impl Strategy<Value = String> {
    let known = "|0|-1|2|12|31|85|500|1000|9999|100000|2147483647|2147483648|9223372036854775808|1.5|\
                 +|%00|%ff|%|'|%5C|%25|users|user1+|%F4%8F%BF%BF|a%F4%8F%BF%BF|%ED%9F%BF|%EF%BF%BF";
    let lengths = select(vec![20, 21, 50, 51, 100, 101, 16_000, 16_001]);
    prop_oneof![
        6 => select(known.split('|').collect::<Vec<_>>()).prop_map(String::from),
        1 => "\\PC{0,8}",
        2 => (select(vec!["x", "\u{1f600}"]), lengths).prop_map(|(letter, count)| letter.repeat(count)),
    ]
}

fn spoilt_request() -> impl Strategy<Value = String> {
    let edits =
        prop::collection::vec((0..60_usize, prop::option::weighted(0.9, odd_value())), 1..3);
    let path = prop::option::weighted(0.03, "(/PHP/|/servlet/)?\\PC{0,12}");
    (select(&REQUESTS[..]), edits, path).prop_map(|((script, query), edits, path)| {
        let mut pairs: Vec<_> = query.split('&').map(String::from).collect();
        for (position, value) in edits {
            let position = position % pairs.len();
            let name = pairs[position].split('=').next().unwrap();
            pairs[position] = value.map_or(String::new(), |value| format!("{name}={value}"));
        }
        let path = path.unwrap_or(format!("/PHP/{script}.php"));
        format!("{path}?{}&{AUTHOR}", pairs.join("&"))
    })
}

db::on_every_engine!(a_malformed_request_gets_a_refusal_or_a_page_and_harms_no_data);
async fn a_malformed_request_gets_a_refusal_or_a_page_and_harms_no_data(engine: Engine) {
    let bench = load(small(), engine).await;
    let mut site = bench.site().await;
    let (requests, mut runner) = (spoilt_request(), TestRunner::deterministic());
    let (mut pages, mut refusals) = (0, 0);
    for _ in 0..1000 {
        let target = requests.new_tree(&mut runner).unwrap().current();
        match site.get(&target).await {
            Ok(page) if page.text().unwrap().ends_with("</html>") => pages += 1,
            Err(Error::BadRequest(_) | Error::NotFound(_)) => refusals += 1,
            other => panic!("{target:.300} gave {other:?}"),
        }
    }
    assert!(pages > 200 && refusals > 200, "{pages} pages, {refusals} refusals");
    assert_eq!(broken(&bench, None).await, [""; 0]);
}
