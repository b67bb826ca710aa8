//! How a browser gets static files: from the origin, or from where that sends it.

use std::time::Duration;

use axum::http::StatusCode;
use futures_util::{StreamExt, TryStreamExt, stream};
use workload::{BoxFuture, Error, Page, Result, Site, Work};

use super::{
    message::{Ask, Server},
    network::Network,
};
use crate::{load::IMAGES_AT_ONCE, runtime::nanos};

/// To a mirror, and back.
const MOST_REDIRECTS: usize = 2;

pub struct Fetcher<'a> {
    pub network: &'a Network,
    /// The browser is beside this edge, and a WAN round trip from every other server.
    pub home: Server,
}

/// A browser's edge for pages that an application makes, and the fetcher for files.
pub struct FileSite<'a> {
    pub fetcher: Fetcher<'a>,
    pub edge: &'a mut dyn Site,
}

fn failure(cause: &str, message: String) -> Error {
    Error::Remote { cause: cause.into(), message }
}

impl Fetcher<'_> {
    /// What was replaced before this moment, on any machine's clock, must not be served.
    fn surely_past(&self) -> Duration {
        let context = &self.network.context;
        Duration::from_nanos(context.clock.now().saturating_sub(context.clock_margin))
    }

    pub async fn view(&self, path: &str) -> Result<()> {
        let since = self.surely_past();
        let (server, links) = self.fetch(path, Server::Origin, path, since).await?;
        let file = self.network.context.files.describe(path, since);
        self.fetch_all(file.map_or(&[], |file| file.embedded), server, &links, since).await
    }

    async fn fetch_all(
        &self,
        paths: &[String],
        from: Server,
        links: &[String],
        since: Duration,
    ) -> Result<()> {
        let fetch = |index: usize| async move {
            self.fetch(&paths[index], from, &links[index], since).await.map(drop)
        };
        stream::iter(0..links.len()).map(fetch).buffer_unordered(IMAGES_AT_ONCE).try_collect().await
    }

    /// Follows a link on a page of `from` to the file `path`, and checks it. Gives who served it,
    /// and its links to what it embeds.
    async fn fetch(
        &self,
        path: &str,
        mut from: Server,
        link: &str,
        since: Duration,
    ) -> Result<(Server, Vec<String>)> {
        let (context, mut link) = (&self.network.context, link.to_owned());
        for _ in 0..=MOST_REDIRECTS {
            let (server, target) = context.hosts.resolve(from, &link).ok_or_else(|| {
                failure("foreign_redirect", format!("{link:.200} is on none of the run's servers"))
            })?;
            let round_trip = if server == self.home { 0 } else { context.wan_rtt };
            let patience = nanos(context.settings.timeout);
            let answer =
                self.network.exchange(server, Ask::get(target), round_trip, patience).await?;
            match (answer.status, answer.location) {
                (StatusCode::OK, _) => {
                    return Ok((server, context.files.check(path, &answer.content.body, since)?));
                }
                (StatusCode::FOUND, Some(location)) => (from, link) = (server, location),
                (status, _) => {
                    return Err(failure("http_error", format!("{path} answered {status}")));
                }
            }
        }
        Err(failure("redirect_loop", format!("{path} was redirected over {MOST_REDIRECTS} times")))
    }
}

impl Site for FileSite<'_> {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        self.edge.get(target)
    }

    fn get_images<'a>(&'a mut self, paths: &'a [String]) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.fetcher.fetch_all(paths, Server::Origin, paths, self.fetcher.surely_past()))
    }

    fn view<'a>(&'a mut self, path: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.fetcher.view(path))
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        self.edge.run(work)
    }
}
