//! The way out: HTTP clients that connect only to addresses that the guard has passed.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, Result};
use cablegram_core::{
    endpoint::Branding,
    guard::{Guard, Refusal, WebhookUrl},
};
use cablegram_platform::{
    resolver::{ResolveError, Resolver},
    settings::Settings,
};
use reqwest::{
    Client, Proxy,
    dns::{Addrs, Name, Resolve, Resolving},
    redirect,
};
use rustls::{ClientConfig, RootCertStore, crypto::CryptoProvider};

const IDLE_CONNECTION_LIFE: Duration = Duration::from_secs(30);

pub struct Network {
    pub branding: Branding,
    guard: Arc<Guard>,
    resolver: Resolver,
    tls: ClientConfig,
    proxy: Option<Proxy>,
}

impl Network {
    pub fn new(settings: &Settings) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        if roots.is_empty() {
            tracing::warn!(
                "the system has no CA certificates, so public HTTPS receivers will be refused"
            );
        }
        for root in settings.extra_roots()? {
            roots.add(root).context("CABLEGRAM_EXTRA_CA_FILE holds an unusable certificate")?;
        }
        let provider = CryptoProvider::get_default().context("no TLS provider is installed")?;
        let mut tls = ClientConfig::builder_with_provider(Arc::clone(provider))
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth();
        tls.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];

        Ok(Self {
            branding: Branding::new(&settings.brand)
                .context("CABLEGRAM_BRAND cannot name a header")?,
            guard: Arc::new(settings.guard()),
            resolver: Resolver::new(settings)?,
            tls,
            proxy: settings
                .egress_proxy
                .clone()
                .map(Proxy::all)
                .transpose()
                .context("CABLEGRAM_EGRESS_PROXY")?,
        })
    }

    pub fn addresses(&self, url: WebhookUrl) -> Addresses {
        Addresses {
            url: Arc::new(url),
            guard: Arc::clone(&self.guard),
            resolver: self.resolver.clone(),
        }
    }

    /// A client with a pool of its own. Webhooks on one host would otherwise share an HTTP/2
    /// connection, whose streams one of them could use up.
    pub fn client(&self, addresses: &Addresses) -> reqwest::Result<Client> {
        let builder = Client::builder()
            .tls_backend_preconfigured(self.tls.clone())
            .redirect(redirect::Policy::none())
            .no_proxy()
            .pool_idle_timeout(IDLE_CONNECTION_LIFE)
            .http2_keep_alive_interval(Duration::from_secs(5))
            .http2_keep_alive_timeout(Duration::from_secs(10))
            .http1_title_case_headers()
            .http1_ignore_invalid_headers_in_responses(true)
            .http1_allow_spaces_after_header_name_in_responses(true)
            .http1_allow_obsolete_multiline_headers_in_responses(true);
        match &self.proxy {
            // The only name that this client resolves is the proxy's, which may well be private.
            Some(proxy) => builder.proxy(proxy.clone()),
            None => builder.dns_resolver(addresses.clone()),
        }
        .build()
    }
}

/// Where one URL leads. It is the client's resolver too, so no second look-up can rebind.
#[derive(Clone)]
pub struct Addresses {
    pub url: Arc<WebhookUrl>,
    guard: Arc<Guard>,
    resolver: Resolver,
}

#[derive(Debug, thiserror::Error)]
pub enum AddressError {
    #[error(transparent)]
    Unresolved(#[from] ResolveError),
    #[error("blocked: {0}")]
    Refused(Refusal),
}

impl Addresses {
    pub async fn checked(&self) -> Result<Vec<IpAddr>, AddressError> {
        let addresses = self.resolver.addresses_of(&self.url).await?;
        self.guard.judge(&self.url, &addresses).map_err(AddressError::Refused)?;
        Ok(addresses)
    }
}

impl Resolve for Addresses {
    fn resolve(&self, _host_of_the_url: Name) -> Resolving {
        let this = self.clone();
        Box::pin(async move {
            // The client puts the URL's port in place of 0.
            let sockets =
                this.checked().await?.into_iter().map(|address| SocketAddr::new(address, 0));
            Ok(Box::new(sockets) as Addrs)
        })
    }
}
