//! The arguments of `agent`.

use std::net::SocketAddr;

use clap::Args;

use crate::cluster::{BrokerOptions, protocol::Role};

#[derive(Args)]
pub struct AgentArgs {
    /// The NATS broker; several servers of a cluster are separated by commas
    #[arg(long, value_name = "URL")]
    pub nats: String,
    /// Take only edges, or only browsers [default: both]
    #[arg(long, ignore_case = true)]
    pub role: Option<Role>,
    /// The name in plans and results [default: the host's]
    #[arg(long)]
    pub name: Option<String>,
    /// Where /metrics and /health listen; edges take the next ports, or with no port any
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1", value_parser = parse_listen)]
    pub listen: SocketAddr,
    /// The host name or address by which browsers reach this machine's edges [default: as --listen]
    #[arg(long, value_name = "HOST")]
    pub advertise: Option<String>,
    /// Reach the runs' database by this URL, so that no password crosses the broker
    #[arg(long, value_name = "URL", env = "FLASHBENCH_DB", hide_env_values = true)]
    pub db: Option<String>,
    #[command(flatten)]
    pub broker: BrokerOptions,
}

pub fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let text = text.replacen("localhost", "127.0.0.1", 1);
    let any_port = text.parse().map(|ip| SocketAddr::new(ip, 0));
    any_port
        .or_else(|_| text.parse())
        .map_err(|_| "give an IP address and perhaps a port, such as 127.0.0.1:8080".into())
}
