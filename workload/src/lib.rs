//! What a workload provides to the harness, and what it is given.
//!
//! A workload never knows which cache mode, engine, clock or machine it runs on.
//!
//! Internal to flashbench, with no stable interface.

mod browser;
mod checks;
mod error;
mod files;
mod keys;
mod popularity;
mod random;
mod session;
mod template;
#[cfg(feature = "testing")]
pub mod testing;
pub mod text;
mod web;

use std::sync::Arc;

pub use browser::{Browser, Done, EdgeNumber, Site, Step, Visitor, Work};
pub use checks::{Effect, Effects, Inspector, Invariant};
pub use error::{Error, Result};
pub use files::{File, Files};
pub use futures_util::future::BoxFuture;
pub use keys::{Context, FileKey, Keys};
pub use popularity::{Popularity, Ranking};
pub use random::{Rng, seeded};
pub use session::{Handle, Reply, Session};
pub use template::{Query, Scripted, Template};
pub use web::{App, Page, Request};

pub trait Workload: Send + Sync {
    fn data(&self) -> Data;

    /// Whether the server must refuse every write.
    fn is_read_only(&self) -> bool {
        false
    }

    /// Every statement the workload can send. Names are unique.
    fn templates(&self) -> Vec<Template>;

    /// For a user's own SQL: each interaction's statements, in the order in which it may send them.
    fn scripts(&self) -> Vec<Vec<Scripted>> {
        Vec::new()
    }

    /// Indexed by [`Step::interaction`].
    fn interactions(&self) -> Vec<Interaction>;

    fn browser(&self, visitor: Visitor) -> Box<dyn Browser>;

    /// The site that an edge serves. Without it or files, browsers use direct transport.
    fn app(&self) -> Option<Arc<dyn App>> {
        None
    }

    /// What the origin can serve as static content, and copy to mirrors.
    fn files(&self) -> Option<Arc<dyn Files>> {
        None
    }

    /// Checks the data's invariants. `effects` is what the run since the last restore did,
    /// warm-up included; without it, the invariants that need it are left out.
    fn verify<'a>(
        &'a self,
        _db: &'a mut dyn Inspector,
        _effects: Option<&'a Effects>,
    ) -> BoxFuture<'a, Result<Vec<Invariant>>> {
        Box::pin(std::future::ready(Ok(Vec::new())))
    }

    /// Says so if the workload's settings do not fit the user's own tables.
    fn check_data<'a>(&'a self, _db: &'a mut dyn Inspector) -> BoxFuture<'a, Option<String>> {
        Box::pin(std::future::ready(None))
    }

    /// What every run of it must say.
    fn caveats(&self) -> Vec<String> {
        Vec::new()
    }

    /// Signs, among what its browsers have done so far, that they miss what was meant.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// The workload's own name for its throughput, and the caveat that goes with it.
    fn throughput_name(&self) -> Option<(String, String)> {
        None
    }
}

/// Where a variant's starting data comes from.
pub enum Data {
    Generated(Arc<dyn db::schema::DataSet>),
    /// The user's own tables, and statements to run before each variant.
    Users {
        setup: Vec<String>,
    },
}

#[derive(Clone, Debug)]
pub struct Interaction {
    pub name: String,
    /// The 90th percentile that the workload's standard allows.
    pub limit: Option<std::time::Duration>,
}
