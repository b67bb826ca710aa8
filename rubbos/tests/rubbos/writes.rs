use db::Engine;
use workload::{Error, Site};

use crate::{
    AUTHOR, FIRST_OLD_COMMENT, USER, broken, embedded, get, is_sorry, load, numbers, small,
};

db::on_every_engine!(votes_stop_at_the_limits_but_are_all_logged);
async fn votes_stop_at_the_limits_but_are_all_logged(engine: Engine) {
    let bench = load(small(), engine).await;
    let site = &mut bench.site().await;
    let comment = format!("{AUTHOR}&comment_table=old_comments&commentId={FIRST_OLD_COMMENT}");
    for (vote, limit) in [(1, 5), (-1, -1)] {
        let mut page = String::new();
        for _ in 0..7 {
            page = get(site, "StoreModeratorLog", &format!("{comment}&rating={vote}")).await;
        }
        assert!(page.contains(&format!("is rated {limit},")), "{page}");
        assert_eq!(broken(&bench, None).await, [""; 0]);
    }
    assert_eq!(numbers(&bench, "SELECT COUNT(*) FROM moderator_log").await, [14]);
}

db::on_every_engine!(what_is_gone_taken_or_misplaced_is_declined_and_changes_nothing);
async fn what_is_gone_taken_or_misplaced_is_declined_and_changes_nothing(engine: Engine) {
    let bench = load(small(), engine).await;
    let site = &mut bench.site().await;
    assert!(!is_sorry(&get(site, "AcceptStory", &format!("{AUTHOR}&storyId=100")).await));
    let reply = "subject=s&body=b&comment_table=comments";
    for (script, query) in [
        // The id that this very comment would get.
        ("StoreComment", format!("{reply}&storyId=61&parent=481")),
        ("StoreComment", format!("{reply}&storyId=120&parent=1")),
        ("StoreComment", format!("{reply}&storyId=1&parent=0")),
        ("AcceptStory", format!("{AUTHOR}&storyId=100")),
        ("RejectStory", format!("{AUTHOR}&storyId=100")),
        ("StoreModeratorLog", format!("{AUTHOR}&comment_table=old_comments&commentId=1&rating=1")),
        ("RegisterUser", format!("{USER}&firstname=a&lastname=b&email=c")),
    ] {
        assert!(is_sorry(&get(site, script, &query).await), "{script} {query}");
    }
    let accepted = workload::Effect { done: 1, unknown: 0 };
    assert_eq!(broken(&bench, Some(&[("acceptance".into(), accepted)].into())).await, [""; 0]);
}

#[tokio::test]
async fn the_authors_pages_need_an_authors_login() {
    let (_bench, mut site) = embedded(small()).await;
    for script in ["Author", "ReviewStories", "AcceptStory", "RejectStory", "StoreModeratorLog"] {
        for login in ["", USER, "nickname=author1&password=password2"] {
            let target = format!(
                "/PHP/{script}.php?{login}&storyId=1&comment_table=comments&commentId=1&rating=1"
            );
            let refused = matches!(site.get(&target).await, Err(Error::BadRequest(why)) if why.contains("author's"));
            assert!(refused, "{target}");
        }
    }
}

#[tokio::test]
async fn a_story_goes_where_its_writers_login_sends_it() {
    let (bench, site) = &mut embedded(small()).await;
    let newcomer = "nickname=ann&password=secret";
    get(site, "RegisterUser", &format!("{newcomer}&firstname=a&lastname=b&email=c")).await;
    for login in [AUTHOR, USER, newcomer, "nickname=ann&password=wrong"] {
        get(site, "StoreStory", &format!("{login}&category=0&title=t&body=b")).await;
    }
    assert_eq!(numbers(bench, "SELECT writer FROM stories WHERE id > 120").await, [31]);
    let waiting = numbers(bench, "SELECT writer FROM submissions WHERE id > 100 ORDER BY id").await;
    assert_eq!(waiting, [7, 81, 0]);
    let plain = "SELECT COUNT(*) FROM users WHERE password = 'secret' OR password LIKE 'password%'";
    assert_eq!(numbers(bench, plain).await, [0]);
}
