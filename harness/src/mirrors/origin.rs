//! The origin's web server.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::http::StatusCode;
use mirroring::hot_spot::{self, Choice, Decision, Resource, Returned, Turn, copy_target};
use parking_lot::Mutex;
use rand::RngExt;
use scenarios::{MirrorChoice, Topology};
use tokio::sync::Notify;
use workload::{Request, seeded};

use super::{
    Context,
    link::Link,
    message::{Answer, Ask, Server},
};

/// About single files, which leaves room among a run's events for the others.
const MOST_EVENTS: u32 = 100;

pub struct Origin {
    pub context: Arc<Context>,
    pub link: Link,
    pub hot_spots: Mutex<hot_spot::Origin>,
    /// By mirror: a push waits.
    pub work: Vec<Notify>,
    events: AtomicU32,
}

impl Origin {
    pub fn new(context: &Arc<Context>, topology: &Topology, seed: u64) -> Self {
        let settings = &context.settings;
        let choice = match settings.choice {
            MirrorChoice::RoundRobin => Choice::RoundRobin,
            MirrorChoice::Random => {
                let mut rng = seeded(seed, "mirrors", 0);
                Choice::Random(Box::new(move |below| rng.random_range(0..below as u32) as usize))
            }
        };
        let mirrors = if settings.enabled { context.hosts.mirrors() } else { 0 };
        let hot_spots =
            hot_spot::Origin::new(settings.thresholds(), choice, mirrors, settings.tracked);
        Self {
            context: context.clone(),
            link: Link::new(context, Server::Origin, topology.origin_bandwidth),
            hot_spots: Mutex::new(hot_spots),
            work: (0..mirrors).map(|_| Notify::new()).collect(),
            events: AtomicU32::new(0),
        }
    }

    pub async fn answer(&self, ask: Ask) -> Answer {
        let Context { files, hosts, .. } = &*self.context;
        let (request, asked) = (Request::new(&ask.target), ask.bytes(hosts.of(Server::Origin)));
        let missing = || Answer::refusal(StatusCode::NOT_FOUND, "the site has no such file");
        let instead = match files.describe(request.path, self.now()) {
            None => missing(),
            Some(file) => match self.redirect(request) {
                Some(redirect) => redirect,
                None => {
                    let head = Answer::bare(StatusCode::OK);
                    let sent = head.bytes_with(file.content_type, file.size as usize);
                    // The body is made afterwards, or a crowd that waits would each hold one.
                    self.link.carry(asked + sent).await;
                    self.context.count(Server::Origin, |origin| origin.served += 1);
                    let page = files.read(request.path, file.version);
                    return page.map_or_else(missing, |page| Answer::file(page.into()));
                }
            },
        };
        self.link.carry(asked + instead.bytes()).await;
        let redirected = instead.status == StatusCode::FOUND;
        self.context.count(Server::Origin, |origin| origin.redirects += u64::from(redirected));
        instead
    }

    /// The file at `path` and those that it embeds, as they are now.
    pub fn look_up<'a>(&'a self, path: &'a str) -> Option<(Resource<'a>, Vec<Resource<'a>>)> {
        let (files, now) = (&self.context.files, self.now());
        let describe = |path: &'a str| {
            let file = files.describe(path, now)?;
            Some((Resource { path, size: file.size, version: file.version }, file.embedded))
        };
        let (file, embedded) = describe(path)?;
        Some((file, embedded.iter().filter_map(|path| Some(describe(path)?.0)).collect()))
    }

    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.context.clock.now())
    }

    fn redirect(&self, request: Request) -> Option<Answer> {
        if !self.context.settings.enabled {
            return None;
        }
        let (file, embedded) = self.look_up(request.path)?;
        let to = self.consult(&file, &embedded, Returned::by(request.query)).redirect?;
        let host = self.context.hosts.of(Server::Mirror(to.mirror));
        Some(Answer::redirect(host, &copy_target(file.path, to.edition)))
    }

    fn consult(&self, file: &Resource, embedded: &[Resource], returned: Option<usize>) -> Decision {
        let Context { clock, recorder, figures, .. } = &*self.context;
        let mut hot_spots = self.hot_spots.lock();
        // The time is read under the lock, so that requests are noted in order.
        let decision = hot_spots.request(file, embedded, returned, self.now());
        let tracked = hot_spots.tracked() as u64;
        drop(hot_spots);

        let whole_run = &mut figures.lock().whole_run;
        whole_run.most_tracked = whole_run.most_tracked.max(tracked);
        if decision.pushes_wait {
            self.work.iter().for_each(Notify::notify_one);
        }
        if let Some(turn) = decision.turn
            && self.events.load(Relaxed) < MOST_EVENTS
        {
            self.events.fetch_add(1, Relaxed);
            let kind = if turn == Turn::Hot { "file_hot" } else { "file_cold" };
            recorder.event(clock.now(), kind, file.path.into());
        }
        decision
    }
}
