use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{TemplateId, Templates, Time, Write};

/// The most invalidations in one message.
pub const MAX_BATCH: usize = 256;

/// A sender of messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Node {
    /// The edge with this number.
    Edge(u32),
    /// GlobeCBC's invalidator.
    Invalidator,
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Edge(number) => write!(f, "edge {number}"),
            Self::Invalidator => f.write_str("the invalidator"),
        }
    }
}

/// Where a message must go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    /// To GlobeCBC's invalidator.
    Invalidator,
    /// To every edge but the sender, which ignores a copy if it gets one.
    Edges,
}

/// An invalidation or a heartbeat; under 1 MiB even as JSON.
///
/// The transport may lose or repeat messages, and reorder those of different subjects. Reordering
/// within one sender's subject is safe too, but costs a flush.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message {
    pub(crate) sender: Node,
    /// When the sender was made. A later time shows that it restarted and counts anew.
    pub(crate) started: Time,
    /// Counts from 1 per sender and subject.
    pub(crate) number: u64,
    pub(crate) body: Body,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Body {
    Invalidation { subject: TemplateId, writes: Vec<Write>, tou: Time },
    Heartbeat { latest: Vec<(TemplateId, u64)>, status: Status },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Status {
    /// The sender has left: its silence from now on means nothing.
    pub left: bool,
    /// How many flushes the invalidator has ordered. A count, so that the order survives a loss.
    pub flushes: u64,
    /// The invalidator does not hear some edge.
    pub blind: bool,
}

/// Why a message was rejected. It has changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MessageError {
    /// The receiver does not listen to this node.
    #[error("a message from {0}, which is not a peer; give every node the same mode and edges")]
    UnknownSender(Node),
    /// The message does not fit the receiver's templates.
    #[error(
        "a message about update template {}, which is unknown here or has other keys; \
         give every node the same templates and schema", .0.index()
    )]
    UnknownTemplate(TemplateId),
    /// The message has more parts than any node sends.
    #[error("a message of {0} parts, more than any node sends; check who else can publish")]
    Oversized(usize),
}

impl Message {
    /// The node that sent it.
    pub fn sender(&self) -> Node {
        self.sender
    }

    /// The update template it is about, or `None` for a heartbeat.
    pub fn subject(&self) -> Option<TemplateId> {
        match self.body {
            Body::Invalidation { subject, .. } => Some(subject),
            Body::Heartbeat { .. } => None,
        }
    }

    /// Whether it is more than a heartbeat.
    pub fn is_invalidation(&self) -> bool {
        self.subject().is_some()
    }

    pub(crate) fn validate(&self, templates: &Templates) -> Result<(), MessageError> {
        let unknown = match &self.body {
            Body::Invalidation { writes, .. } if writes.len() > MAX_BATCH => {
                return Err(MessageError::Oversized(writes.len()));
            }
            Body::Heartbeat { latest, .. } if latest.len() > templates.ids().len() => {
                return Err(MessageError::Oversized(latest.len()));
            }
            Body::Invalidation { subject, writes, .. } => {
                let fits = |write: &Write| write.template() == *subject && templates.fits(write);
                (!templates.has_conflicts(*subject) || !writes.iter().all(fits)).then_some(*subject)
            }
            Body::Heartbeat { latest, .. } => {
                latest.iter().map(|&(id, _)| id).find(|&id| !templates.has_conflicts(id))
            }
        };
        unknown.map_or(Ok(()), |id| Err(MessageError::UnknownTemplate(id)))
    }
}
