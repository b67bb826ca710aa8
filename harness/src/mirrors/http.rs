//! The origin and the mirrors as web servers.

use std::{io, sync::Arc};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::Request,
    http::{
        Method, Uri,
        header::{AUTHORIZATION, CONTENT_TYPE, LOCATION},
    },
    response::Response,
    routing::get,
};
use bytes::Bytes;
use futures_util::stream;
use mirroring::hot_spot::{COPIES, Refusal};

use super::{
    message::{Answer, Ask, Content, Pushed},
    mirror::{Mirror, refuse},
    origin::Origin,
};

pub fn origin_routes(origin: Arc<Origin>) -> Router {
    let answer = move |uri: Uri| async move { respond(origin.answer(ask_for(&uri)).await) };
    Router::new().fallback_service(get(answer))
}

pub fn mirror_routes(mirror: Arc<Mirror>) -> Router {
    let answer = move |request: Request| async move {
        match read(&mirror, request).await {
            Ok(ask) => mirror.answer(ask).await.map_or_else(hang_up, respond),
            Err(refusal) => respond(refuse(refusal)),
        }
    };
    let methods = get(answer.clone()).put(answer);
    Router::new().route(COPIES, methods.clone()).route(&format!("{COPIES}/{{*copy}}"), methods)
}

fn ask_for(uri: &Uri) -> Ask {
    Ask::get(uri.path_and_query().map_or("/", |target| target.as_str()))
}

async fn read(mirror: &Mirror, request: Request) -> Result<Ask, Refusal> {
    let (head, body) = request.into_parts();
    let mut ask = ask_for(&head.uri);
    if head.method == Method::PUT {
        let header = |name| head.headers.get(name).and_then(|v| v.to_str().ok()).unwrap_or("");
        let secret = header(AUTHORIZATION).strip_prefix("Bearer ").unwrap_or("");
        let room = mirror.room_for(secret).ok_or(Refusal::WrongSecret)?;
        let body = to_bytes(body, room).await.map_err(|_| Refusal::TooLarge)?;
        // A copy of its own, as a slice would keep the connection's whole buffer alive.
        let body = Bytes::copy_from_slice(&body);
        let file = Content { media_type: header(CONTENT_TYPE).into(), body };
        ask.push = Some(Pushed { secret: secret.into(), file });
    }
    Ok(ask)
}

fn respond(Answer { status, location, content }: Answer) -> Response {
    let mut response = Response::new(Body::from(content.body));
    *response.status_mut() = status;
    let headers = [(LOCATION, location.unwrap_or_default()), (CONTENT_TYPE, content.media_type)];
    let given = headers.into_iter().filter(|(_, value)| !value.is_empty());
    response.headers_mut().extend(given.filter_map(|(name, v)| Some((name, v.try_into().ok()?))));
    response
}

/// A body that fails has the connection closed, as it is when a server dies.
fn hang_up() -> Response {
    Response::new(Body::from_stream(stream::iter([Err::<Bytes, _>(io::Error::other("down"))])))
}
