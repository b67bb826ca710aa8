//! The keys that a location may have, as psql, the mysql client and applications' drivers spell them.

use crate::Engine;

#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    /// Stored under this name.
    Setting(&'static str),
    /// One schema's name, where `search_path` is a list in SQL's notation.
    Schema,
    /// What follows MySQL's `SET`.
    SessionVariables,
    /// A driver's own way to turn TLS, or a check of the certificate, on or off.
    TlsSwitch,
    /// The versions of TLS that MySQL's drivers may use.
    TlsVersions,
    /// With what to tell the user.
    NoEffect(&'static str),
    /// Doing without it could let a wrong server in. With what to tell the user.
    Unsupported(&'static str),
}

/// Each key, with the environment variable that stands in for it.
pub const POSTGRES: [(&str, &str); 38] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    // Its variable is read before the others.
    ("service", ""),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("fallback_application_name", ""),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslsni", "PGSSLSNI"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("require_auth", "PGREQUIREAUTH"),
    ("gssencmode", "PGGSSENCMODE"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
    ("keepalives_count", ""),
    ("tcp_user_timeout", ""),
    // Only checked. The variable describes the user's terminal, so it is not read.
    ("client_encoding", ""),
    ("search_path", ""),
    ("timezone", "PGTZ"),
    ("datestyle", "PGDATESTYLE"),
    ("geqo", "PGGEQO"),
    ("statement_timeout", ""),
    ("lock_timeout", ""),
    ("idle_in_transaction_session_timeout", ""),
];

/// libpq's variables for keys that are not stored.
pub const OTHER_POSTGRES_VARIABLES: [(&str, &str); 7] = [
    ("requireSSL", "PGREQUIRESSL"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("requirepeer", "PGREQUIREPEER"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("min_protocol_version", "PGMINPROTOCOLVERSION"),
    ("max_protocol_version", "PGMAXPROTOCOLVERSION"),
];

/// The mysql client's name for each key, and ours.
const MYSQL: [(&str, &str); 13] = [
    ("host", "host"),
    ("socket", "host"),
    ("port", "port"),
    ("user", "user"),
    ("password", "password"),
    ("connect-timeout", "connect_timeout"),
    ("ssl-mode", "sslmode"),
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
    ("charset", "client_encoding"),
    ("init-command", "init_command"),
    ("enable-cleartext-plugin", "cleartext"),
];

pub const MYSQL_SSL_MODES: [(&str, &str); 5] = [
    ("DISABLED", "disable"),
    ("PREFERRED", "prefer"),
    ("REQUIRED", "require"),
    ("VERIFY_CA", "verify-ca"),
    ("VERIFY_IDENTITY", "verify-full"),
];

/// Those whose value is a file's name, or leads to one.
pub const FILES: [&str; 5] = ["passfile", "service", "sslrootcert", "sslcert", "sslkey"];

pub const FOR_OTHER_DRIVERS: &str = "no effect here, only in other drivers";
pub const NO_REVOCATION: &str = "no effect; revoked certificates are not refused";

const OTHERS_OF_POSTGRES: &[(&str, Key)] = &[
    ("schema", Key::Schema),
    ("currentSchema", Key::Setting("search_path")),
    ("targetServerType", Key::Setting("target_session_attrs")),
    ("tcpKeepAlive", Key::Setting("keepalives")),
    ("pgbouncer", Key::NoEffect("no effect; a pooler is detected without it")),
    ("krbsrvname gsslib gssdelegation", Key::NoEffect("no effect; Kerberos is not supported")),
    ("min_protocol_version max_protocol_version", Key::NoEffect("no effect; the protocol is 3.0")),
    ("sslpassword", Key::NoEffect("no effect; the key's file must have no passphrase")),
    ("requirepeer", Key::Unsupported("no effect; the user who runs the server is not checked")),
];

const OTHERS_OF_MYSQL: &[(&str, Key)] = &[
    ("unix_socket socketPath localSocket", Key::Setting("host")),
    ("pass", Key::Setting("password")),
    ("sslrootcert serverSslCert", Key::Setting("sslrootcert")),
    ("allowCleartextPasswords", Key::Setting("cleartext")),
    ("sessionVariables", Key::SessionVariables),
    ("tls-version tlsVersions enabledTLSProtocols", Key::TlsVersions),
    (
        "allowPublicKeyRetrieval get-server-public-key",
        Key::NoEffect("no effect; without TLS, the server is always asked for its key"),
    ),
    ("compress useCompression", Key::NoEffect("no effect; nothing is compressed")),
    (
        "serverTimezone connectionTimeZone timezone loc",
        Key::NoEffect("no effect; set the session's with sessionVariables=time_zone='+00:00'"),
    ),
];

const OTHERS_OF_BOTH: &[(&str, Key)] = &[
    ("username", Key::Setting("user")),
    ("dbname database", Key::Setting("dbname")),
    ("charset encoding characterEncoding default-character-set", Key::Setting("client_encoding")),
    (
        "ssl useSSL tls requireSSL skip-ssl disable-ssl ssl_disabled sslaccept sslfactory \
         trustServerCertificate verifyServerCertificate ssl_verify_cert ssl_verify_identity \
         ssl_check_hostname ssl-verify-server-cert",
        Key::TlsSwitch,
    ),
    ("sslcrl sslcrldir ssl-crlpath", Key::Unsupported(NO_REVOCATION)),
    (
        "pool pooling connection_limit pool_size pool_timeout pool_recycle pool_max_conns \
         pool_min_conns pool_max_conn_lifetime pool_max_conn_idle_time max_connection_lifetime \
         max_idle_connection_lifetime conn_max_age checkout_timeout",
        Key::NoEffect("no effect; the size of a pool is database.connections"),
    ),
    (
        "timeout socket_timeout query_timeout read_timeout write_timeout loginTimeout",
        Key::NoEffect("no effect; the limits are connect_timeout and database.query_timeout"),
    ),
    (
        "load_balance_hosts loadBalanceHosts",
        Key::NoEffect("no effect; a run uses one host, the first that suits"),
    ),
    (
        "reconnect autoReconnect serverVersion useUnicode collation parseTime multiStatements \
         multipleStatements prepared_statements prepareThreshold statement_cache_size \
         default_query_exec_mode sslcompression uselibpqcompat supa workaround",
        Key::NoEffect(FOR_OTHER_DRIVERS),
    ),
];

/// Case, dashes and underscores do not count.
pub fn plain(word: &str) -> String {
    word.replace(['-', '_'], "").to_ascii_lowercase()
}

/// With the usual spelling of what was written.
pub fn find(engine: Engine, written: &str) -> Option<(&'static str, Key)> {
    let others = if engine == Engine::Postgres { OTHERS_OF_POSTGRES } else { OTHERS_OF_MYSQL };
    let others = (others.iter().chain(OTHERS_OF_BOTH))
        .flat_map(|&(names, key)| names.split_whitespace().map(move |name| (name, key)));
    let written = plain(written);
    own(engine).chain(others).find(|(name, _)| plain(name) == written)
}

/// Those of the engine's own client.
fn own(engine: Engine) -> impl Iterator<Item = (&'static str, Key)> {
    let keys: &[_] = if engine == Engine::Postgres { &POSTGRES } else { &MYSQL };
    keys.iter().map(move |&(name, ours)| {
        (name, Key::Setting(if engine == Engine::Postgres { name } else { ours }))
    })
}

pub fn is_word(key: &str) -> bool {
    !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
}

/// Whether an unknown key may decide which server is trusted, or where the tables are.
pub fn may_matter(key: &str) -> bool {
    let words = "ssl tls cert trust auth keystore crypt gss pass pwd host socket schema searchpath";
    let key = plain(key);
    words.split(' ').any(|word| key.contains(word))
}

pub fn unknown(engine: Engine, shown: &str) -> String {
    let keys = own(engine).map(|(name, _)| name).collect::<Vec<_>>().join(", ");
    format!("{shown} is not supported; the keys are {keys}")
}

/// A setting as the engine's own client writes it.
pub fn spelling<'a>(engine: Engine, key: &'a str, value: &'a str) -> (&'a str, &'a str) {
    let theirs = |pairs: &[(&'static str, &str)], ours: &'a str| {
        pairs.iter().find(|pair| pair.1 == ours).map_or(ours, |pair| pair.0)
    };
    match (engine, key) {
        (Engine::MySql, "sslmode") => ("ssl-mode", theirs(&MYSQL_SSL_MODES, value)),
        (Engine::MySql, "host") if value.starts_with('/') => ("socket", value),
        (Engine::MySql, _) => (theirs(&MYSQL, key), value),
        _ => (key, value),
    }
}
