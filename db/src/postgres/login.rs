//! From a socket to a session: TLS, authentication, and the key for cancelling.

use std::{
    io,
    net::SocketAddr,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use bytes::BytesMut;
use fallible_iterator::FallibleIterator;
use postgres_protocol::{
    authentication::{
        md5_hash,
        sasl::{ChannelBinding, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256},
    },
    message::{
        backend::{AuthenticationSaslBody, Message},
        frontend,
    },
};
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpStream, UnixStream},
};

use super::wire::{ServerError, Wire};
use crate::{
    Address, Error, ErrorKind, Result,
    net::{self, cannot_connect, password_advice, unreachable},
    tls::{self, Mode},
};

const NOT_POSTGRES: &str = "what answers there is not PostgreSQL; check the port";
const DIRECT_ADVICE: &str = "sslnegotiation=direct needs PostgreSQL 17 or later, with TLS";
const PROTOCOL: &[u8] = b"postgresql";

/// Sent at start-up under the same names, so that `RESET` returns to them.
const SESSION_DEFAULTS: [&str; 6] = [
    "options",
    "timezone",
    "geqo",
    "statement_timeout",
    "lock_timeout",
    "idle_in_transaction_session_timeout",
];

pub struct Server {
    pub address: Address,
    tls: Arc<ClientConfig>,
    /// As the first login was. All others follow it, so that a run measures one kind.
    encrypted: OnceLock<bool>,
    /// PgBouncer takes none at start-up. The role's own may do.
    refuses_search_path: AtomicBool,
}

/// What cancels a session's statement.
#[derive(Clone, Copy, Default)]
pub struct CancelKey {
    pub process: i32,
    secret: i32,
    peer: Option<SocketAddr>,
    encrypted: bool,
}

/// One try at logging in, with TLS or without.
struct Attempt<'a> {
    address: &'a Address,
    wire: Wire,
    key: CancelKey,
    certificate_hash: Option<Vec<u8>>,
}

impl Server {
    pub fn new(address: Address) -> Result<Self> {
        let mut tls = tls::client_config(&address)?;
        tls.enable_sni = address.get("sslsni") != Some("0");
        if is_direct(&address) {
            if Mode::asked(&address) < Mode::Require {
                return Err(Error::setup(
                    "sslnegotiation=direct needs sslmode=require or stricter",
                ));
            }
            tls.alpn_protocols = vec![PROTOCOL.into()];
        }
        let (encrypted, refuses_search_path) = Default::default();
        Ok(Self { address, tls: Arc::new(tls), encrypted, refuses_search_path })
    }

    /// Unknown before the first login.
    pub fn is_encrypted(&self) -> Option<bool> {
        self.encrypted.get().copied()
    }

    pub async fn log_in(&self, peers: &[SocketAddr]) -> Result<(Wire, CancelKey)> {
        if let Some(encrypted) = self.is_encrypted() {
            return self.try_log_in(peers, encrypted, &mut false).await;
        }
        let mode = Mode::of(&self.address);
        let mut tried_tls = false;
        let first = self.try_log_in(peers, mode >= Mode::Prefer, &mut tried_tls).await;
        // The server's rules may admit only the other kind of connection.
        if first.is_err() && (mode == Mode::Allow || mode == Mode::Prefer && tried_tls) {
            return self.try_log_in(peers, !tried_tls, &mut tried_tls).await.or(first);
        }
        first
    }

    async fn try_log_in(
        &self,
        peers: &[SocketAddr],
        ask_for_tls: bool,
        tried_tls: &mut bool,
    ) -> Result<(Wire, CancelKey)> {
        loop {
            let mut attempt = self.dial(peers, ask_for_tls, tried_tls).await?;
            let is_wanted = |_: &&str| !self.refuses_search_path.load(Relaxed);
            let search_path = self.address.get("search_path").filter(is_wanted);
            let Err(error) = attempt.start_session(search_path).await else {
                self.encrypted.get_or_init(|| attempt.key.encrypted);
                return Ok((attempt.wire, attempt.key));
            };
            if search_path.is_some() && error.message.contains("startup parameter: search_path") {
                self.refuses_search_path.store(true, Relaxed);
            } else if error.kind == ErrorKind::Connect {
                return Err(error);
            } else {
                return Err(cannot_connect(&self.address, error));
            }
        }
    }

    pub async fn cancel(&self, key: CancelKey) -> Result<()> {
        let mut wire = self.dial(key.peer.as_slice(), key.encrypted, &mut false).await?.wire;
        frontend::cancel_request(key.process, key.secret, &mut wire.outgoing);
        wire.flush().await?;
        // The server hangs up once it has acted, so the request cannot hit a later statement.
        while wire.fill().await.is_ok() {}
        Ok(())
    }

    async fn dial(
        &self,
        peers: &[SocketAddr],
        ask_for_tls: bool,
        tried_tls: &mut bool,
    ) -> Result<Attempt<'_>> {
        let address = &self.address;
        let failed = |error: io::Error| unreachable(address, &error);
        let plain = |wire, key| Ok(Attempt { address, wire, key, certificate_hash: None });
        let mut key = CancelKey::default();
        if let Some(path) = address.socket() {
            let wire = Wire::new(Box::new(UnixStream::connect(path).await.map_err(failed)?));
            return plain(wire, key);
        }
        let mut stream = TcpStream::connect(peers).await.map_err(failed)?;
        stream.set_nodelay(true).map_err(failed)?;
        net::set_keepalives(&stream, address).map_err(|error| {
            cannot_connect(address, format!("the system refuses the keepalives settings: {error}"))
        })?;
        key.peer = stream.peer_addr().ok();
        if is_direct(address) {
            key.encrypted = true;
        } else if ask_for_tls {
            let may_be_plain =
                Mode::of(address) < Mode::Require && self.is_encrypted() != Some(true);
            let mut request = BytesMut::new();
            frontend::ssl_request(&mut request);
            stream.write_all(&request).await.map_err(failed)?;
            key.encrypted = match stream.read_u8().await.map_err(failed)? {
                b'S' => true,
                b'N' if may_be_plain => false,
                b'N' => {
                    let why = "the server has no TLS; turn on its ssl setting, or lower sslmode";
                    return Err(cannot_connect(address, why));
                }
                b'E' => return Err(cannot_connect(address, "the server takes no connections now")),
                _ => return Err(cannot_connect(address, NOT_POSTGRES)),
            };
        }
        if !key.encrypted {
            return plain(Wire::new(Box::new(stream)), key);
        }
        *tried_tls = true;
        let name = ServerName::try_from(address.host().to_owned())
            .map_err(|error| cannot_connect(address, tls::failure(&error)))?;
        let stream = tokio_rustls::TlsConnector::from(self.tls.clone())
            .connect(name, stream)
            .await
            .map_err(|error| match is_direct(address) {
                true => {
                    cannot_connect(address, format!("{}; {DIRECT_ADVICE}", tls::failure(&error)))
                }
                false => cannot_connect(address, tls::failure(&error)),
            })?;
        if is_direct(address) && stream.get_ref().1.alpn_protocol() != Some(PROTOCOL) {
            return Err(cannot_connect(address, DIRECT_ADVICE));
        }
        let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let certificate_hash = certificate.and_then(tls::end_point_hash);
        Ok(Attempt { address, wire: Wire::new(Box::new(stream)), key, certificate_hash })
    }
}

fn is_direct(address: &Address) -> bool {
    address.get("sslnegotiation") == Some("direct")
}

impl Attempt<'_> {
    async fn start_session(&mut self, search_path: Option<&str>) -> Result<()> {
        let address = self.address;
        let name = address.get("application_name").or(address.get("fallback_application_name"));
        let mut parameters = vec![
            ("user", address.user()),
            ("application_name", name.unwrap_or("flashbench")),
            ("client_encoding", "UTF8"),
            ("DateStyle", address.get("datestyle").unwrap_or("ISO")),
        ];
        parameters.extend(address.get("dbname").map(|name| ("database", name)));
        parameters.extend(search_path.map(|path| ("search_path", path)));
        parameters
            .extend(SESSION_DEFAULTS.iter().filter_map(|&key| Some((key, address.get(key)?))));
        frontend::startup_message(parameters, &mut self.wire.outgoing).map_err(Error::lost)?;
        self.wire.flush().await?;
        if !matches!(self.wire.fill().await?, [b'R' | b'E' | b'N', ..]) {
            return Err(cannot_connect(address, NOT_POSTGRES));
        }
        self.authenticate().await?;
        loop {
            match self.receive().await? {
                Message::BackendKeyData(body) => {
                    (self.key.process, self.key.secret) = (body.process_id(), body.secret_key());
                }
                Message::ReadyForQuery(_) => return Ok(()),
                _ => {}
            }
        }
    }

    async fn authenticate(&mut self) -> Result<()> {
        let request = self.receive().await?;
        self.allow_method(match request {
            Message::AuthenticationOk => "none",
            Message::AuthenticationCleartextPassword => "password",
            Message::AuthenticationMd5Password(_) => "md5",
            Message::AuthenticationSasl(_) => "scram-sha-256",
            _ => "gss",
        })?;
        if let Message::AuthenticationSasl(offer) = &request {
            return self.scram(offer).await;
        }
        self.allow_unbound_login()?;
        let answer = match request {
            Message::AuthenticationOk => return Ok(()),
            Message::AuthenticationCleartextPassword => self.password()?.to_vec(),
            Message::AuthenticationMd5Password(body) => {
                md5_hash(self.address.user().as_bytes(), self.password()?, body.salt()).into()
            }
            _ => {
                let why = "the server asks for Kerberos or the like; use a password or certificate";
                return Err(cannot_connect(self.address, why));
            }
        };
        frontend::password_message(&answer, &mut self.wire.outgoing).map_err(Error::lost)?;
        self.wire.flush().await
    }

    async fn scram(&mut self, offer: &AuthenticationSaslBody) -> Result<()> {
        let address = self.address;
        let failed = |error: io::Error| cannot_connect(address, format!("SCRAM failed: {error}"));
        let can_bind =
            offer.mechanisms().any(|name| Ok(name == SCRAM_SHA_256_PLUS)).map_err(failed)?;
        let wanted = address.get("channel_binding") != Some("disable");
        let (mechanism, binding) = match self.certificate_hash.take().filter(|_| wanted) {
            Some(hash) if can_bind => {
                (SCRAM_SHA_256_PLUS, ChannelBinding::tls_server_end_point(hash))
            }
            Some(_) => (SCRAM_SHA_256, ChannelBinding::unrequested()),
            None => (SCRAM_SHA_256, ChannelBinding::unsupported()),
        };
        if mechanism != SCRAM_SHA_256_PLUS {
            self.allow_unbound_login()?;
        }
        let mut scram = ScramSha256::new(self.password()?, binding);
        frontend::sasl_initial_response(mechanism, scram.message(), &mut self.wire.outgoing)
            .map_err(failed)?;
        self.wire.flush().await?;
        let Message::AuthenticationSaslContinue(challenge) = self.receive().await? else {
            return Err(cannot_connect(address, NOT_POSTGRES));
        };
        scram.update(challenge.data()).map_err(failed)?;
        frontend::sasl_response(scram.message(), &mut self.wire.outgoing).map_err(failed)?;
        self.wire.flush().await?;
        match self.receive().await? {
            Message::AuthenticationSaslFinal(proof) => scram.finish(proof.data()).map_err(failed),
            _ => Err(cannot_connect(address, NOT_POSTGRES)),
        }
    }

    /// Before anything of the password is sent.
    fn allow_method(&self, method: &str) -> Result<()> {
        let Some(rule) = self.address.get("require_auth") else { return Ok(()) };
        let is_listed = rule.split(',').any(|one| one.trim_start_matches('!') == method);
        if is_listed == rule.starts_with('!') {
            let why = format!(
                "the server's way to log in is {method}, which require_auth={rule} (or \
                 PGREQUIREAUTH) rules out; change that, or the server's pg_hba.conf"
            );
            return Err(cannot_connect(self.address, why));
        }
        Ok(())
    }

    fn allow_unbound_login(&self) -> Result<()> {
        if self.address.get("channel_binding") == Some("require") {
            let why =
                "channel_binding=require needs SCRAM over TLS, which the server did not offer";
            return Err(cannot_connect(self.address, why));
        }
        Ok(())
    }

    fn password(&self) -> Result<&[u8]> {
        self.address.get("password").map(str::as_bytes).ok_or_else(|| {
            let (user, advice) = (self.address.user(), password_advice(self.address));
            cannot_connect(self.address, format!("user {user:?} needs a password; {advice}"))
        })
    }

    async fn receive(&mut self) -> Result<Message> {
        let error = match self.wire.receive().await? {
            Message::ErrorResponse(body) => ServerError::parse(&body),
            other => return Ok(other),
        };
        let advice = match error.code.as_str() {
            "28P01" => format!("; {}", password_advice(self.address)),
            "3D000" => "; create it, or name another".into(),
            "53300" => net::AT_LIMIT.into(),
            _ => String::new(),
        };
        Err(cannot_connect(self.address, error.text + &advice))
    }
}
