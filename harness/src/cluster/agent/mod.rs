//! `flashbench agent`: lends this machine to one run at a time.

pub mod args;
mod job;
mod membership;

use std::{
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use db::{Engine, Location};
use futures_util::StreamExt;
use parking_lot::Mutex;

use self::membership::Membership;
use super::{
    broker::Broker,
    protocol::{
        Answer, Command, DISCOVER, Hello, Order, PATIENCE, Status, VERSION, agent_subject, decode,
        encode, is_token,
    },
};
use crate::{
    cluster::agent::args::AgentArgs,
    measure::{Live, metrics},
    origin::target,
    runtime::{Failure, Result, Stop, console, web},
};

/// What the agent's own command line says.
pub struct Host {
    broker: Broker,
    name: String,
    /// Where its first edge listens.
    edges_listen: SocketAddr,
    advertise: Option<String>,
    database: Option<Location>,
}

struct Agent {
    host: Host,
    hello: Hello,
    membership: Option<Membership>,
    /// Of the variants that are over, so that Prometheus's counters never fall.
    earlier: Live,
}

pub async fn run(args: AgentArgs, stop: &Stop) -> Result<()> {
    if args.listen.ip().is_unspecified() && args.advertise.is_none() {
        return Err(Failure::input(format!(
            "--listen {} names no one address; add --advertise HOST",
            args.listen.ip()
        )));
    }
    let database =
        args.db.as_deref().filter(|url| !url.is_empty()).map(target::parse_location).transpose()?;
    if database.as_ref().is_some_and(|location| !matches!(location, Location::Server(_))) {
        return Err(Failure::input(
            "--db (FLASHBENCH_DB): an embedded or throwaway database cannot be shared between machines; give a server's URL, or none",
        ));
    }
    database.iter().for_each(target::print_notes);
    target::raise_open_files();
    let listener = web::listen(args.listen, 0)?;
    let monitored_at = listener.local_addr().map_err(Failure::run)?;
    let shown = Arc::new(Mutex::new(Live::default()));
    let source = shown.clone();
    let routes = metrics::routes(move || *source.lock());
    tokio::spawn(async move { axum::serve(listener, routes).await });

    let broker = stop.or(Broker::connect(&args.nats, &args.broker)).await?;
    let name =
        args.name.unwrap_or_else(|| rustix::system::uname().nodename().to_string_lossy().into());
    let own_passwords =
        [(Engine::Postgres, "PGPASSWORD"), (Engine::MySql, "MYSQL_PWD")].into_iter();
    let own_passwords = own_passwords
        .filter(|(_, variable)| database.is_some() || std::env::var_os(variable).is_some());
    let hello = Hello {
        id: crate::runtime::token(),
        name: name.clone(),
        version: VERSION.into(),
        role: args.role,
        busy: false,
        own_passwords: own_passwords.map(|(engine, _)| engine.to_string()).collect(),
    };
    let client = broker.client.clone();
    let orders = client.subscribe(agent_subject(&hello.id)).await.map_err(Failure::run)?;
    let mut messages = futures_util::stream::select(
        orders,
        client.subscribe(DISCOVER).await.map_err(Failure::run)?,
    );
    console::note(format!(
        "Agent {name} joined {}; metrics at http://{monitored_at}/metrics",
        broker.name
    ));

    let first_port = if args.listen.port() == 0 { 0 } else { args.listen.port().saturating_add(1) };
    let edges_listen = SocketAddr::new(args.listen.ip(), first_port);
    let host = Host { broker, name, edges_listen, advertise: args.advertise, database };
    let mut agent = Agent { host, hello, membership: None, earlier: Live::default() };
    while !stop.is_requested() {
        match tokio::time::timeout(Duration::from_millis(100), messages.next()).await {
            Ok(Some(message)) => {
                let answer = agent.answer(&message.subject, &message.payload);
                if let Some((subject, answer)) = message.reply.zip(answer) {
                    // Bounded, or a broker that is away could keep us from noticing our own lapse.
                    let _ = tokio::time::timeout(
                        Duration::from_secs(1),
                        client.publish(subject, answer.into()),
                    )
                    .await;
                }
            }
            Ok(None) => return Err(Failure::run("the broker closed the connection for good")),
            Err(_) => {}
        }
        if agent
            .membership
            .as_ref()
            .is_some_and(|membership| membership.last_order.elapsed() > PATIENCE)
        {
            agent.leave("its controller has gone silent");
        }
        *shown.lock() = agent.live();
    }
    Err(Failure::interrupted())
}

impl Agent {
    fn answer(&mut self, subject: &str, payload: &[u8]) -> Option<Vec<u8>> {
        if subject == DISCOVER {
            return Some(encode(&Hello { busy: self.membership.is_some(), ..self.hello.clone() }));
        }
        let Some(order) = decode::<Order>(payload).filter(|order| is_token(&order.run)) else {
            match &mut self.membership {
                Some(membership) => membership.traffic.malformed += 1,
                None => self.earlier.malformed_messages += 1,
            }
            return None;
        };
        let answer = encode(&self.obey(order));
        if let Some(membership) = &mut self.membership {
            membership.traffic.note(answer.len());
        }
        Some(answer)
    }

    fn obey(&mut self, Order { run, command }: Order) -> Answer {
        if self.membership.is_none() && matches!(command, Command::Claim) {
            console::note("A run has taken this agent.");
            self.membership = Some(Membership::new(run.clone()));
        }
        let Some(membership) = self.membership.as_mut().filter(|membership| membership.run == run)
        else {
            return Err("it is not, or no longer, in this run".into());
        };
        membership.last_order = Instant::now();
        if matches!(command, Command::Release) {
            self.leave("the run is over");
            return Ok(Status::default());
        }
        membership.obey(command, &self.host)
    }

    fn leave(&mut self, why: &str) {
        self.earlier = self.live();
        self.membership = None;
        console::note(format!("Free again: {why}."));
    }

    fn live(&self) -> Live {
        self.membership
            .as_ref()
            .map_or(self.earlier, |membership| self.earlier.plus(membership.live()))
    }
}
