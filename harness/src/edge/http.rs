//! An edge's web server, and the headers by which our browsers and edges account for a request.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{ConnectInfo, Request},
    http::{
        HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header::CONTENT_TYPE,
        request::Parts,
    },
    response::{IntoResponse, Redirect, Response},
};
use futures_util::FutureExt;
use reports::TimeSplit;
use workload::{App, Error, Page};

use super::{
    Attempts, Edge, EdgeSession,
    headers::{self, CAUSE},
};
use crate::{measure::Caller, runtime::web::ConnectionNumber};

pub const CALLER: HeaderName = HeaderName::from_static("x-flashbench-caller");

const RETRIES: HeaderName = HeaderName::from_static("x-flashbench-retries");
/// Nanoseconds: for a connection, for a shared query, on the WAN, in statements and in commits.
const TIME: HeaderName = HeaderName::from_static("x-flashbench-time");
const COMMITTED: HeaderName = HeaderName::from_static("x-flashbench-may-have-committed");

const MAX_FORM_BYTES: usize = 64 * 1024;

/// Serves `app` at every path that `routes` does not take.
pub fn with_app(routes: Router, edge: Arc<Edge>, app: Arc<dyn App>) -> Router {
    routes.fallback(move |request| answer(edge, app, request))
}

async fn answer(edge: Arc<Edge>, app: Arc<dyn App>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let form = match head.method {
        Method::GET | Method::HEAD => None,
        Method::POST => {
            match to_bytes(body, MAX_FORM_BYTES).await.map(|form| String::from_utf8(form.into())) {
                Ok(Ok(form)) => Some(format!("{form}&{}", head.uri.query().unwrap_or(""))),
                _ => {
                    return (StatusCode::BAD_REQUEST, "the form is not UTF-8, or is over 64 KiB")
                        .into_response();
                }
            }
        }
        _ => return (StatusCode::METHOD_NOT_ALLOWED, "use GET or POST").into_response(),
    };
    if head.uri.path() == "/" {
        return Redirect::temporary(app.front_page()).into_response();
    }
    let Some(caller) = read_caller(&head, &edge) else {
        return (StatusCode::BAD_REQUEST, format!("{CALLER} is malformed")).into_response();
    };
    let Some(hints) = headers::read(&head.headers, &edge) else {
        return (StatusCode::BAD_REQUEST, format!("{} is malformed", headers::HINTS))
            .into_response();
    };
    let mut work = Box::pin(async move {
        let query = form.as_deref().or(head.uri.query()).unwrap_or("");
        let mut session = EdgeSession::new(edge, caller);
        session.hints = hints;
        let page = session.serve(&*app, workload::Request { path: head.uri.path(), query }).await;
        let mut response = respond(page, session.attempts);
        headers::stamp(&mut response, session.attempts, session.edge(), &head.uri);
        response
    });
    // A client that hangs up cancels this function. Work that has reached the database must go on
    // in a task of its own, or a commit could go unreported to the cache.
    match (&mut work).now_or_never() {
        Some(response) => response,
        None => tokio::spawn(work)
            .await
            .unwrap_or_else(|_| StatusCode::SERVICE_UNAVAILABLE.into_response()),
    }
}

fn respond(page: workload::Result<Page>, attempts: Attempts) -> Response {
    let mut response = match page {
        Ok(page) => {
            let mut response = Response::new(Body::from(page.body));
            response
                .headers_mut()
                .insert(CONTENT_TYPE, HeaderValue::from_static(page.content_type));
            response
        }
        Err(error) => {
            let status = match error {
                Error::BadRequest(_) => StatusCode::BAD_REQUEST,
                Error::NotFound(_) => StatusCode::NOT_FOUND,
                _ => StatusCode::INTERNAL_SERVER_ERROR,
            };
            let mut response =
                (status, [(CAUSE, error.cause())], error.to_string()).into_response();
            if attempts.may_have_committed {
                response.headers_mut().insert(COMMITTED, 1.into());
            }
            response
        }
    };
    if attempts.retries > 0 {
        response.headers_mut().insert(RETRIES, attempts.retries.into());
    }
    if attempts.time != TimeSplit::default() {
        let [_, connection, shared, wan, statements, commit, _] = attempts.time.parts();
        let parts = format!("{connection}.{shared}.{wan}.{statements}.{commit}");
        response.headers_mut().insert(TIME, parts.try_into().expect("digits and dots"));
    }
    response
}

pub fn read_attempts(headers: &HeaderMap) -> Attempts {
    let retries = headers.get(RETRIES).and_then(|value| value.to_str().ok()?.parse().ok());
    let (wrote, referral) = headers::read_stamps(headers);
    let mut parts =
        headers.get(TIME).and_then(|value| value.to_str().ok()).unwrap_or("").split('.');
    let [connection_ns, shared_ns, wan_ns, statements_ns, commit_ns] =
        [(); 5].map(|()| parts.next().and_then(|part| part.parse().ok()).unwrap_or(0));
    Attempts {
        time: TimeSplit {
            connection_ns,
            shared_ns,
            wan_ns,
            statements_ns,
            commit_ns,
            ..Default::default()
        },
        retries: retries.unwrap_or(0),
        may_have_committed: headers.contains_key(COMMITTED),
        wrote,
        referral,
    }
}

pub fn caller_header(caller: Caller) -> String {
    format!("{}.{}.{}.{}", caller.group, caller.browser, caller.session, u8::from(caller.measured))
}

/// Another program's client. It is known by the session id in the path. Without one, it is a
/// connection, and where a proxy or a pool shares that out, the headers that name a user.
fn outside_client(head: &Parts) -> u64 {
    let mut client = DefaultHasher::new();
    if let Some((_, id)) = head.uri.path().split_once(";jsessionid=").filter(|id| !id.1.is_empty())
    {
        id.hash(&mut client);
    } else {
        head.extensions
            .get()
            .map(|ConnectInfo::<ConnectionNumber>(number)| number)
            .hash(&mut client);
        for name in ["cookie", "authorization", "forwarded", "x-forwarded-for"] {
            head.headers.get(name).hash(&mut client);
        }
    }
    client.finish()
}

/// Other programs' requests stay out of a run's totals.
fn read_caller(head: &Parts, edge: &Edge) -> Option<Caller> {
    let Some(header) = head.headers.get(CALLER) else {
        let client = outside_client(head);
        // The top bit keeps it apart from a run's own browsers.
        let (browser, session) = (client as u32 | 1 << 31, (client >> 32) as u32);
        return Some(Caller { edge: edge.id, browser, session, ..Caller::default() });
    };
    let mut fields = header.to_str().ok()?.split('.').map(|field| field.parse::<u32>().ok());
    let group = fields
        .next()??
        .try_into()
        .ok()
        .filter(|group| usize::from(*group) < edge.prepared.settings.browsers.len())?;
    let (browser, session, measured) = (fields.next()??, fields.next()??, fields.next()?? == 1);
    Some(Caller { edge: edge.id, group, browser, session, measured })
}
