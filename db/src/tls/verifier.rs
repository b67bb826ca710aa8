//! Checks a PostgreSQL server's certificate as libpq does.
//!
//! rustls alone follows the web's rules, and refuses what PostgreSQL's manual tells people to make:
//! version 1 certificates, a self-signed one that is its own root, and a host in the common name.

use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key},
    pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime},
    server::ParsedCertificate,
};
use sha2::{Digest, Sha256, Sha384, Sha512};
use x509_cert::{
    Certificate, Version,
    der::{
        Decode, Encode, EncodeValue,
        oid::db::{rfc4519, rfc5280, rfc5912},
    },
};

#[derive(Debug)]
pub struct Verifier {
    /// Without them, any certificate will do.
    pub roots: Option<Vec<CertificateDer<'static>>>,
    pub checks_name: bool,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn check_issuer(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        roots: &[CertificateDer<'static>],
        now: UnixTime,
    ) -> Result<(), Error> {
        let certificate = decode(der)?;
        let contents = &certificate.tbs_certificate;
        let is_root = roots.iter().any(|root| root == der);
        if !is_root && contents.version == Version::V3 {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(roots.iter().cloned());
            let (parsed, all) = (ParsedCertificate::try_from(der)?, self.algorithms.all);
            return verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &store,
                intermediates,
                now,
                all,
            );
        }
        let [from, until] = [contents.validity.not_before, contents.validity.not_after]
            .map(|time| time.to_unix_duration().as_secs());
        if !(from..=until).contains(&now.as_secs()) {
            return Err(CertificateError::Expired.into());
        }
        let signed = contents.to_der().map_err(|_| CertificateError::BadEncoding)?;
        let algorithm = der_value(&certificate.signature_algorithm);
        let is_issuer = |root: Certificate| {
            let fitting =
                self.algorithms.all.iter().filter(|one| *one.signature_alg_id() == *algorithm);
            root.tbs_certificate.subject == contents.issuer
                && has_signed(&root, fitting, &signed, certificate.signature.raw_bytes())
        };
        if is_root || roots.iter().filter_map(|root| decode(root).ok()).any(is_issuer) {
            return Ok(());
        }
        Err(CertificateError::UnknownIssuer.into())
    }
}

fn check_name(der: &CertificateDer<'_>, name: &ServerName<'_>) -> Result<(), Error> {
    let contents = decode(der)?.tbs_certificate;
    let mut extensions = contents.extensions.iter().flatten();
    if extensions.any(|extension| extension.extn_id == rfc5280::ID_CE_SUBJECT_ALT_NAME) {
        return verify_server_name(&ParsedCertificate::try_from(der)?, name);
    }
    let host = name.to_str();
    let wildcard = host.split_once('.').map(|(_, domain)| format!("*.{domain}"));
    let mut attributes = contents.subject.0.iter().flat_map(|part| part.0.iter());
    let common_name = attributes.find(|attribute| attribute.oid == rfc4519::CN);
    let is_common_name = |name: &str| {
        common_name.is_some_and(|found| found.value.value().eq_ignore_ascii_case(name.as_bytes()))
    };
    if is_common_name(&host) || wildcard.as_deref().is_some_and(is_common_name) {
        return Ok(());
    }
    Err(CertificateError::NotValidForName.into())
}

fn has_signed<'a>(
    signer: &Certificate,
    algorithms: impl Iterator<Item = &'a &'static dyn SignatureVerificationAlgorithm>,
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.tbs_certificate.subject_public_key_info;
    let key_algorithm = der_value(&key.algorithm);
    algorithms.filter(|one| *one.public_key_alg_id() == *key_algorithm).any(|one| {
        one.verify_signature(key.subject_public_key.raw_bytes(), message, signature).is_ok()
    })
}

/// The encoding without its tag and length, which is how rustls names algorithms.
fn der_value(item: &impl EncodeValue) -> Vec<u8> {
    let mut bytes = Vec::new();
    item.encode_value(&mut bytes).map(|()| bytes).unwrap_or_default()
}

fn decode(der: &CertificateDer<'_>) -> Result<Certificate, Error> {
    Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding.into())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if let Some(roots) = &self.roots {
            self.check_issuer(certificate, intermediates, roots, now)?;
        }
        if self.checks_name {
            check_name(certificate, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let schemes = self.algorithms.mapping.iter().filter(|entry| entry.0 == signed.scheme);
        let algorithms = schemes.flat_map(|entry| entry.1);
        if has_signed(&decode(certificate)?, algorithms, message, signed.signature()) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = decode(certificate)?.tbs_certificate.subject_public_key_info.to_der();
        let key = key.map_err(|_| CertificateError::BadEncoding)?;
        verify_tls13_signature_with_raw_key(message, &key.into(), signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// What SCRAM binds a login to: RFC 5929's `tls-server-end-point`.
pub fn end_point_hash(der: &CertificateDer<'_>) -> Option<Vec<u8>> {
    match decode(der).ok()?.signature_algorithm.oid {
        rfc5912::SHA_1_WITH_RSA_ENCRYPTION
        | rfc5912::SHA_256_WITH_RSA_ENCRYPTION
        | rfc5912::ECDSA_WITH_SHA_256 => Some(Sha256::digest(der).to_vec()),
        rfc5912::SHA_384_WITH_RSA_ENCRYPTION | rfc5912::ECDSA_WITH_SHA_384 => {
            Some(Sha384::digest(der).to_vec())
        }
        rfc5912::SHA_512_WITH_RSA_ENCRYPTION => Some(Sha512::digest(der).to_vec()),
        _ => None,
    }
}
