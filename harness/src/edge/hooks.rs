//! Where optional features attach to an edge, which knows none of them.

use std::sync::Arc;

use db::Settings;
use flashcbc::{Param, TemplateId, Write};
use tokio::sync::mpsc::UnboundedSender;

use super::{Call, Entry, JournalEntry};
use crate::{measure::Caller, runtime::Nanos};

pub struct Hooks {
    pub admission: Option<Arc<dyn Admission>>,
    pub on_hit: Option<Arc<dyn HitObserver>>,
    pub on_query: Option<Arc<dyn QueryObserver>>,
    /// Where else a write is reported: the other machines of a cluster.
    pub journal: Option<UnboundedSender<JournalEntry>>,
}

/// Decides which requests an edge serves.
pub trait Admission: Send + Sync {
    /// Counts a request that is to be served here, and otherwise says where it belongs.
    fn admit(&self, caller: Caller, hints: RequestHints) -> Option<Referral>;
    /// What stands in the way of this request's first write.
    fn admit_write(&self, caller: Caller, hints: RequestHints) -> Option<Referral>;
    fn is_in_service(&self) -> bool;
    fn address_of(&self, edge: u16) -> Option<&str>;
}

/// Hears of every answer that did not come from the origin.
pub trait HitObserver: Send + Sync {
    fn hit(&self, call: &Call, settings: &Settings, entry: &Arc<Entry>, served: Nanos);
}

/// Hears of every query that succeeds, and of each write once it has committed.
pub trait QueryObserver: Send + Sync {
    /// One that a cache could answer, with a result of template `cached_as`.
    fn read(
        &self,
        caller: Caller,
        template: TemplateId,
        cached_as: TemplateId,
        params: &[Param],
        bytes: u64,
    );
    fn uncached(&self, caller: Caller, template: TemplateId);
    fn commit(&self, caller: Caller, write: &Write);
}

/// What a request carries besides its URL.
#[derive(Clone, Copy, Debug, Default)]
pub struct RequestHints {
    /// It asked for an answer that no cache gave.
    pub no_cache: bool,
    /// The session's last write on another edge. No older entry may answer it.
    pub wrote_elsewhere: Option<Nanos>,
    pub routing: Routing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Routing {
    /// From a browser that follows redirects.
    Free,
    /// It was sent here. Edges get their orders at different moments, so it is not sent on.
    #[default]
    Settled,
    /// Part of a page that has been counted already.
    Image,
}

/// Why an edge did not serve a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Referral {
    To(u16),
    WriteRefused,
}

impl Referral {
    /// The cause under which results count a refused write.
    pub const REFUSED: &str = "write_refused";
}

impl From<Referral> for workload::Error {
    fn from(referral: Referral) -> Self {
        let (cause, message) = match referral {
            Referral::To(edge) => ("redirected", format!("this request belongs at edge {edge}")),
            Referral::WriteRefused => (
                Referral::REFUSED,
                "the site takes no writes while it is caching (adapt.writes = \"refuse\")".into(),
            ),
        };
        Self::Remote { cause: cause.into(), message }
    }
}
