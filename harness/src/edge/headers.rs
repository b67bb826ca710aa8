//! The headers by which a request bypasses the cache, and a session moves between edges.

use axum::{
    http::{
        HeaderMap, HeaderName, HeaderValue, StatusCode, Uri,
        header::{CACHE_CONTROL, LOCATION},
    },
    response::Response,
};

use super::{Attempts, Edge, Referral, RequestHints, Routing};
use crate::runtime::Nanos;

pub const CAUSE: HeaderName = HeaderName::from_static("x-flashbench-cause");
/// A letter for the routing, and the time of the session's last write elsewhere, if any.
pub const HINTS: HeaderName = HeaderName::from_static("x-flashbench-papers");
const WROTE: HeaderName = HeaderName::from_static("x-flashbench-wrote");
/// Our browsers go by this rather than by Location, so none can be sent outside the run.
const EDGE: HeaderName = HeaderName::from_static("x-flashbench-edge");

pub fn write(hints: RequestHints, headers: &mut HeaderMap) {
    if hints.no_cache {
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    }
    let routing = match (hints.routing, hints.wrote_elsewhere) {
        (Routing::Settled, None) => return,
        (Routing::Settled, _) => 's',
        (Routing::Free, _) => 'f',
        (Routing::Image, _) => 'i',
    };
    let wrote = hints.wrote_elsewhere.map_or(String::new(), |time| time.to_string());
    headers.insert(HINTS, format!("{routing}{wrote}").try_into().expect("a letter and digits"));
}

/// `None` if they are malformed.
pub fn read(headers: &HeaderMap, edge: &Edge) -> Option<RequestHints> {
    if edge.hooks.admission.is_none() && !edge.prepared.settings.heeds_cache_control() {
        return Some(RequestHints::default());
    }
    let values = headers.get_all(CACHE_CONTROL).iter().filter_map(|value| value.to_str().ok());
    let no_cache = values.flat_map(|value| value.split(',')).any(forbids_cached_answers);
    let own = headers.get(HINTS).map_or(Ok("s"), HeaderValue::to_str).ok()?;
    let (routing, wrote) = own.split_at_checked(1)?;
    let routing = match routing {
        "s" => Routing::Settled,
        "f" => Routing::Free,
        "i" => Routing::Image,
        _ => return None,
    };
    let wrote: Option<Nanos> = (!wrote.is_empty()).then(|| wrote.parse()).transpose().ok()?;
    // The write has been acknowledged, whatever the other edge's clock says.
    let wrote_elsewhere = wrote.map(|time| time.min(edge.clock.now()));
    Some(RequestHints { no_cache, wrote_elsewhere, routing })
}

fn forbids_cached_answers(directive: &str) -> bool {
    let (name, value) = directive.split_once('=').unwrap_or((directive, ""));
    let is = |wanted| name.trim().eq_ignore_ascii_case(wanted);
    is("no-cache") || (is("max-age") && value.trim().trim_matches('"').parse() == Ok(0))
}

/// Adds what an adapting edge has to tell the browser.
pub fn stamp(response: &mut Response, attempts: Attempts, edge: &Edge, target: &Uri) {
    if let Some(time) = attempts.wrote {
        response.headers_mut().insert(WROTE, time.into());
    }
    match attempts.referral {
        None => {}
        Some(Referral::WriteRefused) => *response.status_mut() = StatusCode::SERVICE_UNAVAILABLE,
        Some(Referral::To(other)) => {
            *response.status_mut() = StatusCode::TEMPORARY_REDIRECT;
            response.headers_mut().insert(EDGE, other.into());
            let address = edge.hooks.admission.as_ref().and_then(|it| it.address_of(other));
            let target = target.path_and_query().map_or("/", |target| target.as_str());
            let location =
                address.and_then(|host| format!("http://{host}{target}").try_into().ok());
            response.headers_mut().extend(location.map(|location| (LOCATION, location)));
        }
    }
}

/// When the request's writes had been acknowledged, and why it was not served.
pub fn read_stamps(headers: &HeaderMap) -> (Option<Nanos>, Option<Referral>) {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    let referral = text(CAUSE).and_then(|cause| match cause {
        Referral::REFUSED => Some(Referral::WriteRefused),
        _ => text(EDGE)?.parse().ok().map(Referral::To),
    });
    (text(WROTE).and_then(|time| time.parse().ok()), referral)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_no_cache_and_an_age_of_zero_bypass() {
        let directives =
            ["no-cache", " No-Cache", "max-age=0", "max-age=\"00\"", "max-age=05", "no-store", ""];
        let bypass = directives.map(super::forbids_cached_answers);
        assert_eq!(bypass, [true, true, true, true, false, false, false]);
    }
}
