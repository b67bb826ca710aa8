//! What a browser makes of an origin that misbehaves, as ours does not.

use std::time::{Duration, Instant};

use axum::http::{StatusCode, Uri, header::LOCATION};
use tokio::net::TcpListener;

use super::*;
use crate::variant::PreparedVariant;

const SITE: &str = "workload.files=/good 100\n/foreign 100\n/circle 100\n/wrong 100\n/stale 100";

#[tokio::test]
async fn a_browser_refuses_foreign_redirects_loops_and_wrong_or_stale_files() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = folder.path().join("site.toml");
    std::fs::write(&scenario, "workload = { app = 'static', change_every = '1h' }").unwrap();
    let settings = scenarios::load(scenario.to_str().unwrap(), &[SITE.into()]).unwrap().base;
    let prepared =
        PreparedVariant::new(&settings, 1, db::Engine::Sqlite, db::Catalogue::default()).unwrap();

    let origin = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let stranger = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    stranger.set_nonblocking(true).unwrap();
    let [ours, theirs] = [origin.local_addr(), stranger.local_addr()].map(|at| at.unwrap());
    let files = prepared.workload.files().unwrap();
    let answer = move |uri: Uri| async move {
        let file = |path, version| files.read(path, version).unwrap().body;
        let (status, location, body) = match uri.path() {
            "/foreign" => (StatusCode::FOUND, format!("http://{theirs}/good"), file("/good", 9)),
            "/circle" => (StatusCode::FOUND, format!("http://{ours}/circle"), file("/good", 9)),
            "/stale" => (StatusCode::OK, String::new(), file("/stale", 0)),
            _ => (StatusCode::OK, String::new(), file("/good", 9)),
        };
        (status, [(LOCATION, location)], body)
    };
    crate::runtime::web::serve(Router::new().fallback(answer), origin);

    let clock = Clock::real(Instant::now());
    clock.correct(nanos(Duration::from_secs(3600)) as i64);
    let (prepared, recorder) = (Arc::new(prepared), Recorder::default());
    let run = RunContext { prepared, clock, recorder, window: Window::ENDLESS, clock_margin: 0 };
    let service =
        FileService::new(&run, &[], &vec![ours.to_string(); 2], token()).unwrap().unwrap();
    let fetcher = Fetcher { network: &service.0, home: Server::Origin };
    assert!(fetcher.view("/good").await.is_ok());
    for (path, cause) in [
        ("/foreign", "foreign_redirect"),
        ("/circle", "redirect_loop"),
        ("/wrong", "wrong_file"),
        ("/stale", "stale_file"),
    ] {
        assert_eq!(fetcher.view(path).await.unwrap_err().cause(), cause);
    }
    assert!(stranger.accept().is_err());
}
