//! How a browser reaches its edge: over HTTP, or by calling it.

use std::{error::Error as _, sync::Arc, time::Duration};

use futures_util::{StreamExt, TryStreamExt, stream};
use reqwest::{Client, Url, header::HeaderValue};
use workload::{App, BoxFuture, Error, Page, Request, Result, Site, Work};

use crate::{
    edge::{Attempts, Edge, EdgeSession, RequestHints, headers, http},
    measure::Caller,
    runtime::Failure,
    variant::PreparedVariant,
};

pub const IMAGES_AT_ONCE: usize = 4;

pub enum Transport {
    Direct(Arc<Edge>, Option<Arc<dyn App>>),
    Http(Arc<HttpEdge>),
}

/// To each edge. `None` for one that cannot be reached from this process.
pub fn transports(
    prepared: &PreparedVariant,
    edges: &[Arc<Edge>],
    addresses: &[String],
) -> crate::runtime::Result<Vec<Option<Transport>>> {
    let settings = &prepared.settings;
    let mut transports: Vec<_> = (0..settings.topology.edges).map(|_| None).collect();
    if prepared.speaks_http() {
        // A page is several queries, each of which may wait for a connection and then hang.
        let patience = settings.database.query_timeout * 4 + settings.topology.wan_rtt * 1000;
        for (transport, address) in transports.iter_mut().zip(addresses) {
            let edge = HttpEdge::new(HttpEdge::client().map_err(Failure::run)?, address, patience);
            let edge = edge.ok_or_else(|| {
                Failure::input(format!("{address:?} is not a host and port; check --advertise"))
            })?;
            *transport = Some(Transport::Http(Arc::new(edge)));
        }
    } else {
        let app = prepared.workload.app();
        for edge in edges {
            transports[usize::from(edge.id)] = Some(Transport::Direct(edge.clone(), app.clone()));
        }
    }
    Ok(transports)
}

pub struct HttpEdge {
    client: Client,
    base: Url,
    patience: Duration,
}

impl HttpEdge {
    /// Does nothing behind our back: no proxy, no redirect, no second try.
    pub fn client() -> reqwest::Result<Client> {
        Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .retry(reqwest::retry::never())
            .build()
    }

    /// `address` is a host and port.
    pub fn new(client: Client, address: &str, patience: Duration) -> Option<Self> {
        Some(Self { client, base: format!("http://{address}/").parse().ok()?, patience })
    }

    async fn get(
        &self,
        target: &str,
        (caller, shown): (HeaderValue, RequestHints),
        attempts: &mut Attempts,
    ) -> Result<Page> {
        let Request { path, query } = Request::new(target);
        // Set, not joined, so that no page can send a browser to another host.
        let mut url = self.base.clone();
        url.set_path(path);
        url.set_query((!query.is_empty()).then_some(query));
        let mut request = reqwest::Request::new(reqwest::Method::GET, url);
        request.headers_mut().insert(http::CALLER, caller);
        headers::write(shown, request.headers_mut());
        let exchange = async {
            let response = self.client.execute(request).await?;
            let (status, told) = (response.status(), http::read_attempts(response.headers()));
            let cause = response.headers().get(headers::CAUSE).cloned();
            reqwest::Result::Ok((status, told, cause, response.bytes().await?))
        };
        let remote = |cause: &str, message| Err(Error::Remote { cause: cause.into(), message });
        match tokio::time::timeout(self.patience, exchange).await {
            Ok(Ok((status, told, cause, body))) => {
                attempts.retries += told.retries;
                attempts.time.merge(&told.time);
                (attempts.wrote, attempts.referral) = (told.wrote, told.referral);
                attempts.may_have_committed |= told.may_have_committed || status.is_success();
                if status.is_success() {
                    return Ok(Page { content_type: Page::HTML, body });
                }
                match cause.as_ref().and_then(|cause| cause.to_str().ok()) {
                    Some(cause) => remote(cause, String::from_utf8_lossy(&body).into()),
                    None => remote("http_error", format!("{path} answered {status}")),
                }
            }
            Ok(Err(error)) => {
                attempts.may_have_committed |= !error.is_connect();
                let reason = root_cause(&error);
                remote("http_error", format!("the edge at {} failed: {reason}", self.base))
            }
            Err(_) => {
                attempts.may_have_committed = true;
                remote(
                    "http_timeout",
                    format!("{path} was not answered within {:?}", self.patience),
                )
            }
        }
    }
}

/// The error's own text holds the URL, and with it a customer's password.
pub fn root_cause(error: &reqwest::Error) -> String {
    let cause = std::iter::successors(error.source(), |error| (*error).source()).last();
    cause.map_or("no reason given".into(), ToString::to_string)
}

/// One browser's line to its edge.
pub enum EdgeLink {
    Direct(DirectSite),
    Http(HttpSite),
}

pub struct DirectSite {
    session: EdgeSession,
    app: Option<Arc<dyn App>>,
}

pub struct HttpSite {
    edge: Arc<HttpEdge>,
    caller: Caller,
    attempts: Attempts,
    hints: RequestHints,
}

impl EdgeLink {
    pub fn new(transport: &Transport, caller: Caller) -> Self {
        match transport {
            Transport::Direct(edge, app) => EdgeLink::Direct(DirectSite {
                session: EdgeSession::new(edge.clone(), caller),
                app: app.clone(),
            }),
            Transport::Http(edge) => EdgeLink::Http(HttpSite {
                edge: edge.clone(),
                caller,
                attempts: Attempts::default(),
                hints: RequestHints::default(),
            }),
        }
    }

    pub fn begin(&mut self, new_session: bool, measured: bool) {
        let (caller, attempts, _) = self.state();
        *attempts = Attempts::default();
        caller.session = caller.session.wrapping_add(new_session.into());
        caller.measured = measured;
    }

    /// Sets what the next request carries.
    pub fn show(&mut self, shown: RequestHints) {
        let (_, attempts, hints) = self.state();
        (*hints, attempts.referral) = (shown, None);
    }

    /// Goes on with the same interaction at another edge.
    pub fn move_to(&mut self, edge: u16, transport: &Transport) {
        self.state().0.edge = edge;
        match (self, transport) {
            (EdgeLink::Direct(site), Transport::Direct(edge, _)) => {
                site.session.move_to(edge.clone())
            }
            (EdgeLink::Http(site), Transport::Http(edge)) => site.edge = edge.clone(),
            _ => unreachable!("all edges are reached in the same way"),
        }
    }

    pub fn caller(&self) -> Caller {
        match self {
            EdgeLink::Direct(site) => site.session.caller,
            EdgeLink::Http(site) => site.caller,
        }
    }

    fn state(&mut self) -> (&mut Caller, &mut Attempts, &mut RequestHints) {
        match self {
            EdgeLink::Direct(DirectSite { session, .. }) => {
                (&mut session.caller, &mut session.attempts, &mut session.hints)
            }
            EdgeLink::Http(site) => (&mut site.caller, &mut site.attempts, &mut site.hints),
        }
    }

    pub fn site(&mut self) -> &mut dyn Site {
        match self {
            EdgeLink::Direct(site) => site,
            EdgeLink::Http(site) => site,
        }
    }

    pub fn attempts(&self) -> Attempts {
        match self {
            EdgeLink::Direct(site) => site.session.attempts,
            EdgeLink::Http(site) => site.attempts,
        }
    }
}

impl Site for DirectSite {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        Box::pin(async move {
            let app = self
                .app
                .as_deref()
                .ok_or_else(|| Error::NotFound("the workload has no pages".into()))?;
            self.session.serve(app, Request::new(target)).await
        })
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.session.run(work))
    }
}

impl HttpSite {
    fn header(&self) -> (HeaderValue, RequestHints) {
        (http::caller_header(self.caller).try_into().expect("digits and dots"), self.hints)
    }
}

impl Site for HttpSite {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        Box::pin(self.edge.get(target, self.header(), &mut self.attempts))
    }

    fn get_images<'a>(&'a mut self, targets: &'a [String]) -> BoxFuture<'a, Result<()>> {
        let (edge, header) = (&*self.edge, self.header());
        let fetch = move |index: usize| {
            let header = header.clone();
            async move { edge.get(&targets[index], header, &mut Attempts::default()).await.map(drop) }
        };
        Box::pin(
            stream::iter(0..targets.len())
                .map(fetch)
                .buffer_unordered(IMAGES_AT_ONCE)
                .try_collect(),
        )
    }

    fn run<'a>(&'a mut self, _: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { Err(Error::Logic("this workload needs direct transport".into())) })
    }
}
