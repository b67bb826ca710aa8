//! TLS settings, with the meaning that psql and the mysql client give them.

mod verifier;

use std::sync::Arc;

use rustls::{
    ClientConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};
use verifier::Verifier;
pub use verifier::end_point_hash;

use crate::{Address, Error, Result};

/// From the least to the most demanding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

impl Mode {
    pub const ALL: [Self; 6] =
        [Self::Disable, Self::Allow, Self::Prefer, Self::Require, Self::VerifyCa, Self::VerifyFull];

    /// As libpq spells it.
    pub fn name(self) -> &'static str {
        ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"][self as usize]
    }

    pub fn of(address: &Address) -> Self {
        if address.socket().is_some() { Mode::Disable } else { Self::asked(address) }
    }

    /// Whether or not the connection can have TLS.
    pub fn asked(address: &Address) -> Self {
        let root = address.get("sslrootcert");
        match address.get("sslmode") {
            Some("disable") => Mode::Disable,
            Some("allow") => Mode::Allow,
            Some("require") if root == Some("system") => Mode::VerifyFull,
            Some("require") if root.is_none() => Mode::Require,
            Some("require" | "verify-ca") => Mode::VerifyCa,
            Some("verify-full") => Mode::VerifyFull,
            None if root == Some("system") => Mode::VerifyFull,
            None if root.is_some() && address.engine == crate::Engine::MySql => Mode::VerifyCa,
            _ => Mode::Prefer,
        }
    }
}

/// The authorities to trust: those in the named file, or else the system's.
pub fn roots(address: &Address) -> Result<Vec<CertificateDer<'static>>> {
    match address.get("sslrootcert") {
        Some(path) if path != "system" => certificates(path),
        // Anyone can have a public authority sign a certificate for some name.
        _ if Mode::of(address) == Mode::VerifyCa => Err(Error::setup(
            "checking the server's authority without its name needs that authority's \
             certificate; name its file with sslrootcert (PostgreSQL) or ssl-ca (MySQL)",
        )),
        _ => Ok(rustls_native_certs::load_native_certs().certs),
    }
}

/// The files of the client's certificate and key, which may be one and the same.
pub fn identity_files(address: &Address) -> Option<(&str, &str)> {
    let chain = address.get("sslcert").filter(|_| address.get("sslcertmode") != Some("disable"));
    chain.map(|chain| (chain, address.get("sslkey").unwrap_or(chain)))
}

pub fn certificates(path: &str) -> Result<Vec<CertificateDer<'static>>> {
    let unreadable = |why: &dyn std::fmt::Display| {
        Error::setup(format!("cannot read certificates from {path}: {why}; name a PEM file"))
    };
    let found: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|error| unreadable(&error))?;
    if found.is_empty() { Err(unreadable(&"it holds none")) } else { Ok(found) }
}

pub fn private_key(path: &str) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(path).map_err(|error| {
        let advice = "name a PEM file that has no passphrase";
        Error::setup(format!("cannot read a private key from {path}: {error}; {advice}"))
    })
}

pub fn client_config(address: &Address) -> Result<ClientConfig> {
    let unusable = |error| Error::setup(format!("the TLS settings are unusable: {error}"));
    #[allow(deprecated, reason = "the other provider is a large C library to build")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mode = Mode::of(address);
    let verifier = Verifier {
        roots: if mode >= Mode::VerifyCa { Some(roots(address)?) } else { None },
        checks_name: mode == Mode::VerifyFull,
        algorithms: provider.signature_verification_algorithms,
    };
    let mut versions = Vec::new();
    if address.get("ssl_max_protocol_version") != Some("TLSv1.2") {
        versions.push(&rustls::version::TLS13);
    }
    if address.get("ssl_min_protocol_version") != Some("TLSv1.3") {
        versions.push(&rustls::version::TLS12);
    }
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)
        .map_err(unusable)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let Some((chain, key)) = identity_files(address).filter(|_| mode != Mode::Disable) else {
        return Ok(builder.with_no_client_auth());
    };
    // Not `with_client_auth_cert`, which refuses the version 1 certificates that openssl makes.
    let key = provider.key_provider.load_private_key(private_key(key)?).map_err(unusable)?;
    let identity = SingleCertAndKey::from(CertifiedKey::new(certificates(chain)?, key));
    Ok(builder.with_client_cert_resolver(Arc::new(identity)))
}

pub fn failure(error: &dyn std::fmt::Display) -> String {
    format!(
        "TLS failed: {error}; check the certificate files, and that the host is written as in the \
         server's certificate"
    )
}
