//! Variants, the sweep and `--set`.

use std::time::Duration;

use flashbench_scenarios::{App, Arrivals, Scenario};
use serde_json::json;

use crate::{CROWD, SQL, assert_says, assert_set_refused, load, settings, strings};

fn names(scenario: &Scenario) -> Vec<&str> {
    scenario.plans.iter().map(|plan| &*plan.name).collect()
}

#[test]
fn the_sweep_is_crossed_with_the_variants() {
    let scenario = load(CROWD, &[]);
    assert_eq!(names(&scenario), ["strong", "strong", "strong", "flash", "flash", "flash"]);
    let each = scenario.plans.iter().map(|plan| &plan.settings);
    let sizes: Vec<_> = each.map(|s| (s.cache.entries, s.browsers[1].count.unwrap())).collect();
    let expected =
        [56, 100].map(|count| [Some(10), Some(40), None].map(|entries| (entries, count)));
    assert_eq!(sizes, expected.concat());
    assert_eq!(
        json!(scenario.plans[4].overrides),
        json!({ "cache.mode": "flashcbc", "cache.tti": "60s", "cache.entries": 40, "browsers.flash.count": 100 })
    );
}

#[test]
fn without_variants_a_plan_is_named_after_its_mode() {
    assert_eq!(names(&load("sweep.cache.mode = ['none', 'FlashCBC']", &[])), ["none", "flashcbc"]);
}

#[test]
fn a_sweep_of_sections_moves_several_keys_together() {
    let scenario = load("sweep.topology = [{ edges = 2, wan_rtt = '1s' }, { edges = 3 }]", &[]);
    let each = scenario.plans.iter().map(|plan| &plan.settings.topology);
    assert_eq!(each.map(|t| (t.edges, t.wan_rtt.as_secs())).collect::<Vec<_>>(), [(2, 1), (3, 0)]);
}

#[test]
fn set_wins_over_variants_and_collapses_the_sweep() {
    let scenario =
        load(CROWD, &["browsers.flash.count=1", "browsers.flash.count=200", "cache.entries=7"]);
    assert_eq!(names(&scenario), ["strong", "flash"]);
    for plan in &scenario.plans {
        assert_eq!(
            (plan.settings.browsers[1].count, plan.settings.cache.entries),
            (Some(200), Some(7))
        );
    }
    assert_eq!(scenario.plans[1].overrides["browsers.flash.count"], 200);
}

#[test]
fn a_word_takes_the_type_of_its_key() {
    let sets = [
        "name=007",
        "description=[draft] a=b",
        "repeat=3",
        "cache.tti=never",
        "seed=1_000",
        "warmup=\"1 min\"",
    ];
    let scenario = load("", &sets);
    assert_eq!(
        (&*scenario.name, &*scenario.description, scenario.repeat),
        ("007", "[draft] a=b", 3)
    );
    let base = scenario.base;
    assert_eq!((base.cache.tti, base.seed, base.warmup), (None, 1000, Duration::from_secs(60)));
}

#[test]
fn rate_and_count_replace_each_other_when_inherited() {
    let open = settings(CROWD, &["browsers.flash.rate=2.5"]).browsers.remove(1);
    assert_eq!((open.count, open.rate), (None, Some(2.5)));

    let closed =
        settings("browsers = [{ rate = 5, arrivals = 'uniform' }]", &["browsers.normal.count=3"]);
    let closed = &closed.browsers[0];
    assert_eq!((closed.count, closed.rate, closed.arrivals), (Some(3), None, Arrivals::Poisson));

    assert_eq!(
        load("sweep.browsers.normal.count = [1, 2]", &["browsers.normal.rate=9"]).plans.len(),
        1
    );
    assert_set_refused(
        "",
        &["browsers.normal.rate=1", "browsers.normal.count=1"],
        &["together with count"],
    );
}

#[test]
fn scripts_and_variables_go_by_name() {
    let sets = [
        "workload.scripts.read.builtin=Select",
        "workload.scripts.read.weight=4",
        "workload.variables.n=007",
    ];
    let workload = settings(&format!("{SQL}[workload.variables]\nm = 1.5"), &sets).workload;
    let script = json!({ "name": "read", "weight": 4, "builtin": "select-only" });
    assert_eq!(workload.keys["scripts"][0], script);
    assert_eq!(workload.keys["variables"], json!({ "m": "1.5", "n": "007" }));
}

#[test]
fn names_may_hold_any_letters() {
    for name in ["a.b", "a=b", "<群衆>", "it's", " padded "] {
        let text = format!("[[browsers]]\nname = \"{name}\"");
        let set = format!("browsers.\"{name}\".count=3");
        assert_eq!(settings(&text, &[&set]).browsers[0].count, Some(3), "{name}");
    }
    assert_eq!(
        settings("browsers = [{ name = 'v1.2' }]", &["browsers.v1.2.count=3"]).browsers[0].count,
        Some(3)
    );
}

#[test]
fn another_app_does_not_inherit_the_old_ones_keys() {
    let text = "workload = { mix = 'ordering', items = 1000, images = true }";
    let workload = settings(text, &["workload.app=rubbos"]).workload;
    assert_eq!((workload.app, workload.keys.get("items")), (App::Rubbos, None));
    assert_eq!(json!([workload.keys["mix"], workload.keys["images"]]), json!(["submission", true]));
    assert_set_refused(text, &["workload.app=rubbos", "workload.items=1000"], &["key of app tpcw"]);
}

#[test]
fn set_reaches_the_sweep_the_variants_and_the_thresholds() {
    let sets = [
        "sweep.cache.entries=[5]",
        "sweep.warmup=[1s, 2s]",
        "variants.strong.seed=9",
        "thresholds=[]",
    ];
    let scenario = load(CROWD, &sets);
    let each = scenario.plans.iter().map(|plan| &plan.settings);
    let seen: Vec<_> =
        each.map(|s| (s.seed, s.cache.entries.unwrap(), s.warmup.as_secs())).collect();
    assert_eq!(seen, [(9, 5, 1), (9, 5, 2), (1, 5, 1), (1, 5, 2)]);
    assert!(scenario.thresholds.is_empty());
    assert_eq!(names(&load(CROWD, &["variants=[]", "sweep={}", "thresholds=[]"])), ["none"]);
}

#[test]
fn selecting_keeps_a_variants_sweep_and_thresholds() {
    let mut scenario = load(CROWD, &[]);
    assert_says(
        &scenario.select(&strings(&["strnog"])).unwrap_err().to_string(),
        &["did you mean strong?"],
    );
    scenario.select(&strings(&["FLASH"])).unwrap();
    assert_eq!(names(&scenario), ["flash"; 3]);
    assert!(scenario.thresholds.is_empty());
    assert_eq!(scenario.resolved()["variants"].as_array().unwrap().len(), 1);
}

#[test]
fn a_key_needs_an_effect_in_only_one_variant() {
    let text = "browsers = [{ hot = 5 }]\nvariants = [{ name = 'plain' }, { name = 'hot', browsers.normal.zipf = 1 }]";
    assert_eq!(load(text, &[]).notes, [""; 0]);
    let open = load("[[browsers]]\nrate = 5\nthink = '7s'", &[]);
    assert_says(&open.notes.concat(), &["line 3", "think = \"7s\" has no effect"]);
}
