//! Builds TLS configurations: the shared one, and one for each webhook that has its own.

use std::{io, sync::Arc};

use anyhow::{Context, Result};
use cablegram_platform::{gateway::ParsedTls, settings::Settings};
use rustls::{
    ClientConfig, RootCertStore,
    client::Resumption,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, ServerName},
    sign::SingleCertAndKey,
};
use tokio_rustls::{TlsConnector, client::TlsStream};

use super::verifier::{Trust, Verifier};
use crate::transport::Stream;

const HTTP2: &[u8] = b"h2";
const HTTP1: &[u8] = b"http/1.1";
const SHARED_SESSIONS: usize = 8192;
const SESSIONS_PER_WEBHOOK: usize = 32;

pub struct TlsDefaults {
    trust: Arc<Trust>,
    pub connector: Connector,
}

/// What to offer by ALPN.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Protocols {
    #[default]
    Any,
    Http1Only,
}

#[derive(Clone)]
pub struct Connector(TlsConnector);

impl TlsDefaults {
    pub fn new(settings: &Settings) -> Result<Self> {
        let system = rustls_native_certs::load_native_certs();
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(system.certs);
        if roots.is_empty() {
            tracing::warn!(
                errors = ?system.errors,
                "the system has no CA certificates, so public HTTPS receivers will be refused"
            );
        }
        let trust = trust(roots, settings.extra_roots()?)
            .context("CABLEGRAM_EXTRA_CA_FILE holds an unusable certificate")?;
        let connector = connector(vec![Arc::clone(&trust)], None, SHARED_SESSIONS)?;
        Ok(Self { trust, connector })
    }

    /// Has a session cache of its own, as a resumed session would carry over identity and trust.
    pub fn connector_for(&self, tls: ParsedTls) -> Result<Connector> {
        let trusted = vec![trust(RootCertStore::empty(), tls.trusted)?, Arc::clone(&self.trust)];
        connector(trusted, tls.identity.map(SingleCertAndKey::from), SESSIONS_PER_WEBHOOK)
    }
}

fn trust(mut roots: RootCertStore, listed: Vec<CertificateDer<'static>>) -> Result<Arc<Trust>> {
    for certificate in &listed {
        roots.add(certificate.clone())?;
    }
    Ok(Arc::new(Trust { roots, listed }))
}

fn connector(
    trusted: Vec<Arc<Trust>>,
    identity: Option<SingleCertAndKey>,
    sessions: usize,
) -> Result<Connector> {
    let provider = CryptoProvider::get_default().context("no TLS provider is installed")?;
    let verifier = Verifier { trusted, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(Arc::clone(provider))
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match identity {
        Some(identity) => builder.with_client_cert_resolver(Arc::new(identity)),
        None => builder.with_no_client_auth(),
    };
    config.resumption = Resumption::in_memory_sessions(sessions);
    Ok(Connector(Arc::new(config).into()))
}

impl Connector {
    /// Also returns whether the peer chose HTTP/2.
    pub async fn handshake(
        &self,
        host: &str,
        stream: Box<dyn Stream>,
        protocols: Protocols,
    ) -> io::Result<(TlsStream<Box<dyn Stream>>, bool)> {
        let name = ServerName::try_from(host.trim_end_matches('.').to_owned())
            .map_err(|_| io::Error::other(rustls::Error::UnsupportedNameType))?;
        let offer = match protocols {
            Protocols::Any => vec![HTTP2.to_vec(), HTTP1.to_vec()],
            Protocols::Http1Only => vec![HTTP1.to_vec()],
        };
        let stream = self.0.with_alpn(offer).connect(name, stream).await?;
        let is_http2 = stream.get_ref().1.alpn_protocol() == Some(HTTP2);
        Ok((stream, is_http2))
    }
}
