//! The routes for Prometheus and for health checks.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use axum::{
    Router,
    extract::Request,
    http::header::CONTENT_TYPE,
    middleware::{Next, from_fn},
    routing::get,
};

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

/// Other programs' requests, by outcome.
#[derive(Default)]
pub struct Requests {
    ok: AtomicU64,
    failed: AtomicU64,
}

/// Counted when it is dropped, so that one whose client hung up is too.
struct Counted {
    requests: Arc<Requests>,
    ok: bool,
}

impl Requests {
    pub fn count(self: &Arc<Self>, routes: Router) -> Router {
        let requests = self.clone();
        routes.layer(from_fn(move |request: Request, next: Next| {
            let counted = Counted { requests: requests.clone(), ok: false };
            async move {
                let response = next.run(request).await;
                counted.answered(response.status().as_u16());
                response
            }
        }))
    }

    pub fn added_to(&self, live: Live) -> Live {
        live.plus(Live {
            ok: self.ok.load(Relaxed),
            failed: self.failed.load(Relaxed),
            ..Live::default()
        })
    }
}

impl Counted {
    fn answered(mut self, status: u16) {
        self.ok = status < 400;
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        let count = if self.ok { &self.requests.ok } else { &self.requests.failed };
        count.fetch_add(1, Relaxed);
    }
}
