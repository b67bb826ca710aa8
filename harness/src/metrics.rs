//! The routes for Prometheus and for health checks.

use axum::{Router, http::header::CONTENT_TYPE, routing::get};

use crate::measure::Live;

pub fn routes(live: impl Fn() -> Live + Clone + Send + Sync + 'static) -> Router {
    let metrics =
        move || async move { ([(CONTENT_TYPE, "text/plain; version=0.0.4")], live().metrics()) };
    let health = || async { "ok\n" };
    Router::new()
        .route("/metrics", get(metrics))
        .route("/health", get(health))
        .route("/healthz", get(health))
}
