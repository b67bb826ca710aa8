//! `serve`, as another program's client sees it.

use std::collections::HashMap;

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

/// Gives the address of each of two edges.
fn serve(dir: &TestDir, mode: &str) -> (Process, Vec<String>) {
    let small = "--set topology.edges=2 --set topology.wan_rtt=0s --set cache.tti=1h";
    let edges = dir.start(&format!(
        "serve flash-crowd --variant {mode} --listen 127.0.0.1 {SMALL_SHOP} {small}"
    ));
    edges.await_text("http://", 2);
    let addresses =
        edges.stdout().lines().map(|line| line.split('/').nth(2).unwrap().into()).collect();
    (edges, addresses)
}

/// Whether each edge shows a price that was just set through the first.
async fn shows_new_price(addresses: &[String]) -> Vec<bool> {
    let page = async |edge: &String| {
        get(&format!("http://{edge}/tpcw/TPCW_product_detail_servlet?I_ID=7")).await.1
    };
    for edge in addresses {
        assert!(!page(edge).await.contains("1234.56"));
    }
    let change =
        "I_ID=7&I_NEW_COST=1234.56&I_NEW_IMAGE=img1/image_1.gif&I_NEW_THUMBNAIL=img1/thumb_1.gif";
    assert_eq!(
        get(&format!("http://{}/tpcw/TPCW_admin_response_servlet?{change}", addresses[0])).await.0,
        200
    );
    vec![
        page(&addresses[0]).await.contains("1234.56"),
        page(&addresses[1]).await.contains("1234.56"),
    ]
}

#[tokio::test]
async fn a_writer_sees_its_write_under_flashcbc_and_not_under_weak_globecbc() {
    let dir = TestDir::new();
    let (_edges, addresses) = serve(&dir, "flashcbc");
    assert_eq!(shows_new_price(&addresses).await, [true, false]);
    let (_edges, addresses) = serve(&dir, "globecbc-weak");
    assert_eq!(shows_new_price(&addresses).await, [false, false]);
}

/// Once the edges have judged so many answers from the cache.
async fn metrics_after(address: &str, cached: f64) -> HashMap<String, f64> {
    for _ in 0..9000 {
        let text = get(&format!("http://{address}/metrics")).await.1;
        let lines =
            text.lines().filter_map(|line| line.strip_prefix("flashbench_")?.split_once(' '));
        let metrics: HashMap<_, f64> =
            lines.map(|(name, value)| (name.replace('"', ""), value.parse().unwrap())).collect();
        if metrics["queries_total{kind=hit}"] + metrics["queries_total{kind=outdated}"] >= cached {
            return metrics;
        }
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    panic!("the hits never showed");
}

#[tokio::test]
async fn only_the_outside_client_that_wrote_can_miss_its_own_write() {
    let dir = TestDir::new();
    let (_edges, addresses) = serve(&dir, "globecbc-weak");
    let ask = async |client: &reqwest::Client, page: &str| {
        let response = client.get(format!("http://{}/tpcw/TPCW_{page}", addresses[0])).send().await;
        response.unwrap().error_for_status().unwrap().bytes().await.unwrap();
    };
    let (writer, book) = (http_client(), "product_detail_servlet?I_ID=7");
    ask(&http_client(), book).await;
    // Each of these pages reads the book once, and gets it from the cache.
    let mut cached = 0.0;
    let mut missed_after = async |client: &reqwest::Client, page: &str| {
        ask(client, page).await;
        cached += 1.0;
        metrics_after(&addresses[0], cached).await["own_writes_missed_total"]
    };
    let change = "admin_response_servlet?I_ID=7&I_NEW_COST=1&I_NEW_IMAGE=img1/image_1.gif\
                  &I_NEW_THUMBNAIL=img1/thumb_1.gif";
    assert_eq!(missed_after(&writer, change).await, 0.0);
    assert_eq!(missed_after(&http_client(), book).await, 0.0);
    assert_eq!(missed_after(&writer, book).await, 1.0);

    let in_session = |page: &str, id| page.replace('?', &format!(";jsessionid={id}?"));
    assert_eq!(missed_after(&writer, &in_session(change, "A")).await, 1.0);
    assert_eq!(missed_after(&writer, &in_session(book, "B")).await, 1.0);
    assert_eq!(missed_after(&http_client(), &in_session(book, "A")).await, 2.0);
}

#[tokio::test]
async fn edges_offer_health_and_metrics() {
    let dir = TestDir::new();
    let (_edges, addresses) = serve(&dir, "flashcbc");
    let at = |path| format!("http://{}{path}", addresses[0]);
    assert_eq!(get(&at("/health")).await.0, 200);
    for _ in 0..3 {
        get(&at("/tpcw/TPCW_product_detail_servlet?I_ID=7")).await;
    }
    assert_eq!(get(&at("/tpcw/TPCW_product_detail_servlet?I_ID=x")).await.0, 400);
    assert_eq!(get(&at("/nowhere")).await.0, 404);
    let metrics = metrics_after(&addresses[0], 2.0).await;
    let counts = [
        "queries_total{kind=miss}",
        "queries_total{kind=hit}",
        "interactions_total{outcome=ok}",
        "interactions_total{outcome=failed}",
    ];
    assert_eq!(counts.map(|name| metrics[name]), [1.0, 2.0, 3.0, 2.0]);
}

#[tokio::test]
async fn a_malformed_request_gets_a_4xx() {
    let dir = TestDir::new();
    let (_edges, addresses) = serve(&dir, "flashcbc");
    let product = "/tpcw/TPCW_product_detail_servlet";
    let ending = "HTTP/1.1\r\nHost: x\r\nConnection: close\r\n";
    for request in [
        "nonsense\r\n\r\n".to_owned(),
        format!("GET /nowhere {ending}\r\n"),
        format!("GET {product} {ending}\r\n"),
        format!("GET {product}?I_ID=%00%ff {ending}\r\n"),
        format!("GET {product}?I_ID=99999999999999999999 {ending}\r\n"),
        format!("GET /tpcw/Images/../../etc/passwd {ending}\r\n"),
        format!("DELETE {product}?I_ID=1 {ending}\r\n"),
        format!("POST {product} {ending}Content-Length: 6\r\n\r\nI_ID=x"),
        format!("GET {product}?I_ID=1 {ending}X-Flashbench-Caller: 99.1.1.1\r\n\r\n"),
    ] {
        let mut stream = tokio::net::TcpStream::connect(&addresses[0]).await.unwrap();
        stream.write_all(request.as_bytes()).await.unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).await.unwrap();
        assert!(
            answer.starts_with(b"HTTP/1.1 4"),
            "{request:?} got {}",
            String::from_utf8_lossy(&answer)
        );
    }
}
