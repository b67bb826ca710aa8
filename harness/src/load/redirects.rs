//! A browser that follows redirects between edges, and carries the time of its last write along.

use rand::RngExt;
use scenarios::{Group, Settings};
use workload::{BoxFuture, Page, Result, Rng, Site, Work, seeded};

use super::{LoadGenerator, transport::EdgeLink};
use crate::{
    edge::{Referral, RequestHints, Routing},
    runtime::Nanos,
};

/// To where the session belongs, and from there home to write. One more would be a loop.
const MOST_REDIRECTS: u32 = 2;

/// What a browser remembers between interactions.
pub struct SessionRoute {
    hints: RequestHints,
    last_write: Option<Nanos>,
    carries_writes: bool,
    /// The share of interactions that ask for no cached answer, and the draws for it.
    no_cache: Option<(f64, Box<Rng>)>,
}

impl SessionRoute {
    /// `None` for a browser that has no use for one.
    pub fn issue(settings: &Settings, group: &Group, seed: u64, browser: u32) -> Option<Box<Self>> {
        let draws = || (group.no_cache, Box::new(seeded(seed, "no-cache", browser.into())));
        let no_cache = (group.no_cache > 0.0 && settings.heeds_cache_control()).then(draws);
        (settings.adapt.is_some() || no_cache.is_some()).then(|| {
            let carries_writes =
                settings.adapt.as_ref().is_some_and(|adapt| adapt.read_your_writes);
            Box::new(Self {
                hints: RequestHints::default(),
                last_write: None,
                carries_writes,
                no_cache,
            })
        })
    }

    pub fn begin(&mut self, new_session: bool) {
        if new_session {
            (self.last_write, self.hints.wrote_elsewhere) = (None, None);
        }
        self.hints.no_cache =
            self.no_cache.as_mut().is_some_and(|(share, rng)| rng.random_bool(*share));
    }
}

/// The site as one interaction of such a browser sees it.
pub struct Redirected<'a> {
    pub link: &'a mut EdgeLink,
    pub route: &'a mut SessionRoute,
    pub generator: &'a LoadGenerator,
}

impl Redirected<'_> {
    fn show(&mut self, routing: Routing) {
        self.link.show(RequestHints { routing, ..self.route.hints });
    }

    fn set_out(&mut self, redirects: u32) {
        self.show(if redirects == 0 { Routing::Free } else { Routing::Settled });
    }

    /// Takes in the edge's answer, and gives whether to ask again at another edge.
    fn follows(&mut self, redirects: &mut u32) -> bool {
        let (measured, attempts) = (self.link.caller().measured, self.link.attempts());
        let route = &mut *self.route;
        route.last_write = route.last_write.max(attempts.wrote);
        let count = |of: fn(&mut reports::Adapt) -> &mut u64| {
            if measured {
                self.generator
                    .recorder
                    .amend(move |all| *of(all.adapt.get_or_insert_default()) += 1);
            }
        };
        match attempts.referral {
            Some(Referral::To(edge)) if *redirects < MOST_REDIRECTS => {
                let Some(Some(transport)) = self.generator.transports.get(usize::from(edge)) else {
                    return false;
                };
                count(|adapt| &mut adapt.redirects);
                route.hints.wrote_elsewhere = route.last_write.filter(|_| route.carries_writes);
                self.link.move_to(edge, transport);
                *redirects += 1;
                true
            }
            Some(Referral::WriteRefused) => {
                count(|adapt| &mut adapt.refused_writes);
                false
            }
            _ => false,
        }
    }
}

impl Site for Redirected<'_> {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        Box::pin(async move {
            let mut redirects = 0;
            loop {
                self.set_out(redirects);
                let page = self.link.site().get(target).await;
                if !self.follows(&mut redirects) {
                    return page;
                }
            }
        })
    }

    fn get_images<'a>(&'a mut self, targets: &'a [String]) -> BoxFuture<'a, Result<()>> {
        self.show(Routing::Image);
        self.link.site().get_images(targets)
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let mut redirects = 0;
            loop {
                self.set_out(redirects);
                let outcome = self.link.site().run(work).await;
                if !self.follows(&mut redirects) {
                    return outcome;
                }
            }
        })
    }
}
