//! The connection to NATS.

use std::{path::PathBuf, time::Duration};

use async_nats::{Client, ConnectOptions, Event, ServerAddr};
use clap::Args;
use percent_encoding::percent_decode_str;
use tokio::sync::broadcast;

use crate::runtime::{Failure, Result};

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Cluster")]
pub struct BrokerOptions {
    /// The broker's token; a token, or a user and password, may also stand in its URL
    #[arg(long, value_name = "TOKEN", env = "NATS_TOKEN", hide_env_values = true)]
    pub nats_token: Option<String>,
    /// A NATS credentials file
    #[arg(long, value_name = "FILE", env = "NATS_CREDS")]
    pub nats_creds: Option<PathBuf>,
    /// The certificate authority to trust; requires TLS
    #[arg(long, value_name = "FILE", env = "NATS_CA")]
    pub nats_ca: Option<PathBuf>,
    /// A client certificate
    #[arg(long, value_name = "FILE", env = "NATS_CERT", requires = "nats_key")]
    pub nats_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", env = "NATS_KEY", requires = "nats_cert")]
    pub nats_key: Option<PathBuf>,
}

#[derive(Clone)]
pub struct Broker {
    pub client: Client,
    /// Hosts and ports, without credentials.
    pub name: String,
    /// False when the connection is lost, and true when it is back.
    pub connected: broadcast::Sender<bool>,
    /// What it lacks for keeping a message from others, if anything.
    pub lacks: Option<&'static str>,
}

impl Broker {
    pub async fn connect(urls: &str, options: &BrokerOptions) -> Result<Self> {
        let servers = urls
            .split(',')
            .map(|url| url.trim().parse())
            .collect::<std::io::Result<Vec<ServerAddr>>>();
        // The text is not shown, since it may hold a password.
        let servers = servers.map_err(|error| {
            Failure::input(format!("--nats: {error}; write it as nats://HOST:4222"))
        })?;
        let name = servers
            .iter()
            .map(|server| format!("{}:{}", server.host(), server.port()))
            .collect::<Vec<_>>()
            .join(",");
        let asks_for_tls = servers.iter().all(ServerAddr::tls_required)
            || options.nats_ca.is_some()
            || options.nats_cert.is_some();
        let connected = broadcast::Sender::new(16);
        let events = connected.clone();
        let connect = options
            .login(&servers[0])
            .await?
            .name("flashbench")
            // The defaults would take minutes to notice a partition.
            .ping_interval(Duration::from_secs(1))
            .connection_timeout(Duration::from_secs(2))
            .reconnect_delay_callback(|attempt| {
                Duration::from_millis(if attempt <= 1 { 0 } else { 200 })
            })
            .max_reconnects(None)
            .request_timeout(Some(Duration::from_millis(1500)))
            .event_callback(move |event| {
                if matches!(event, Event::Connected | Event::Disconnected) {
                    let _ = events.send(event == Event::Connected);
                }
                async {}
            });
        let client = connect.connect(servers).await.map_err(|error| {
            use async_nats::ConnectErrorKind::{Authentication, AuthorizationViolation, Tls};
            let remedy = match error.kind() {
                Authentication | AuthorizationViolation => "check --nats-token or --nats-creds",
                Tls => "check --nats-ca, --nats-cert and --nats-key",
                _ => "check that nats-server runs there, and for TLS --nats-ca",
            };
            Failure::input(format!("cannot connect to the broker at {name}: {error}; {remedy}"))
        })?;
        let server = client.server_info();
        // A broker that checks clients' certificates does not say so.
        let has_login = server.auth_required || options.nats_cert.is_some();
        let lacks = match (has_login, asks_for_tls || server.tls_required) {
            (false, false) => Some("no login and no TLS"),
            (false, true) => Some("no login"),
            (true, false) => Some("no TLS"),
            (true, true) => None,
        };
        Ok(Self { client, name, connected, lacks })
    }
}

impl BrokerOptions {
    async fn login(&self, server: &ServerAddr) -> Result<ConnectOptions> {
        let mut login = ConnectOptions::new();
        let plain = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        match (server.username(), server.password(), &self.nats_token) {
            (Some(user), Some(password), _) => {
                login = login.user_and_password(plain(user), plain(password))
            }
            (Some(token), None, _) => login = login.token(plain(token)),
            (None, _, Some(token)) => login = login.token(token.clone()),
            (None, _, None) => {}
        }
        if let Some(path) = &self.nats_creds {
            let unusable = |error| {
                Failure::input(format!(
                    "--nats-creds {}: {error}; name a .creds file",
                    path.display()
                ))
            };
            login = login.credentials_file(path).await.map_err(unusable)?;
        }
        if let Some(authority) = &self.nats_ca {
            login = login.add_root_certificates(authority.clone()).require_tls(true);
        }
        if let (Some(certificate), Some(key)) = (&self.nats_cert, &self.nats_key) {
            login =
                login.add_client_certificate(certificate.clone(), key.clone()).require_tls(true);
        }
        Ok(login)
    }
}
