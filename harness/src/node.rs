//! Wires up the part of a variant that one process runs: all of it, or an agent's share.

use std::{
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use axum::Router;
use db::Connector;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::{net::TcpListener, sync::mpsc::UnboundedSender};

use crate::{
    adapt::{Adapter, EdgeRole, Signal},
    audit::Auditor,
    edge::{self, DiskMeter, Edge, Hooks, JournalEntry, MessageRouter, QueryObserver},
    load::{self, Ending, LoadGenerator, Share},
    measure::{Collector, Live, Recorder, Report, Window, metrics::Requests},
    mirrors::{self, FileService},
    origin::{self, AUDIT_CONNECTIONS, Pool},
    runtime::{
        ClientThreads, Clock, Envelope, Failure, MILLISECOND, Nanos, Outbox, Result, SECOND, Stop,
        nanos, threads, web,
    },
    sampler::Sampler,
    variant::{PreparedVariant, RunContext},
};

/// How long a commit may take to reach the ledger from another machine, and from another thread.
pub const LEDGER_DELAY: Nanos = 2 * SECOND;
const LOCAL_LEDGER_DELAY: Nanos = 500 * MILLISECOND;

const MOST_PLANS: usize = 5;
/// For all of them. An EXPLAIN waits for a table's lock as the statement would.
const EXPLAIN_TIME: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Assignment {
    pub edges: Vec<u32>,
    pub browsers: Share,
    /// And all else that belongs at the origin.
    pub invalidator: bool,
}

pub struct Setup {
    pub prepared: Arc<PreparedVariant>,
    pub connector: Connector,
    pub assignment: Assignment,
    /// Where the first edge listens, if edges speak HTTP.
    pub listen: SocketAddr,
    pub audit: bool,
    /// Whether this process watches the server.
    pub samples: bool,
    pub trace: Option<Arc<dyn QueryObserver>>,
    /// Has the servers count what they are asked, where no browser of ours does.
    pub requests: Option<Arc<Requests>>,
}

/// Connected and listening, but not yet running.
pub struct Ready {
    setup: Setup,
    edges: edge::Connected,
    /// The edges', and then the one for static files, if their origin is in this process.
    listeners: Vec<TcpListener>,
    audit_pool: Option<Pool>,
    client_threads: ClientThreads,
}

/// How a node meets the world outside it.
pub struct Wiring {
    pub window: Window,
    /// If edges speak HTTP: every edge's host and port, then the origin's.
    pub addresses: Vec<String>,
    pub live: Arc<Mutex<Live>>,
    /// Served by each edge beside the application.
    pub routes: Router,
    pub uplink: Option<Uplink>,
}

/// To the other machines of a cluster.
pub struct Uplink {
    pub envelopes: UnboundedSender<Envelope>,
    pub journal: UnboundedSender<JournalEntry>,
    pub signals: UnboundedSender<Signal>,
    pub clock_margin: Nanos,
    pub push_secret: String,
}

pub struct Node {
    pub context: RunContext,
    pub router: Arc<MessageRouter>,
    pub adapter: Option<Arc<Adapter>>,
    pub collector: Arc<Mutex<Collector>>,
    auditor: Option<Arc<Auditor>>,
    _sampler: Option<Sampler>,
    /// Any edge of this process, and whether it is told of all the requests that miss the goal.
    explainer: Option<(Arc<Edge>, bool)>,
    disk_meter: Option<Arc<DiskMeter>>,
    files: Option<Arc<FileService>>,
    live: Arc<Mutex<Live>>,
    generator: Arc<LoadGenerator>,
    browsers: Share,
    client_threads: ClientThreads,
}

/// What came of driving one variant.
pub struct Outcome {
    pub report: Report,
    pub ending: Ending,
    pub cluster: Option<reports::Cluster>,
    /// Why the run cannot go on.
    pub failure: Option<Failure>,
}

impl Setup {
    /// All of the variant, with no optional feature.
    pub fn new(prepared: Arc<PreparedVariant>, connector: Connector) -> Self {
        let edges = (0..prepared.settings.topology.edges).collect();
        let assignment = Assignment { edges, browsers: Share::all(), invalidator: true };
        let listen = (Ipv4Addr::LOCALHOST, 0).into();
        Self {
            prepared,
            connector,
            assignment,
            listen,
            audit: false,
            samples: false,
            trace: None,
            requests: None,
        }
    }

    fn serve(
        &self,
        routes: &Router,
        edges: &[Arc<Edge>],
        files: Option<&FileService>,
        listeners: Vec<TcpListener>,
    ) {
        let counted = |routes| match &self.requests {
            Some(requests) => requests.count(routes),
            None => routes,
        };
        let of_edges = edges.iter().map(|edge| {
            let mut own = files.map(|files| files.mirror_routes(edge.id)).unwrap_or_default();
            if let Some(app) = self.prepared.workload.app() {
                own = edge::http::with_app(own, edge.clone(), app);
            }
            routes.clone().merge(counted(own))
        });
        let of_origin = files.and_then(FileService::start).map(counted);
        listeners
            .into_iter()
            .zip(of_edges.chain(of_origin))
            .for_each(|(listener, routes)| web::serve(routes, listener));
    }
}

impl Ready {
    pub async fn new(setup: Setup) -> Result<Self> {
        let (prepared, ids) = (&setup.prepared, &setup.assignment.edges);
        let connector = origin::connector(prepared, setup.connector.clone());
        let client_threads = ClientThreads::start(prepared.client_threads())?;
        let edges =
            edge::Connected::open(prepared, ids, &connector, client_threads.shards()).await?;
        let has_files = prepared.settings.sends_files() && ids.contains(&0);
        let servers = if prepared.speaks_http() { ids.len() + usize::from(has_files) } else { 0 };
        let listeners =
            (0..servers).map(|at| web::listen(setup.listen, at)).collect::<Result<_>>()?;
        let audit_pool = match setup.audit && !ids.is_empty() {
            true => Some(Pool::open(connector, AUDIT_CONNECTIONS).await?),
            false => None,
        };
        Ok(Self { setup, edges, listeners, audit_pool, client_threads })
    }

    /// Its edges', and then that of the origin of files, if it is here.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.listeners.iter().filter_map(|listener| listener.local_addr().ok()).collect()
    }

    /// Starts the edges at the clock's zero.
    pub async fn start(self, clock: Clock, wiring: Wiring) -> Result<Node> {
        let own: Vec<_> = self.addresses().iter().map(ToString::to_string).collect();
        let Self { setup, edges, listeners, audit_pool, client_threads } = self;
        let Wiring { window, addresses, live, routes, uplink } = wiring;
        let (prepared, assignment, recorder) =
            (&setup.prepared, &setup.assignment, Recorder::default());
        let clock_margin = uplink.as_ref().map_or(0, |uplink| uplink.clock_margin);
        let context = RunContext {
            prepared: prepared.clone(),
            clock: clock.clone(),
            recorder: recorder.clone(),
            window,
            clock_margin,
        };

        let files = match &uplink {
            _ if assignment.edges.is_empty() && assignment.browsers == Share::none() => None,
            Some(up) => {
                FileService::new(&context, &assignment.edges, &addresses, up.push_secret.clone())?
            }
            None => FileService::new(&context, &assignment.edges, &own, mirrors::secret()?)?,
        };
        let (files, addresses) = (files.map(Arc::new), Arc::from(addresses));
        let auditor = audit_pool.map(|pool| Auditor::start(pool, &context));
        let role = |id| EdgeRole::of(&prepared.settings, id, &addresses).map(Arc::new);
        let roles: Vec<_> = (0..prepared.settings.topology.edges).map(role).collect();
        let (outbox, bus) = Outbox::new(&clock);
        let edges = edges.start(&context, &outbox, |id| Hooks {
            admission: roles[id as usize].clone().map(|it| it as _),
            on_hit: auditor.clone().map(|it| it as _),
            on_query: setup.trace.clone(),
            journal: uplink.as_ref().map(|uplink| uplink.journal.clone()),
        })?;
        let transports = load::transports(prepared, &edges, &addresses)?;

        clock.sleep_until(0).await;
        let sampler = setup.samples.then(|| Sampler::start(&context, setup.connector.clone()));
        let explainer = edges.first().map(|edge| (edge.clone(), uplink.is_none()));
        let disk_meter = DiskMeter::start(&edges, &clock, window.warmup);
        let router = MessageRouter::start(&context, &edges, assignment.invalidator, outbox);
        let adapting = edges
            .iter()
            .filter_map(|edge| Some((edge.clone(), roles[usize::from(edge.id)].clone()?)));
        let signals = uplink.as_ref().map(|uplink| uplink.signals.clone());
        let adapter =
            Adapter::start(&context, adapting.collect(), &router, assignment.invalidator, signals);
        let (here, ledger_delay) =
            (router.clone(), uplink.as_ref().map_or(LOCAL_LEDGER_DELAY, |_| LEDGER_DELAY));
        tokio::spawn(bus.carry(nanos(prepared.settings.topology.wan_rtt) / 2, move |envelope| {
            match &uplink {
                Some(uplink) => drop(uplink.envelopes.send(envelope)),
                None => here.deliver(envelope).expect("a process's own messages are well formed"),
            }
        }));
        setup.serve(&routes, &edges, files.as_deref(), listeners);

        let collector =
            Collector::new(recorder.clone(), prepared.layout(window), ledger_delay, clock_margin);
        let collector = Arc::new(Mutex::new(collector));
        let (collecting, shown) = (collector.clone(), live.clone());
        tokio::spawn(threads::in_background(clock.clone(), move |now| {
            let totals = collecting.lock().collect(now);
            *shown.lock() = totals;
        }));
        let (source, stop) = (files.clone().map(|it| it as _), Stop::default());
        let generator = LoadGenerator {
            prepared: prepared.clone(),
            clock,
            recorder,
            window,
            transports,
            files: source,
            stop,
        };
        let (generator, browsers) = (Arc::new(generator), setup.assignment.browsers);
        Ok(Node {
            context,
            router,
            adapter,
            collector,
            auditor,
            _sampler: sampler.transpose()?,
            explainer,
            disk_meter,
            files,
            live,
            generator,
            browsers,
            client_threads,
        })
    }
}

impl Node {
    pub async fn drive(&self, stop: &Stop) -> Result<Ending> {
        let (ending, deadline) =
            self.generator.drive(&self.browsers, self.client_threads.shards(), stop).await?;
        if let Some(auditor) = &self.auditor {
            auditor.finish(&self.context, deadline).await;
        }
        Ok(ending)
    }

    /// Gets the plans that a verdict may want to show. Call it once no browser is left anywhere.
    pub async fn explain(&self) {
        let RunContext { prepared, clock, recorder, .. } = &self.context;
        let wanted = prepared.settings.database.sample && !clock.is_virtual();
        let Some((edge, sees_all)) = self.explainer.as_ref().filter(|_| wanted) else { return };
        let (costliest, has_missed) = {
            let mut collector = self.collector.lock();
            collector.collect(clock.now());
            collector.costliest(MOST_PLANS)
        };
        if has_missed || !sees_all || prepared.settings.search.is_some() {
            let all = async {
                for template in costliest {
                    let Some(plan) = edge.explain(template).await else { continue };
                    recorder
                        .observe(move |timeline| _ = timeline.plans.insert(template as u32, plan));
                }
            };
            let _ = tokio::time::timeout(EXPLAIN_TIME, all).await;
        }
    }

    /// Judges the last hits. Call it once no browser is left anywhere.
    pub fn settle(&self) {
        self.router.count_flushes();
        self.disk_meter.iter().for_each(|meter| meter.settle(&self.context.recorder));
        self.files.iter().for_each(|files| files.settle());
        *self.live.lock() = self.collector.lock().settle(self.context.clock.now());
    }
}
