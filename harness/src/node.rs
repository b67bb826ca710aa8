//! The part of a variant that one process runs: all of it, or an agent's share.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use axum::Router;
use db::{Connector, Engine};
use flashcbc::{Invalidator, Time};
use parking_lot::Mutex;
use scenarios::Transport;
use serde::{Deserialize, Serialize};
use tokio::{
    net::{TcpListener, TcpSocket},
    sync::mpsc::UnboundedSender,
};

use crate::{
    adapt::{self, Adapter, Duty, Signal},
    blueprint::Blueprint,
    browsers::{Crowd, HttpEdge, Share, Way},
    clock::{Clock, MILLISECOND, Nanos, SECOND, nanos},
    costs::Costs,
    cpu::GeneratorMeter,
    desks::Desks,
    edge::{self, Auditor, ContentAware, Edge, JournalEntry, Origin, Pool, Replicas},
    failure::{Failure, Result},
    measure::{Collector, Live, Recorder, Window},
    metrics::Requests,
    mirrors::{self, FileService, Surroundings},
    post::{Addressees, Letter, Outbox},
    stop::Stop,
    web,
};

/// How long a commit may take to reach the ledger from another machine, and from another thread.
pub const LEDGER_DELAY: Nanos = 2 * SECOND;
const LOCAL_LEDGER_DELAY: Nanos = 500 * MILLISECOND;
const COLLECT_EVERY: Nanos = 50 * MILLISECOND;
/// How long interactions that are under way get to finish after an early stop.
const STOP_GRACE: Nanos = 500 * MILLISECOND;
const AUDIT_GRACE: Nanos = 2 * SECOND;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Assignment {
    pub edges: Vec<u32>,
    pub browsers: Share,
    pub invalidator: bool,
}

impl Assignment {
    pub fn everything(blueprint: &Blueprint) -> Self {
        Self {
            edges: (0..blueprint.settings.topology.edges).collect(),
            browsers: Share::all(),
            invalidator: true,
        }
    }
}

pub struct Setup {
    pub blueprint: Arc<Blueprint>,
    pub connector: Connector,
    pub assignment: Assignment,
    pub audit: bool,
    /// Where the first edge listens, if edges speak HTTP. The others take the next ports, or with
    /// port 0 any.
    pub listen: SocketAddr,
}

/// Connected and listening, but not yet running.
pub struct Ready {
    setup: Setup,
    pools: Vec<Pool>,
    listeners: Vec<TcpListener>,
    /// For static files, if they come from an origin in this process.
    origin_listener: Option<TcpListener>,
    audit_pool: Option<Pool>,
    desks: Desks,
    replicas: Replicas,
    containment: Option<Arc<containment::Plan>>,
    requests: Option<Arc<Requests>>,
}

/// How a node meets the world outside it.
pub struct Wiring {
    pub window: Window,
    /// Every edge's host and port, if edges speak HTTP; in a cluster, then the origin's.
    pub addresses: Vec<String>,
    pub live: Arc<Mutex<Live>>,
    /// Served by each edge beside the application.
    pub routes: Router,
    pub uplink: Option<Uplink>,
}

/// To the other machines of a cluster.
pub struct Uplink {
    pub letters: UnboundedSender<Letter>,
    pub journal: UnboundedSender<JournalEntry>,
    pub signals: UnboundedSender<Signal>,
    pub clock_margin: Nanos,
    pub push_secret: String,
}

pub struct Node {
    pub clock: Clock,
    pub recorder: Recorder,
    pub addressees: Arc<Addressees>,
    pub adapter: Option<Arc<Adapter>>,
    pub collector: Arc<Mutex<Collector>>,
    auditor: Option<Auditor>,
    disk_meter: Option<Arc<edge::store::DiskMeter>>,
    live: Arc<Mutex<Live>>,
    crowd: Arc<Crowd>,
    browsers: Share,
    desks: Desks,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ending {
    /// When the browsers were stopped, if that was early.
    pub stopped: Option<Nanos>,
    pub cpu_share: Option<f64>,
}

impl Ready {
    pub async fn new(setup: Setup) -> Result<Self> {
        let settings = &setup.blueprint.settings;
        let connector = match settings.clock {
            scenarios::Clock::Real => {
                setup.connector.clone().with_query_timeout(settings.database.query_timeout)
            }
            scenarios::Clock::Virtual => setup.connector.clone().inline(),
        };
        let containment = ContentAware::plan(&setup.blueprint, &connector).await?;
        let (mut pools, mut listeners, mut audit_pool) = (Vec::new(), Vec::new(), None);
        let (desks, size) =
            (Desks::open(&setup.blueprint)?, settings.database.connections as usize);
        for (index, edge) in setup.assignment.edges.iter().enumerate() {
            pools.push(Pool::open_seated(connector.clone(), size, desks.seating(), *edge).await?);
            if speaks_http(&setup.blueprint) {
                listeners.push(listen(setup.listen, index)?);
            }
        }
        let replicas =
            Replicas::open(&setup.blueprint, &setup.assignment.edges, &connector).await?;
        if setup.audit && !pools.is_empty() {
            audit_pool = Some(Pool::open(connector, Auditor::CONNECTIONS).await?);
        }
        let has_origin = settings.sends_files() && setup.assignment.edges.contains(&0);
        let origin_listener = (has_origin && speaks_http(&setup.blueprint))
            .then(|| listen(setup.listen, listeners.len()))
            .transpose()?;
        Ok(Self {
            setup,
            pools,
            listeners,
            origin_listener,
            audit_pool,
            desks,
            replicas,
            containment,
            requests: None,
        })
    }

    /// Has the servers count what they are asked, where no browser of ours does.
    pub fn counting(self, requests: Arc<Requests>) -> Self {
        Self { requests: Some(requests), ..self }
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.listeners.iter().filter_map(|listener| listener.local_addr().ok()).collect()
    }

    pub fn origin_address(&self) -> Option<SocketAddr> {
        self.origin_listener.as_ref()?.local_addr().ok()
    }

    fn files(
        &self,
        clock: &Clock,
        recorder: &Recorder,
        wiring: &Wiring,
    ) -> Result<Option<FileService>> {
        let Setup { blueprint, assignment, .. } = &self.setup;
        if assignment.edges.is_empty() && assignment.browsers == Share::none() {
            return Ok(None);
        }
        let (addresses, secret, clock_margin) = match &wiring.uplink {
            Some(up) => (wiring.addresses.clone(), up.push_secret.clone(), up.clock_margin),
            None => {
                let own = self.addresses().into_iter().chain(self.origin_address());
                (own.map(|address| address.to_string()).collect(), mirrors::secret()?, 0)
            }
        };
        let (clock, recorder, window) = (clock.clone(), recorder.clone(), wiring.window);
        let addresses = speaks_http(blueprint).then_some(addresses);
        let around = Surroundings { clock, recorder, window, addresses, secret, clock_margin };
        FileService::new(blueprint, &assignment.edges, around)
    }

    /// Starts the edges at the clock's zero.
    pub async fn start(self, clock: Clock, wiring: Wiring) -> Result<Node> {
        let recorder = Recorder::default();
        let files = self.files(&clock, &recorder, &wiring)?;
        let Self {
            setup: Setup { blueprint, connector, assignment, .. },
            pools,
            listeners,
            origin_listener,
            audit_pool,
            desks,
            replicas,
            containment,
            requests,
        } = self;
        let settings = &blueprint.settings;
        let model = clock
            .is_virtual()
            .then(|| Costs::of(settings, &blueprint.template_names()))
            .transpose()?;
        let model = model.map(|costs| (costs, settings.database.workers));
        let wan_rtt = nanos(settings.topology.wan_rtt);
        let origin = Arc::new(Origin::new(
            clock.clone(),
            wan_rtt,
            connector.engine() == Engine::Sqlite,
            model,
        ));
        let clock_margin = wiring.uplink.as_ref().map_or(0, |uplink| uplink.clock_margin);
        let ledger_delay = if wiring.uplink.is_some() { LEDGER_DELAY } else { LOCAL_LEDGER_DELAY };
        let config = blueprint.cache_config(Duration::from_nanos(clock_margin));
        let (outbox, wan) = Outbox::new(&clock);
        let auditor = audit_pool
            .map(|pool| Auditor::start(pool, blueprint.clone(), clock.clone(), recorder.clone()));
        let mut replicas = replicas
            .start(&blueprint, &clock.for_polling(), &recorder, wiring.window, clock_margin)
            .into_iter();
        let addresses: Arc<[String]> = wiring.addresses.into();
        let mut shared_cache = None;
        let edge = |(&id, pool): (&u32, Pool)| {
            let new_cache = || {
                let new = |config| {
                    edge::store::cache(id, &blueprint, config, &clock, &recorder, outbox.clone())
                        .map(Arc::new)
                };
                config.clone().map(new).transpose()
            };
            let cache_rtt = settings.shared_cache_rtt(id);
            Ok(Arc::new(Edge {
                content_aware: containment.clone().map(ContentAware::new).transpose()?,
                replica: replicas.next(),
                id: id as u16,
                blueprint: blueprint.clone(),
                clock: clock.clone(),
                recorder: recorder.clone(),
                origin: origin.clone(),
                workers: edge::Workers::of(&settings.topology),
                pool,
                cache: match cache_rtt {
                    Some(_) if shared_cache.is_some() => shared_cache.clone(),
                    Some(_) => new_cache()?.inspect(|cache| shared_cache = Some(cache.clone())),
                    None => new_cache()?,
                },
                cache_rtt: cache_rtt.map_or(0, nanos),
                duty: Duty::of(settings, id, &addresses),
                journal: wiring.uplink.as_ref().map(|uplink| uplink.journal.clone()),
                auditor: auditor.clone(),
                chance: (u64::from(id) << 48).into(),
            }))
        };
        let edges = assignment.edges.iter().zip(pools).map(edge).collect::<Result<Vec<_>>>()?;
        let ways = ways(&blueprint, &edges, &addresses)?;
        let invalidator = config
            .filter(|_| assignment.invalidator && blueprint.has_invalidator())
            .map(|config| {
                Invalidator::new(
                    0..settings.topology.edges,
                    blueprint.templates.clone(),
                    config,
                    Time::from_nanos(0),
                )
            });

        clock.sleep_until(0).await;
        let disk_meter = edge::store::DiskMeter::start(&edges, &clock, wiring.window.warmup);
        let addressees = Addressees::start(&edges, invalidator, outbox);
        let post = adapt::Post {
            addressees: addressees.clone(),
            uplink: wiring.uplink.as_ref().map(|uplink| uplink.signals.clone()),
            governs: assignment.invalidator.then(|| (recorder.clone(), wiring.window)),
        };
        let adapter = Adapter::start(&blueprint, &clock, &edges, post);
        let (here, uplink) = (addressees.clone(), wiring.uplink);
        tokio::spawn(wan.carry(wan_rtt / 2, move |letter| match &uplink {
            Some(uplink) => drop(uplink.letters.send(letter)),
            None => here.deliver(letter).expect("a process's own messages are well formed"),
        }));
        let counted = |routes| match &requests {
            Some(requests) => requests.count(routes),
            None => routes,
        };
        for (edge, listener) in edges.iter().zip(listeners) {
            let mut routes =
                files.as_ref().map(|files| files.mirror_routes(edge.id)).unwrap_or_default();
            if let Some(app) = blueprint.workload.app() {
                routes = edge::http::with_app(routes, edge.clone(), app);
            }
            web::serve(wiring.routes.clone().merge(counted(routes)), listener);
        }
        if let Some((routes, listener)) =
            files.as_ref().and_then(FileService::start).zip(origin_listener)
        {
            web::serve(counted(routes), listener);
        }
        let collector = Collector::new(
            recorder.clone(),
            blueprint.layout(wiring.window),
            ledger_delay,
            clock_margin,
        );
        let collector = Arc::new(Mutex::new(collector));
        tokio::spawn(keep_collecting(collector.clone(), clock.clone(), wiring.live.clone()));
        let (window, stop) = (wiring.window, Stop::default());
        let crowd = Arc::new(Crowd {
            blueprint,
            clock: clock.clone(),
            recorder: recorder.clone(),
            window,
            ways,
            files,
            stop,
        });
        Ok(Node {
            clock,
            recorder,
            addressees,
            adapter,
            collector,
            auditor,
            disk_meter,
            live: wiring.live,
            crowd,
            browsers: assignment.browsers,
            desks,
        })
    }
}

impl Node {
    /// Runs this process's browsers until each has had its last answer. Those that have not by the
    /// query timeout after the end, or soon after `stop` is requested, are cut off.
    pub async fn drive(&self, stop: &Stop) -> Result<Ending> {
        let (settings, window) = (&self.crowd.blueprint.settings, self.crowd.window);
        let mut browsers = self.crowd.release(&self.browsers, self.desks.seating());
        let (mut deadline, mut meter) = (self.crowd.deadline(), None);
        let mut ending = Ending { stopped: None, cpu_share: None };
        loop {
            while let Some(finished) = browsers.try_join_next() {
                finished.map_err(|error| {
                    Failure::run(format!("a browser crashed ({error}); please report this"))
                })?;
            }
            let now = self.clock.now();
            let may_end =
                now >= window.end || counts_interactions(settings) || ending.stopped.is_some();
            let is_over = now >= deadline || (may_end && browsers.is_empty());
            if now >= window.warmup && ending.cpu_share.is_none() && !self.clock.is_virtual() {
                meter.get_or_insert_with(|| GeneratorMeter::start(settings, &self.clock)).sample();
                // Waiting for the last answers would dilute the shares.
                let done = meter.take_if(|_| is_over || now >= window.end);
                ending.cpu_share = done.map(|meter| meter.finish(&self.recorder));
            }
            if is_over {
                break;
            }
            if stop.is_requested() && ending.stopped.is_none() {
                self.crowd.stop.request();
                (ending.stopped, deadline) = (Some(now), deadline.min(now + STOP_GRACE));
            }
            self.clock.sleep_until(deadline.min(now + COLLECT_EVERY)).await;
        }
        self.crowd.cut_off(browsers).await;
        self.finish_audit(deadline.min(self.clock.now() + AUDIT_GRACE)).await;
        Ok(ending)
    }

    /// Or a short run would end with most of its hits still to be compared.
    async fn finish_audit(&self, deadline: Nanos) {
        let Some(auditor) = &self.auditor else { return };
        let mut waiting = true;
        // One pause more than the backlog takes, for the repeats that are under way.
        while waiting && self.clock.now() < deadline {
            waiting = auditor.has_backlog();
            self.clock.sleep(COLLECT_EVERY).await;
        }
    }

    /// Judges the last hits. Call it once no browser is left anywhere.
    pub fn settle(&self) {
        self.addressees.count_flushes();
        self.disk_meter.iter().for_each(|meter| meter.settle(&self.recorder));
        self.crowd.files.iter().for_each(FileService::settle);
        *self.live.lock() = self.collector.lock().settle(self.clock.now());
    }
}

/// Whether the run ends with its last interaction, rather than at a set time.
pub fn counts_interactions(settings: &scenarios::Settings) -> bool {
    settings.browsers.iter().all(|group| group.interactions.is_some())
}

pub fn speaks_http(blueprint: &Blueprint) -> bool {
    let settings = &blueprint.settings;
    settings.topology.transport == Transport::Http
        && settings.clock == scenarios::Clock::Real
        && (blueprint.workload.app().is_some() || settings.sends_files())
}

pub fn listen(first: SocketAddr, index: usize) -> Result<TcpListener> {
    let port =
        if first.port() == 0 { Ok(0) } else { u16::try_from(usize::from(first.port()) + index) };
    let port = port.map_err(|_| {
        Failure::input(format!("--listen {first} leaves too few ports; start lower"))
    })?;
    let address = SocketAddr::new(first.ip(), port);
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        // A crowd connects all at once, and a full backlog would cost it a second's retry.
        socket.listen(16_384)
    };
    bind().map_err(|error| {
        Failure::input(format!("cannot listen on {address}: {error}; choose another with --listen"))
    })
}

fn ways(
    blueprint: &Blueprint,
    edges: &[Arc<Edge>],
    addresses: &[String],
) -> Result<Vec<Option<Way>>> {
    let settings = &blueprint.settings;
    let mut ways: Vec<_> = (0..settings.topology.edges).map(|_| None).collect();
    if speaks_http(blueprint) {
        // A page is several queries, each of which may wait for a connection and then hang.
        let patience = settings.database.query_timeout * 4 + settings.topology.wan_rtt * 1000;
        for (way, address) in ways.iter_mut().zip(addresses) {
            let edge = HttpEdge::new(HttpEdge::client().map_err(Failure::run)?, address, patience);
            let edge = edge.ok_or_else(|| {
                Failure::input(format!("{address:?} is not a host and port; check --advertise"))
            })?;
            *way = Some(Way::Http(Arc::new(edge)));
        }
    } else {
        let app = blueprint.workload.app();
        for edge in edges {
            ways[usize::from(edge.id)] = Some(Way::Direct(edge.clone(), app.clone()));
        }
    }
    Ok(ways)
}

async fn keep_collecting(collector: Arc<Mutex<Collector>>, clock: Clock, live: Arc<Mutex<Live>>) {
    loop {
        clock.sleep(if clock.is_virtual() { SECOND / 4 } else { COLLECT_EVERY }).await;
        let (collector, live, now) = (collector.clone(), live.clone(), clock.now());
        let collect = move || {
            let totals = collector.lock().collect(now);
            *live.lock() = totals;
        };
        if clock.is_virtual() {
            collect();
        } else {
            let _ = tokio::task::spawn_blocking(collect).await;
        }
    }
}
