//! The table of cache modes. All other code asks what a mode can do, and never which one it is.

use crate::table::declare;

/// Gives `callback!` any further arguments, and then a row for each mode: its variant, its name,
/// the harness's module that answers its reads, and its [`ModeAbilities`].
#[macro_export]
macro_rules! for_each_mode {
    ($callback:ident $(, $argument:tt)*) => {
        $callback! {
            $($argument)*
            None "none" direct { answers_reads: false, promises_own_writes: true, }
            GlobecbcStrong "globecbc-strong" content_blind {
                title: "strong GlobeCBC", protocol: Some(Protocol::Strong),
            }
            GlobecbcWeak "globecbc-weak" content_blind {
                title: "weak GlobeCBC", protocol: Some(Protocol::Weak),
            }
            Flashcbc "flashcbc" content_blind {
                title: "FlashCBC", protocol: Some(Protocol::FlashCbc), promises_own_writes: true,
            }
            Ttl "ttl" content_blind {
                title: "a TTL cache", protocol: Some(Protocol::Ttl), keys: &["cache.ttl"],
            }
            Replica "replica" replica {
                title: "a replica", needs_replicas: true, can_adapt: false, section: Some("replica"),
            }
            ContentAware "content-aware" content_aware {
                title: "a content-aware cache", protocol: Some(Protocol::Strong),
                has_local_database: true, can_adapt: false, section: Some("content_aware"),
            }
        }
    };
}
for_each_mode!(declare, Mode, ModeAbilities);

/// How caches are kept consistent: the modes of the `flashcbc` library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Strong,
    Weak,
    FlashCbc,
    Ttl,
}

pub struct ModeAbilities {
    /// Its name in a sentence.
    pub title: &'static str,
    /// `None` if edges have no cache.
    pub protocol: Option<Protocol>,
    /// Whether a read may be answered by anything but the origin.
    pub answers_reads: bool,
    /// Whether a session always reads its own writes.
    pub promises_own_writes: bool,
    pub needs_replicas: bool,
    /// Whether rows are kept in a database, which is never on disk and has no session settings.
    pub has_local_database: bool,
    pub can_adapt: bool,
    /// Scenario keys that have no effect in the modes that do not list them.
    pub keys: &'static [&'static str],
    /// The part of a variant's result that only this mode has.
    pub section: Option<&'static str>,
}

impl ModeAbilities {
    const USUAL: Self = Self {
        title: "a cache",
        protocol: None,
        answers_reads: true,
        promises_own_writes: false,
        needs_replicas: false,
        has_local_database: false,
        can_adapt: true,
        keys: &[],
        section: None,
    };

    pub fn has_cache(&self) -> bool {
        self.protocol.is_some()
    }

    pub fn has_tti(&self) -> bool {
        matches!(self.protocol, Some(Protocol::Weak | Protocol::FlashCbc))
    }

    /// Whether entries expire, in place of being invalidated.
    pub fn has_ttl(&self) -> bool {
        self.protocol == Some(Protocol::Ttl)
    }

    /// Whether invalidations go through the origin.
    pub fn has_invalidator(&self) -> bool {
        matches!(self.protocol, Some(Protocol::Strong | Protocol::Weak))
    }
}
