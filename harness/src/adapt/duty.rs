//! What an adapting edge does with a request: DotSlash's Table I, and where sessions belong.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed},
};

use scenarios::{Settings, Writes};

use super::policy::Orders;
use crate::{clock::Nanos, measure::Caller};

/// What a request carries besides its URL.
#[derive(Clone, Copy, Debug, Default)]
pub struct Papers {
    /// It asked for an answer that no cache gave.
    pub no_cache: bool,
    /// The session's last write on another edge. No older entry may answer it.
    pub wrote_elsewhere: Option<Nanos>,
    pub standing: Standing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Standing {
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

pub struct Duty {
    edge: u32,
    home: u32,
    writes: Writes,
    has_cache: bool,
    serving: AtomicU32,
    caching: AtomicBool,
    requests: AtomicU64,
    sent_home: AtomicU64,
    /// Every edge's host and port, if edges speak HTTP.
    addresses: Arc<[String]>,
}

impl Duty {
    /// `None` without `[adapt]`.
    pub fn of(settings: &Settings, edge: u32, addresses: &Arc<[String]>) -> Option<Self> {
        let calm = Orders::calm(settings);
        Some(Self {
            edge,
            home: settings.home_edges(),
            writes: settings.adapt.as_ref()?.writes,
            has_cache: settings.cache.mode.has_cache(),
            serving: calm.serving.into(),
            caching: calm.caching.into(),
            requests: AtomicU64::new(0),
            sent_home: AtomicU64::new(0),
            addresses: addresses.clone(),
        })
    }

    pub(super) fn take(&self, orders: Orders) {
        self.serving.store(orders.serving, Relaxed);
        self.caching.store(orders.caching, Relaxed);
    }

    pub(super) fn requests(&self) -> u64 {
        self.requests.load(Relaxed).saturating_sub(self.sent_home.load(Relaxed))
    }

    pub fn is_in_service(&self) -> bool {
        self.edge < self.serving.load(Relaxed)
    }

    pub fn address_of(&self, edge: u16) -> Option<&str> {
        self.addresses.get(usize::from(edge)).map(String::as_str)
    }

    /// Counts a request that is to be served here, and otherwise says where it belongs.
    pub fn admit(&self, caller: Caller, papers: Papers) -> Option<Referral> {
        let belongs = match papers.standing {
            Standing::Image => return None,
            _ if papers.no_cache && self.is_caching() => self.nearest_home(caller),
            Standing::Free => caller.browser % self.serving.load(Relaxed),
            Standing::Settled => self.edge,
        };
        if belongs != self.edge {
            return Some(Referral::To(belongs as u16));
        }
        self.requests.fetch_add(1, Relaxed);
        None
    }

    /// What stands in the way of this request's first write.
    pub fn admit_write(&self, caller: Caller, papers: Papers) -> Option<Referral> {
        match self.writes {
            Writes::Refuse if self.is_caching() && !papers.no_cache => Some(Referral::WriteRefused),
            Writes::Refuse | Writes::Home if self.edge >= self.home => {
                // It will be counted where it is served.
                self.sent_home.fetch_add(1, Relaxed);
                Some(Referral::To(self.nearest_home(caller) as u16))
            }
            _ => None,
        }
    }

    fn is_caching(&self) -> bool {
        self.has_cache && self.caching.load(Relaxed)
    }

    fn nearest_home(&self, caller: Caller) -> u32 {
        if self.edge < self.home { self.edge } else { caller.browser % self.home }
    }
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

#[cfg(test)]
mod tests {
    use scenarios::Adapt;

    use super::*;

    #[test]
    fn requests_are_handled_as_in_dotslashs_table() {
        let adapt = Adapt { home_edges: Some(1), writes: Writes::Refuse, ..Adapt::default() };
        let mut settings = Settings { adapt: Some(adapt), ..Settings::default() };
        (settings.topology.edges, settings.cache.mode) = (2, scenarios::Mode::Ttl);
        let handled = |caching, no_cache, edge| {
            let duty = Duty::of(&settings, edge, &[].into()).unwrap();
            duty.take(Orders { serving: 2, caching, crowd: true });
            let caller = Caller { browser: edge, ..Caller::default() };
            let papers = Papers { no_cache, standing: Standing::Free, ..Papers::default() };
            (duty.admit(caller, papers), duty.admit_write(caller, papers))
        };
        let (home, refused) = (Some(Referral::To(0)), Some(Referral::WriteRefused));
        assert_eq!(handled(false, false, 0), (None, None));
        assert_eq!(handled(true, false, 0), (None, refused));
        assert_eq!(handled(true, false, 1), (None, refused));
        assert_eq!(handled(true, true, 0), (None, None));
        assert_eq!(handled(true, true, 1), (home, home));
    }
}
