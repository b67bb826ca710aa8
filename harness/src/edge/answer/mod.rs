//! The ways in which an edge answers a read outside a transaction. Each row of the table of modes
//! names one of these files, whose `connect` is called before the clock starts.

mod content_aware;
mod content_blind;
mod direct;
mod replica;

use std::sync::Arc;

use db::Connector;
use reports::for_each_mode;
use workload::Reply;

use super::{Cache, Call, Edge, client::Client};
use crate::{
    runtime::{Nanos, Outbox, Result},
    variant::{PreparedVariant, RunContext},
};

pub(super) trait Answer: Send + Sync {
    /// A hit is ready at once, and allocates nothing.
    fn read<'a>(&'a self, edge: &'a Edge, call: Call<'a>, client: &'a mut Client) -> Reply<'a>;

    /// It is told of commits, and gets the other edges' messages.
    fn cache(&self) -> Option<&Arc<Cache>> {
        None
    }

    /// One that holds queries' results as they came, and is at hand.
    fn cache_for_transactions(&self) -> Option<&Cache> {
        None
    }

    /// Called with the embedded database's write lock, for a mode that dates commits itself.
    fn on_commit(&self, _has_committed: bool) -> Option<UndatedCommit> {
        None
    }
}

/// Takes what the commit has cost at the origin, and gives its date.
pub(super) type UndatedCommit = Box<dyn FnOnce(Nanos) -> Nanos + Send>;

/// Gives an answer for each of the process's edges, in order.
pub(super) type Start =
    Box<dyn FnOnce(&RunContext, &Outbox) -> Result<Vec<Box<dyn Answer>>> + Send>;

pub(super) async fn connect(
    prepared: &PreparedVariant,
    edges: &[u32],
    origin: &Connector,
) -> Result<Start> {
    macro_rules! dispatch {
        ($($mode:ident $name:tt $file:ident $abilities:tt)*) => {
            match prepared.settings.cache.mode {
                // Its machine may have no route to the database.
                _ if edges.is_empty() => direct::connect(prepared, edges, origin).await,
                $(scenarios::Mode::$mode => Box::pin($file::connect(prepared, edges, origin)).await,)*
            }
        };
    }
    for_each_mode!(dispatch)
}

/// For a mode whose edges start one by one.
fn each<A: Answer + 'static>(
    edges: &[u32],
    mut start: impl FnMut(u32, &RunContext, &Outbox) -> Result<A> + Send + 'static,
) -> Start {
    let edges = edges.to_vec();
    Box::new(move |context, outbox| {
        edges.into_iter().map(|id| Ok(Box::new(start(id, context, outbox)?) as _)).collect()
    })
}
