//! The TLS configuration for PostgreSQL.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustls::ClientConfig;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::verifier::{Verifier, Verify};

/// `sslnegotiation=direct` requires it.
const ALPN: &[u8] = b"postgresql";

const RELOAD_INTERVAL: Duration = Duration::from_secs(5);

/// Follows changes to the options' files, as certificates are renewed while a service runs.
pub(super) struct ReloadingTls {
    options: TlsOptions,
    loaded: Mutex<(MakeRustlsConnect, Instant)>,
}

impl ReloadingTls {
    pub fn new(options: TlsOptions) -> Result<Self, String> {
        let loaded = Mutex::new((MakeRustlsConnect::new(options.client_config()?), Instant::now()));
        Ok(Self { options, loaded })
    }

    pub fn last_loaded(&self) -> MakeRustlsConnect {
        self.loaded.lock().0.clone()
    }

    pub fn for_new_connection(&self) -> MakeRustlsConnect {
        let (tls, loaded_at) = &mut *self.loaded.lock();
        let has_files = self.options.roots.is_some() || self.options.certificate.is_some();
        if has_files && loaded_at.elapsed() >= RELOAD_INTERVAL {
            *loaded_at = Instant::now();
            match self.options.client_config() {
                Ok(config) => *tls = MakeRustlsConnect::new(config),
                Err(error) => tracing::warn!(error, "keeping the database's earlier certificates"),
            }
        }
        tls.clone()
    }
}

/// The paths are those of `sslrootcert`, `sslcert` and `sslkey`.
pub(super) struct TlsOptions {
    pub verify: Verify,
    pub roots: Option<String>,
    pub certificate: Option<String>,
    pub key: Option<String>,
    /// `sslsni`.
    pub sends_name: bool,
}

impl TlsOptions {
    pub fn client_config(&self) -> Result<ClientConfig, String> {
        #[expect(deprecated, reason = "only because ring has no post-quantum key exchange")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let algorithms = provider.signature_verification_algorithms;
        let verifier = Verifier::new(self.verify, self.read_roots()?, algorithms);
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(|error| error.to_string())?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match (&self.certificate, &self.key) {
            (None, None) => builder.with_no_client_auth(),
            (Some(certificate), Some(key)) => {
                let key = PrivateKeyDer::from_pem_file(key)
                    .map_err(|error| format!("sslkey {key}: {error}"))?;
                let chain = read_certificates("sslcert", certificate)?;
                builder
                    .with_client_auth_cert(chain, key)
                    .map_err(|error| format!("sslkey: {error}"))?
            }
            _ => return Err("sslcert and sslkey go together".into()),
        };
        config.enable_sni = self.sends_name;
        config.alpn_protocols = vec![ALPN.to_vec()];
        Ok(config)
    }

    fn read_roots(&self) -> Result<Vec<CertificateDer<'static>>, String> {
        match self.roots.as_deref() {
            _ if self.verify == Verify::Nothing => Ok(Vec::new()),
            None | Some("system") => Ok(rustls_native_certs::load_native_certs().certs),
            Some(path) => read_certificates("sslrootcert", path),
        }
    }
}

fn read_certificates(option: &str, path: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if found.is_empty() => Err(format!("{option} {path}: holds no PEM certificate")),
        Ok(found) => Ok(found),
        Err(error) => Err(format!("{option} {path}: {error}")),
    }
}
