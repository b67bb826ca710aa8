//! A query result cache for edge servers, with FlashCBC and GlobeCBC consistency.
//!
//! Each edge server keeps the results of its reads, keyed by template and parameters. Which writes
//! outdate which results is derived from the templates' SQL. The library knows no database driver,
//! network or async runtime: you run the queries and carry the [`Message`]s.
//!
//! ```
//! use std::sync::Arc;
//! use flashcbc::{Config, Dialect, Edge, Lookup, Mode, Template, Templates, Time};
//!
//! let templates = Templates::builder(Dialect::Postgres)
//!     .add(Template::new("price", "SELECT price FROM book WHERE id = $1"))
//!     .add(Template::new("reprice", "UPDATE book SET price = $1 WHERE id = $2"))
//!     .build()?;
//! let (price, reprice) = (templates.id("price").unwrap(), templates.id("reprice").unwrap());
//! let templates = Arc::new(templates);
//! let now = Time::from_nanos(0);
//! let mut edge = Edge::new(0, [], templates.clone(), Config::new(Mode::FlashCbc), now);
//!
//! for book in [7, 8] {
//!     let Lookup::Fetch(ticket) = edge.lookup(price, &[book.into()], now) else { panic!() };
//!     edge.fill(ticket, "the rows", 8, now);
//! }
//! edge.commit(&[templates.write(reprice, &[1200.into(), 7.into()])], now);
//! assert_eq!(edge.try_hit(price, &[7.into()]), None);
//! assert_eq!(edge.try_hit(price, &[8.into()]), Some("the rows"));
//! # Ok::<(), flashcbc::BuildError>(())
//! ```
//!
//! # The parts
//!
//! - [`Templates`] holds the statements and their conflicts. Give it a [`Schema`] if the database
//!   has views, triggers, cascades, partitions or generated columns.
//! - [`Edge`] is one cache and its side of the protocol. It takes events and the time, and returns
//!   decisions, so it runs as well in a simulation as in a server.
//! - [`Cache`] shares an edge between tasks. Most applications want this; `examples/postgres.rs`
//!   uses it with tokio-postgres.
//! - [`Invalidator`] is the central node that the two GlobeCBC [`Mode`]s need.
//! - [`Replay`] runs the store and an [`Eviction`] policy over a trace.
//!
//! # What FlashCBC promises
//!
//! 1. A session that stays on one edge never reads a result older than its own acknowledged,
//!    conflicting write.
//! 2. No result is served more than the [`Tti`], plus the time the commit's acknowledgement and the
//!    invalidation spend travelling, after a conflicting commit. When messages are lost,
//!    [`Config::silence`] is added.
//!
//! # What you must do for that
//!
//! - Send every read that is inside a transaction straight to the database.
//! - Report every statement for which [`Templates::invalidates`] holds, after its commit is
//!   acknowledged and before its user is answered. If the outcome is unknown, use
//!   [`Edge::begin_unknown`]. Writes that no edge reports go unnoticed.
//! - Report a write that a rollback or an error does not undo as a commit of its own: on MySQL, one to
//!   a table without transactions, or one before an implicit commit.
//! - Call `tick` on time. Hits do not read the clock for it, so a late tick counts as travel time.
//!
//! The protocols are from Robert Maarten Been, "FlashCBC: flash crowd mitigation for dynamic web
//! sites" (2007), and Sivasubramanian, Pierre, van Steen and Alonso, "GlobeCBC: Content-blind Result
//! Caching for Dynamic Web Applications" (2006).

#![warn(missing_docs)]

mod cache;
mod config;
mod edge;
mod invalidator;
mod param;
mod protocol;
mod replay;
mod schema;
mod sql;
mod stats;
mod store;
mod templates;
mod time;

pub use cache::{Cache, Clock, Source, Spill};
pub use config::{Config, Eviction, Mode, Tti};
pub use edge::{Edge, Lookup, UnknownCommit};
pub use invalidator::Invalidator;
pub use param::Param;
pub use protocol::message::{Destination, Message, MessageError, Node};
pub use replay::Replay;
pub use schema::{Comparison, Relation, Schema, Volatility};
pub use sql::Dialect;
pub use stats::{DiskStats, Flushes, Stats};
pub use store::{FetchId, Ticket};
pub use templates::{
    BuildError, Conflict, Conflicts, Tag, Template, TemplateId, Templates, TemplatesBuilder,
    Unbounded, Uncached, Write,
};
pub use time::Time;
