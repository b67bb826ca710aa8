//! `serve`, as another program's client sees it.

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

/// Gives the address of each of two edges.
fn serve(desk: &Desk, mode: &str) -> (Process, Vec<String>) {
    let small = "--set topology.edges=2 --set topology.wan_rtt=0s --set cache.tti=1h";
    let edges = desk.start(&format!(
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
    let desk = Desk::new();
    let (_edges, addresses) = serve(&desk, "flashcbc");
    assert_eq!(shows_new_price(&addresses).await, [true, false]);
    let (_edges, addresses) = serve(&desk, "globecbc-weak");
    assert_eq!(shows_new_price(&addresses).await, [false, false]);
}

#[tokio::test]
async fn edges_offer_health_and_metrics() {
    let desk = Desk::new();
    let (_edges, addresses) = serve(&desk, "flashcbc");
    let at = |path| format!("http://{}{path}", addresses[0]);
    assert_eq!(get(&at("/health")).await.0, 200);
    for _ in 0..3 {
        get(&at("/tpcw/TPCW_product_detail_servlet?I_ID=7")).await;
    }
    for _ in 0..3000 {
        let metrics = get(&at("/metrics")).await.1;
        if metrics.contains("flashbench_queries_total{kind=\"hit\"} 2\n") {
            return assert!(
                metrics.contains("flashbench_queries_total{kind=\"miss\"} 1\n"),
                "{metrics}"
            );
        }
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    panic!("the hits never showed");
}

#[tokio::test]
async fn a_malformed_request_gets_a_4xx() {
    let desk = Desk::new();
    let (_edges, addresses) = serve(&desk, "flashcbc");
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
