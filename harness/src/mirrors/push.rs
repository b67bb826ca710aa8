//! What the origin sends to each mirror: copies, one at a time, and probes.

use std::sync::Arc;

use axum::http::StatusCode;
use mirroring::hot_spot::{COPIES, Outcome, copy_target, edition, rewrite_links};
use workload::Page;

use super::{
    message::{Answer, Ask, Content, Pushed, Server},
    network::Network,
    origin::Origin,
};
use crate::runtime::{Nanos, SECOND, nanos};

/// Beside the round trip.
const PROBE_PATIENCE: Nanos = 2 * SECOND;

#[derive(Clone)]
struct Courier {
    origin: Arc<Origin>,
    network: Arc<Network>,
    mirror: usize,
}

pub fn start(origin: &Arc<Origin>, network: &Arc<Network>) {
    for mirror in 0..origin.work.len() {
        tokio::spawn(Courier { origin: origin.clone(), network: network.clone(), mirror }.run());
    }
}

impl Courier {
    async fn run(self) {
        let work = &self.origin.work[self.mirror];
        // Until something is hot, the mirrors cost the link nothing.
        work.notified().await;
        tokio::spawn(self.clone().keep_probing());
        loop {
            let next = self.origin.hot_spots.lock().next_push(self.mirror);
            let Some(push) = next else {
                work.notified().await;
                continue;
            };
            let outcome = self.push(&push.path).await;
            if self.origin.hot_spots.lock().pushed(&push, outcome, self.origin.now()) {
                self.announce(false);
            }
        }
    }

    async fn push(&self, path: &str) -> Outcome {
        let context = &self.origin.context;
        let Some((edition, file)) = self.copy_of(path) else { return Outcome::Refused };
        let size = file.body.len() as u64;
        let push = Some(Pushed { secret: context.secret.clone(), file });
        let ask = Ask { target: copy_target(path, edition), push };
        let outcome = match self.send(ask, nanos(context.settings.timeout)).await {
            Some(answer) if answer.status == StatusCode::CREATED => Outcome::Stored { edition },
            Some(_) => Outcome::Refused,
            None => Outcome::Unanswered,
        };
        let whole_run = &mut context.figures.lock().whole_run;
        if matches!(outcome, Outcome::Stored { .. }) {
            whole_run.pushes += 1;
            whole_run.pushed_bytes += size;
        } else {
            whole_run.failed_pushes += 1;
        }
        outcome
    }

    /// `None` too for a file that no mirror could hold, which is not worth the link.
    fn copy_of(&self, path: &str) -> Option<(u64, Content)> {
        let context = &self.origin.context;
        let (file, embedded) = self.origin.look_up(path)?;
        let mut page = context.files.read(path, file.version)?;
        if page.content_type == Page::HTML {
            let objects: Vec<_> = embedded.iter().map(|file| (file.path, file.version)).collect();
            let origin = context.hosts.of(Server::Origin);
            page = Page::html(rewrite_links(page.text().ok()?, &objects, origin));
        }
        let fits = page.body.len() as u64 <= context.settings.storage;
        fits.then(|| (edition(&file, &embedded), page.into()))
    }

    async fn keep_probing(self) {
        let context = &self.origin.context;
        loop {
            context.clock.sleep(nanos(context.settings.probe_every)).await;
            let answer = self.send(Ask::get(COPIES), PROBE_PATIENCE + context.wan_rtt).await;
            let alive = answer.is_some_and(|answer| answer.status == StatusCode::OK);
            if self.origin.hot_spots.lock().probed(self.mirror, alive) {
                self.announce(alive);
            }
        }
    }

    /// The patience does not cover our own link, whose being full says nothing of the mirror.
    async fn send(&self, ask: Ask, patience: Nanos) -> Option<Answer> {
        let (to, Origin { context, link, .. }) = (Server::Mirror(self.mirror), &*self.origin);
        link.carry(ask.bytes(context.hosts.of(to))).await;
        let answer = self.network.exchange(to, ask, context.wan_rtt, patience).await.ok()?;
        link.carry(answer.bytes()).await;
        Some(answer)
    }

    fn announce(&self, alive: bool) {
        let context = &self.origin.context;
        context.figures.lock().whole_run.deaths += u64::from(!alive);
        let kind = if alive { "mirror_back" } else { "mirror_dead" };
        context.recorder.event(context.clock.now(), kind, format!("edge {}", self.mirror));
    }
}
