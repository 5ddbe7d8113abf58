//! The `tls` field: a client certificate for mutual TLS, and a private issuer to trust.

use rustls::RootCertStore;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use serde::{Deserialize, Serialize};
use x509_parser::parse_x509_certificate;

/// Each part is strict PEM, as [`super::pem`] writes it. Has no `Debug`, since it holds a key.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WebhookTls {
    /// The client's certificate, then any intermediates.
    pub client_certificate: Option<String>,
    pub client_key: Option<String>,
    pub ca_certificate: Option<String>,
}

pub struct ParsedTls {
    pub identity: Option<CertifiedKey>,
    pub trusted: Vec<CertificateDer<'static>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} {problem}")]
pub struct TlsError {
    pub field: &'static str,
    pub problem: &'static str,
}

impl WebhookTls {
    pub fn parse(&self) -> Result<ParsedTls, TlsError> {
        let missing = |field, problem| Err(TlsError { field, problem });
        let identity = match (&self.client_certificate, &self.client_key) {
            (Some(chain), Some(key)) => Some(identity(chain, key)?),
            (Some(_), None) => {
                return missing("client_key", "is required with a client certificate");
            }
            (None, Some(_)) => {
                return missing("client_certificate", "is required with a client key");
            }
            (None, None) => None,
        };
        let trusted = self.ca_certificate.as_deref().map(trust_anchors).transpose()?;
        Ok(ParsedTls { identity, trusted: trusted.unwrap_or_default() })
    }
}

fn identity(chain: &str, key: &str) -> Result<CertifiedKey, TlsError> {
    let chain = certificates("client_certificate", chain)?;
    let error = |problem| TlsError { field: "client_key", problem };
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
        .map_err(|_| error("holds no PKCS #8, PKCS #1 or SEC 1 private key in PEM"))?;
    let key = any_supported_type(&key)
        .map_err(|_| error("must be RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519"))?;

    // rustls' own check refuses the X.509 version 1 certificates that `openssl x509 -req` makes.
    let leaf = chain.first().and_then(|leaf| parse_x509_certificate(leaf).ok());
    let is_match = leaf
        .zip(key.public_key())
        .is_some_and(|((_, leaf), public_key)| leaf.public_key().raw == public_key.as_ref());
    if !is_match {
        return Err(error(
            "does not match the client certificate, which must be first in its chain",
        ));
    }
    Ok(CertifiedKey::new(chain, key))
}

fn trust_anchors(pem: &str) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let field = "ca_certificate";
    let anchors = certificates(field, pem)?;
    let (_, unusable) = RootCertStore::empty().add_parsable_certificates(anchors.iter().cloned());
    if unusable > 0 {
        return Err(TlsError { field, problem: "cannot serve as an issuer" });
    }
    Ok(anchors)
}

fn certificates(field: &'static str, pem: &str) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let error = |problem| TlsError { field, problem };
    let certificates = CertificateDer::pem_slice_iter(pem.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .map_err(|_| error("is not valid PEM"))?;
    if certificates.is_empty() {
        return Err(error("must be PEM, with a -----BEGIN CERTIFICATE----- line"));
    }
    let is_whole = |der: &[u8]| parse_x509_certificate(der).is_ok_and(|(rest, _)| rest.is_empty());
    if !certificates.iter().all(|certificate| is_whole(certificate)) {
        return Err(error("is damaged"));
    }
    Ok(certificates)
}
