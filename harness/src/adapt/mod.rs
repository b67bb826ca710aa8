//! Adapting to the load during a run: caching on demand, spare edges, and a longer TTI.
//!
//! Each process reports how many requests its edges took. One governor, at the origin, adds the
//! reports up, asks the policy, and sends all edges their orders. Both cross the emulated WAN.

mod goal;
mod governor;
mod policy;
mod role;

use std::sync::Arc;

use flashcbc::Tti;
pub use goal::conclude;
use parking_lot::Mutex;
pub use role::EdgeRole;
use scenarios::Adapt;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::UnboundedSender;

use self::{governor::Governor, policy::Orders};
use crate::{
    edge::{Edge, MessageRouter},
    runtime::{Clock, MILLISECOND, Nanos, nanos},
    variant::{PreparedVariant, RunContext, tti},
};

/// How long the governor waits for reports from other machines, beyond the emulated WAN.
const REPORTS_DUE: Nanos = 50 * MILLISECOND;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Signal {
    /// The requests that a process's edges have taken by `at`. It goes by its first edge.
    Load {
        first_edge: u16,
        at: Nanos,
        requests: u64,
    },
    Orders(Orders),
}

/// One process's part in adapting.
pub struct Adapter {
    prepared: Arc<PreparedVariant>,
    rules: Adapt,
    clock: Clock,
    edges: Vec<(Arc<Edge>, Arc<EdgeRole>)>,
    router: Arc<MessageRouter>,
    governor: Option<Mutex<Governor>>,
    /// To every process of a cluster, this one included.
    uplink: Option<UnboundedSender<Signal>>,
    obeyed: Mutex<Option<Orders>>,
}

impl Adapter {
    /// `None` without `[adapt]`. The governor is in the process that `has_origin`.
    pub fn start(
        RunContext { prepared, clock, recorder, window, .. }: &RunContext,
        edges: Vec<(Arc<Edge>, Arc<EdgeRole>)>,
        router: &Arc<MessageRouter>,
        has_origin: bool,
        uplink: Option<UnboundedSender<Signal>>,
    ) -> Option<Arc<Self>> {
        let settings = &prepared.settings;
        let governor = || Governor::new(settings, recorder.clone(), *window);
        let adapter = Arc::new(Self {
            rules: settings.adapt.clone()?,
            governor: has_origin.then(governor).flatten().map(Mutex::new),
            prepared: prepared.clone(),
            clock: clock.clone(),
            edges,
            router: router.clone(),
            uplink,
            obeyed: Mutex::new(None),
        });
        adapter.obey(Orders::calm(settings));
        tokio::spawn(adapter.clone().keep_reporting());
        tokio::spawn(adapter.clone().keep_governing());
        Some(adapter)
    }

    /// `None` for a signal that no process of this run would send.
    pub fn receive(&self, signal: Signal) -> Option<()> {
        let settings = &self.prepared.settings;
        let edges = settings.topology.edges;
        match signal {
            Signal::Load { first_edge, at, requests } => {
                let plausible = u32::from(first_edge) < edges
                    && at <= self.clock.now().saturating_add(nanos(self.rules.interval));
                let governor = plausible.then_some(&self.governor)?;
                governor.iter().for_each(|governor| governor.lock().hear(first_edge, at, requests));
            }
            Signal::Orders(orders) => {
                (settings.home_edges()..=edges)
                    .contains(&orders.serving)
                    .then(|| self.obey(orders))?;
            }
        }
        Some(())
    }

    fn obey(&self, orders: Orders) {
        let mut obeyed = self.obeyed.lock();
        if obeyed.replace(orders) == Some(orders) {
            return;
        }
        let settings = &self.prepared.settings;
        let tti: Tti =
            tti(self.rules.crowd_tti.filter(|_| orders.crowd).unwrap_or(settings.cache.tti));
        self.router.set_invalidator_tti(tti);
        for (edge, role) in &self.edges {
            if let Some(cache) = edge.cache() {
                // A shared cache is in use for as long as the first spare edge is.
                let keeper = u32::from(edge.id);
                let keeper = if self.rules.shared_cache {
                    keeper.min(settings.home_edges())
                } else {
                    keeper
                };
                cache.set_enabled(orders.caching && keeper < orders.serving);
                cache.set_tti(tti);
            }
            role.take(orders);
        }
    }

    fn one_way(&self) -> Nanos {
        nanos(self.prepared.settings.topology.wan_rtt) / 2
    }

    fn send(self: &Arc<Self>, signal: Signal) {
        let (adapter, arrives) = (self.clone(), self.clock.now() + self.one_way());
        tokio::spawn(async move {
            adapter.clock.sleep_until(arrives).await;
            match &adapter.uplink {
                Some(uplink) => drop(uplink.send(signal)),
                None => drop(adapter.receive(signal)),
            }
        });
    }

    /// Waits for the end of the next interval, and `later` more. Gives that end.
    async fn next_interval(&self, later: Nanos) -> Nanos {
        let interval = nanos(self.rules.interval);
        let end = (self.clock.now().saturating_sub(later) / interval + 1) * interval;
        self.clock.sleep_until(end + later).await;
        end
    }

    async fn keep_reporting(self: Arc<Self>) {
        let Some(first_edge) = self.edges.first().map(|(edge, _)| edge.id) else { return };
        loop {
            self.next_interval(0).await;
            let requests = self.edges.iter().map(|(_, role)| role.requests()).sum();
            self.send(Signal::Load { first_edge, at: self.clock.now(), requests });
        }
    }

    async fn keep_governing(self: Arc<Self>) {
        let Some(governor) = &self.governor else { return };
        let later = self.one_way() + REPORTS_DUE.min(nanos(self.rules.interval) / 2);
        loop {
            let sampled = self.next_interval(later).await;
            let orders = governor.lock().decide(sampled, self.clock.now());
            self.send(Signal::Orders(orders));
        }
    }
}
