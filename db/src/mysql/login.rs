//! Logging in to MySQL or MariaDB.

use std::{net::SocketAddr, path::PathBuf};

use mysql_async::{
    ClientIdentity, Conn, DriverError, IoError, OptsBuilder, SslOpts, prelude::Queryable,
};
use rustls::CertificateError;

use crate::{
    Address, Error, Result,
    net::{self, cannot_connect, password_advice},
    tls::{self, Mode},
};

pub struct Server {
    pub address: Address,
    tls: Option<SslOpts>,
}

impl Server {
    pub fn new(address: Address) -> Result<Self> {
        let mode = Mode::of(&address);
        if mode == Mode::Disable {
            return Ok(Self { address, tls: None });
        }
        let mut tls = SslOpts::default().with_danger_accept_invalid_certs(mode < Mode::VerifyCa);
        if mode >= Mode::VerifyCa {
            let roots = tls::roots(&address)?.iter().map(|root| root.to_vec().into()).collect();
            tls = tls.with_root_certs(roots).with_disable_built_in_roots(true);
        }
        if let Some((chain, key)) = tls::identity_files(&address) {
            tls::certificates(chain).and(tls::private_key(key))?;
            let identity =
                ClientIdentity::new(PathBuf::from(chain).into(), PathBuf::from(key).into());
            tls = tls.with_client_identity(Some(identity));
        }
        Ok(Self { address, tls: Some(tls) })
    }

    pub async fn log_in(&self) -> Result<Conn> {
        net::reach(&self.address, |peers| async move {
            let error = match Conn::new(self.options(&peers, self.tls.clone())).await {
                Ok(connection) => return Ok(connection),
                Err(error) => error,
            };
            let other_way = match (Mode::of(&self.address), &error) {
                (
                    Mode::Prefer,
                    mysql_async::Error::Driver(DriverError::NoClientSslFlagFromServer),
                ) => None,
                (Mode::Prefer, _) if tls_error(&error).is_some() => None,
                // mysql_async cannot leave the name unchecked, so expect the one that is there.
                (Mode::VerifyCa, _) if let Some(name) = presented_name(&error) => {
                    self.tls.clone().map(|tls| tls.with_danger_tls_hostname_override(Some(name)))
                }
                _ => return Err(self.explain(error)),
            };
            Conn::new(self.options(&peers, other_way)).await.map_err(|error| self.explain(error))
        })
        .await
    }

    /// Stops the statement that a session is running.
    pub async fn cancel(&self, session: u32) -> Result<()> {
        let mut connection = self.log_in().await?;
        connection.query_drop(format!("KILL QUERY {session}")).await.map_err(super::classify)
    }

    fn options(&self, peers: &[SocketAddr], tls: Option<SslOpts>) -> OptsBuilder {
        let address = &self.address;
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
            .init(vec!["SET NAMES utf8mb4, autocommit = 1"])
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
                    1040 | 1203 | 1226 => "; use fewer connections, or raise the limit".into(),
                    _ => String::new(),
                };
                cannot_connect(address, error.message + &advice)
            }
            mysql_async::Error::Io(IoError::Io(error)) => net::unreachable(address, &error),
            mysql_async::Error::Driver(DriverError::NoClientSslFlagFromServer) => cannot_connect(
                address,
                "the server has no TLS; give it a certificate, or lower ssl-mode",
            ),
            other => cannot_connect(address, other),
        }
    }
}

fn tls_error(error: &mysql_async::Error) -> Option<&rustls::Error> {
    match error {
        mysql_async::Error::Io(IoError::Io(error)) => error.get_ref()?.downcast_ref(),
        _ => None,
    }
}

/// A name that the certificate is valid for, if the host's was the only thing wrong with it.
fn presented_name(error: &mysql_async::Error) -> Option<String> {
    let rustls::Error::InvalidCertificate(CertificateError::NotValidForNameContext {
        presented,
        ..
    }) = tls_error(error)?
    else {
        return None;
    };
    // Each reads like `DnsName("db.example")` or `IpAddress(10.0.0.1)`.
    let (_, name) = presented.first()?.split_once('(')?;
    Some(name.trim_matches(['"', ')']).replace('*', "any"))
}
