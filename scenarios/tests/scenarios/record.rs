//! What is kept in results, and what is sent to agents.

use flashbench_scenarios::{Plan, Scenario, from_value};
use serde_json::{Value, json};

use crate::{CROWD, Folder, SQL, assert_says, load};

fn names_and_settings(scenario: &Scenario) -> Vec<Value> {
    scenario.plans.iter().map(|plan| json!([plan.name, plan.settings])).collect()
}

#[track_caller]
pub fn assert_loads_again(scenario: &Scenario) {
    let resolved = scenario.resolved();
    let again = from_value(resolved.clone(), "resolved", &[])
        .unwrap_or_else(|error| panic!("{error}\n{resolved}"));
    assert_eq!(names_and_settings(&again), names_and_settings(scenario), "{resolved}");
    assert_eq!(
        (&again.name, again.repeat, &again.thresholds),
        (&scenario.name, scenario.repeat, &scenario.thresholds)
    );
}

#[test]
fn the_resolved_scenario_gives_the_same_plans() {
    let own_groups = "variants = [{ name = 'a', browsers = [{ name = 'x' }] }, { name = 'b', browsers = [{ name = 'x', rate = 3 }] }]";
    let apps = "[[variants]]\nname = 'shop'\n[[variants]]\nname = 'sql'\nworkload = { app = 'sql', scripts = [{ builtin = 'sel' }] }";
    for (text, sets) in [
        (CROWD, &[][..]),
        (CROWD, &["browsers.flash.rate=7", "cache.entries=3", "repeat=2"]),
        ("sweep.cache.bytes = ['1MiB', 'unlimited']", &[]),
        ("sweep.cache = [{ mode = 'none' }, { mode = 'flashcbc', tti = '1500us' }]", &[]),
        ("sweep.workload.app = ['tpcw', 'rubbos']", &[]),
        (own_groups, &["browsers.x.zipf=2"]),
        (apps, &[]),
    ] {
        assert_loads_again(&load(text, sets));
    }
}

#[test]
fn the_resolved_scenario_and_the_plans_need_no_file() {
    let text = "workload = { app = 'sql', scripts = [{ file = 'a.sql' }] }\n\
                variants = [{ name = 'v', workload.setup_file = 'b.sql' }]\n\
                sweep.workload.scripts.a.file = ['a.sql', 'b.sql']";
    let folder =
        Folder::new().with("run.toml", text).with("a.sql", "SELECT 1;").with("b.sql", "SELECT 2;");
    let scenario = folder.load("run.toml", &[]).unwrap();
    drop(folder);
    assert_loads_again(&scenario);

    let sent: Plan = serde_json::from_value(json!(scenario.plans[1])).unwrap();
    sent.validate().unwrap();
    assert_eq!(sent.overrides["workload.scripts.a.file"], "b.sql");
    let templates = sent.settings.workload.build(db::Engine::Sqlite, 1).unwrap().templates();
    assert!(templates[0].sql.contains("SELECT 2"));
}

#[test]
fn no_password_is_kept_or_printed() {
    let url = "postgres://u:hunter2@db/x";
    for text in [
        format!("database.url = '{url}'"),
        format!("variants = [{{ database.url = '{url}' }}]"),
        format!("sweep.database.url = ['{url}']"),
    ] {
        let scenario = load(&text, &[]);
        assert_eq!(
            (&*scenario.base.database.url, &*scenario.plans[0].settings.database.url),
            (url, url)
        );
        let shown = format!("{} {scenario:?}", scenario.resolved());
        assert!(shown.contains("@db/x") && !shown.contains("hunter2"), "{shown}");
    }
}

#[test]
fn a_plan_from_the_network_meets_the_same_rules() {
    let refused = |change: fn(&mut Plan), part: &str| {
        let mut plan = load(SQL, &[]).plans.remove(0);
        change(&mut plan);
        assert_says(&plan.validate().unwrap_err().to_string(), &[part]);
    };
    refused(|plan| plan.settings.topology.edges = 0, "topology.edges = 0");
    refused(|plan| plan.settings.browsers[0].zipf = Some(f64::NAN), "zipf");
    refused(|plan| plan.settings.browsers[0].count = None, "give count or rate");
    refused(|plan| plan.settings.warmup = std::time::Duration::MAX, "warmup");
    refused(
        |plan| _ = plan.settings.workload.keys.insert("setup_file".into(), "setup.sql".into()),
        "names a file",
    );
}

#[test]
fn a_transition_table_travels_as_text() {
    // From every state back to the first.
    let row = |state| {
        format!("page {state}{}\t7000\r\n", if state == 0 { "\t1" } else { "\t0" }.repeat(24))
    };
    let table =
        format!("RUBBoS Transition Table\tmine\n\n\n\n{}", (0..26).map(row).collect::<String>());
    let text = "workload = { app = 'rubbos', transitions = 'mine.txt' }";
    let folder = Folder::new().with("run.toml", text).with("mine.txt", &table);
    let scenario = folder.load("run.toml", &[]).unwrap();
    drop(folder);
    assert_eq!(scenario.resolved()["workload"]["transitions_text"], table.replace('\r', ""));
    assert_loads_again(&scenario);
}
