use db::Engine;
use flashbench_rubbos::Settings;
use workload::Site;

use crate::{
    AUTHOR, FIRST_OLD_COMMENT, USER, embedded, get, is_sorry, load, numbers, small, values,
};

fn ids(page: &str, key: &str) -> Vec<i64> {
    values(page, key).into_iter().map(|id| id.parse().unwrap()).collect()
}

#[tokio::test]
async fn pages_have_the_shapes_that_the_originals_client_looks_for() {
    let (_bench, site) = &mut embedded(small()).await;
    let comment = format!("comment_table=old_comments&commentId={FIRST_OLD_COMMENT}");
    let shapes = [
        ("StoriesOfTheDay", "", "ViewStory.php?storyId=120\""),
        ("BrowseCategories", "", "?category=3&categoryName=Books%20Q%26A\""),
        ("OlderStories", "day=31&month=12&year=1999&nbOfStories=1", "&page=1&"),
        (
            "ViewStory",
            "storyId=1",
            "PostComment.php?comment_table=old_comments&storyId=1&parent=0\"",
        ),
        (
            "ViewStory",
            "storyId=61",
            "ViewComment.php?comment_table=comments&storyId=61&commentId=0&filter=0&display=1\"",
        ),
        (
            "ViewComment",
            &format!("{comment}&storyId=1"),
            &format!("ModerateComment.php?{comment}\""),
        ),
        (
            "PostComment",
            "comment_table=comments&storyId=61&parent=2",
            "name=comment_table value=comments>",
        ),
        ("PostComment", "comment_table=comments&storyId=61&parent=2", "name=storyId value=61>"),
        ("PostComment", "comment_table=comments&storyId=61&parent=2", "name=parent value=2>"),
        ("ModerateComment", "comment_table=comments&commentId=5", "name=commentId value=5>"),
        ("SubmitStory", "", "OPTION value=\"84\""),
        ("ReviewStories", AUTHOR, "AcceptStory.php?storyId=100&"),
        ("ReviewStories", AUTHOR, "RejectStory.php?storyId=91&"),
    ];
    for (script, query, shape) in shapes {
        let page = get(site, script, query).await;
        assert!(page.contains(shape), "{script} lacks {shape}:\n{page}");
        assert!(!page.contains("Sorry") && !page.contains("ERROR"));
        let logo = site.get(values(&page, "<IMG SRC=\"")[0]).await.unwrap();
        assert_eq!(logo.content_type, "image/svg+xml");
    }
    for (script, query) in [("ViewStory", "storyId=61"), ("Search", "type=1&search=b")] {
        let page = get(site, script, query).await;
        let first_mention = page.split("ViewComment.php").nth(1).unwrap();
        assert!(!first_mention.starts_with('?'), "the client would skip a link of {script}");
    }
}

#[tokio::test]
async fn a_servlet_page_links_to_servlet_paths_that_all_answer() {
    let (_bench, site) = &mut embedded(small()).await;
    for root in ["", "/rubbos"] {
        let target = format!("{root}/servlet/edu.rice.rubbos.servlets.ViewStory?storyId=61");
        let page = site.get(&target).await.unwrap();
        for rest in page.text().unwrap().split("href=\"").skip(1) {
            let link = rest.split('"').next().unwrap();
            assert!(link.to_lowercase().starts_with(&format!("{root}/servlet")), "{link}");
            assert!(!is_sorry(site.get(link).await.unwrap().text().unwrap()), "{link}");
        }
    }
}

db::on_every_engine!(paging_runs_from_recent_rows_into_old_ones_and_skips_none);
async fn paging_runs_from_recent_rows_into_old_ones_and_skips_none(engine: Engine) {
    let bench = load(small(), engine).await;
    let site = &mut bench.site().await;
    let stories = "(SELECT * FROM stories UNION ALL SELECT * FROM old_stories) s";
    let newest_matches = |table| {
        format!(
            "SELECT MAX(id) FROM {table} WHERE subject LIKE 'b%' GROUP BY story_id ORDER BY 1 DESC"
        )
    };
    let lists = [
        (
            "Search",
            "type=0&search=b",
            "storyId=",
            vec![format!("SELECT id FROM {stories} WHERE title LIKE 'b%' ORDER BY id DESC")],
        ),
        (
            "Search",
            "type=1&search=b",
            "commentId=",
            ["comments", "old_comments"].map(newest_matches).into(),
        ),
        (
            "Search",
            "type=2&search=user3",
            "storyId=",
            vec![format!("SELECT id FROM {stories} WHERE writer IN (3, 30) ORDER BY id DESC")],
        ),
        (
            "OlderStories",
            "day=31&month=12&year=1999",
            "storyId=",
            vec!["SELECT 120".into(), "SELECT 119".into()],
        ),
        ("OlderStories", "day=1&month=1&year=1998", "storyId=", vec!["SELECT 1".into()]),
    ];
    for (script, query, key, truth) in lists {
        let mut expected = Vec::new();
        for sql in truth {
            expected.extend(numbers(&bench, &sql).await);
        }
        for size in [1, 4] {
            let mut listed = Vec::new();
            for number in 0.. {
                let page =
                    get(site, script, &format!("{query}&page={number}&nbOfStories={size}")).await;
                assert!(!is_sorry(&page), "page {number} of {query}");
                listed.extend(ids(&page, key));
                if !ids(&page, "&page=").contains(&(number + 1)) {
                    break;
                }
            }
            assert_eq!(listed, expected, "{query} by {size}");
        }
    }
    for word in ["%25", "_", "B"] {
        assert!(is_sorry(&get(site, "Search", &format!("search={word}")).await), "{word}");
    }
}

#[tokio::test]
async fn view_comment_shows_the_thread_asked_for_down_to_the_filter() {
    let (_bench, site) = &mut embedded(Settings { comments: 1, ..small() }).await;
    let place = "comment_table=comments&storyId=61";
    for (subject, parent) in [("a", 0), ("b", 0), ("c", 1), ("d", 3), ("e", 1)] {
        get(
            site,
            "StoreComment",
            &format!("{place}&parent={parent}&subject=@{subject}&body=~{subject}"),
        )
        .await;
    }
    get(site, "StoreModeratorLog", &format!("{place}&{AUTHOR}&commentId=5&rating=-1")).await;
    let letters =
        |page: &str, mark| page.split(mark).skip(1).map(|rest| &rest[..1]).collect::<String>();
    for (script, query, subjects, bodies) in [
        ("ViewStory", "", "acdb", "ab"),
        ("ViewComment", "commentId=0&display=0", "ab", "ab"),
        ("ViewComment", "commentId=1&display=1&filter=-1", "acde", "a"),
        ("ViewComment", "commentId=1&display=2&filter=0", "acd", "acd"),
        ("ViewComment", "commentId=3&display=1", "cd", "c"),
    ] {
        let page = get(site, script, &format!("{place}&{query}")).await;
        assert_eq!(
            [letters(&page, '@'), letters(&page, '~')],
            [subjects, bodies],
            "{script} {query}"
        );
    }
}

#[tokio::test]
async fn a_page_shows_at_most_500_comments_and_says_so() {
    let bench = load(Settings { stories: 2, comments: 2000, ..small() }, Engine::Sqlite).await;
    let page = get(&mut bench.site().await, "ViewStory", "storyId=2").await;
    assert_eq!(page.matches("(rated ").count(), 500);
    assert!(page.contains("There are more comments"));
}

#[tokio::test]
async fn what_users_write_stays_text() {
    let (_bench, site) = &mut embedded(small()).await;
    let text = "%22'%3E%3Cxmp%3E";
    let writer = format!("nickname={text}&password=p");
    let place = "comment_table=comments&storyId=121";
    let requests = [
        ("RegisterUser", format!("{writer}&firstname=a&lastname=b&email=c")),
        ("StoreStory", format!("{writer}&category=1&title={text}&body={text}")),
        ("ReviewStories", AUTHOR.into()),
        ("AcceptStory", format!("{AUTHOR}&storyId=101")),
        ("StoreComment", format!("{USER}&{place}&parent=0&subject={text}&body={text}")),
        ("StoriesOfTheDay", String::new()),
        ("ViewStory", "storyId=121".into()),
        ("ModerateComment", format!("{place}&commentId=481")),
        ("BrowseStoriesByCategory", format!("category=1&categoryName={text}&nbOfStories=1")),
        ("Search", format!("type=0&search={text}")),
        ("Search", format!("type=1&search={text}")),
        ("Search", format!("type=2&search={text}")),
    ];
    for (script, query) in requests {
        let page = get(site, script, &query).await;
        assert!(!page.contains("<xmp") && !is_sorry(&page), "{script}:\n{page}");
        assert!(
            script.starts_with("Store") || page.contains("&#34;&#39;&#62;&#60;xmp&#62;"),
            "{script}"
        );
    }
}
