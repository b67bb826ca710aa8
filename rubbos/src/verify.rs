//! What must be true of the data after any correct run.

use db::{Value, params};
use workload::{Effect, Effects, Inspector, Invariant, Result};

use crate::{
    data::{Board, Era, SUBMISSIONS, calendar, tables::RATINGS},
    state::effect,
};

pub async fn check(
    board: &Board,
    db: &mut dyn Inspector,
    effects: Option<&Effects>,
) -> Result<Vec<Invariant>> {
    let mut found = Vec::new();
    for (name, queries) in rules(board) {
        let mut violations = 0;
        for sql in queries {
            violations += db.count(&sql, &[]).await?;
        }
        found.push(Invariant::no_offenders(name, violations));
    }
    found.push(ratings_balance(board, db).await?);
    if let Some(effects) = effects {
        found.extend(counts(board, db, effects).await?);
    }
    Ok(found)
}

/// Each invariant with the queries that count the rows that break it.
fn rules(board: &Board) -> Vec<(&'static str, Vec<String>)> {
    let comments_where = |condition: &dyn Fn(&str) -> String| {
        let tables = Era::BOTH.map(Era::comment_table);
        tables.map(|table| format!("SELECT COUNT(*) FROM {table} c WHERE {}", condition(table)))
    };
    let dangling = |table: &str, column: &str, target: &str| {
        format!(
            "SELECT COUNT(*) FROM {table} t \
             WHERE NOT EXISTS (SELECT 1 FROM {target} r WHERE r.id = t.{column})"
        )
    };
    let shared_ids =
        |table| format!("SELECT COUNT(*) FROM {table} n JOIN old_{table} o ON o.id = n.id");
    let story_tables = ["stories", "old_stories", "submissions"];
    let written = story_tables.into_iter().chain(Era::BOTH.map(Era::comment_table));
    let first_new_story = board.partition(Era::Recent).stories.end;

    let childs = comments_where(&|table| {
        format!(
            "c.childs <> (SELECT COUNT(*) FROM {table} r \
             WHERE r.story_id = c.story_id AND r.parent = c.id)"
        )
    });
    let parents = comments_where(&|table| {
        format!(
            "c.parent <> 0 AND NOT EXISTS (SELECT 1 FROM {table} p \
             WHERE p.id = c.parent AND p.story_id = c.story_id)"
        )
    });
    let ratings = comments_where(&|_| {
        format!("c.rating NOT BETWEEN {} AND {}", RATINGS.start(), RATINGS.end())
    });
    let votes = "SELECT COUNT(*) FROM moderator_log l \
         WHERE NOT EXISTS (SELECT 1 FROM users u WHERE u.id = l.moderator_id AND u.access <> 0) \
         OR (NOT EXISTS (SELECT 1 FROM comments c WHERE c.id = l.comment_id) \
         AND NOT EXISTS (SELECT 1 FROM old_comments c WHERE c.id = l.comment_id))";
    // An accepted submission keeps its date, which tells the loaded ones apart. A user may rightly
    // submit the same text twice, so later ones can only be counted.
    let epoch = Value::from(calendar::after_epoch(0));
    let copies = format!(
        "SELECT COUNT(*) - COUNT(DISTINCT date) FROM (\
         SELECT date FROM stories WHERE id >= {first_new_story} \
         UNION ALL SELECT date FROM submissions) s WHERE date < '{epoch}'"
    );
    let stories = Era::BOTH.map(|era| dangling(era.comment_table(), "story_id", era.story_table()));
    vec![
        ("childs is the number of direct replies", childs.into()),
        ("a parent is a comment on the same story", parents.into()),
        ("comment ratings are within -1 to 5", ratings.into()),
        (
            "nicknames are unique",
            vec!["SELECT COUNT(*) - COUNT(DISTINCT nickname) FROM users".into()],
        ),
        ("every writer exists", written.map(|table| dangling(table, "writer", "users")).collect()),
        (
            "every category exists",
            story_tables.map(|table| dangling(table, "category", "categories")).into(),
        ),
        ("every comment's story exists", stories.into()),
        ("every vote is an author's, on a comment", vec![votes.into()]),
        ("old and recent rows share no id", ["stories", "comments"].map(shared_ids).into()),
        ("a loaded submission is accepted at most once", vec![copies]),
    ]
}

async fn ratings_balance(board: &Board, db: &mut dyn Inspector) -> Result<Invariant> {
    let mut change = 0;
    for era in Era::BOTH {
        let sum = format!("SELECT SUM(rating) FROM {}", era.comment_table());
        change += db.count(&sum, &[]).await? - board.ratings(era).sum::<i64>();
    }
    // Users are loaded with rating 0.
    let users = db.count("SELECT SUM(rating) FROM users", &[]).await?;
    Ok(Invariant::equal("user ratings changed as much as comment ratings", users, change))
}

/// The rows in the database against what the browsers were told.
async fn counts(
    board: &Board,
    db: &mut dyn Inspector,
    effects: &Effects,
) -> Result<[Invariant; 5]> {
    let users = rows_from(db, "users", board.last_user() + 1).await?;
    let mut comments = 0;
    for era in Era::BOTH {
        comments += rows_from(db, era.comment_table(), board.partition(era).comments.end).await?;
    }
    let votes = rows_from(db, "moderator_log", 0).await?;
    let stories = rows_from(db, "stories", board.partition(Era::Recent).stories.end).await?;
    let waiting = rows_from(db, "submissions", 0).await?;

    let [written, submitted, accepted, rejected] =
        [effect::STORY, effect::SUBMISSION, effect::ACCEPTANCE, effect::REJECTION]
            .map(|name| effects.get(name).copied().unwrap_or_default());
    let loaded = Effect { done: SUBMISSIONS.into(), unknown: 0 };
    Ok([
        Invariant::matches_effect("new users match registrations", users, effects, effect::USER),
        Invariant::matches_effect(
            "new comments match those posted",
            comments,
            effects,
            effect::COMMENT,
        ),
        Invariant::matches_effect("log rows match moderations", votes, effects, effect::MODERATION),
        tally("new stories match those written or accepted", stories, [written, accepted], &[]),
        tally(
            "submissions wait until accepted or rejected",
            waiting,
            [loaded, submitted],
            &[accepted, rejected],
        ),
    ])
}

async fn rows_from(db: &mut dyn Inspector, table: &str, first_id: u32) -> Result<i64> {
    db.count(&format!("SELECT COUNT(*) FROM {table} WHERE id >= $1"), params![first_id]).await
}

/// A count that several effects raise and lower, each by up to its unknown outcomes more.
fn tally(name: &str, found: i64, added: [Effect; 2], removed: &[Effect]) -> Invariant {
    let sums = |effects: &[Effect]| {
        effects.iter().fold((0, 0), |(done, unknown), effect| {
            (done + effect.done as i64, unknown + effect.unknown as i64)
        })
    };
    let ((added, maybe_added), (removed, maybe_removed)) = (sums(&added), sums(removed));
    let (least, most) = (added - removed - maybe_removed, added - removed + maybe_added);
    if least == most {
        return Invariant::equal(name, found, least);
    }
    Invariant {
        name: name.into(),
        holds: (least..=most).contains(&found),
        detail: format!("found {found}, expected {least} to {most} as some outcomes are unknown"),
    }
}
