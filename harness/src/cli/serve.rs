//! `serve`: the edges alone, for another load generator or a person to visit.

use std::{sync::Arc, time::Instant};

use parking_lot::Mutex;
use scenarios::Transport;

use crate::{
    cli::args::ServeArgs,
    load::Share,
    measure::{Live, Window, metrics},
    node::{Ready, Setup, Wiring},
    origin::target::{self, Target, Use},
    runtime::{Clock, Failure, Result, Stop, console, threads},
};

pub async fn run(args: ServeArgs, stop: &Stop) -> Result<()> {
    let mut scenario = args.scenario.load()?;
    crate::run::placement::refuse(&scenario, "serve", "use `flashbench run`")?;
    scenario.select(args.variant.as_slice())?;
    scenario.plans.truncate(1);
    let mut settings = scenario.plans[0].settings.clone();
    (settings.clock, settings.topology.transport) = (scenarios::Clock::Real, Transport::Http);
    let engine = target::parse_location(&settings.database.url)?.engine();
    let workload = settings.workload.build(engine, settings.seed)?;
    let front_page = workload.app().map(|app| app.front_page());
    if front_page.is_none() && !settings.sends_files() {
        return Err(Failure::input(
            "users' SQL has no pages to serve; name a tpcw, rubbos or static scenario",
        ));
    }

    let usage = Use::Run { audit: false, edges_here: true };
    let target = stop.or(Target::open(&scenario, usage, args.reload.reload)).await?;
    stop.or(target.begin_variant(&*workload, &settings)).await?;
    let prepared = target::prepare_variant(target.database(), &settings, 1).await?;
    let (requests, edges) =
        (Arc::new(metrics::Requests::default()), settings.topology.edges as usize);
    let mut setup = Setup::new(prepared, target.database().connector());
    (setup.assignment.browsers, setup.listen) = (Share::none(), args.listen);
    setup.requests = Some(requests.clone());
    let about = format!(
        "Serving {} in mode {}, until interrupted.",
        scenario.name,
        settings.cache.mode.as_str()
    );
    let own_stop = stop.clone();
    let serving = threads::run(&settings, move || async move {
        let stop = own_stop;
        let ready = stop.or(Ready::new(setup)).await?;
        let mut addresses = ready.addresses();
        let origin = addresses.split_off(edges).pop();
        let live = Arc::new(Mutex::new(Live::default()));
        let shown = live.clone();
        let routes = metrics::routes(move || requests.added_to(*shown.lock()));
        let wiring =
            Wiring { window: Window::ENDLESS, addresses: Vec::new(), live, routes, uplink: None };
        let _edges = ready.start(Clock::real(Instant::now()), wiring).await?;
        console::note(about);
        for (edge, address) in addresses.iter().enumerate() {
            console::print(format!("edge {edge}: http://{address}{}", front_page.unwrap_or("/")));
        }
        origin.inspect(|address| console::print(format!("origin of files: http://{address}/")));
        stop.requested().await;
        Err(Failure::interrupted())
    });
    target.claimed(stop, serving).await
}
