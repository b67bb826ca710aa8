//! Thresholds, `compare` and `report`.

use crate::support::*;

#[test]
fn a_breached_threshold_exits_3_and_a_misspelt_one_runs_nothing() {
    let dir = TestDir::new();
    let gated = |metric, max| {
        format!(
            "clock = \"virtual\"\n{ONE_KEY}\n[[thresholds]]\nmetric = \"{metric}\"\nmax = {max}"
        )
    };
    dir.write("gate.toml", &gated("query_latency_ms.p99", 100.0));
    dir.expect(0, "run gate.toml --out passed");
    assert!(!dir.read("passed/junit.xml").contains("<failure"));

    dir.write("gate.toml", &gated("query_latency_ms.p99", 0.01));
    dir.expect(3, "run gate.toml --out failed").says(&["query_latency_ms.p99"]);
    assert!(dir.read("failed/junit.xml").contains("<failure"));

    dir.write("gate.toml", &gated("query_latency.p99", 100.0));
    dir.expect(2, "run gate.toml --out never").says(&["query_latency_ms"]);
    assert!(!dir.path("never").exists());
}

#[tokio::test]
async fn a_dropped_index_is_flagged_and_its_template_named() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    execute(
        &url,
        "CREATE TABLE people AS SELECT n AS id, n AS badge FROM generate_series(1, 200000) n",
    )
    .await;
    execute(&url, "CREATE INDEX ON people (id)").await;
    execute(&url, "CREATE INDEX badges ON people (badge)").await;
    for column in ["id", "badge"] {
        dir.write(
            &format!("by_{column}.sql"),
            &format!("\\set n random(1, 200000)\nSELECT * FROM people WHERE {column} = :n;"),
        );
    }
    let run = format!("sql -f by_id.sql -f by_badge.sql -t 60 --set repeat=5 --db {url}");
    dir.expect(0, &format!("{run} --out base"));
    execute(&url, "DROP INDEX badges").await;
    dir.expect(0, &format!("{run} --out new"));

    let text = dir.expect(3, "compare base new").stdout;
    let place = |template| text.find(template).unwrap_or(usize::MAX);
    assert!(place("by_badge_1") < place("by_id_1"), "{text}");
    assert!(
        dir.read("new/compare.md").contains("worse")
            && dir.read("new/compare.html").contains("<svg")
    );
    dir.expect(0, "compare new base");

    dir.expect(0, "run kv.toml --set clock=virtual --out modelled");
    dir.expect(2, "compare base modelled").says(&["clock"]);
}

#[test]
fn reports_are_made_again_from_the_results_alone() {
    let dir = TestDir::new();
    let table = dir.expect(0, "run kv.toml --set duration=300ms --out out").stdout;
    let report = dir.read("out/report.html");
    std::fs::remove_file(dir.path("out/report.html")).unwrap();
    assert_eq!(dir.expect(0, "report out").stdout, table);
    assert!(dir.read("out/report.html") == report);

    let mut newer = dir.results("out");
    newer["format"] = 99.into();
    dir.write("out/results.json", &newer.to_string());
    dir.expect(2, "report out").says(&["99"]);
}
