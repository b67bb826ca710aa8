//! Browsers beside wrk, and an edge beside bare axum.

use axum::{Router, http::header::CONTENT_TYPE, serve::ListenerExt};
use db::Engine;

use crate::{
    process::{Background, Server, flashbench, runtime, sh},
    ratio::{Target, print_ratio, seconds, turns},
};

const CACHED: &str = "tpcw --set workload.mix=browsing --set workload.promotions=100 --set cache.mode=flashcbc \
    --set cache.entries=unlimited --set threads=1";
const PRODUCT: &str = "TPCW_product_detail_servlet?I_ID=7";
/// The pages that make up 95% of the browsing mix, with their shares.
const MIX: [(&str, f64); 6] = [
    ("TPCW_home_interaction", 29.0),
    ("TPCW_new_products_servlet?subject=ARTS", 11.0),
    ("TPCW_best_sellers_servlet?subject=ARTS", 11.0),
    (PRODUCT, 21.0),
    ("TPCW_search_request_servlet", 12.0),
    ("TPCW_execute_search?search_type=subject&search_string=ARTS", 11.0),
];

pub fn run() {
    let (_edge, line) =
        Background::start(&format!("flashbench serve {CACHED} --listen 127.0.0.1"), "http://");
    let shop = format!("http://{}/tpcw/", line.split('/').nth(2).unwrap());
    edge_beside_axum(&shop);
    browsers_beside_wrk(&shop);
}

/// Requests a second, and CPU seconds a request.
fn wrk(url: &str, seconds: u64) -> (f64, f64) {
    let ran = sh(&format!("wrk -t 1 -c 32 -d {seconds} '{url}'"));
    assert!(!ran.stdout.contains("Non-2xx"), "{}", ran.stdout);
    let rate = ran.number_after("Requests/sec:");
    (rate, ran.cpu_seconds / (rate * seconds as f64))
}

fn edge_beside_axum(shop: &str) {
    let (runtime, product) = (runtime(), format!("{shop}{PRODUCT}"));
    let bare = runtime.block_on(async {
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        let page: bytes::Bytes = client.get(&product).send().await.unwrap().bytes().await.unwrap();
        let router =
            Router::new().fallback(|| async { ([(CONTENT_TYPE, workload::Page::HTML)], page) });
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(async {
            axum::serve(listener.tap_io(|stream| stream.set_nodelay(true).unwrap()), router).await
        });
        format!("http://{address}/tpcw/{PRODUCT}")
    });
    let found = turns(|| wrk(&product, seconds()).0, || wrk(&bare, seconds()).0);
    print_ratio(
        "an edge's cached product page beside bare axum",
        "requests/s",
        Target::AtLeast(0.7),
        found,
    );
}

/// The browsers are an agent of their own, so that its CPU time is theirs alone.
fn browsers_beside_wrk(shop: &str) {
    let server = Server::start(Engine::Postgres);
    let (_broker, line) =
        Background::start("nats-server -a 127.0.0.1 -p -1", "Listening for client connections");
    let nats = format!("--nats nats://{}", line.rsplit(' ').next().unwrap());
    let [_edge, browsers] = ["edge", "browsers"].map(|role| {
        Background::start(&format!("flashbench agent {nats} --role {role}"), "joined").0
    });
    let crowd = "--set 'browsers=[{name=\"all\",count=32,think=\"0s\",zipf=4.0}]' --set warmup=0s";
    let ours = || {
        let before = browsers.cpu_seconds();
        let (variant, _) = flashbench(&format!(
            "run {CACHED} {crowd} --set duration={}s --db '{}' {nats} --agents 2",
            seconds(),
            server.url
        ));
        variant.measured.total.interactions.ok as f64 / (browsers.cpu_seconds() - before)
    };
    let theirs = || {
        let cpu: f64 =
            MIX.iter().map(|(page, share)| share * wrk(&format!("{shop}{page}"), 1).1).sum();
        MIX.iter().map(|(_, share)| share).sum::<f64>() / cpu
    };
    print_ratio(
        "browsers beside wrk",
        "requests per CPU second",
        Target::AtLeast(0.4),
        turns(ours, theirs),
    );
}
