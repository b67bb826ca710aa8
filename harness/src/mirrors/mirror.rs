//! An edge as a mirror.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use axum::http::StatusCode;
use mirroring::hot_spot::{COPIES, Refusal, Returned, Store, parse_copy_target};
use parking_lot::Mutex;
use workload::Request;

use super::{
    Context,
    link::Link,
    message::{Answer, Ask, Content, Pushed, Server},
};
use crate::runtime::{Nanos, nanos};

pub struct Mirror {
    context: Arc<Context>,
    edge: usize,
    link: Link,
    store: Mutex<Store<Content>>,
    has_crashed: AtomicBool,
}

pub fn refuse(refusal: Refusal) -> Answer {
    let (status, why) = match refusal {
        Refusal::WrongSecret => (StatusCode::FORBIDDEN, "a push needs the run's secret"),
        Refusal::OutsideStore => (StatusCode::BAD_REQUEST, "the path is outside the store"),
        Refusal::TooLarge => (StatusCode::PAYLOAD_TOO_LARGE, "the file is larger than the store"),
    };
    Answer::refusal(status, why)
}

impl Mirror {
    pub fn new(context: &Arc<Context>, edge: usize, bandwidth: Option<u64>) -> Self {
        Self {
            context: context.clone(),
            edge,
            link: Link::new(context, Server::Mirror(edge), bandwidth),
            store: Mutex::new(Store::new(context.settings.storage, context.secret.clone())),
            has_crashed: AtomicBool::new(false),
        }
    }

    /// How much of a push is worth reading: nothing, without the secret.
    pub fn room_for(&self, secret: &str) -> Option<usize> {
        self.store.lock().trusts(secret).then_some(self.context.settings.storage as usize)
    }

    /// `None` if it is down.
    pub async fn answer(&self, ask: Ask) -> Option<Answer> {
        if self.is_down() {
            return None;
        }
        let (me, target) = (Server::Mirror(self.edge), Request::new(&ask.target).path);
        let asked = ask.bytes(self.context.hosts.of(me));
        let answer = match (parse_copy_target(target), ask.push) {
            (None, None) if target == COPIES => Answer::bare(StatusCode::OK),
            (None, _) => refuse(Refusal::OutsideStore),
            (Some(copy), Some(push)) => self.put(copy, push),
            (Some((path, edition)), None) => match self.store.lock().get(path, edition) {
                Some(file) => Answer::file(file.clone()),
                None => Answer::redirect(
                    self.context.hosts.of(Server::Origin),
                    &Returned::target(path, self.edge),
                ),
            },
        };
        self.link.carry(asked + answer.bytes()).await;
        if self.is_down() {
            return None;
        }
        self.context.count(me, |mirror| {
            mirror.served += u64::from(answer.status == StatusCode::OK && target != COPIES);
            mirror.redirects += u64::from(answer.status == StatusCode::FOUND);
        });
        Some(answer)
    }

    fn put(&self, copy: (&str, u64), Pushed { secret, file }: Pushed) -> Answer {
        let mut store = self.store.lock();
        let size = (file.body.len() + file.media_type.len()) as u64;
        let evicted = match store.put(&secret, copy, size, file) {
            Ok(evicted) => evicted,
            Err(refusal) => return refuse(refusal),
        };
        let whole_run = &mut self.context.figures.lock().whole_run;
        whole_run.evictions += evicted;
        whole_run.most_stored_bytes = whole_run.most_stored_bytes.max(store.used());
        Answer::bare(StatusCode::CREATED)
    }

    /// The scenario's outage, which costs it its copies.
    fn is_down(&self) -> bool {
        let (now, outage) = (self.context.clock.now(), self.context.settings.outage.as_ref());
        let Some(outage) = outage.filter(|outage| {
            now >= nanos(outage.start) && outage.edges.contains(&(self.edge as u32))
        }) else {
            return false;
        };
        if !self.has_crashed.swap(true, Relaxed) {
            self.store.lock().clear();
        }
        now < outage.stop.map_or(Nanos::MAX, nanos)
    }
}
