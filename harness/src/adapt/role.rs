//! What an adapting edge does with a request: DotSlash's Table I, and where sessions belong.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed},
};

use scenarios::{Settings, Writes};

use super::policy::Orders;
use crate::{
    edge::{Admission, Referral, RequestHints, Routing},
    measure::Caller,
};

pub struct EdgeRole {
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

impl EdgeRole {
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

    fn is_caching(&self) -> bool {
        self.has_cache && self.caching.load(Relaxed)
    }

    fn nearest_home(&self, caller: Caller) -> u32 {
        if self.edge < self.home { self.edge } else { caller.browser % self.home }
    }
}

impl Admission for EdgeRole {
    fn is_in_service(&self) -> bool {
        self.edge < self.serving.load(Relaxed)
    }

    fn address_of(&self, edge: u16) -> Option<&str> {
        self.addresses.get(usize::from(edge)).map(String::as_str)
    }

    fn admit(&self, caller: Caller, hints: RequestHints) -> Option<Referral> {
        let belongs = match hints.routing {
            Routing::Image => return None,
            _ if hints.no_cache && self.is_caching() => self.nearest_home(caller),
            Routing::Free => caller.browser % self.serving.load(Relaxed),
            Routing::Settled => self.edge,
        };
        if belongs != self.edge {
            return Some(Referral::To(belongs as u16));
        }
        self.requests.fetch_add(1, Relaxed);
        None
    }

    fn admit_write(&self, caller: Caller, hints: RequestHints) -> Option<Referral> {
        match self.writes {
            Writes::Refuse if self.is_caching() && !hints.no_cache => Some(Referral::WriteRefused),
            Writes::Refuse | Writes::Home if self.edge >= self.home => {
                // It will be counted where it is served.
                self.sent_home.fetch_add(1, Relaxed);
                Some(Referral::To(self.nearest_home(caller) as u16))
            }
            _ => None,
        }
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
            let role = EdgeRole::of(&settings, edge, &[].into()).unwrap();
            role.take(Orders { serving: 2, caching, crowd: true });
            let caller = Caller { browser: edge, ..Caller::default() };
            let hints =
                RequestHints { no_cache, routing: Routing::Free, ..RequestHints::default() };
            (role.admit(caller, hints), role.admit_write(caller, hints))
        };
        let (home, refused) = (Some(Referral::To(0)), Some(Referral::WriteRefused));
        assert_eq!(handled(false, false, 0), (None, None));
        assert_eq!(handled(true, false, 0), (None, refused));
        assert_eq!(handled(true, false, 1), (None, refused));
        assert_eq!(handled(true, true, 0), (None, None));
        assert_eq!(handled(true, true, 1), (home, home));
    }
}
