//! Each mistake gets one message: the place, the key, the value and the way out.

use crate::{CROWD, Folder, SQL, assert_refused, assert_says, assert_set_refused, load};

#[test]
fn a_message_has_the_place_the_key_the_value_and_the_way_out() {
    let folder =
        Folder::new().with("run.toml", "[[variants]]\nname = 'a'\n\nworkload.mix = 'shoping'");
    assert_eq!(
        folder.error("run.toml", &[]),
        "run.toml: line 4, in variant \"a\": workload.mix = \"shoping\" is not a mix of tpcw; \
         did you mean shopping? Use browsing, shopping or ordering"
    );
    assert_eq!(
        folder.error("run.toml", &["topology.edges=1001"]),
        "--set topology.edges: topology.edges = 1001 must be a whole number from 1 to 1,000"
    );
}

#[test]
fn an_unknown_key_gets_the_nearest_right_one() {
    assert_refused("\n[cache]\nentires = 5", &["line 3", "cache.entires", "did you mean entries?"]);
    assert_refused("[[varients]]", &["did you mean variants?"]);
    assert_refused("Seed = 1", &["did you mean seed?"]);
    assert_refused("edges = 4", &["topology.edges"]);
    assert_refused("[cache]\nduration = '1s'", &["above the first [section]"]);
    assert_refused("[[thresholds]]\nmaximum = 1", &["line 2", "did you mean max?"]);
    assert_refused(
        "[[variants]]\nname = 'a'\ncache.tit = '1s'",
        &["line 3", "variant \"a\"", "tti?"],
    );
    assert_refused("[sweep]\n'cache.entrys' = [1]", &["line 2", "entries?"]);
    assert_set_refused(
        CROWD,
        &["browsers.flsh.count=1"],
        &["--set browsers.flsh.count", "did you mean flash?"],
    );
    assert_set_refused(CROWD, &["browsers.count=1"], &["browsers.NAME.KEY", "normal or flash"]);
    assert_set_refused("", &["cache.tti"], &["--set cache.tti", "KEY=VALUE"]);
}

#[test]
fn wrong_types_are_refused() {
    assert_refused("topology.edges = '4'", &["edges = \"4\"", "without quotes"]);
    assert_refused("topology.edges = 1.5", &["whole number"]);
    assert_refused("name = 5", &["name = 5 must be text"]);
    assert_refused("cache.coalesce = 1", &["true or false"]);
    assert_refused(
        "cache.mode = 'lease'",
        &["none, globecbc-strong, globecbc-weak, flashcbc, ttl, replica or content-aware"],
    );
    assert_refused("[browsers]\ncount = 1", &["[[browsers]]"]);
    assert_refused("[variants]\nname = 'a'", &["[[variants]]"]);
    assert_refused("cache = 5", &["must be a section"]);
    assert_refused("sweep.seed = 5", &["must be a list"]);
    assert_refused("\ncache.tti = 60s", &["line 2", "cache.tti is not valid TOML", "in quotes"]);
    assert_refused("seed = 1\nseed = 2", &["line 2", "once"]);
}

#[test]
fn impossible_values_are_refused() {
    for set in [
        "seed=-1",
        "repeat=0",
        "duration=0s",
        "duration=11d",
        "threads=0",
        "series_interval=1ms",
        "database.connections=0",
        "database.query_timeout=0",
        "database.workers=0",
        "database.cost_scale=0",
        "database.url=oracle://db",
        "workload.items=0",
        "workload.promotions=0",
        "workload.promotions=10001",
        "topology.edges=0",
        "topology.wan_rtt=4001ms",
        "cache.entries=0",
        "cache.max_updates=0",
        "cache.eviction=fifo",
        "browsers.normal.count=0",
        "browsers.normal.count=1000001",
        "browsers.normal.rate=0",
        "browsers.normal.rate=inf",
        "browsers.normal.zipf=-1",
        "browsers.normal.zipf=NaN",
        "browsers.normal.interactions=0",
        "browsers.normal.start=25s",
        "browsers.normal.stop=5s",
        "browsers.normal.hot=3",
        "browsers.normal.arrivals=uniform",
        "name=",
    ] {
        let key = set.split_once('=').unwrap().0;
        assert_set_refused("", &[set], &[&format!("--set {key}: {key} ")]);
    }
    assert_refused("[[browsers]]\nzipf = nan", &["line 2", "zipf", "NaN"]);
    assert_refused("[[browsers]]\nstart = '9s'\nstop = '8s'", &["line 3", "start at 9s"]);
    assert_refused("[[browsers]]\ncount = 1\nrate = 1", &["line 3", "together with count"]);
    assert_refused("browsers = []", &["0 groups"]);
    assert_set_refused(
        "clock = 'virtual'",
        &["database.url=local:postgres"],
        &["line 1", "--db embedded"],
    );
    assert_refused(
        "clock = 'virtual'\ndatabase.costs_from = 'gone'",
        &["line 2", "does not exist"],
    );
    assert_refused("format = 2\nnew_key = 1", &["format = 2", "upgrade flashbench"]);
}

#[test]
fn names_are_distinct() {
    assert_refused("[[browsers]]\nname = 'a'\n[[browsers]]\nname = 'a'", &["line 4", "used twice"]);
    assert_refused("[[variants]]\nname = 'a'\n[[variants]]\nname = 'a'", &["line 3", "used twice"]);
    assert_refused("[[variants]]\nseed = 1\n[[variants]]\nseed = 2", &["after its cache mode"]);
    assert_refused(
        &format!("{SQL}[[workload.scripts]]\nname = 'read'\nsql = 'SELECT 2;'"),
        &["line 7", "used twice"],
    );
    assert_refused("sweep.cache.tti = ['60s', '1m']", &["the same for two values"]);
    assert_refused(
        "[[variants]]\nseed = 1\n'cache.tti' = '1s'\ncache.tti = '2s'",
        &["given twice"],
    );
}

#[test]
fn nothing_is_accepted_and_ignored() {
    assert_refused("workload.users = 1000", &["workload.users = 1000", "key of app rubbos"]);
    assert_set_refused(SQL, &["workload.images=false"], &["key of app tpcw or rubbos"]);
    assert_set_refused(SQL, &["workload.scripts.read.weight=0"], &["weight 0"]);
    assert_refused(&format!("{SQL}builtin = 'tpcb'"), &["exactly one of"]);
    assert_refused("workload.app = 'sql'", &["workload.scripts is missing"]);
    assert_refused(
        "variants = [{ seed = 1 }]\nsweep.seed = [2, 3]",
        &["line 1", "would never apply"],
    );
    assert_refused("variants = [{ repeat = 2 }]", &["whole scenario"]);
    assert_refused("sweep.clock = ['real', 'virtual']", &["same for all variants"]);
    assert_refused(
        "cache.templates.nope.cache = false",
        &["cache.templates.nope", "names no template"],
    );
}

#[test]
fn template_rules_fit_their_templates() {
    let templates = load("", &[]).base.workload.build(db::Engine::Sqlite, 1).unwrap().templates();
    let first = |verb| &templates.iter().find(|each| each.sql.starts_with(verb)).unwrap().name;
    let (read, write) = (first("SELECT"), first("UPDATE"));
    let text = format!("[cache.templates]\n{read}.cache = false\n{write}.tti = 'never'");
    let cache = load(&text, &[&format!("cache.templates.{write}.conflicts={read}")]).base.cache;
    assert_eq!(cache.templates[read].cache, Some(false));
    assert_eq!(cache.templates[write].tti, Some(None));
    assert_eq!(cache.templates[write].conflicts, Some(vec![read.clone()]));

    for (rule, way_out) in [
        (format!("{read}x.cache = false"), format!("did you mean {read}?")),
        (format!("{read}.tti = '1s'"), "set it on the writes".into()),
        (format!("{write}.cache = true"), "is for reads".into()),
        (format!("{write}.conflicts = ['{write}']"), "a write lists reads".into()),
        (format!("{write}.conflicts = ['{read}x']"), format!("did you mean {read}?")),
    ] {
        assert_refused(&format!("[cache.templates]\n{rule}"), &["line 2", &way_out]);
    }
}

#[test]
fn limits_are_refused_before_any_work() {
    let ten = "[1, 2, 3, 4, 5, 6, 7, 8, 9, 10]";
    let sweep = ["seed", "cache.entries", "topology.edges", "database.retries"]
        .map(|key| format!("sweep.{key} = {ten}\n"));
    assert_refused(&sweep.concat(), &["line 4", "limit of 1000"]);
    assert_refused(
        "browsers = [{ count = 600_000 }, { count = 600_000 }]",
        &["group2.count", "1,000,000"],
    );
    assert_refused("duration = '5h'\nseries_interval = '10ms'", &["line 2", "1,000,000 points"]);
    assert_refused(&"[[workload.scripts]]\n".repeat(129), &["line 1", "limit of 128"]);
    assert_refused(&"[[variants]]\n".repeat(1001), &["line 1", "limit of 1000"]);
    assert_refused(&"#".repeat(5 << 20), &["limit of 4 MiB"]);
    assert_refused(&format!("seed = {}", "[".repeat(100_000)), &["not valid TOML"]);
    assert_refused(&"{\"a\":".repeat(100_000), &["not valid JSON"]);
    assert_set_refused("", &[&format!("{}a=1", "a.".repeat(50_000))], &["more parts"]);
}

#[test]
fn thresholds_are_checked_against_the_workloads_names() {
    let with = |keys: &str| format!("[[thresholds]]\n{keys}");
    let fine =
        load(&with("metric = 'Interactions.by_name.home.ok'\nvariant = 'None'\nmin = 1"), &[]);
    assert_eq!(fine.thresholds[0].metric, "interactions.by_name.home.ok");
    assert_eq!(fine.thresholds[0].variant.as_deref(), Some("none"));
    assert!(fine.check_audit(false).is_ok());

    assert_refused(
        &with("metric = 'interactions.by_name.hom.ok'\nmin = 1"),
        &["line 2", "by_name.home.ok"],
    );
    assert_set_refused(
        &with("metric = 'by_edge.1.origin_queries'\nmin = 1"),
        &["sweep.topology.edges=[2, 1]"],
        &["topology.edges = 1"],
    );
    assert_refused(&with("metric = 'origin_queries'"), &["no bound"]);
    assert_refused(&with("max = 1"), &["line 1", "metric is missing"]);
    assert_refused(&with("metric = 'origin_queries'\nmax = nan"), &["line 3", "finite"]);
    assert_refused(&with("metric = 'origin_queries'\nmin = 2\nmax = 1"), &["line 3", "above max"]);
    assert_refused(
        &with("metric = 'origin_queries'\nmin = 1\nvariant = 'x'"),
        &["line 4", "use none"],
    );

    let audited = load(&with("metric = 'consistency.wrong_hits'\nmax = 0"), &[]);
    assert!(audited.check_audit(true).is_ok());
    assert_says(&audited.check_audit(false).unwrap_err().to_string(), &["line 2", "--audit"]);
}

#[test]
fn no_message_shows_a_password() {
    for url in [
        "postgres://u:hunter2@db/x",
        "mysql://u:a=b@hunter2@db/x",
        "host=db password=hunter2",
        "postgres://db/x?password=hunter2",
    ] {
        let files = [
            format!("database.url = {url}"),
            format!("database.url = \"{url}"),
            format!("database = '{url}'"),
            format!("database.uri = '{url}'"),
            format!("database.url = ['{url}']"),
            format!("database.connections = '{url}'"),
            format!("clock = 'virtual'\ndatabase.url = '{url}'"),
            format!("sweep.database.url = ['embedded', '{url}']"),
            format!("sweep.database.url = '{url}'"),
            format!("variants = [{{ name = 'a', database.url = '{url}' }}, {{ name = 'b' }}]"),
            format!("{{\"database\": {{\"url\": \"{url}\" x}}}}"),
            "database.password = 'hunter2'".into(),
        ];
        let sets = [
            url.into(),
            format!("db={url}"),
            format!("database.url {url}"),
            format!("database={url}"),
            "database.pw=hunter2".into(),
        ];
        let from_files =
            files.iter().map(|text| Folder::new().with("run.toml", text).error("run.toml", &[]));
        let from_sets = sets
            .iter()
            .map(|set: &String| Folder::new().with("run.toml", "").error("run.toml", &[set]));
        let as_scenario = flashbench_scenarios::load(url, &[]).unwrap_err().to_string();
        for message in from_files.chain(from_sets).chain([as_scenario]) {
            assert!(!message.contains("hunter2"), "{message}");
        }
    }
}
