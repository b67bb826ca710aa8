//! A browser that views one page or file after another, each chosen by popularity alone.

use std::{sync::Arc, time::Duration};

use workload::{BoxFuture, Browser, Done, Result, Site, Step, Visitor};

use crate::content::Content;

pub const INTERACTIONS: [&str; 2] = ["file", "page"];

pub struct Viewer {
    content: Arc<Content>,
    visitor: Visitor,
    planned: usize,
}

impl Viewer {
    pub fn new(content: Arc<Content>, visitor: Visitor) -> Self {
        Self { content, visitor, planned: 0 }
    }
}

impl Browser for Viewer {
    fn plan(&mut self, _: Duration) -> Step {
        let listing = &self.content.listing;
        self.planned = listing.choose(&mut self.visitor.rng, self.visitor.popularity);
        let interaction = listing.entries[self.planned].is_page().into();
        Step { interaction, new_session: false, effect: None }
    }

    fn perform<'a>(&'a mut self, site: &'a mut dyn Site) -> BoxFuture<'a, Result<Done>> {
        let path = &self.content.listing.entries[self.planned].path;
        Box::pin(async move { site.view(path).await.map(|()| Done::AsPlanned) })
    }
}
