//! `run --nats`: holds the agents, and has them run each variant.

mod gather;
mod link;
mod offset;
mod placement;
mod variant;

use std::{
    collections::BTreeMap,
    sync::{OnceLock, atomic::AtomicU32},
    time::Duration,
};

use db::{Connector, Location};
use futures_util::future::join_all;
use parking_lot::Mutex;
use scenarios::{Clock, Scenario, Transport};

use self::{gather::Claimed, link::Link};
use super::{
    broker::{Broker, BrokerOptions},
    throwaway::LocalCluster,
};
use crate::{
    origin::target::{self, Target},
    runtime::{Failure, Result, Stop, console},
};

const MAX_LOCAL_AGENTS: usize = 128;

pub struct ClusterOptions {
    pub url: String,
    pub agents: usize,
    pub broker: BrokerOptions,
}

impl ClusterOptions {
    fn is_local(&self) -> bool {
        self.url.eq_ignore_ascii_case("local")
    }

    pub fn check(&self, scenario: &Scenario) -> Result<()> {
        let problem = match target::parse_location(&scenario.base.database.url)? {
            _ if scenario.base.clock == Clock::Virtual => {
                "the virtual clock runs in one process; drop --nats, or add --set clock=real".into()
            }
            location if location.is_embedded() => {
                "an embedded database cannot be shared between machines; add --db with a server's URL, or --db local:postgres".into()
            }
            _ if scenario.plans.iter().any(|plan| {
                plan.settings.sends_files() && plan.settings.topology.transport == Transport::Direct
            }) => {
                "with direct transport, static files' origin and browsers share one process; drop --nats, or add --set topology.transport=http".into()
            }
            _ if self.is_local() && self.agents > MAX_LOCAL_AGENTS => {
                format!("--agents {} is more than one machine should start; use at most {MAX_LOCAL_AGENTS}", self.agents)
            }
            _ if self.agents > 1 && scenario.plans.iter().any(moves_sessions_by_call) => {
                "with spare edges, sessions move between agents, which takes HTTP; use TPC-W or RUBBoS with topology.transport = \"http\", or --agents 1".into()
            }
            _ => return Ok(()),
        };
        Err(Failure::input(format!("--nats: {problem}")))
    }
}

fn moves_sessions_by_call(plan: &scenarios::Plan) -> bool {
    plan.settings.has_spare_edges()
        && plan.settings.topology.transport == scenarios::Transport::Direct
}

pub struct Controller {
    broker: Broker,
    run: String,
    claimed: Claimed,
    /// In the order of `claimed`, and unique.
    names: Vec<String>,
    database: Location,
    connector: Connector,
    can_sample: bool,
    variants_begun: AtomicU32,
    printed_plan: Mutex<String>,
    password_warning: OnceLock<String>,
    local: Option<LocalCluster>,
}

impl Controller {
    pub async fn gather(options: &ClusterOptions, target: &Target, stop: &Stop) -> Result<Self> {
        let full_url = target.database().url(true);
        let local = match options.is_local() {
            true => Some(stop.or(LocalCluster::start(options.agents, &full_url)).await?),
            false => None,
        };
        let (url, login) = match &local {
            Some(local) => (
                &local.url,
                BrokerOptions { nats_token: Some(local.token.clone()), ..Default::default() },
            ),
            None => (&options.url, options.broker.clone()),
        };
        // A password that this machine found in its own environment stays here.
        let shareable = target.location().is_throwaway() || target.location().password().is_some();
        let mut controller = Self {
            broker: stop.or(Broker::connect(url, &login)).await?,
            run: crate::runtime::token(),
            claimed: Vec::new(),
            names: Vec::new(),
            database: Location::parse(&target.database().url(shareable))?.without_files(),
            connector: target.database().connector(),
            can_sample: target.can_sample(),
            variants_begun: AtomicU32::new(0),
            printed_plan: Mutex::default(),
            password_warning: OnceLock::new(),
            local,
        };
        let gathered = gather::gather(
            &controller.broker,
            &controller.run,
            options.agents,
            &mut controller.claimed,
        );
        if let Err(failure) = stop.or(gathered).await {
            controller.release().await;
            return Err(failure);
        }
        controller.claimed.sort_by(|(left, _), (right, _)| left.hello.name.cmp(&right.hello.name));
        controller.names = unique_names(controller.links().map(|link| link.hello.name.as_str()));
        Ok(controller)
    }

    pub fn warning(&self) -> Option<String> {
        self.password_warning.get().cloned()
    }

    /// Call before a message with a password is sent. Our own broker is on loopback, with a token.
    fn warn_if_password_is_exposed(&self) {
        let Some(lacks) = self.broker.lacks.filter(|_| self.local.is_none()) else { return };
        self.password_warning.get_or_init(|| {
            let warning = format!(
                "a database password crosses the broker at {}, which has {lacks}, so others may \
                 read it; give the broker a login and TLS, or leave passwords out of the URLs and \
                 give each agent its own, in ~/.pgpass or ~/.my.cnf",
                self.broker.name
            );
            console::note(format!("warning: {warning}"));
            warning
        });
    }

    fn links(&self) -> impl Iterator<Item = &Link> {
        self.claimed.iter().map(|(link, _)| &**link)
    }

    /// An agent that does not hear of this frees itself a little later.
    pub async fn release(self) {
        self.claimed.iter().for_each(|(_, task)| task.abort());
        let _ = tokio::time::timeout(
            Duration::from_millis(500),
            join_all(self.links().map(Link::release)),
        )
        .await;
        if let Some(local) = self.local {
            local.stop().await;
        }
    }
}

/// Agents on one host share its name unless they are given their own.
fn unique_names<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut seen = BTreeMap::<&str, u32>::new();
    let unique = |name| match *seen.entry(name).and_modify(|times| *times += 1).or_insert(1) {
        1 => name.to_owned(),
        times => format!("{name} ({times})"),
    };
    names.map(unique).collect()
}
