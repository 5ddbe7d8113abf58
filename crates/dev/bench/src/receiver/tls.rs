//! The HTTPS receiver's certificate, signed by a temporary certificate authority.

use std::sync::Arc;

use anyhow::{Context, Result};
use cablegram_platform::service::install_crypto_provider;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::TlsAcceptor;

pub struct Identity {
    /// What the sender must trust.
    pub authority_pem: String,
    pub(super) acceptor: TlsAcceptor,
}

impl Identity {
    pub fn for_loopback() -> Result<Self> {
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority.distinguished_name.push(DnType::CommonName, "Cablegram benchmark");
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;

        let key = KeyPair::generate()?;
        let certificate =
            CertificateParams::new(["127.0.0.1".to_owned()])?.signed_by(&key, &authority)?;
        let key = PrivatePkcs8KeyDer::from(key.serialize_der());
        install_crypto_provider();
        let provider = CryptoProvider::get_default().context("no cryptography")?;
        let config = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(vec![certificate.der().clone()], key.into())?;
        Ok(Self { authority_pem: authority.pem(), acceptor: Arc::new(config).into() })
    }
}
