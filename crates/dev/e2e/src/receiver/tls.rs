//! A receiver's TLS configuration.

use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

use crate::certificates::crypto_provider;
use crate::{CertificateAuthority, Identity};

/// The fields after `identity` have defaults: `Https { max_streams: 2, ..Https::new(&identity) }`.
pub struct Https<'a> {
    pub identity: &'a Identity,
    pub address: &'a str,
    /// Offered by ALPN.
    pub protocols: &'a [&'a str],
    /// For each HTTP/2 connection.
    pub max_streams: u32,
    /// If set, clients must present a certificate from this issuer.
    pub client_issuer: Option<&'a CertificateAuthority>,
}

impl<'a> Https<'a> {
    pub fn new(identity: &'a Identity) -> Self {
        Self {
            identity,
            address: "127.0.0.1:0",
            protocols: &["h2", "http/1.1"],
            max_streams: 200,
            client_issuer: None,
        }
    }

    pub(super) fn acceptor(&self) -> TlsAcceptor {
        let chain = CertificateDer::pem_slice_iter(self.identity.certificate.as_bytes());
        let key = PrivateKeyDer::from_pem_slice(self.identity.key.as_bytes()).unwrap();
        let builder = ServerConfig::builder_with_provider(crypto_provider());
        let builder = builder.with_safe_default_protocol_versions().unwrap();
        let verifier = self.client_issuer.map_or_else(WebPkiClientVerifier::no_client_auth, |ca| {
            let mut roots = RootCertStore::empty();
            roots.add(CertificateDer::from_pem_slice(ca.pem().as_bytes()).unwrap()).unwrap();
            WebPkiClientVerifier::builder_with_provider(Arc::new(roots), crypto_provider())
                .build()
                .unwrap()
        });
        let builder = builder.with_client_cert_verifier(verifier);
        let mut config = builder.with_single_cert(chain.flatten().collect(), key).unwrap();
        config.alpn_protocols = self.protocols.iter().map(|name| name.as_bytes().into()).collect();
        TlsAcceptor::from(Arc::new(config))
    }
}
