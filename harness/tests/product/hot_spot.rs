//! Static files and their mirrors, on the virtual clock and on servers that `serve` starts here.

use std::time::Duration;

use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::{broker::Nats, support::*};

const SITE: &str = r#"
clock = "virtual"
warmup = "10s"
duration = "20s"
database.connections = 1
topology.edges = 2
mirrors = { copy_at = "20s", redirect_at = "10s", serve_at = "60s" }
browsers = [{ name = "all", count = 4, think = "100ms" }]

[workload]
app = "static"
files = """
/page.html 5000 1 /a.gif /b.gif
/a.gif 10000 0
/b.gif 10000 0
"""
"#;
const SECRET: &str = "open-sesame";

fn dir() -> TestDir {
    TestDir::with("site.toml", SITE)
}

/// `sets` are separated by white space.
fn with(sets: &str) -> String {
    sets.split_whitespace().map(|set| format!(" --set {set}")).collect()
}

fn run(sets: &str) -> Value {
    dir().run_one(&format!("run site.toml{}", with(sets)))
}

#[track_caller]
fn assert_near(variant: &Value, path: &str, expected: f64, share: f64) {
    let found = number(variant, path);
    assert!((found - expected).abs() <= share * expected, "{path} is {found}, not {expected}");
}

#[test]
fn links_limit_the_origin_and_the_mirrors() {
    let hurried = "browsers.all.think=0s topology.origin_bandwidth=2Mbit/s";
    // A view is 25,000 bytes and three exchanges' headers.
    let alone = run(&format!("{hurried} mirrors.enabled=false"));
    assert_near(&alone, "interactions.per_second", 250_000.0 / 25_500.0, 0.02);
    assert_near(&alone, "mirrors.origin.bytes", 20.0 * 250_000.0, 0.001);

    let helped = run(&format!("{hurried} topology.edge_bandwidth=4Mbit/s browsers.all.count=16"));
    assert_near(&helped, "interactions.per_second", 2.0 * 500_000.0 / 25_500.0, 0.05);
    assert_eq!(number(&helped, "mirrors.origin.served"), 0.0);
    // Objects are fetched from the mirror directly: one redirect a view.
    let redirects = number(&helped, "mirrors.origin.redirects");
    assert_near(&helped, "mirrors.all_mirrors.served", 3.0 * redirects, 0.03);
    assert_near(&helped, "mirrors.by_mirror.0.served", 1.5 * redirects, 0.03);
    assert_eq!(number(&helped, "mirrors.whole_run.pushes"), 6.0);
}

#[test]
fn pushes_and_redirects_use_the_origins_link() {
    let variant = run("warmup=0s topology.origin_bandwidth=10Mbit/s");
    let files = &variant["mirrors"];
    let least = number(files, "whole_run.pushed_bytes")
        + 5000.0 * number(files, "origin.served")
        + 180.0 * number(files, "origin.redirects");
    let (bytes, pushed) = (number(files, "origin.bytes"), number(files, "whole_run.pushed_bytes"));
    assert!(pushed > 50_000.0 && bytes > least, "{files}");
    assert_near(files, "origin.link_busy_s", bytes / 1_250_000.0, 0.001);
}

#[test]
fn a_redirect_counts_in_the_pages_latency() {
    // The page and then its objects, each a round trip away; the browser is beside edge 0.
    let far = "topology.wan_rtt=100ms browsers.all.count=1 warmup=20s";
    let alone = run(&format!("{far} mirrors.enabled=false"));
    assert_near(&alone, "interaction_latency_ms.mean", 200.0, 0.001);
    for (dead, latency) in [(0, 300.0), (1, 100.0)] {
        let helped = run(&format!("{far} mirrors.outage.edges=[{dead}]"));
        assert_near(&helped, "interaction_latency_ms.mean", latency, 0.001);
    }
}

#[test]
fn files_that_keep_changing_are_copied_again_and_never_served_stale() {
    let variant = run("workload.change_every=3s topology.wan_rtt=100ms mirrors.choice=random");
    assert_eq!(number(&variant, "interactions.failed"), 0.0);
    for (figure, least) in
        [("origin.served", 50.0), ("all_mirrors.served", 200.0), ("whole_run.pushes", 60.0)]
    {
        assert!(number(&variant["mirrors"], figure) > least, "{}", variant["mirrors"]);
    }
}

#[test]
fn a_dead_mirror_gets_no_more_redirects_until_it_is_back_and_has_new_copies() {
    let variant = run("mirrors.outage.edges=[1] mirrors.outage.start=15s mirrors.outage.stop=25s");
    let [dead, back] =
        ["mirror_dead", "mirror_back"].map(|kind| times_of(&variant["events"], kind));
    assert!(matches!((&dead[..], &back[..]), ([15.0..16.1], [25.0..26.1])), "{dead:?} {back:?}");
    let series = variant["series"].as_array().unwrap().iter();
    let failing = series.filter(|point| number(point, "interactions.failed") > 0.0);
    let failing: Vec<_> = failing.map(|point| number(point, "start_s")).collect();
    assert!(failing.iter().all(|second| (15.0..=dead[0]).contains(second)), "{failing:?}");
    assert_eq!(number(&variant, "mirrors.whole_run.pushes"), 9.0);
    assert_eq!(number(&variant, "mirrors.all_mirrors.redirects"), 0.0);
}

#[test]
fn a_large_site_fits_small_tables_and_stores_and_no_request_loops() {
    let dir = TestDir::with("site.toml", &SITE[..SITE.find("files").unwrap()]);
    let small =
        "mirrors.tracked=100 mirrors.storage=150kB browsers.all.count=8 browsers.all.zipf=1.5";
    let variant = &dir.run_one(&format!("run site.toml{} --set workload.pages=2000", with(small)));
    let files = &variant["mirrors"];
    assert_eq!(number(variant, "interactions.failed"), 0.0);
    assert_eq!(number(files, "whole_run.most_tracked"), 100.0);
    assert!((100_000.0..=150_000.0).contains(&number(files, "whole_run.most_stored_bytes")));
    for figure in ["whole_run.evictions", "all_mirrors.redirects", "all_mirrors.served"] {
        assert!(number(files, figure) > 0.0, "{files}");
    }
}

#[test]
fn the_origin_serves_a_file_again_after_the_crowd() {
    let groups = r#"{ name = "crowd", rate = 20, stop = "10s" }, { name = "few", rate = 0.01, arrivals = "uniform" }"#;
    let site = SITE.replace(r#"{ name = "all", count = 4, think = "100ms" }"#, groups);
    let dir = TestDir::with("site.toml", &site);
    let variant = &dir.run_one(&format!("run site.toml{}", with("warmup=1000s duration=1000s")));
    let first = |kind| times_of(&variant["events"], kind)[0];
    assert!(first("file_hot") < 10.0 && first("file_cold") > 10.0);
    let origin = |figure| number(&variant["mirrors"]["origin"], figure);
    assert_eq!((origin("served"), origin("redirects")), (30.0, 0.0));
}

#[test]
fn the_bookstores_images_take_the_same_path() {
    let sets = "clock=virtual warmup=0s duration=10s workload.images=true mirrors.enabled=true \
                browsers.normal.think=200ms";
    let dir = TestDir::with("shop.toml", "topology.edges = 2");
    let results = dir.run(&format!("run shop.toml {SMALL_SHOP}{}", with(sets)));
    assert_eq!(number(&results, "variants.0.interactions.failed"), 0.0);
    for figure in ["origin.served", "all_mirrors.served"] {
        assert!(number(&results["variants"][0]["mirrors"], figure) > 100.0);
    }
}

#[test]
fn a_logs_urls_are_requested_only_from_the_runs_own_servers() {
    let logged = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    logged.set_nonblocking(true).unwrap();
    let host = logged.local_addr().unwrap();
    let line = |url| format!("a - - [01/Jul/1995:00:00:01 -0400] \"GET {url} HTTP/1.0\" 200 900\n");
    let dir = TestDir::with(
        "access.log",
        &[format!("http://{host}/"), format!("//{host}/a.gif")].map(line).concat(),
    );
    dir.write("log.toml", "warmup = '0s'\nworkload = { app = 'static', log = 'access.log' }");
    let sets = "browsers.normal.think=0s browsers.normal.interactions=5";
    let results = dir.run(&format!("run log.toml{}", with(sets)));
    assert_eq!(number(&results, "variants.0.interactions.ok"), 40.0);
    assert_eq!(number(&results, "variants.0.mirrors.origin.served"), 80.0);
    assert!(logged.accept().is_err());
}

#[test]
fn keys_that_cannot_work_are_refused() {
    let dir = dir();
    for (scenario, set, complaint) in [
        ("site.toml", "topology.origin_bandwidth=10", "10Mbit/s"),
        ("site.toml", "mirrors.redirect_at=30s", "longer than copy_at"),
        ("site.toml", "mirrors.outage.edges=[2]", "from 0 to 1"),
        ("site.toml", "workload.pages=5", "synthetic"),
        ("site.toml", "cache.mode=flashcbc", "sends no queries"),
        ("tpcw", "mirrors.choice=random", "workload.images"),
        ("kv.toml", "topology.edge_bandwidth=1Gbps", "no effect"),
    ] {
        dir.expect(2, &format!("check {scenario} --set {set}")).says(&[complaint]);
    }
}

#[tokio::test]
async fn the_origin_its_mirrors_and_the_browsers_can_be_on_separate_agents() {
    let (dir, scratch) = (dir(), postgres().await);
    let nats = Nats::new(&dir, "");
    let _agents = nats.two_edge_agents_and_one_for_browsers(&dir);
    let sets = with("clock=real warmup=0s browsers.all.think=10ms browsers.all.interactions=100");
    let cluster = format!("run site.toml{sets} {}", nats.options(&scratch));
    let variant = &dir.run_one(&format!("{cluster} --agents 3 --set duration=5m"));
    let files = |figure| number(&variant["mirrors"], figure);
    assert_eq!(number(variant, "interactions.ok"), 400.0);
    assert_eq!(files("origin.served") + files("all_mirrors.served"), 1200.0);
    assert!(files("by_mirror.0.served") > 0.0 && files("by_mirror.1.served") > 0.0);
    dir.expect(2, &format!("{cluster} --agents 3 --set topology.transport=direct"))
        .says(&["transport"]);
}

/// Two mirrors and their origin, each as `http://host:port`.
struct Servers {
    mirrors: [String; 2],
    origin: String,
    _process: Process,
    _dir: TestDir,
}

/// Status 0 is for a connection that was closed without a whole answer.
#[derive(Debug, Default)]
struct Reply {
    status: u16,
    location: String,
    body: String,
}

/// Sends the target as it is, which a client library would tidy.
async fn send(method: &str, url: &str, secret: &str, body: &str) -> Reply {
    let rest = url.strip_prefix("http://127.0.0.1:").expect("one of our servers");
    let (port, target) = rest.split_at(rest.find('/').unwrap());
    let request = format!(
        "{method} {target} HTTP/1.1\r\nhost: test\r\nconnection: close\r\n\
         authorization: Bearer {secret}\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    );
    let mut stream = tokio::net::TcpStream::connect(format!("127.0.0.1:{port}")).await.unwrap();
    stream.write_all(request.as_bytes()).await.unwrap();
    let mut text = String::new();
    let _ = stream.read_to_string(&mut text).await;
    let whole = text.split_once("\r\n\r\n").filter(|(head, _)| head.contains("content-length"));
    whole.map_or_else(Reply::default, |(head, body)| Reply {
        status: head[9..12].parse().unwrap(),
        location: head.lines().find_map(|l| l.strip_prefix("location: ")).unwrap_or("").into(),
        body: body.into(),
    })
}

async fn fetch(url: &str) -> Reply {
    send("GET", url, "", "").await
}

impl Servers {
    fn start(sets: &str) -> Self {
        let dir = dir();
        let serve = format!("serve site.toml --listen 127.0.0.1{}", with(sets));
        let process = dir.start_with("FLASHBENCH_MIRROR_SECRET", SECRET, &serve);
        process.await_text("http://", 3);
        let printed = process.stdout();
        let mut hosts = printed.lines().map(|l| format!("http://{}", l.split('/').nth(2).unwrap()));
        let [first, second, origin] = [(); 3].map(|()| hosts.next().unwrap());
        Self { mirrors: [first, second], origin, _process: process, _dir: dir }
    }

    /// Asks for the page until the origin's answer is as wanted.
    async fn page_until(&self, mut wanted: impl FnMut(&Reply) -> bool) -> Reply {
        for _ in 0..10_000 {
            let reply = fetch(&format!("{}/page.html", self.origin)).await;
            if wanted(&reply) {
                return reply;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("the origin never answered as wanted");
    }
}

#[tokio::test]
async fn a_push_without_the_secret_or_outside_the_store_is_refused() {
    let servers = Servers::start("mirrors.storage=2000B");
    let at = |target: &str| format!("{}/mirror/{target}", servers.mirrors[0]);
    for (target, secret, bytes, status) in [
        ("0/x", "", 5, 403),
        ("0/x", "open-sesamE", 5, 403),
        ("0/../x", SECRET, 5, 400),
        ("0/a/%2e%2e/%2e%2e/x", SECRET, 5, 400),
        ("0/..%2fx", SECRET, 5, 400),
        ("../x", SECRET, 5, 400),
        ("0/x", SECRET, 2001, 413),
    ] {
        assert_eq!(send("PUT", &at(target), secret, &"x".repeat(bytes)).await.status, status);
    }
    assert_eq!(fetch(&at("0/x")).await.status, 302);
    assert_eq!(send("PUT", &at("0/x"), SECRET, "hello").await.status, 201);
    assert_eq!(fetch(&at("0/x")).await.body, "hello");
    assert_eq!(send("PUT", &format!("{}/a.gif", servers.origin), SECRET, "").await.status, 405);
}

#[tokio::test]
async fn a_mirror_serves_a_rewritten_page_and_returns_what_it_has_evicted_without_a_loop() {
    let servers = Servers::start("mirrors.storage=27kB");
    let mirror = &servers.mirrors[0];
    let copy = servers
        .page_until(|reply| reply.location.starts_with(&format!("{mirror}/")))
        .await
        .location;
    let page = fetch(&copy).await.body;
    assert!(page.contains("src=\"/mirror/0/a.gif\""), "{page:.200}");
    assert!(page.contains(&format!("href=\"{}/page.html\"", servers.origin)), "{page:.200}");
    assert_eq!(fetch(&format!("{mirror}/mirror/0/a.gif")).await.body.len(), 10_000);

    send("PUT", &format!("{mirror}/mirror/0/large"), SECRET, &"x".repeat(26_000)).await;
    let back = fetch(&copy).await.location;
    assert_eq!(back, format!("{}/page.html?returned_by=0", servers.origin));
    assert_eq!(fetch(&back).await.body.len(), 5000);
}

#[tokio::test]
async fn a_redirect_never_leads_to_a_version_that_the_origin_has_replaced() {
    let servers = Servers::start("workload.change_every=2s");
    let version = |reply: Reply| u32::from_str_radix(&reply.body[12..20], 16).unwrap();
    let mut seen = std::collections::BTreeSet::new();
    while seen.len() < 2 {
        let current = version(fetch(&format!("{}/page.html?returned_by=9", servers.origin)).await);
        let copy = servers.page_until(|reply| reply.status == 302).await.location;
        let copied = version(fetch(&copy).await);
        assert!(copied >= current);
        seen.insert(copied);
    }
    let newer_than_held = fetch(&format!("{}/mirror/99999/a.gif", servers.mirrors[0])).await;
    assert_eq!(newer_than_held.status, 302);
}

#[tokio::test]
async fn redirects_stop_going_to_a_mirror_that_hangs_up() {
    let servers = Servers::start("mirrors.outage.edges=[1] mirrors.outage.start=2s");
    let [alive, dying] = &servers.mirrors;
    while fetch(&format!("{dying}/mirror")).await.status == 200 {
        servers.page_until(|reply| reply.status == 302).await;
    }
    let mut in_a_row = 0;
    let only_to_the_living = |reply: &Reply| {
        in_a_row = if reply.location.starts_with(&format!("{alive}/")) { in_a_row + 1 } else { 0 };
        in_a_row == 20
    };
    servers.page_until(only_to_the_living).await;
}

#[test]
fn both_clocks_count_the_same_files_and_bytes() {
    let sets = "warmup=0s duration=5m mirrors.enabled=false browsers.all.think=0s browsers.all.interactions=3";
    let [modelled, real] = ["virtual", "real"].map(|clock| run(&format!("{sets} clock={clock}")));
    assert_eq!(modelled["mirrors"]["origin"], real["mirrors"]["origin"]);
    assert_near(&real, "mirrors.origin.bytes", 12.0 * 25_530.0, 0.002);
}

#[test]
fn mirrors_that_are_still_filling_or_cannot_keep_up_are_warned_of() {
    let dir = TestDir::with(
        "cold.toml",
        r#"
        clock = "virtual"
        duration = "60s"
        workload = { app = "static" }
        topology = { edges = 4, origin_bandwidth = "10Mbit/s" }
        mirrors = { enabled = true }
        browsers = [{ count = 100, think = "1s", zipf = 2.0 }]
    "#,
    );
    let warned = |sets: &str| {
        let results = dir.run(&format!("run cold.toml {sets}"));
        ["unsettled_warmup", "idle_mirrors"].map(|kind| has_kind(&results["warnings"], kind))
    };
    assert_eq!(warned(""), [true, false]);
    assert_eq!(warned("--set warmup=60s --set duration=10s"), [false, false]);
    assert!(warned("--set workload.change_every=10s")[1]);
}
