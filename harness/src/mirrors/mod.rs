//! Static files: the origin's web server, the edges as its mirrors, and the links of both.
//!
//! The servers take an [`message::Ask`] and give an answer, whether it came over HTTP or by a call.

mod browser;
mod http;
mod link;
mod message;
mod mirror;
mod network;
mod origin;
mod push;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use axum::Router;
use parking_lot::Mutex;
use scenarios::{Settings, size_text};
use workload::{Files, Site};

use self::{
    browser::{Fetcher, FileSite},
    message::{Hosts, Server},
    mirror::Mirror,
    network::Network,
    origin::Origin,
};
use crate::{
    load::FileSource,
    measure::{Recorder, Window},
    runtime::{Clock, Failure, Nanos, Result, nanos, seconds, token},
    variant::RunContext,
};

const SECRET_VARIABLE: &str = "FLASHBENCH_MIRROR_SECRET";

/// What a push must carry: the user's choice, or else a new one.
pub fn secret() -> Result<String> {
    let Some(chosen) = std::env::var_os(SECRET_VARIABLE) else { return Ok(token()) };
    let fits_a_header =
        |secret: &String| !secret.is_empty() && secret.bytes().all(|byte| byte.is_ascii_graphic());
    chosen.into_string().ok().filter(fits_a_header).ok_or_else(|| {
        Failure::input(format!(
            "{SECRET_VARIABLE} must be ASCII letters, digits and punctuation; change or unset it"
        ))
    })
}

/// A line for the plan that `check` prints.
pub fn describe(settings: &Settings) -> Option<String> {
    let link = |rate: Option<u64>| rate.map_or("no limit".into(), scenarios::bandwidth_text);
    let mut line = format!("\n  files     origin ({})", link(settings.topology.origin_bandwidth));
    if let Some(mirrors) = settings.mirrors.as_ref().filter(|mirrors| mirrors.enabled) {
        let (link, room) = (link(settings.topology.edge_bandwidth), size_text(mirrors.storage));
        line += &format!("; each edge is a mirror ({link}, {room})");
    }
    settings.sends_files().then_some(line)
}

/// What the servers and browsers of a process have in common.
struct Context {
    files: Arc<dyn Files>,
    settings: scenarios::Mirrors,
    clock: Clock,
    recorder: Recorder,
    window: Window,
    wan_rtt: Nanos,
    clock_margin: Nanos,
    hosts: Hosts,
    secret: String,
    figures: Mutex<reports::Mirrors>,
}

impl Context {
    /// Counts only in the measured time.
    fn count(&self, server: Server, change: impl FnOnce(&mut reports::FileServer)) {
        if self.window.measures(self.clock.now()) {
            let mut figures = self.figures.lock();
            change(match server {
                Server::Origin => &mut figures.origin,
                Server::Mirror(edge) => figures.by_mirror.entry(edge.to_string()).or_default(),
            });
        }
    }
}

/// One process's share of it.
pub struct FileService(Arc<Network>);

impl FileService {
    /// `None` if the variant sends no files this way. The origin lives with edge 0.
    ///
    /// `addresses` are each edge's host and port, then the origin's.
    pub fn new(
        run: &RunContext,
        edges: &[u32],
        addresses: &[String],
        secret: String,
    ) -> Result<Option<Self>> {
        let prepared = &run.prepared;
        let settings = &prepared.settings;
        let Some(files) = prepared.workload.files().filter(|_| settings.sends_files()) else {
            return Ok(None);
        };
        let (topology, over_http) = (&settings.topology, prepared.speaks_http());
        let hosts = match over_http {
            true => Hosts::new(addresses, topology.edges as usize).ok_or_else(|| {
                Failure::input("a server's address is not a host and port; check --advertise")
            })?,
            false => Hosts::made_up(topology.edges as usize),
        };
        let off = || scenarios::Mirrors { enabled: false, ..Default::default() };
        let context = Arc::new(Context {
            files,
            settings: settings.mirrors.clone().unwrap_or_else(off),
            clock: run.clock.clone(),
            recorder: run.recorder.clone(),
            window: run.window,
            wan_rtt: nanos(topology.wan_rtt),
            clock_margin: run.clock_margin,
            hosts,
            secret,
            figures: Mutex::default(),
        });
        let origin = edges.contains(&0).then(|| Origin::new(&context, topology, prepared.seed));
        let mirror = |edge: &u32| {
            let edge = *edge as usize;
            (edge, Arc::new(Mirror::new(&context, edge, topology.edge_bandwidth)))
        };
        let mirrors = edges.iter().filter(|_| context.settings.enabled).map(mirror).collect();
        let network = Network::new(context, origin.map(Arc::new), mirrors, over_http)?;
        Ok(Some(Self(Arc::new(network))))
    }

    /// Starts the origin, if it is here, and gives what it serves.
    pub fn start(&self) -> Option<Router> {
        let origin = self.0.origin.as_ref()?;
        push::start(origin, &self.0);
        Some(http::origin_routes(origin.clone()))
    }

    /// What an edge serves as a mirror.
    pub fn mirror_routes(&self, edge: u16) -> Router {
        self.0.mirrors.get(&edge.into()).cloned().map(http::mirror_routes).unwrap_or_default()
    }

    /// Hands over what has been counted.
    pub fn settle(&self) {
        let Context { figures, recorder, clock, window, .. } = &*self.0.context;
        let mut figures = std::mem::take(&mut *figures.lock());
        figures.seconds = seconds(clock.now().min(window.end).saturating_sub(window.warmup));
        recorder.amend(move |measured| measured.mirrors.get_or_insert_default().merge(&figures));
    }
}

impl FileSource for FileService {
    fn site<'a>(&'a self, edge: &'a mut dyn Site, number: u16) -> Box<dyn Site + 'a> {
        let fetcher = Fetcher { network: &self.0, home: Server::Mirror(number.into()) };
        Box::new(FileSite { edge, fetcher })
    }
}
