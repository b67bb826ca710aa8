use std::collections::BTreeSet;

use db::Engine;
use workload::{Effect, Effects};

use crate::{broken, load, small};

const COPY: &str =
    "(title, body, date, writer, category) SELECT title, body, date, writer, category";

#[tokio::test]
async fn every_invariant_fails_on_the_damage_it_is_there_for() {
    let accept = format!("INSERT INTO stories {COPY} FROM submissions WHERE id = 1");
    let vote = "INSERT INTO moderator_log (moderator_id, comment_id, rating, date) VALUES";
    let damages = [
        ("childs is", "UPDATE comments SET childs = childs + 1 WHERE id = 1"),
        ("childs is", "UPDATE old_comments SET childs = 0"),
        ("a parent is", "UPDATE comments SET parent = 1 WHERE id = 400"),
        ("comment ratings are", "UPDATE old_comments SET rating = 6 WHERE story_id = 1"),
        ("comment ratings are", "UPDATE comments SET rating = -2 WHERE id = 1"),
        ("user ratings changed", "UPDATE users SET rating = 1 WHERE id = 3"),
        ("user ratings changed", "UPDATE comments SET rating = 5 WHERE story_id = 61"),
        (
            "nicknames are",
            "CREATE TABLE lax AS SELECT * FROM users; DROP TABLE users; ALTER TABLE lax RENAME TO users; UPDATE users SET nickname = 'user1' WHERE id = 2",
        ),
        ("every writer", "UPDATE submissions SET writer = 999 WHERE id = 1"),
        ("every writer", "UPDATE old_comments SET writer = 999 WHERE story_id = 1"),
        ("every category", "UPDATE old_stories SET category = 85 WHERE id = 1"),
        ("every comment's story", "DELETE FROM stories WHERE id = 61"),
        ("every vote", &format!("{vote} (1, 1, 0, '2000-01-01 00:00:00')")),
        ("every vote", &format!("{vote} (31, 9999, 0, '2000-01-01 00:00:00')")),
        ("old and recent", "UPDATE stories SET id = 1 WHERE id = 61"),
        ("a loaded submission", &accept),
        (
            "a loaded submission",
            &format!("{accept}; {accept}; DELETE FROM submissions WHERE id = 1"),
        ),
        ("new users", "UPDATE users SET id = 81 WHERE id = 80"),
        ("new comments", "UPDATE comments SET id = 481 WHERE id = 480"),
        ("log rows", &format!("{vote} (31, 1, 0, '2000-01-01 00:00:00')")),
        ("new stories", &accept),
        ("submissions wait", "DELETE FROM submissions WHERE id = 1"),
    ];
    let nothing_happened = Some(&Effects::new());
    let mut shown = BTreeSet::new();
    for (invariant, damage) in damages {
        let bench = load(small(), Engine::Sqlite).await;
        let mut connection = bench.connection().await;
        for statement in damage.split(';') {
            connection.query(statement, &[]).await.expect(statement);
        }
        let broken = broken(&bench, nothing_happened).await;
        shown.insert(broken.into_iter().find(|name| name.starts_with(invariant)).expect(damage));
    }
    let intact = load(small(), Engine::Sqlite).await.verify(nothing_happened).await;
    assert!(intact.iter().all(|invariant| invariant.holds));
    assert_eq!(shown, intact.into_iter().map(|invariant| invariant.name).collect());
}

#[tokio::test]
async fn a_rejection_of_unknown_outcome_may_have_happened_or_not() {
    let bench = load(small(), Engine::Sqlite).await;
    let effects = Effects::from([("rejection".into(), Effect { done: 0, unknown: 1 })]);
    for (deleted, holds) in [(0, true), (1, true), (2, false)] {
        let sql = format!("DELETE FROM submissions WHERE id <= {deleted}");
        bench.connection().await.query(&sql, &[]).await.unwrap();
        assert_eq!(broken(&bench, Some(&effects)).await.is_empty(), holds, "{deleted} deleted");
    }
}
