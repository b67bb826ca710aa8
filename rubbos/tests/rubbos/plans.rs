use db::{Connection, Engine, Value};
use flashbench_rubbos::Settings;
use workload::testing::Spy;

use crate::{AUTHOR, FIRST_OLD_COMMENT, get, load};

/// One line for each step of the plan.
async fn explain(connection: &mut Connection, sql: &str, params: &[Value]) -> Vec<String> {
    let plan = match connection.engine() {
        Engine::Sqlite => connection.query(&format!("EXPLAIN QUERY PLAN {sql}"), params).await,
        Engine::MySql => connection.query(&format!("EXPLAIN {sql}"), params).await,
        Engine::Postgres => {
            connection.query(&format!("PREPARE planned AS {sql}"), &[]).await.unwrap();
            let literals: Vec<_> = params.iter().map(|value| format!("'{value}'")).collect();
            let list = if params.is_empty() {
                String::new()
            } else {
                format!("({})", literals.join(", "))
            };
            // From the sixth run on it may use one plan for all parameters, as it will in a run.
            let mut plan = Ok(Default::default());
            for _ in 0..7 {
                plan = connection.query(&format!("EXPLAIN EXECUTE planned{list}"), &[]).await;
            }
            connection.query("DEALLOCATE planned", &[]).await.unwrap();
            plan
        }
    };
    let line = |row: db::Row| row.0.iter().map(|cell| format!("{cell}|")).collect();
    plan.expect(sql).iter().map(line).collect()
}

db::on_every_engine!(no_statement_scans_a_table);
async fn no_statement_scans_a_table(engine: Engine) {
    let settings =
        Settings { users: 10_000, stories: 3000, comments: 10_000, ..Settings::default() };
    let bench = load(settings.clone(), engine).await;
    let mut site = Spy::new(&bench).await;
    let mut requests = vec![
        ("StoriesOfTheDay", String::new()),
        ("RegisterUser", "firstname=a&lastname=b&nickname=c&email=d&password=e".into()),
        ("BrowseCategories", String::new()),
        ("BrowseStoriesByCategory", "category=5".into()),
        ("OlderStories", "day=1&month=6&year=1999".into()),
        ("ViewStory", "storyId=1".into()),
        ("ViewStory", format!("storyId={}", settings.stories)),
        ("Search", "type=0&search=bababa".into()),
        ("Search", "type=1&search=bababa".into()),
        ("Search", format!("type=2&search=user{}", settings.users - 1)),
        ("ReviewStories", AUTHOR.into()),
        ("AcceptStory", format!("{AUTHOR}&storyId=1")),
        ("RejectStory", format!("{AUTHOR}&storyId=2")),
    ];
    for (table, id) in [("comments", 1), ("old_comments", FIRST_OLD_COMMENT)] {
        let place = format!("{AUTHOR}&comment_table={table}");
        requests.push(("StoreComment", format!("{place}&storyId=1&parent={id}&subject=s&body=b")));
        for vote in [1, -1] {
            requests.push(("StoreModeratorLog", format!("{place}&commentId={id}&rating={vote}")));
        }
    }
    for (script, query) in requests {
        get(&mut site, script, &query).await;
    }

    let mut connection = bench.connection().await;
    for (position, template) in site.templates.iter().enumerate() {
        if template.sql.starts_with("INSERT") || template.name == "categories" {
            continue;
        }
        let params = site.sent.get(&position).expect(&template.name);
        let plan = explain(&mut connection, &template.sql, params).await;
        let steps_with = |words: &[&str]| {
            plan.iter().filter(|step| words.iter().any(|word| step.contains(word))).count()
        };
        let wasteful = match (template.name.as_str(), engine) {
            // MariaDB prefers to sort while there are only a hundred.
            ("newest_submissions", Engine::MySql) => false,
            // These stop after ten rows of an index.
            ("newest_stories" | "newest_submissions", _) => {
                steps_with(&["Sort", "filesort", "B-TREE"]) > 0
            }
            (_, Engine::Sqlite) => steps_with(&["SCAN"]) > steps_with(&["SCAN matches"]),
            (_, Engine::Postgres) => {
                steps_with(&["Seq Scan", "Index Scan", "Index Only Scan"])
                    > steps_with(&["Index Cond"])
            }
            (_, Engine::MySql) => steps_with(&["|ALL|", "|index|"]) > steps_with(&["<derived2>"]),
        };
        assert!(!wasteful, "{}:\n{}", template.name, plan.join("\n"));
    }
}
