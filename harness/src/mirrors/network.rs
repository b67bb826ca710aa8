//! Takes a request to one of the run's servers, and to no other: over HTTP, or by calling it.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use reqwest::{
    Client,
    header::{CONTENT_TYPE, LOCATION},
};
use workload::Error;

use super::{
    Context,
    message::{Answer, Ask, Content, Pushed, Server},
    mirror::Mirror,
    origin::Origin,
};
use crate::{
    load::{HttpEdge, root_cause},
    runtime::{Failure, Nanos, Result},
};

pub struct Network {
    pub context: Arc<Context>,
    /// The servers of this process.
    pub origin: Option<Arc<Origin>>,
    pub mirrors: BTreeMap<usize, Arc<Mirror>>,
    client: Option<Client>,
}

impl Network {
    pub fn new(
        context: Arc<Context>,
        origin: Option<Arc<Origin>>,
        mirrors: BTreeMap<usize, Arc<Mirror>>,
        over_http: bool,
    ) -> Result<Self> {
        let client = over_http.then(HttpEdge::client).transpose().map_err(Failure::run)?;
        Ok(Self { context, origin, mirrors, client })
    }

    pub async fn exchange(
        &self,
        server: Server,
        ask: Ask,
        round_trip: Nanos,
        patience: Nanos,
    ) -> workload::Result<Answer> {
        let clock = &self.context.clock;
        let failure = |cause: &str, what: String| {
            let name = match server {
                Server::Origin => "the origin".into(),
                Server::Mirror(edge) => format!("mirror {edge}"),
            };
            Error::Remote { cause: cause.into(), message: format!("{name} {what}") }
        };
        let exchange = async {
            clock.sleep(round_trip / 2).await;
            let answer = match &self.client {
                Some(client) => self.send(client, server, ask).await.map_err(|e| root_cause(&e)),
                None => self.call(server, ask).await.ok_or_else(|| "it is down".into()),
            };
            clock.sleep(round_trip / 2).await;
            answer.map_err(|reason| failure("http_error", format!("failed: {reason}")))
        };
        tokio::select! {
            biased;
            answer = exchange => answer,
            () = clock.sleep(patience) => {
                let waited = Duration::from_nanos(patience);
                Err(failure("http_timeout", format!("sent no file in {waited:?} (mirrors.timeout)")))
            }
        }
    }

    async fn call(&self, server: Server, ask: Ask) -> Option<Answer> {
        match server {
            Server::Origin => Some(self.origin.as_ref()?.answer(ask).await),
            Server::Mirror(edge) => self.mirrors.get(&edge)?.answer(ask).await,
        }
    }

    async fn send(&self, client: &Client, server: Server, ask: Ask) -> reqwest::Result<Answer> {
        let url = format!("{}{}", self.context.hosts.of(server), ask.target);
        let request = match ask.push {
            None => client.get(url),
            Some(Pushed { secret, file }) => client
                .put(url)
                .bearer_auth(secret)
                .header(CONTENT_TYPE, file.media_type)
                .body(file.body),
        };
        let response = request.send().await?;
        let header = |name| Some(response.headers().get(name)?.to_str().ok()?.to_owned());
        let (status, location) = (response.status(), header(LOCATION));
        let media_type = header(CONTENT_TYPE).unwrap_or_default();
        let content = Content { media_type, body: response.bytes().await? };
        Ok(Answer { status, location, content })
    }
}
