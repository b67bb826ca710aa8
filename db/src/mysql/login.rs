//! Logging in to MySQL or MariaDB.

use std::{
    collections::BTreeSet,
    net::SocketAddr,
    panic::AssertUnwindSafe,
    path::PathBuf,
    sync::{Once, OnceLock},
};

use futures_util::{FutureExt, future::BoxFuture};
use mysql_async::{
    ClientIdentity, Conn, DriverError, IoError, OptsBuilder, SslOpts, prelude::Queryable,
};
use rustls::CertificateError;

use crate::{
    Address, Error, Result,
    net::{self, cannot_connect, password_advice},
    tls::{self, Mode},
};

const NO_SUCH_SESSION: u16 = 1094;

pub struct Server {
    pub address: Address,
    tls: Option<SslOpts>,
    /// What the first login used. All others follow it, so that a run measures one kind of
    /// connection, and so that the server does not block this host for its broken-off handshakes.
    settled: OnceLock<Option<SslOpts>>,
    /// Sessions that wait for their statements to be cancelled.
    to_cancel: parking_lot::Mutex<BTreeSet<u32>>,
    /// Held by the one connection that cancels, which is all that a run leaves room for.
    cancelling: tokio::sync::Mutex<()>,
}

impl Server {
    pub fn new(address: Address) -> Result<Self> {
        let (tls, (settled, to_cancel, cancelling)) = (tls_options(&address)?, Default::default());
        Ok(Self { address, tls, settled, to_cancel, cancelling })
    }

    /// Unknown before the first login.
    pub fn is_encrypted(&self) -> Option<bool> {
        self.settled.get().map(Option::is_some)
    }

    pub fn log_in(&self) -> BoxFuture<'_, Result<Conn>> {
        Box::pin(net::reach(&self.address, move |peers| async move {
            let settled = self.settled.get();
            let error = match self.try_log_in(&peers, settled.unwrap_or(&self.tls)).await {
                Ok(connection) => return Ok(connection),
                Err(error) => error,
            };
            let other_way = match (Mode::of(&self.address), &error) {
                _ if settled.is_some() => return Err(self.explain(error)),
                (
                    Mode::Prefer,
                    mysql_async::Error::Driver(DriverError::NoClientSslFlagFromServer),
                ) => None,
                (Mode::Prefer, _) if tls_error(&error).is_some() => None,
                (Mode::VerifyCa, _) if let Some(names) = presented_names(&error) => {
                    self.tls.clone().map(|tls| for_any_name(tls, names))
                }
                _ => return Err(self.explain(error)),
            };
            self.try_log_in(&peers, &other_way).await.map_err(|error| self.explain(error))
        }))
    }

    async fn try_log_in(
        &self,
        peers: &[SocketAddr],
        tls: &Option<SslOpts>,
    ) -> mysql_async::Result<Conn> {
        let connection = without_panics(Conn::new(self.options(peers, tls.clone()))).await?;
        self.settled.get_or_init(|| tls.clone());
        Ok(connection)
    }

    /// Stops the statement that a session is running. Those who wait meanwhile are served too.
    pub async fn cancel(&self, session: u32) -> Result<()> {
        let _waiting = Waiting::new(self, session);
        let _turn = self.cancelling.lock().await;
        if !self.to_cancel.lock().contains(&session) {
            return Ok(());
        }
        let mut connection = self.log_in().await?;
        let mut next = Some(session);
        while let Some(id) = next {
            match connection.query_drop(format!("KILL QUERY {id}")).await {
                Err(mysql_async::Error::Server(error)) if error.code == NO_SUCH_SESSION => {}
                Err(error) if id == session => return Err(super::classify(error)),
                // Its own turn comes.
                Err(_) => break,
                Ok(()) => {}
            }
            let mut waiting = self.to_cancel.lock();
            waiting.remove(&id);
            next = waiting.first().copied();
        }
        connection.disconnect().await.ok();
        Ok(())
    }

    fn options(&self, peers: &[SocketAddr], tls: Option<SslOpts>) -> OptsBuilder {
        let address = &self.address;
        let is_private = tls.is_some() || address.socket().is_some();
        // The driver runs the last first.
        let mut commands = vec!["SET NAMES utf8mb4, autocommit = 1"];
        commands.extend(address.get("init_command"));
        OptsBuilder::default()
            .ip_or_hostname(address.host())
            .resolved_ips(Some(peers.iter().map(SocketAddr::ip).collect::<Vec<_>>()))
            .tcp_port(address.port())
            .socket(address.socket())
            // Or it would move to a local socket, which can be another server's.
            .prefer_socket(false)
            .user(address.get("user"))
            .pass(address.get("password"))
            .db_name(address.get("dbname"))
            .ssl_opts(tls)
            .client_found_rows(true)
            .stmt_cache_size(0)
            .enable_cleartext_plugin(is_private && address.get("cleartext") == Some("1"))
            // Unlike `init`, these run again after a reset.
            .setup(commands)
    }

    fn explain(&self, error: mysql_async::Error) -> Error {
        let address = &self.address;
        if format!("{error:?}").contains("UnsupportedCertVersion") {
            let why = "TLS failed: certificates must be of version 3; sign them with an extension such as subjectAltName";
            return cannot_connect(address, why);
        }
        if let Some(error) = tls_error(&error) {
            return cannot_connect(address, tls::failure(error));
        }
        match error {
            mysql_async::Error::Server(error) => {
                let advice = match error.code {
                    1045 | 1698 => format!("; {}", password_advice(address)),
                    1044 | 1049 => "; create the database and grant the user access to it".into(),
                    1040 | 1203 | 1226 => net::AT_LIMIT.into(),
                    _ => String::new(),
                };
                cannot_connect(address, error.message + &advice)
            }
            mysql_async::Error::Io(IoError::Io(error)) => net::unreachable(address, &error),
            mysql_async::Error::Driver(DriverError::NoClientSslFlagFromServer) => cannot_connect(
                address,
                "the server has no TLS; give it a certificate, or lower ssl-mode",
            ),
            mysql_async::Error::Driver(DriverError::CleartextPluginDisabled) => cannot_connect(
                address,
                "the account wants its password as plain text; allow that with \
                 enable-cleartext-plugin=1, over TLS or a socket",
            ),
            mysql_async::Error::Driver(DriverError::UnknownAuthPlugin { name }) => {
                let why = format!(
                    "the account logs in with {name}, which is not supported; use one with \
                     caching_sha2_password, mysql_native_password, ed25519 or parsec"
                );
                cannot_connect(address, why)
            }
            mysql_async::Error::Other(why) => {
                cannot_connect(address, format!("{why}; {}", password_advice(address)))
            }
            other => cannot_connect(address, other),
        }
    }
}

/// A session's place among those to cancel, which it loses if its caller gives up.
struct Waiting<'a>(&'a Server, u32);

impl<'a> Waiting<'a> {
    fn new(server: &'a Server, session: u32) -> Self {
        server.to_cancel.lock().insert(session);
        Self(server, session)
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.to_cancel.lock().remove(&self.1);
    }
}

fn tls_options(address: &Address) -> Result<Option<SslOpts>> {
    let mode = Mode::of(address);
    if mode == Mode::Disable {
        return Ok(None);
    }
    let mut tls = SslOpts::default().with_danger_accept_invalid_certs(mode < Mode::VerifyCa);
    if mode >= Mode::VerifyCa {
        let roots = tls::roots(address)?.iter().map(|root| root.to_vec().into()).collect();
        tls = tls.with_root_certs(roots).with_disable_built_in_roots(true);
    }
    if let Some((chain, key)) = tls::identity_files(address) {
        tls::certificates(chain).and(tls::private_key(key))?;
        let identity = ClientIdentity::new(PathBuf::from(chain).into(), PathBuf::from(key).into());
        tls = tls.with_client_identity(Some(identity));
    }
    Ok(Some(tls))
}

fn tls_error(error: &mysql_async::Error) -> Option<&rustls::Error> {
    match error {
        mysql_async::Error::Io(IoError::Io(error)) => error.get_ref()?.downcast_ref(),
        _ => None,
    }
}

/// The names that the certificate is valid for, if the host's was the only thing wrong with it.
fn presented_names(error: &mysql_async::Error) -> Option<&[String]> {
    match tls_error(error)? {
        rustls::Error::InvalidCertificate(CertificateError::NotValidForNameContext {
            presented,
            ..
        }) => Some(presented),
        _ => None,
    }
}

/// The driver's own switch only forgives an error whose text has "NotValidForName", which rustls no
/// longer writes. So expect a name that the certificate has. If it has none, like those that MySQL
/// generates, expect that word, which the error then quotes. The authority is checked before the name.
fn for_any_name(tls: SslOpts, presented: &[String]) -> SslOpts {
    // Each reads like `DnsName("db.example")` or `IpAddress(10.0.0.1)`.
    let mut names = presented.iter().filter_map(|name| {
        let name = name.strip_prefix("DnsName(").or(name.strip_prefix("IpAddress("))?;
        Some(name.trim_matches(['"', ')']).replace('*', "any"))
    });
    let name = names.next().unwrap_or("NotValidForName.invalid".into());
    tls.with_danger_tls_hostname_override(Some(name)).with_danger_skip_domain_validation(true)
}

/// The driver panics on a parsec account without a password, on a password too long for the server's
/// RSA key, and on some malformed answers.
async fn without_panics(
    login: impl Future<Output = mysql_async::Result<Conn>>,
) -> mysql_async::Result<Conn> {
    tokio::task_local!(static LOGGING_IN: ());
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if LOGGING_IN.try_get().is_err() {
                report(panic);
            }
        }));
    });
    LOGGING_IN.scope((), AssertUnwindSafe(login).catch_unwind()).await.unwrap_or_else(|_| {
        let why = "the login broke off, as it does without a password, or with a very long one and no TLS";
        Err(mysql_async::Error::Other(why.into()))
    })
}
