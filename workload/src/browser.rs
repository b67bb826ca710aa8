//! An emulated user. The driver owns think time, timing and retries.

use crate::{BoxFuture, Error, Page, Popularity, Result, Rng, Session};

/// Who a browser is.
#[derive(Clone, Debug)]
pub struct Visitor {
    /// From 0, and unique in the run.
    pub id: u32,
    pub rng: Rng,
    /// `None` to follow the workload's own standard.
    pub popularity: Option<Popularity>,
    pub edge: EdgeNumber,
}

/// Where a browser starts. Those of one edge that use it directly share one [`crate::Workload`].
#[derive(Clone, Copy, Debug)]
pub struct EdgeNumber {
    /// From 0.
    pub number: u32,
    pub of: u32,
}

impl Visitor {
    /// At the only edge.
    pub fn new(id: u32, rng: Rng, popularity: Option<Popularity>) -> Self {
        Self { id, rng, popularity, edge: EdgeNumber { number: 0, of: 1 } }
    }
}

/// A run may hold 100,000 of these, so keep them small: ids from the last page, not the page.
pub trait Browser: Send {
    /// Chooses the next interaction. `now` is the time since the run began.
    fn plan(&mut self, now: std::time::Duration) -> Step;

    /// Carries out the planned interaction, and checks what came back. After a failure the
    /// browser must be able to plan again.
    fn perform<'a>(&'a mut self, site: &'a mut dyn Site) -> BoxFuture<'a, Result<Done>>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// The position in [`crate::Workload::interactions`].
    pub interaction: usize,
    /// A new user begins here, who owns none of the earlier writes.
    pub new_session: bool,
    /// The change this step is meant to make, by a name that `verify` looks up.
    pub effect: Option<&'static str>,
}

/// How a successful interaction ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Done {
    AsPlanned,
    /// The site rightly declined the step's effect: another author took the submission first.
    WithoutEffect,
}

/// A browser's edge.
pub trait Site: Send {
    /// Requests a path and query. Any answer but a page is an error.
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>>;

    /// Fetches a page's images; over HTTP, four at a time.
    fn get_images<'a>(&'a mut self, targets: &'a [String]) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            for target in targets {
                self.get(target).await?;
            }
            Ok(())
        })
    }

    /// Fetches one of the workload's [`crate::Files`] with all that it embeds, and checks them.
    fn view<'a>(&'a mut self, path: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { Err(Error::NotFound(format!("an edge has no file {path}"))) })
    }

    /// Works on the edge's database handle, for workloads that have no [`crate::App`].
    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>>;
}

/// Database work that can be tried again: see [`crate::Handle`].
pub trait Work: Send {
    fn attempt<'a>(&'a mut self, db: &'a mut Session) -> BoxFuture<'a, Result<()>>;
}
